"""The help for each page."""

PAGES = {
    "Start": """
1. **Data:** upload the survey, and anything else that is known of the areas.
2. **Estimators:** one click fits a first set of models.
3. **Estimates** to **Questions:** look at the figures, and at how far they hold.
4. **Export:** download a folder to publish.

An example opens with all of this filled in.""",
    "Data": """
- Upload a table with an estimate and its error for each area, or the person records. Most formats are read.
- Check the guessed columns, above all the kind of figure. “Preview” shows how the file was read.
- **Auxiliary data** help most: a register count or census figure that moves with what you measure.
- A **population** weights the sums over areas, and **boundaries** give you maps.""",
    "Estimators": """
- **Fit a first set of models** is enough for most work. “Automatic” picks a sound model and its covariates.
- **Edit this model** opens that choice, with a switch for each term and the equation beneath.
- Add others to see whether one does better. Compare ranks them all.
- A model's warnings stand on its card, beside the settings that can mend them.""",
    "Estimates": """
- The page opens with the model to publish. Choose another at the top right.
- A **95% interval** is the range in which the true figure is likely to lie.
- Click an area on the map, or tick it in a table, for its profile.""",
    "Precision": """
- The **CV** is the standard error in percent of the estimate. Lower is more precise.
- Areas are *reliable*, *to be used with caution* or *unreliable* by their CV. The first two are publishable.
- A model's CV holds only if the model does, so see Diagnostics too.""",
    "Diagnostics": """
- **Fine** needs nothing from you. **Look** means find out why. With a **problem**, mend the model first.
- Bias and error bars are tested on **held-out data**: the model is refitted on part of the survey, and judged
  by the rest. Whole areas are left out too, to test the intervals of **unsampled areas**.
- The other tabs have the plots and published tests behind the verdicts.""",
    "Compare": """
- Each model is refitted on part of the survey, and judged by the rest. The automatic model is recommended
  unless another is clearly better there, and has honest intervals.
- **Term by term** shows what the covariates, the map or the past buy you.
- Do not choose by the CV: a wrong model can claim a small one.
- The recommended model is published, unless you choose another at the top.""",
    "Questions": """
- The answers come from the model at the top right, and allow for the errors that areas share.
- **Likely** means a chance of at least 90%.
- Regions need “Groups of areas” on the Data page, and changes need several periods.""",
    "Export": """
- The **release** is a folder for your website: a summary, tables, a map and a quality report.
- **Suppress** leaves uncertain figures out of all of it.
- **Benchmark** makes the areas add up to the survey's regions, or to official figures.
- Next month, open the release's **vintage** on the Start page, and add the new file.""",
}
