"""A multivariate linear model from any formula, reduced to its fitted and residual parts.

`reduction` reads the data once and returns a `Design`, whose size does not depend on the number
of observations. `space` fits it by least squares, and defines the hypothesis of each term.
"""
