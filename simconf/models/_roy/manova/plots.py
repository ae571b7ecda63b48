"""Plots of several step-down tests, and of effects on responses that have their own units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ....report import forest_plot, panels, step_plot
from ..steps import StepDownTest, StepTestReport

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_tests(reports: Mapping[str, StepTestReport], ax: Any) -> Figure:
    """Draw the steps of each hypothesis, all on one Axes."""
    first = next(iter(reports.values()))
    if len(reports) == 1:
        return StepDownTest(first).plot(ax)
    frame = pd.concat({name: report.plot_frame() for name, report in reports.items()})
    title = f"Step-down tests, each at level {first.alphas.alpha:.3g}"
    return step_plot(frame, title=title, ax=ax)


def plot_effects(frame: pd.DataFrame, title: str, ax: Any) -> Figure:
    """Draw a forest plot for each response; or, on one Axes that the user gave, all in one."""
    responses = frame.index.unique(0)
    if ax is not None and not np.iterable(ax):
        return forest_plot(frame, title=title, xlabel="Estimate", ax=ax)
    if ax is None:
        axes = panels(len(responses), len(frame) // len(responses))
    else:
        axes = list(getattr(ax, "flat", ax))
    if len(axes) != len(responses):
        raise ValueError(f"ax must be one Axes, or one for each of {len(responses)} responses.")
    for i, (response, panel) in enumerate(zip(responses, axes, strict=True)):
        panel_title = title if i == 0 else ""
        figure = forest_plot(frame.loc[response], title=panel_title, xlabel=response, ax=panel)
    return figure
