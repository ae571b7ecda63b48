"""Summaries, letter displays and plots, made from plain frames and arrays."""

from ._letters import compact_letters, letter_display
from ._plots.axes import panels
from ._plots.curves import band_plot, curve_plot
from ._plots.ellipse import Ellipse, ellipse_plot
from ._plots.forest import forest_plot
from ._plots.letters import letter_plot
from ._plots.residuals import residual_plot
from ._plots.steps import step_plot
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
    "residual_plot",
    "step_plot",
]
