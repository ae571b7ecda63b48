"""Numerical tools: interpolation, quadrature, root finding, matrix factors and Sobol points."""
