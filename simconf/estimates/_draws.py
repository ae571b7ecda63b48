"""`Draws`: a user's own bootstrap or posterior draws of some statistics."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_DESIGN_COLUMNS, Array, listing, warn
from ..data._align import align_vector, labels_of
from ..data._frames import as_pandas
from ..data._labels import label_index
from ..typing import Observations, Values


class Draws:
    """Your own bootstrap or posterior draws of any statistics, for `simultaneous`.

    Contrasts are taken draw by draw, and the intervals are joint quantiles of the results. So they
    keep the draws' shape, and stay within their range.

    Parameters
    ----------
    draws : DataFrame, mapping or array_like
        A column for each statistic, and a row for each draw. The values in a row must come from
        one resample, or from one draw of the joint posterior. Columns without names take those of
        `estimate`, or else x1, x2, ...
    estimate : Series, mapping or array_like, optional
        The statistics of the original data. They are shown, and play no part in intervals or
        p-values. By default, the estimate of a contrast is the median of its draws.

    Attributes
    ----------
    draws : DataFrame
        A copy of the draws.
    estimate : Series or None
        The estimates, in the order of the columns.

    See Also
    --------
    simultaneous : Intervals and tests from the draws.
    Bootstrap : Resamples a fitted model for you, and studentizes.

    References
    ----------
    Besag, J., Green, P., Higdon, D. and Mengersen, K. (1995). Bayesian computation and stochastic
    systems. *Statistical Science* 10.

    Examples
    --------
    >>> import numpy as np
    >>> import simconf as sc
    >>> rng = np.random.default_rng(0)
    >>> risks = {"a": rng.beta(2, 39, 20_000), "b": rng.beta(13, 28, 20_000)}
    >>> sc.simultaneous(sc.Draws(risks)).conf_int().round(2)
          0     1
    a  0.00  0.15
    b  0.17  0.49
    """

    def __init__(self, draws: Observations, estimate: Values | None = None) -> None:
        self.draws: pd.DataFrame = _read_draws(draws, labels_of(estimate))
        self.estimate: pd.Series | None = None
        if estimate is not None:
            self.estimate = _read_estimate(estimate, self.draws)

    def __repr__(self) -> str:
        return f"Draws({listing(self.draws.columns)}; {len(self.draws):,} draws)"


def _read_draws(draws: Any, default_names: list[Any] | None) -> pd.DataFrame:
    draws = as_pandas(draws)
    names = None
    if isinstance(draws, pd.Series) and draws.name is not None:
        names = [draws.name]
    elif isinstance(draws, pd.DataFrame):
        names = draws.columns.tolist()
    elif isinstance(draws, Mapping):
        names = list(draws)

    values = _as_matrix(draws)
    n_draws, n_columns = values.shape
    if n_draws < 2 or not 0 < n_columns <= MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"draws needs many rows, one for each draw, and from 1 to {MAX_DESIGN_COLUMNS:,} "
            f"columns, but has shape {values.shape}. Are the rows and columns swapped?"
        )
    if names is None and default_names is not None and len(default_names) == n_columns:
        names = default_names
    labels = label_index(names or [f"x{i + 1}" for i in range(n_columns)])
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].unique()
        raise ValueError(f"Several columns of draws are named {listing(repeated)}. Rename them.")

    is_finite = np.isfinite(values)
    if not is_finite.all():
        raise ValueError(
            f"{(~is_finite.all(axis=1)).sum():,} of the {n_draws:,} draws have a missing (NaN) or "
            f"infinite value, in {listing(labels[~is_finite.all(axis=0)])}. Failed draws are often "
            "the extreme ones, so find out why they failed before you drop those rows."
        )
    return pd.DataFrame(values, columns=labels)


def _as_matrix(draws: Any) -> Array:
    """Return the draws as a new array of floats, with NaN for any that is missing."""
    if isinstance(draws, Mapping):
        columns = [_as_matrix(column) for column in draws.values()]
        shapes = {column.shape for column in columns}
        if len(shapes) != 1 or columns[0].shape[1] != 1:
            raise ValueError(
                "A mapping of draws needs one flat sequence for each statistic, all of one length."
            )
        return np.hstack(columns)
    try:
        if np.iscomplexobj(draws):
            raise TypeError("they are complex")
        if isinstance(draws, (pd.Series, pd.DataFrame)):
            draws = draws.astype(float)
        values: Array = np.ma.array(draws, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"draws must hold real numbers in a regular shape: {error}.") from None
    if values.ndim not in (1, 2):
        raise ValueError(
            f"draws needs a row for each draw and a column for each statistic, but has shape "
            f"{values.shape}. Stack several chains first, as with reshape(-1, n_statistics)."
        )
    return values[:, None] if values.ndim == 1 else values


def _read_estimate(estimate: Any, draws: pd.DataFrame) -> pd.Series:
    if np.isscalar(estimate) and draws.shape[1] > 1:
        raise ValueError(f"estimate must hold one number for each of {listing(draws.columns)}.")
    values = align_vector(estimate, draws.columns.tolist(), "estimate")
    least = draws.min().to_numpy()
    greatest = draws.max().to_numpy()
    is_outside = np.abs(values - values.clip(least, greatest)) > 1e-9 * np.abs(values)
    if is_outside.any():
        warn(
            f"The estimate of {listing(draws.columns[is_outside])} lies outside all its draws. The "
            "intervals come from the draws alone, so these must be draws of the statistic itself, "
            "neither centred nor made under a null hypothesis. Check them, or leave estimate out."
        )
    return pd.Series(values, draws.columns)
