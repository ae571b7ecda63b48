"""A multivariate linear model from any formula, reduced to its fitted and residual parts."""
