"""The covariance matrix of a fit's coefficients, and how far its digits can be trusted."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array
from ...data._align import align_matrix
from ...data._covariance import factor_covariance
from ...data._labels import joined_labels
from .row_space import RowSpace


def supplied_root(cov: Any, names: list[Any], total: int = 0) -> Array:
    """Check `cov=`, which may cover all of a fit's `total` parameters and not only `names`."""
    if isinstance(cov, pd.DataFrame) and cov.index.nlevels == cov.columns.nlevels > 1:
        spelt = joined_labels(cov.index), joined_labels(cov.columns)
        cov = cov.set_axis(spelt[0]).set_axis(spelt[1], axis=1) if names[0] in spelt[0] else cov
    if total > len(names) and np.shape(cov) == (total, total):
        if isinstance(cov, pd.DataFrame):
            cov = cov.loc[cov.index.isin(names), cov.columns.isin(names)]
        else:
            cov = np.asarray(cov)[: len(names), : len(names)]
    return factor_covariance(align_matrix(cov, names, "cov"), names, "cov")


def inverts_null_space(root: Array, space: RowSpace) -> bool:
    """Tell a covariance matrix that has taken rounding error for information."""
    if not space.null.size:
        return False
    null = np.linalg.qr(space.null * np.where(space.sizes > 0, space.sizes, 1)[:, None])[0]
    scaled = root * space.sizes[:, None]
    along = null.T @ scaled
    return bool(np.linalg.norm(along) > 1e4 * np.linalg.norm(scaled - null @ along))


def checked_root(cov: Array, names: list[Any]) -> tuple[Array, float]:
    """Return a root of a fit's covariance, and the rounding error in its correlations.

    A sandwich estimate loses many digits to uncentred covariates; its asymmetry shows how many.
    """
    variances = np.diagonal(cov)
    if not np.isfinite(cov).all() or (variances < 0).any():
        raise unusable("some variances are missing or negative")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    corr = cov / np.outer(scale, scale)
    noise = float(np.abs(corr - corr.T).max())
    try:
        return factor_covariance(
            (cov + cov.T) / 2, names, "it", min(5e-10 + 5 * len(cov) * noise, 5e-4)
        ), noise
    except ValueError:
        raise unusable("it is not positive semi-definite") from None


def unusable(reason: str) -> ValueError:
    return ValueError(
        f"The fit has no usable covariance matrix: {reason}. Check that it converged, with no "
        "penalty and with centred covariates, or pass cov=."
    )


def generalised_inverse(information: Array, null: Array) -> Array:
    """Fill in the null space and invert, which leaves estimable functions their variances."""
    scale = np.sqrt(np.abs(np.diagonal(information)))
    scale[scale == 0] = 1.0
    padded = np.pad(null, [(0, len(scale) - len(null)), (0, 0)])
    basis = np.linalg.qr(padded * scale[:, None])[0]
    units = np.outer(scale, scale)
    return np.linalg.inv(information / units + basis @ basis.T) / units
