"""Summaries, letter displays and plots, made from plain frames and arrays."""

from ._summary import Summary
from ._table import Table

__all__ = ["Summary", "Table"]
