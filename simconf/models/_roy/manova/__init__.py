"""Step-down multivariate analysis of variance: Roy (1958), section 2."""
