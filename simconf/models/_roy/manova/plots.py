"""Plots of several step-down tests, and of effects on responses that have their own units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ....report import forest_plot, panels, step_plot
from ..steps import StepDownTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_tests(tests: Mapping[str, StepDownTest], ax: Axes | None) -> Figure:
    """Draw the steps of each hypothesis."""
    first = next(iter(tests.values()))
    if len(tests) == 1:
        return first.plot(ax)
    frame = pd.concat({name: test._points() for name, test in tests.items()})
    return step_plot(frame, title=f"Step-down tests, each at level {first.alpha:.3g}", ax=ax)


def plot_effects(frame: pd.DataFrame, title: str, ax: Any) -> Figure:
    """Draw a forest for each response; or, on one Axes that the user gave, all in one."""
    responses = frame.index.unique(0)
    if ax is not None and not np.iterable(ax):
        return forest_plot(frame, title=title, xlabel="Estimate", ax=ax)
    axes = (
        panels(len(responses), len(frame) // len(responses))
        if ax is None
        else list(getattr(ax, "flat", ax))
    )
    if len(axes) != len(responses):
        raise ValueError(f"ax must be one Axes, or one for each of {len(responses)} responses.")
    for i, (response, own) in enumerate(zip(responses, axes, strict=True)):
        figure = forest_plot(frame.loc[response], title=title * (i == 0), xlabel=response, ax=own)
    return figure
