"""The bootstrap of the step-down tests and bounds, for data that may not be normal."""
