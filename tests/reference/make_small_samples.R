# Writes small-samples.csv, which is simulated, and small-samples-from-r.json.
# From the repository's root: Rscript tests/reference/make_small_samples.R
suppressMessages({library(lmerTest); library(pbkrtest); library(clubSandwich); library(multcomp)})
set.seed(13)
d <- expand.grid(rep = 1:2, visit = 0:3, subject = 1:15)
d <- d[sample(nrow(d), 88), ]
d$arm <- factor(c("a", "b", "c")[c(1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3)][d$subject])
d$rater <- sample(6, nrow(d), TRUE)
d$x <- round(rnorm(nrow(d)), 2)
d$w <- round(exp(rnorm(nrow(d))), 2)
own <- rnorm(15)[d$subject]
noise <- rnorm(nrow(d))
d$y <- round(10 + 1.5 * own + (0.4 * own + 0.5 * rnorm(15)[d$subject]) * d$visit + d$x +
             0.8 * rnorm(60)[4 * d$subject - d$visit] + rnorm(6)[d$rater] + noise, 3)
d$flat <- round(noise - 0.7 * ave(noise, d$subject), 3)  # subjects differ less than by chance
d$z <- round(noise + own + rnorm(nrow(d)), 3)
d$z[sample(nrow(d), 9)] <- NA
d$event <- as.numeric(noise + own + rlogis(nrow(d)) > 0)
d$count <- rpois(nrow(d), exp(1 + 0.4 * noise))
d$time <- ceiling(8 * rexp(nrow(d), exp(0.7 * noise)))
d$status <- rbinom(nrow(d), 1, 0.8)
d <- d[c("subject", "arm", "visit", "rater", "x", "w", "y", "flat", "z", "event", "count", "time", "status")]
write.csv(d, "tests/reference/small-samples.csv", row.names = FALSE, quote = FALSE)
found <- list()

# The coefficients, and then a combination of them all.
rows <- function(p) rbind(diag(p), cos(seq_len(p)))
tight <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10), check.conv.singular = "ignore")
terms <- list(intercept = "y ~ (1 | subject)", slopes = "y ~ (visit | subject)",
              independent = "y ~ (visit || subject)", nested = "y ~ (1 | subject / visit)",
              both = "y ~ (visit | subject) + (1 | subject:rater)",
              crossed = "y ~ (1 | subject) + (1 | rater)", zero = "flat ~ (1 | subject)",
              singular = "z ~ (x | subject)")
for (name in names(terms)) {
  formula <- as.formula(paste(terms[[name]], "+ arm + visit + x"))
  for (kind in c("kenward-roger", "satterthwaite", "ml")) {
    fit <- lmer(formula, d, REML = kind != "ml", control = tight)
    ddf <- if (kind == "kenward-roger") "Kenward-Roger" else "Satterthwaite"
    table <- contest(fit, rows(5), joint = FALSE, ddf = ddf)
    found$mixed[[name]][[kind]] <- list(estimate = table$Estimate, std_err = table$`Std. Error`,
                                        df = table$df, singular = isSingular(fit))
  }
}

fits <- list(ols = lm(y ~ arm + visit + x, d), wls = lm(y ~ arm + visit + x, d, weights = w),
             missing = lm(z ~ arm + visit + x, d),
             fixed = lm(y ~ factor(subject) + visit + x, d),
             fixed_wls = lm(y ~ factor(subject) + visit + x, d, weights = w),
             logistic = glm(event ~ arm + visit + x, binomial, d))
for (name in names(fits)) {
  weights <- rows(length(coef(fits[[name]])))
  if (startsWith(name, "fixed")) weights <- cbind(matrix(0, 3, 15), rows(2))
  cov <- vcovCR(fits[[name]], d$subject, "CR2")
  df <- apply(weights, 1, function(row) Wald_test(fits[[name]], t(row), cov, "HTZ")$df_denom)
  found$clusters[[name]] <- list(estimate = c(weights %*% coef(fits[[name]])), df = df,
                                 std_err = sqrt(diag(weights %*% as.matrix(cov) %*% t(weights))))
}

control <- glm.control(1e-14, 100)
fits <- list(y = lm(y ~ arm + x, d), z = lm(z ~ arm, d, weights = w, na.action = na.exclude),
             event = glm(event ~ arm + x, binomial("probit"), d, control = control),
             count = glm(count ~ arm, poisson, d, control = control),
             efron = coxph(Surv(time, status) ~ arm + x, d),
             breslow = coxph(Surv(time, status) ~ arm + x + strata(visit), d, ties = "breslow"))
joint <- glht(do.call(mmm, fits), mlf(c("armb = 0", "armc = 0")))
found$several <- list(estimate = unname(coef(joint)), cov = unname(vcov(joint)))
jsonlite::write_json(found, "tests/reference/small-samples-from-r.json", digits = 11, pretty = TRUE)
