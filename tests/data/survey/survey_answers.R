# Writes survey_answers.csv from awkward.csv, with R's survey package: Rscript survey_answers.R
suppressMessages(library(survey))
p <- read.csv("awkward.csv")
out <- NULL
add <- function(case, r) out <<- rbind(out, data.frame(case, area = r$area, estimate = coef(r), se = unname(SE(r))))
design <- function(d = p, ...) svydesign(~psu, strata = ~stratum, weights = ~weight, data = d, nest = TRUE, ...)
for (rule in c("adjust", "certainty", "average")) {
  options(survey.lonely.psu = rule)
  add(rule, svyby(~income, ~area, design(), svymean, na.rm = TRUE))
}
options(survey.lonely.psu = "certainty")
add("total", svyby(~income, ~area, design(), svytotal, na.rm = TRUE))
add("rate", svyby(~jobless, ~area, design(), svymean))
add("fpc", svyby(~income, ~area, design(fpc = ~frame), svytotal, na.rm = TRUE))
jackknife <- as.svrepdesign(design(subset(p, stratum != 4), fpc = ~frame), type = "JKn", mse = TRUE)
add("jackknife", suppressWarnings(svyby(~jobless, ~area, jackknife, svymean)))
write.csv(out, "survey_answers.csv", row.names = FALSE)
