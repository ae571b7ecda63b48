"""The covariance matrix of a fit's coefficients, and how many of its digits are right."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import Array
from ...data._align import align_matrix
from ...data._covariance import factor_covariance
from ...data._labels import joined_labels
from ...estimates._vector import RESOLUTION
from .row_space import RowSpace


class FactoredCovariance(NamedTuple):
    """A covariance factor, with the `resolution` that an `EstimateVector` should give it."""

    factor: Array
    resolution: float = RESOLUTION


def factor_supplied(cov: Any, names: list[Any], n_parameters: int = 0) -> FactoredCovariance:
    """Check and factor `cov=`. It may cover all a fit's `n_parameters`, and not only `names`."""
    if isinstance(cov, pd.DataFrame) and cov.index.nlevels == cov.columns.nlevels > 1:
        row_names = joined_labels(cov.index)
        if names[0] in row_names:
            cov = cov.set_axis(row_names).set_axis(joined_labels(cov.columns), axis=1)
    if n_parameters > len(names) and np.shape(cov) == (n_parameters, n_parameters):
        if isinstance(cov, pd.DataFrame):
            cov = cov.loc[cov.index.isin(names), cov.columns.isin(names)]
        else:
            cov = np.asarray(cov)[: len(names), : len(names)]
    return FactoredCovariance(factor_covariance(align_matrix(cov, names, "cov"), names, "cov"))


def factor_fitted(cov: Array, names: list[Any]) -> FactoredCovariance:
    """Factor a fit's own covariance matrix, allowing for its rounding errors.

    A sandwich estimate loses many digits to uncentred covariates; its asymmetry shows how many.
    """
    variances = np.diagonal(cov)
    if not np.isfinite(cov).all() or (variances < 0).any():
        raise unusable_covariance("some variances are missing or negative")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    corr = cov / np.outer(scale, scale)
    asymmetry = float(np.abs(corr - corr.T).max())

    tolerance = min(5e-10 + 5 * len(cov) * asymmetry, 5e-4)
    try:
        factor = factor_covariance((cov + cov.T) / 2, names, "it", tolerance)
    except ValueError:
        raise unusable_covariance("it is not positive semi-definite") from None
    return FactoredCovariance(factor, max(RESOLUTION, 1e4 * asymmetry))


def unusable_covariance(reason: str) -> ValueError:
    """Return the error for a fit whose covariance matrix cannot be used."""
    return ValueError(
        f"The fit has no usable covariance matrix: {reason}. Check that it converged, with no "
        "penalty and with centred covariates, or pass cov=."
    )


def inverts_null_space(cov_factor: Array, space: RowSpace) -> bool:
    """Tell whether a singular matrix was inverted, with rounding error taken for information.

    The variances are then vastly larger along the null space than across it.
    """
    if not space.is_deficient:
        return False
    null_basis = space.scaled_null_basis
    scaled_factor = cov_factor * space.column_sizes[:, None]
    along = null_basis.T @ scaled_factor
    across = scaled_factor - null_basis @ along
    return bool(np.linalg.norm(along) > 1e4 * np.linalg.norm(across))


def generalised_inverse(information: Array, null_vectors: Array) -> Array:
    """Fill in the null space and invert, which leaves estimable functions their variances.

    The information may have further parameters at its end, such as a dispersion.
    """
    scale = np.sqrt(np.abs(np.diagonal(information)))
    scale[scale == 0] = 1.0
    padded = np.pad(null_vectors, [(0, len(scale) - len(null_vectors)), (0, 0)])
    null_basis = np.linalg.qr(padded * scale[:, None])[0]
    units = np.outer(scale, scale)
    return np.linalg.inv(information / units + null_basis @ null_basis.T) / units
