"""The covariance matrix of a fit's coefficients, and how far its digits can be trusted."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...data._align import align_matrix
from ...data._spread import spread_root
from .._row_space import RowSpace


def supplied_root(cov: Any, names: list[Any], total: int = 0) -> Array:
    """Check `cov=`, which may cover all of a fit's `total` parameters and not only `names`."""
    if total > len(names) and np.shape(cov) == (total, total):
        if isinstance(cov, pd.DataFrame):
            cov = cov.loc[cov.index.isin(names), cov.columns.isin(names)]
        else:
            cov = np.asarray(cov)[: len(names), : len(names)]
    return spread_root(align_matrix(cov, names, "cov"), names, "cov")


def own_root(fit: Any, kinds: set[str], space: RowSpace, names: list[Any]) -> tuple[Array, float]:
    """Return a root of the fit's covariance, and the rounding error in its correlations.

    A sandwich estimate loses many digits to uncentred covariates; its asymmetry shows how many.
    """
    p, live = len(space.sizes), space.sizes > 0
    cov = _raw_cov(fit, kinds, space)[:p, :p] * np.outer(live, live)
    variances = np.diagonal(cov)
    if not np.isfinite(cov).all() or (variances < 0).any():
        raise _unusable("some variances are missing or negative")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    corr = cov / np.outer(scale, scale)
    noise = float(np.abs(corr - corr.T).max())
    try:
        return spread_root((cov + cov.T) / 2, names, "it", min(5e-10 + 5 * p * noise, 5e-4)), noise
    except ValueError:
        raise _unusable("it is not positive semi-definite") from None


def _unusable(reason: str) -> ValueError:
    return ValueError(
        f"The fit has no usable covariance matrix: {reason}. Check that it converged, with no "
        "penalty and with centred covariates, or pass cov=."
    )


def _raw_cov(fit: Any, kinds: set[str], space: RowSpace) -> Array:
    # An L1 fit offers the unpenalised covariance, which does not describe its shrunken estimates.
    if not hasattr(fit, "cov_params") or type(fit).__name__.startswith("L1"):
        raise _unusable("penalised fits have none")
    classical = getattr(fit, "cov_type", None) == "nonrobust"
    by_pinv = kinds & {"RegressionModel", "RLM"} or ("GLM" in kinds and classical)
    if space.null.size and not by_pinv:  # statsmodels has inverted a singular matrix
        if "DiscreteModel" in kinds and classical:
            return _generalised_inverse(-fit.model.hessian(np.asarray(fit.params)), space.null)
        involved = [fit.model.exog_names[i] for i in np.flatnonzero(space.null.any(axis=1))]
        raise ValueError(
            f"The columns {listing(involved)} are collinear or empty, and statsmodels then gives "
            "this kind of fit a meaningless covariance matrix. Drop redundant terms and unused "
            "categories; for empty cells, refit with one factor that names the cells."
        )
    try:
        # A wrapped fit's method only adds labels to this, which takes longer than all the rest.
        return np.asarray(getattr(fit, "_results", fit).cov_params(), dtype=float)
    except ValueError:
        raise _unusable("statsmodels did not compute one") from None


def _generalised_inverse(information: Array, null: Array) -> Array:
    """Fill in the null space and invert, which leaves estimable functions their variances."""
    scale = np.sqrt(np.abs(np.diagonal(information)))
    scale[scale == 0] = 1.0
    padded = np.pad(null, [(0, len(scale) - len(null)), (0, 0)])
    basis = np.linalg.qr(padded * scale[:, None])[0]
    units = np.outer(scale, scale)
    return np.linalg.inv(information / units + basis @ basis.T) / units
