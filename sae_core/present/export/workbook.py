"""The results as a formatted Excel workbook."""

import pandas as pd

from sae_core.answers import tables as answers
from sae_core.answers.overview import overview
from sae_core.answers.publication import provenance, publishable, publishable_groups, published
from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import InputError
from sae_core.base.words import decimals_for
from sae_core.present.export.sheets import Workbook, columns_of
from sae_core.publish.release import MOVES

COLUMNS = {
    "indicator": "What is measured.",
    "subgroup": "Whom the figure is about. 'all' is everyone.",
    "model": "The model's name. 'direct' is the survey alone.",
    "area": "The area's code.",
    "label": "The area's name.",
    "period": "The period, as written in the data.",
    "estimate": (
        "The estimate, in the unit of the direct estimates. For a parameter, on the model's own scale."
    ),
    "se": "Its standard error: the root mean squared error, or the posterior standard deviation.",
    "cv": "Coefficient of variation: the standard error in percent of the estimate.",
    "lower": "Lower limit of the 95% interval.",
    "upper": "Upper limit of the 95% interval.",
    "cv_reduction": "By how many percent the CV is below that of the direct estimate.",
    "sampled": "Whether the area has a direct estimate.",
    "reliability": "The band of the CV (see the sheet About), or a lower one if a flag says why.",
    "sample_size": "The size of the area's sample.",
    "psus": "The number of primary sampling units in the area's sample.",
    "design_effect": "The direct variance over that of a simple random sample of the same size.",
    "degrees_of_freedom": "Of the direct variance.",
    "flag": "Why the estimate is blank, or what is special about it.",
    "own_share": "How much the model leans on the area's own sample, from 0 to 1. Over time, "
    "that is the sample of all periods, so this is not the weight of the period's direct estimate.",
    "shrinkage": "The weight of the direct estimate, from 0 to 1.",
    "synthetic": "The regression's prediction, without the area's own effect.",
    "relative_bias": "The estimated size of the bias, in percent of the estimate.",
    "relative_se": "The standard error without the bias, in percent of the estimate.",
    "log_cpo": "How well the other observations predict this one: the log conditional predictive ordinate.",
    "weight": "The weight of this source in the combined estimate.",
    "change": "The change since the period before.",
    "change_se": "The standard error of that change.",
    "year_change": "The change since the same period a year before.",
    "year_change_se": "The standard error of that change.",
    "adjusted": "The estimate without its seasonal pattern.",
    "adjusted_se": "Its standard error.",
    "adjusted_change": "The adjusted figure less that of the period before.",
    "adjusted_change_se": "Its standard error.",
    "trend": "The adjusted figure without what is peculiar to one period.",
    "trend_se": "Its standard error.",
    "p_rise": "The chance that the true figure rose since the period before, from 0 to 1.",
    "p_above": "The chance that the true figure is above the analysis's threshold, from 0 to 1.",
    "needed": "The sample size at which the area would reach the planned CV, with this model.",
    "needed_direct": "The same from the survey alone.",
    "rank": "The estimate's place among the areas. 1 is the highest.",
    "rank_lower": "The highest rank in its 95% interval.",
    "rank_upper": "The lowest rank in its 95% interval.",
    "level": "The grouping, such as regions, or 'all' for all areas together.",
    "name": "The group's name.",
    "simulated": "True if the data are simulated.",
    "suppressed": "True if the figures must not be published, because of their reliability band.",
    "parameter": "A coefficient, named after its covariate, or a variance component.",
    "statistic": "The name of a check. The manual's page on diagnostics explains each.",
    "value": "The value of that check.",
    "severity": "Info, warning, or error for a model with no results.",
    "message": "What was dropped, replaced or doubtful.",
    "areas": "For a note, the codes of the areas concerned. For a group, how many areas its figure covers.",
}
_PUBLISHED = (
    "indicator",
    "subgroup",
    "area",
    "label",
    "period",
    "estimate",
    "se",
    "lower",
    "upper",
    "cv",
    "p_above",
    "rank",
    "rank_lower",
    "rank_upper",
    "reliability",
    "flag",
    "suppressed",
    "model",
    "simulated",
)
_MOST_ROWS = 1_048_575  # Excel's own limit


def check_size(results: AnalysisResults) -> None:
    if (rows := sum(len(series.data.rows) * len(series.fits) for series in results.series)) > _MOST_ROWS:
        raise InputError(f"The {rows:,} estimates do not fit in a sheet. Use the CSV files, or fewer models.")


def workbook(results: AnalysisResults) -> bytes:
    check_size(results)
    estimates = publishable(results)
    unused = {"period": results.series[0].data.is_panel, "label": results.series[0].has_area_names}
    wanted = [name for name in _PUBLISHED if name in estimates and unused.get(name, True)]
    sheets = {
        "Published": published(results, estimates)[wanted],
        "Estimates": estimates,
        "Groups of areas": publishable_groups(results),
        "Parameters": answers.table(results, "parameters"),
        "Diagnostics": answers.table(results, "diagnostics"),
        "Notes": answers.table(results, "notes"),
    }
    names = dict.fromkeys(name for table in sheets.values() for name in table)
    sheets["Columns"] = pd.DataFrame(
        {"Column": list(names), "Meaning": [COLUMNS[n.partition(":")[0]] for n in names]}
    )
    if results.has_several:
        sheets = {"Published": sheets["Published"], "Overview": overview(results)} | sheets
    sheets["About"] = pd.DataFrame(provenance(results).items(), columns=["Item", "Detail"])
    decimals = dict.fromkeys(
        ["estimate", "se", "lower", "upper", "synthetic", *MOVES],
        max(decimals_for(series.data.direct) for series in results.series),
    )
    decimals |= {"cv": 1, "cv_reduction": 1, "sample_size": 0, "psus": 0, "degrees_of_freedom": 0}
    decimals |= dict.fromkeys(["rank", "rank_lower", "rank_upper", "areas"], 0)
    book = Workbook()
    for name, table in sheets.items():
        book.data(name, columns_of(table, decimals if "lower" in table else None))
    return book.content()
