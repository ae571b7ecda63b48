"""Summaries, letter displays and plots, made from plain frames and arrays."""

from ._axes import panels
from ._curves import band_plot, curve_plot
from ._ellipse import Ellipse, ellipse_plot
from ._forest import forest_plot
from ._letter_plot import letter_plot
from ._letters import compact_letters, letter_display
from ._steps import step_plot
from ._summary import Summary
from ._table import Table

__all__ = [
    "Ellipse",
    "Summary",
    "Table",
    "band_plot",
    "compact_letters",
    "curve_plot",
    "ellipse_plot",
    "forest_plot",
    "letter_display",
    "letter_plot",
    "panels",
    "step_plot",
]
