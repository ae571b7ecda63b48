# Writes reports-from-r.json. From the repository's root: Rscript tests/reference/make_reports.R
library(car)
library(emmeans)
library(metafor)
options(contrasts = c("contr.sum", "contr.poly"))
found <- list()

# Paule and Mandel's variance, with Knapp and Hartung's interval at a scale of at least one.
coop <- read.csv("simconf/datasets/coop.csv")
found$coop <- lapply(split(coop, coop$Spc), function(d) {
  fit <- rma(c(tapply(d$Conc, d$Lab, mean)), c(tapply(d$Conc, d$Lab, var)) / 6, method = "PM",
             test = "adhoc", control = list(tol = 1e-13))
  list(estimate = fit$b[1], lower = fit$ci.lb, upper = fit$ci.ub, tau2 = fit$tau2,
       welch = oneway.test(Conc ~ Lab, d)$p.value)
})

birds <- read.csv("simconf/datasets/penguins.csv", na.strings = c("", "NA"), stringsAsFactors = TRUE)
birds <- na.omit(birds)
y <- as.matrix(birds[c("bill_length_mm", "bill_depth_mm", "flipper_length_mm")])
criteria <- function(H, E, t, df) {
  roots <- Re(eigen(solve(E, H))$values)
  list(wilks = car:::Wilks(roots, t, df)[1], first = H[1, 1] / t / (E[1, 1] / df), t = t, df = df)
}

# Simple effects of species within each sex, from the cell means.
cells <- lm(y ~ 0 + species:sex, birds)
found$simple <- lapply(list(female = 0, male = 3), function(start) {
  L <- matrix(0, 2, 6)
  L[, start + 1:3] <- cbind(-1, diag(2))
  test <- linearHypothesis(cells, L)
  criteria(test$SSPH, test$SSPE, 2, test$df.residual)
})

# Adjusted means, and the test of common slopes, at the last step.
birds$length <- y[, 1]
birds$depth <- y[, 2]
common <- lm(flipper_length_mm ~ species * sex + body_mass_g + length + depth, birds)
own <- lm(flipper_length_mm ~ species * sex * (length + depth) + body_mass_g, birds)
found$adjusted <- summary(suppressMessages(emmeans(common, "species")))$emmean
found$slopes <- unlist(anova(common, own)[2, c("F", "Df", "Res.Df")])

# Repeated measures: O'Brien and Kaiser's five hours of the first phase.
study <- carData::OBrienKaiser
hours <- as.matrix(study[paste0("pre.", 1:5)])
table <- Anova(lm(hours ~ treatment * gender, study), type = 3,
               idata = data.frame(hour = ordered(1:5)), idesign = ~hour)
within <- grep("hour", table$terms, value = TRUE)
found$within <- lapply(setNames(within, within), function(x)
  criteria(table$SSP[[x]], table$SSPE[[x]], unname(table$df[x]), table$error.df))
found$study <- cbind(study[c("treatment", "gender")], setNames(data.frame(hours), paste0("h", 1:5)))
found$study_source <- "O'Brien and Kaiser (1985), Psychological Bulletin 97, by way of carData"
jsonlite::write_json(found, "tests/reference/reports-from-r.json", digits = 12, auto_unbox = TRUE,
                     dataframe = "columns", pretty = TRUE)
