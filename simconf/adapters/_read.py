"""Hand a fit to its adapter."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..inference._estimates import Estimates
from ._fitted import FittedModel
from ._statsmodels.fit import read_statsmodels
from ._statsmodels.formula import FitDesign


def read_fit(fit: Any, cov: Any, df: Any) -> tuple[FittedModel, Callable[[], FitDesign] | None]:
    """Return the fit with `cov` and `df` in place of its own; and its design, if it has one."""
    if isinstance(fit, Estimates):
        return FittedModel(fit), None
    # The attributes of bare estimates may be their labels.
    if not isinstance(fit, (pd.Series, pd.DataFrame)) and hasattr(
        getattr(fit, "_results", fit), "params"
    ):
        return read_statsmodels(fit, cov, df), lambda: FitDesign(fit.model)
    if isinstance(fit, (str, pd.DataFrame)) or not np.iterable(fit):
        hint = " Call its fit() first." if hasattr(fit, "fit") else ""
        raise TypeError(
            "fit must be a fitted statsmodels model, or estimates in a Series, dict or array, not "
            f"{type(fit).__name__}.{hint}"
        )
    if cov is None:
        raise ValueError("Bare estimates need their covariance matrix: pass cov=, and df=.")
    return FittedModel(Estimates(fit, cov, math.inf if df is None else df, exact=True)), None
