# Time DoseFinding's powMCT at its defaults for power.py: Rscript power.R SIZES.csv
# Prints the seconds, the power, the power to five digits, the five means and the 6 x 5 contrasts.
suppressMessages({ library(DoseFinding); library(mvtnorm) })
study <- read.csv(commandArgs(trailingOnly = TRUE)[1])
doses <- c(0, 10, 25, 50, 100)
models <- Mods(linear = NULL, emax = 25, logistic = c(50, 10.88111), exponential = 85,
               betaMod = rbind(c(0.33, 2.31), c(1.39, 1.39)), doses = doses, addArgs = list(scal = 200))
truth <- Mods(emax = study$ed50[1], doses = doses, placEff = 0, maxEff = 0.4)
contrasts <- optContr(models, w = study$n)
power <- function(...) powMCT(contrasts, altModels = truth, n = study$n, sigma = 1, alpha = 0.025, ...)
set.seed(1)
seconds <- median(replicate(3, system.time(power())[["elapsed"]]))
short <- function(x) {
  set.seed(1)
  pmvt(upper = rep(x, 6), df = sum(study$n) - 5, corr = contrasts$corMat, algorithm = GenzBretz(5e5, 1e-5))[1] - 0.975
}
fine <- power(critV = uniroot(short, c(2.2, 2.6), tol = 1e-5)$root, control = mvtnorm.control(1e6, 1e-5))
cat(sprintf("%.12g", c(seconds, power(), fine, getResp(truth), contrasts$contMat)), "\n")
