# Direct estimates by survey::svyby. Usage: Rscript survey_direct.R TABLE
suppressMessages(library(survey))
options(survey.lonely.psu = "adjust")
persons <- read.csv(commandArgs(TRUE)[1], colClasses = c(comuna_inferred = "character", psu = "character"))
seconds <- system.time({
  design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = persons, nest = TRUE)
  found <- svyby(~unemployed, ~comuna_inferred, design, svyratio, denominator = ~in_labour_force)
})[["elapsed"]]
cat(sprintf('{"seconds": %g, "answers": [%s]}', seconds, paste(sprintf("[%.15g, %.15g]", found[[2]], found[[3]]), collapse = ",")))
