# Writes manova-from-r.json. From the repository's root: Rscript tests/reference/make_manova.R
library(car)
options(contrasts = c("contr.sum", "contr.poly"))
penguins <- read.csv("simconf/datasets/penguins.csv", na.strings = c("", "NA"), stringsAsFactors = TRUE)
penguins <- na.omit(penguins)
responses <- c("bill_length_mm", "bill_depth_mm", "flipper_length_mm")

# Roy's F at each step, from the hypothesis and error matrices by determinants.
steps <- function(H, E, t, df) {
  partial <- function(M) { d <- sapply(1:3, function(i) det(M[1:i, 1:i, drop = FALSE])); d / c(1, d[1:2]) }
  (partial(E + H) / partial(E) - 1) * (df - 0:2) / t
}
entry <- function(H, E, t, df) {
  roots <- Re(eigen(solve(E, H))$values)
  list(t = t, df = df, steps = steps(H, E, t, df), wilks = car:::Wilks(roots, t, df),
       pillai = car:::Pillai(roots, t, df), trace = sum(roots), roy = car:::Roy(roots, t, df))
}
cases <- list()
for (right in c("species * sex", "body_mass_g + island * sex", "species * body_mass_g + sex",
                "sex * year * species")) {
  data <- penguins
  if (grepl("year", right)) data$year <- factor(data$year)
  fit <- lm(as.formula(paste("cbind(", paste(responses, collapse = ","), ") ~", right)), data)
  for (typ in 1:3) {
    if (typ == 1) {
      table <- summary(manova(fit))
      terms <- setdiff(names(table$SS), "Residuals")
      found <- lapply(terms, function(x) entry(table$SS[[x]], table$SS$Residuals, table$stats[x, "Df"], fit$df.residual))
    } else {
      table <- Anova(fit, type = typ)
      terms <- table$terms
      found <- lapply(terms, function(x) entry(table$SSP[[x]], table$SSPE, table$df[[x]], table$error.df))
    }
    cases[[length(cases) + 1]] <- list(right = sub("year", "C(year)", right), typ = typ,
                                       terms = setNames(found, gsub("[()]", "", terms)))
  }
}
lines <- sapply(cases, function(case) jsonlite::toJSON(case, auto_unbox = TRUE, digits = I(11)))
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "tests/reference/manova-from-r.json")
