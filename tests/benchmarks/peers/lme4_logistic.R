# The binomial mixed model by lme4::glmer. Usage: Rscript lme4_logistic.R TABLE
suppressMessages(library(lme4))
cells <- read.csv(commandArgs(TRUE)[1])
fit <- function() glmer(cbind(yes, trials - yes) ~ x + male + old + (1 | area), cells, binomial)
model <- fit()
seconds <- min(replicate(3, system.time(fit())[["elapsed"]]))
cat(sprintf('{"seconds": %g, "answers": [%s]}', seconds, paste(sprintf("%.15g", fitted(model)), collapse = ",")))
