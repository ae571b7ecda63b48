"""Univariate distributions that SciPy lacks, or computes too slowly or too roughly."""
