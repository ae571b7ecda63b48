"""Internal: contrasts, intervals, regions and tests, written once for every model."""
