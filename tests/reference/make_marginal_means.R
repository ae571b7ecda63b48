# Writes marginal-means-from-r.json with emmeans, multcomp and survival.
# Run from the root of the repository: Rscript tests/reference/make_marginal_means.R
suppressMessages({library(emmeans); library(multcomp); library(survival)})
set.seed(1)
emm_options(msg.interaction = FALSE, msg.nesting = FALSE)
load_csv <- function(name) {
  read.csv(sprintf("simconf/datasets/%s.csv", name), stringsAsFactors = TRUE, na.strings = c("", "NA"))
}
warp <- load_csv("warpbreaks")
chick <- load_csv("chickwts")
birds <- load_csv("penguins")
precise <- GenzBretz(maxpts = 5e6, abseps = 2e-5)

# The rows of an emmeans grid, with the max-t point and p-values of those that are estimable.
family <- function(grid, ratio = FALSE) {
  rows <- summary(grid, by = NULL, infer = FALSE, type = "link")
  estimate <- rows[[attr(rows, "estName")]]
  known <- !is.na(estimate)
  corr <- cov2cor(vcov(grid)[known, known])
  df <- rows$df[known][1]
  inside <- function(q) {
    edge <- rep(q, sum(known))
    pmvt(-edge, edge, df = if (is.finite(df)) df else 0, corr = corr, algorithm = precise)[1]
  }
  point <- uniroot(function(q) inside(q) - 0.95, c(2, 3.5), tol = 1e-5)$root
  pvalue <- rep(NA, length(known))
  pvalue[known] <- 1 - sapply(abs(estimate / rows$SE)[known], inside)
  if (ratio) {
    rows <- summary(grid, by = NULL, infer = FALSE, type = "response")
    estimate <- rows[[attr(rows, "estName")]]
  }
  list(estimate = estimate, std_err = rows$SE, pvalue = pvalue, critical_value = point)
}
# Later level minus earlier, in the order b - a, c - a, c - b.
later <- function(grid) contrast(grid, function(levs, ...) -emmeans:::pairwise.emmc(levs))
step_down <- function(fit, ...) {
  set.seed(1)
  test <- summary(glht(fit, ...), test = adjusted("free", maxpts = 1e6, abseps = 5e-5))
  list(pvalue = as.numeric(test$test$pvalues))
}

two_way <- lm(breaks ~ wool * tension, warp)
empty_cell <- lm(breaks ~ wool * tension, warp[-(1:9), ])
curved <- lm(bill_depth_mm ~ species * log(body_mass_g) + sex * factor(year) + I(flipper_length_mm^2), birds)
both <- lm(bill_depth_mm ~ species + factor(year) + species:I(year - 2008), birds)
counts <- glm(breaks ~ wool * tension, poisson, warp, control = list(epsilon = 1e-13))
odds <- glm(I(sex == "male") ~ species + bill_depth_mm, binomial, birds, control = list(epsilon = 1e-13))
cox <- coxph(Surv(breaks) ~ wool * tension, warp, ties = "breslow")
one_way <- lm(weight ~ feed, chick)

cases <- list(
  by = family(later(emmeans(two_way, ~ tension | wool))),
  cells = family(emmeans(two_way, ~ tension * wool)),
  empty_cell = family(later(emmeans(empty_cell, ~ tension | wool))),
  empty_cell_means = family(emmeans(empty_cell, ~ tension)),
  transformed = family(emmeans(curved, ~ species)),
  at = family(later(emmeans(curved, ~ species, at = list(body_mass_g = c(3000, 5000), sex = "male")))),
  factor_and_covariate = family(emmeans(both, ~ year)),
  rate_ratios = family(later(emmeans(counts, ~ tension)), ratio = TRUE),
  odds_ratios = family(later(emmeans(odds, ~ species)), ratio = TRUE),
  hazard_ratios = family(later(emmeans(cox, ~ tension)), ratio = TRUE),
  geometric = family(later(emmeans(lm(log(breaks) ~ wool * tension, warp), ~ tension)), ratio = TRUE),
  step_down = step_down(one_way, mcp(feed = "Tukey")),
  step_down_smaller = step_down(one_way, mcp(feed = "Dunnett"), alternative = "less")
)

numbers <- function(x) paste(ifelse(is.na(x), "null", sprintf("%.11g", x)), collapse = ", ")
fields <- function(case) paste(sprintf('    "%s": [%s]', names(case), sapply(case, numbers)), collapse = ",\n")
body <- paste(sprintf('  "%s": {\n%s\n  }', names(cases), sapply(cases, fields)), collapse = ",\n")
writeLines(c("{", body, "}"), "tests/reference/marginal-means-from-r.json")
