# Prints the seconds that R takes from a fit to each coefficient's standard error and df, then those.
suppressMessages({library(lmerTest); library(pbkrtest); library(clubSandwich)})
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1], stringsAsFactors = TRUE)
if (arguments[2] == "cr2") {
  fit <- lm(y ~ arm + x, d)
  time <- system.time(table <- coef_test(fit, "CR2", cluster = d$subject))
  cat(time[["elapsed"]], table$SE, table$df)
} else {
  fit <- lmer(y ~ arm + x + (1 | subject), d)
  time <- system.time(table <- coef(summary(fit, ddf = "Kenward-Roger")))
  cat(time[["elapsed"]], table[, "Std. Error"], table[, "df"])
}
