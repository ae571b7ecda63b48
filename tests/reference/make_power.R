# Writes power-from-r.json. From the repository's root: Rscript tests/reference/make_power.R
suppressMessages({ library(DoseFinding); library(mvtnorm) })
set.seed(1)
fine <- GenzBretz(maxpts = 2e7, abseps = 2e-6)

rectangle <- function(corr, df, delta, lower, upper) {
  value <- pmvt(lower, upper, delta, df, corr, algorithm = fine)
  list(corr = corr, df = df, delta = I(delta), lower = I(pmax(lower, -1e300)), upper = I(pmin(upper, 1e300)),
       value = value[1], error = attr(value, "error"))
}
serial <- function(k, rho) rho^abs(outer(1:k, 1:k, "-"))
loadings <- c(0.3, 0.7, -0.5, 0.8, 0.6, 0.1)
one_factor <- tcrossprod(loadings) + diag(1 - loadings^2)
pairs <- cov2cor(tcrossprod(t(combn(4, 2, function(ij) replace(numeric(4), ij, c(-1, 1)))) %*% diag(c(1, 2, 1.5, 1))))
rectangles <- list(
  rectangle(serial(2, -0.6), 3, c(1, -2), c(-1, -Inf), c(2, 0.5)),
  rectangle(serial(3, 0.8), 11, c(2.5, 1, 0), rep(-2.4, 3), rep(2.4, 3)),
  rectangle(serial(3, -0.3), 1, c(4, 4, 3), rep(2, 3), rep(Inf, 3)),
  rectangle(one_factor, 7, c(0, 1, 2, -1, 0.5, 3), rep(-3, 6), rep(3, 6)),
  rectangle(serial(6, 0.5), 20, seq(0.5, 3, 0.5), rep(-Inf, 6), rep(2.5, 6)),
  rectangle(serial(5, 0.7), 2, rep(3, 5), rep(1.5, 5), rep(Inf, 5)),
  rectangle(pairs, 30, c(1, 2, 0.5, 1.5, -1, -2), rep(-2.7, 6), rep(2.7, 6))
)

# Six candidate models for five doses.
doses <- c(0, 10, 25, 50, 100)
models <- Mods(linear = NULL, emax = 25, logistic = c(50, 10.88111), exponential = 85,
               betaMod = rbind(c(0.33, 2.31), c(1.39, 1.39)), doses = doses,
               addArgs = list(scal = 200), placEff = 0, maxEff = 0.4)
dose_finding <- function(n, alternative) {
  contrasts <- optContr(models, w = n)
  df <- sum(n) - length(n)
  two <- alternative == "two.sided"
  # qmvt stops at about three digits, so the critical value is solved for here.
  limit <- uniroot(function(x) { set.seed(1); pmvt(rep(if (two) -x else -Inf, 6), rep(x, 6), df = df, corr = contrasts$corMat,
                                    algorithm = GenzBretz(2e6, 5e-6))[1] - 0.95 }, c(1.5, 3), tol = 1e-5)$root
  power <- powMCT(contrasts, altModels = models, n = n, sigma = 1, alternative = alternative, critV = limit,
                  control = mvtnorm.control(maxpts = 5e6, abseps = 1e-5))
  list(n = n, alternative = alternative, contrasts = unname(t(contrasts$contMat)),
       means = unname(t(getResp(models)[, ])), critical_value = limit, power = unname(power))
}
studies <- list(dose_finding(rep(50, 5), "one.sided"), dose_finding(c(60, 20, 25, 30, 70), "two.sided"))
jsonlite::write_json(list(rectangles = rectangles, studies = studies), "tests/reference/power-from-r.json",
                     digits = NA, auto_unbox = TRUE)
