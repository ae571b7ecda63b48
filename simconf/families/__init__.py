"""Families of intervals and tests: Wald's, Fieller's and Hsu's."""
