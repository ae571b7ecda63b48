"""Numerical tools that the distributions share: tables, root finding and quasi-random points."""
