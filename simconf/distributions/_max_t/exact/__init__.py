"""Correlation structures for which the distribution of the maximum is found by quadrature."""
