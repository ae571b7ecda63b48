"""The adapter for statsmodels."""
