"""Simultaneous inference: intervals, regions and tests that hold together."""

__version__ = "0.1.0"
