"""The covariance matrix that a statsmodels fit offers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array, listing
from .._diagnostics.covariance import checked_root, generalised_inverse, unusable
from .._diagnostics.row_space import RowSpace
from .kinds import kinds_of, unwrapped


def own_root(fit: Any, names: list[Any], space: RowSpace | None = None) -> tuple[Array, float]:
    """Return a root of the covariance of the first parameters, as `checked_root` does."""
    cov = _raw_cov(fit, space)[: len(names), : len(names)]
    if "MixedLM" in kinds_of(fit.model) and not (np.diagonal(cov) >= 0).all():
        raise ValueError(
            "The fit has no usable covariance matrix, as often when a variance is at zero. Pass "
            "df='kenward-roger' or df='satterthwaite', which compute it afresh; or pass cov=."
        )
    return _live_root(cov, names, space)


def design_root(fit: Any, names: list[Any], space: RowSpace) -> tuple[Array, float]:
    """Return `own_root` over the residual standard deviation, for a classical linear fit."""
    return _live_root(np.asarray(unwrapped(fit).normalized_cov_params), names, space)


def _live_root(cov: Array, names: list[Any], space: RowSpace | None) -> tuple[Array, float]:
    """Return `checked_root`, with no variance for the columns that are empty."""
    live = np.ones(len(names)) if space is None else space.sizes > 0
    return checked_root(cov * np.outer(live, live), names)


def _raw_cov(fit: Any, space: RowSpace | None) -> Array:
    # An L1 fit offers the unpenalised covariance, which does not describe its shrunken estimates.
    if not hasattr(fit, "cov_params") or type(fit).__name__.startswith("L1"):
        raise unusable("penalised fits have none")
    kinds = kinds_of(fit.model)
    classical = getattr(fit, "cov_type", None) == "nonrobust"
    by_pinv = kinds & {"RegressionModel", "RLM"} or ("GLM" in kinds and classical)
    if (
        space is not None and space.null.size and not by_pinv
    ):  # statsmodels has inverted a singular matrix
        if "DiscreteModel" in kinds and classical:
            return generalised_inverse(-fit.model.hessian(np.asarray(fit.params)), space.null)
        involved = [fit.model.exog_names[i] for i in np.flatnonzero(space.null.any(axis=1))]
        raise ValueError(
            f"The columns {listing(involved)} are collinear or empty, and statsmodels then gives "
            "this kind of fit a meaningless covariance matrix. Drop redundant terms and unused "
            "categories; for empty cells, refit with one factor that names the cells."
        )
    try:
        return np.asarray(unwrapped(fit).cov_params(), dtype=float)
    except ValueError:
        raise unusable("statsmodels did not compute one") from None
