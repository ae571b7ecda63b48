"""Marginal means and predictions, as maps from Estimates to Estimates."""
