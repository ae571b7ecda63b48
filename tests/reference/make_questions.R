# Writes questions-from-r.json. From the repository's root: Rscript tests/reference/make_questions.R
suppressMessages({library(emmeans); library(multcomp); library(splines)})
emm_options(msg.interaction = FALSE, msg.nesting = FALSE)
set.seed(1)
read <- function(name) read.csv(sprintf("simconf/datasets/%s.csv", name), na.strings = c("", "NA"),
                                stringsAsFactors = TRUE)
birds <- na.omit(read("penguins"))
typical <- ave(birds$bill_depth_mm, birds$species) + 0.3 * (birds$species == "Gentoo")
birds$deep <- as.numeric(birds$bill_depth_mm > typical)
looms <- read("warpbreaks")
looms$hours <- 1 + seq_len(54) %% 4
chicks <- read("chickwts")
found <- list()

# Each row's estimate and standard error; for means, also its Bonferroni limits.
rows <- function(x, ...) {
  s <- summary(x, ...)
  list(estimate = s[[attr(s, "estName")]], std_err = s$SE)
}
means <- function(x) {
  s <- confint(x, by = NULL, type = "response", adjust = "bonferroni")
  ends <- s[attr(s, "clNames")]
  list(estimate = s[[attr(s, "estName")]], std_err = s$SE, lower = do.call(pmin, ends),
       upper = do.call(pmax, ends))
}
later <- function(x, ...) contrast(x, "revpairwise", ...)
scales <- function(x) list(means = means(x), differences = rows(later(regrid(x))),
                           ratios = rows(later(regrid(x, transform = "log")), type = "response"))
tight <- glm.control(1e-14, 100)
for (link in c("logit", "probit", "cloglog", "cauchit"))
  found$links[[link]] <- scales(emmeans(glm(deep ~ species + sex, binomial(link), birds, control = tight), "species"))
for (link in c("log", "sqrt", "inverse", "1/mu^2"))
  found$links[[link]] <- scales(emmeans(glm(breaks ~ wool + tension, poisson(make.link(link)), looms, control = tight), "tension"))
for (y in c("log", "log2", "log10", "log1p", "sqrt")) {
  fit <- lm(as.formula(sprintf("%s(breaks) ~ wool + tension", y)), looms)
  found$responses[[y]] <- scales(emmeans(fit, "tension"))
}
fit <- lm(I(1 / breaks) ~ wool + tension, looms)
found$responses$reciprocal <- scales(update(emmeans(fit, "tension"), tran = "inverse"))

fit <- lm(body_mass_g ~ sex * species + factor(year) * sex + bill_length_mm, birds)
for (w in c("proportional", "cells")) found$weights[[w]] <- rows(emmeans(fit, "sex", weights = w))
found$weights$given <- rows(emmeans(fit, "sex", weights = c(outer(c(1, 2, 5), c(1, 1, 1)))))
found$weights$by <- rows(emmeans(fit, "sex", by = "species", weights = "proportional"))
logit <- glm(deep ~ species + sex + bill_length_mm, binomial, birds, control = tight)
found$weights$risks <- rows(later(regrid(emmeans(logit, "species", weights = "proportional"))))

trend <- function(fit, x, ...) emtrends(fit, "species", x, delta.var = 1e-7, ...)
found$slopes$log <- rows(trend(lm(body_mass_g ~ species * log(flipper_length_mm) + sex, birds), "flipper_length_mm"))
found$slopes$spline <- rows(trend(lm(body_mass_g ~ species * bill_length_mm + bs(bill_length_mm, df = 5), birds), "bill_length_mm", at = list(bill_length_mm = 41)))
found$slopes$by <- rows(later(trend(lm(body_mass_g ~ species * sex * flipper_length_mm, birds), "flipper_length_mm", by = "sex")))
risk <- glm(deep ~ species * bill_length_mm, binomial, birds, control = tight)
near <- list(bill_length_mm = mean(birds$bill_length_mm) + c(-1, 1) / 1000)
curve <- regrid(emmeans(risk, "bill_length_mm", by = "species", at = near))
found$slopes$response <- rows(contrast(curve, list(slope = c(-500, 500))))

rates <- glm(breaks ~ wool + tension + offset(log(hours)), poisson, looms, control = tight)
found$offset <- means(emmeans(rates, "tension", offset = log(8)))

# Two sites in one region and three in the other, crossed with wool.
looms$site <- factor(paste0("s", 1 + (seq_len(54) %/% 2) %% 5))
looms$region <- factor(ifelse(looms$site %in% c("s1", "s2"), "north", "south"))
nested <- lm(breaks ~ wool * (region / site), looms)
for (name in c("wool", "region", "site")) found$nested[[name]] <- rows(emmeans(nested, name))

one_way <- lm(weight ~ feed, chicks)
for (type in c("Williams", "Changepoint")) {
  test <- summary(glht(one_way, mcp(feed = type), alternative = "less"), test = adjusted(abseps = 1e-5, maxpts = 1e6))$test
  found$trends[[tolower(type)]] <- lapply(list(estimate = test$coefficients, std_err = test$sigma, pvalue = test$pvalues), c, use.names = FALSE)
}
steps <- function(x) lapply(list(holm = "holm", shaffer = "Shaffer", westfall = "Westfall"), function(type)
  c(summary(x, test = if (type == "Westfall") adjusted(type, abseps = 1e-4, maxpts = 1e6) else adjusted(type))$test$pvalues, use.names = FALSE))
found$steps$chicks <- steps(glht(one_way, mcp(feed = "Tukey")))
found$steps$by <- steps(as.glht(later(emmeans(lm(breaks ~ wool * tension, looms), "tension", by = "wool")), by = NULL))
found$separate <- summary(later(emmeans(lm(breaks ~ wool * tension, looms), "tension", by = "wool")))$p.value
jsonlite::write_json(found, "tests/reference/questions-from-r.json", digits = 10, pretty = TRUE)
