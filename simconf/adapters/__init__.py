"""Fits to Estimates: the only code that knows another package's models."""
