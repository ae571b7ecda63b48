"""Checks of the second stage: outliers, changes since the pilot, and runs entered twice."""
