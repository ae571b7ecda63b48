# Time multcomp at its defaults for max_t.py: Rscript max_t.R DATA.csv WITH_PVALUES
# Prints the seconds taken, the 95% point and, if asked for, the adjusted p-values.
suppressMessages(library(multcomp))
arguments <- commandArgs(trailingOnly = TRUE)
fit <- lm(y ~ g + x, read.csv(arguments[1], stringsAsFactors = TRUE))
set.seed(1)
pvalues <- NULL
seconds <- system.time({
  pairs <- glht(fit, linfct = mcp(g = "Tukey"))
  point <- attr(confint(pairs)$confint, "calpha")
  if (as.logical(arguments[2])) pvalues <- suppressWarnings(summary(pairs))$test$pvalues
})[["elapsed"]]
cat(sprintf("%.12g", c(seconds, point, pvalues)), "\n")
