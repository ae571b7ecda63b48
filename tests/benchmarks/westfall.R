# Prints the seconds that multcomp takes for Westfall's test of all pairs, then the p-values.
suppressMessages(library(multcomp))
set.seed(1)
fit <- lm(y ~ g, read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE))
time <- system.time(test <- summary(glht(fit, mcp(g = "Tukey")), test = adjusted("Westfall")))
cat(time[["elapsed"]], test$test$pvalues)
