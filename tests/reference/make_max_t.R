# Writes max-t-from-r.json. From the repository's root: Rscript tests/reference/make_max_t.R
suppressMessages({ library(multcomp); library(emmeans); library(sandwich) })

case <- function(id, file, formula, factor, contrasts = "pairwise", alternative = "two-sided",
                 model = "ols", cov_type = "nonrobust") {
  data <- read.csv(file.path("simconf/datasets", file), na.strings = c("", "NA"), stringsAsFactors = TRUE)
  fit <- if (model == "ols") lm(as.formula(formula), data) else glm(as.formula(formula), poisson, data)
  # emmeans gives the weights of the marginal means; the rows are later levels less earlier ones.
  means <- suppressMessages(emmeans(fit, factor, data = data))@linfct
  names <- levels(data[[factor]])
  ends <- if (contrasts == "pairwise") combn(length(names), 2) else rbind(1, seq_along(names)[-1])
  classical <- model == "ols" && cov_type == "nonrobust"
  df <- if (classical) fit$df.residual else 0  # mvtnorm's word for infinity
  covariance <- if (cov_type == "nonrobust") vcov(fit) else vcovHC(fit, cov_type)
  rows <- glht(parm(coef(fit), covariance, df), means[ends[2, ], ] - means[ends[1, ], ])
  size <- ncol(ends)
  std_err <- sqrt(diag(vcov(rows)))
  within <- function(x) {
    set.seed(1)
    pmvt(rep(if (alternative == "two-sided") -x else -Inf, size), rep(x, size), df = df,
         corr = cov2cor(vcov(rows)), algorithm = GenzBretz(5e6, if (size > 5) 2e-5 else 1e-6))
  }
  # qmvt stops at about three digits, so the critical value is solved for here.
  point <- uniroot(function(x) within(x)[1] - 0.95, c(2.2, 3), tol = 1e-6)$root
  t <- coef(rows) / std_err
  pvalue <- sapply(if (alternative == "two-sided") abs(t) else t, function(x) 1 - within(x)[1])
  list(id = id, data = file, model = model, formula = formula, cov_type = cov_type, factor = factor,
       contrasts = contrasts, alternative = alternative, df = if (classical) df else "inf",
       critical_value = point, probability_error = attr(within(point), "error"),
       rows = data.frame(contrast = paste(names[ends[2, ]], "-", names[ends[1, ]]),
                         estimate = unname(coef(rows)), std_err = unname(std_err), pvalue = unname(pvalue)))
}

cases <- list(
  case("unbalanced one-way", "chickwts.csv", "weight ~ feed", "feed"),
  case("one-sided, against the first level", "chickwts.csv", "weight ~ feed", "feed", "control", "larger"),
  case("marginal means with an interaction", "warpbreaks.csv", "breaks ~ wool * tension", "tension"),
  case("sandwich covariance", "warpbreaks.csv", "breaks ~ wool + tension", "tension", cov_type = "HC3"),
  case("Poisson", "warpbreaks.csv", "breaks ~ wool + tension", "tension", model = "poisson"),
  case("covariate, missing rows", "penguins.csv", "bill_depth_mm ~ island + sex + body_mass_g", "island")
)
jsonlite::write_json(cases, "tests/reference/max-t-from-r.json", digits = 9, auto_unbox = TRUE, pretty = TRUE)
