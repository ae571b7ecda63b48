"""Labelled estimates with their covariance: what every fit is reduced to."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_DESIGN_COLUMNS, Array, check_flag, check_positive, finite_array, listing
from ..data._align import align_matrix, labels_of
from ..data._covariance import factor_covariance
from ..data._labels import label_index
from ..typing import Guarantee, Values
from ._grid import Grid
from ._linear_algebra import row_norms, sums_to_zero
from ._transforms import IDENTITY, Transform

RESOLUTION = 3e-6  # of a covariance matrix that was computed elsewhere, in double precision
LOST = (
    "Left out of the family: {}. The standard error is zero, or lost to rounding; for the latter, "
    "centre the covariates, drop redundant columns and refit."
)
_OUT_OF_RANGE = (
    "Left out of the family, as they need a mean outside the range of the scale: {}. Compare on "
    "the scale of the fit instead."
)


@dataclass(frozen=True)
class Gap:
    """Directions about which the data say nothing. A row that leans on one has no estimate."""

    remark: str  # beside such a row
    reason: str  # in the footer
    leaks: Array  # rows by directions,
    rounding: Array  # and how much of each entry may be rounding error
    sizes: Array  # of the design's columns, to which the rounding of a coded row is proportional

    @classmethod
    def of_rows(cls, remark: str, reason: str, rows: Array) -> tuple[Gap, ...]:
        """Return the gap of estimates that are each unknown by themselves, if there are any."""
        if not rows.any():
            return ()
        leaks = (np.arange(len(rows))[:, None] == np.flatnonzero(rows)).astype(float)
        return (cls(remark, reason, leaks, 0 * leaks, np.zeros(len(rows))),)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Estimates:
    """Estimates with their covariance: what `simultaneous` makes of any fit, and also accepts.

    Parameters
    ----------
    params : Series, mapping or array_like
        The estimates. Without names they take those of `cov`, or else x1, x2, ...
    cov : DataFrame or array_like
        Their covariance matrix, matched by name if it has names.
    df : float
        The degrees of freedom of `cov`. The attribute is NaN where `as_estimates` gives each
        contrast its own.
    exact : bool
        Declare that the estimates are normal, and that `cov` is known but for one scale that is
        estimated independently on `df` degrees of freedom. Otherwise results are approximate.
    doubt : str, optional
        Why nothing can be promised of these estimates, and what to do about it. Results then
        have the guarantee "none", with this as a warning and as their first note.

    See Also
    --------
    as_estimates : Those of a fitted model.
    simultaneous : Intervals and tests from them.

    References
    ----------
    Hothorn, T., Bretz, F. and Westfall, P. (2008). Simultaneous inference in general parametric
    models. *Biometrical Journal* 50.

    Examples
    --------
    >>> import simconf as sc
    >>> estimates = sc.Estimates({"a": 1.2, "b": 2.0}, [[0.09, 0], [0, 0.09]], df=18, exact=True)
    >>> sc.simultaneous(estimates, "pairwise").conf_int().round(2)
              0     1
    b - a -0.09  1.69
    """

    df: float
    exact: bool
    # The values are _weights @ _coefficients + _offset. No weights stands for the identity.
    _coefficients: Array
    _root: Array  # of the coefficients' covariance; a vector holds independent deviations
    _grid: Grid
    _design_root: Array | None = None  # a multiple of _root that depends on the design alone
    _weights: Array | None = None
    _offset: Any = 0.0
    _gaps: tuple[Gap, ...] = ()
    _resolution: float = 0.0  # the share of its parts' sum below which a standard error is lost
    _transform: Transform = IDENTITY
    _doubts: tuple[str, ...] = ()
    # The rest refer to the fit's own coefficients, of which _coefficients have these derivatives.
    _jacobian: Array | None = None
    _df_rule: Callable[[Array], Array] | None = None  # from rows of weights to their own df
    _influence: Array | None = None  # a root from which to take correlations, but no variance

    def __init__(
        self,
        params: Values,
        cov: Values,
        df: float = math.inf,
        exact: bool = False,
        *,
        doubt: str | None = None,
    ) -> None:
        if doubt is not None and not (isinstance(doubt, str) and doubt.strip()):
            raise TypeError(f"doubt must be a sentence that gives the reason, not {doubt!r}.")
        values = list(params.values()) if isinstance(params, Mapping) else params
        values = finite_array(values, "params")
        if values.ndim != 1 or not len(values):
            raise ValueError(f"The estimates must be a non-empty vector, not {values.shape}.")
        names = labels_of(params)
        if names is None:
            names = [f"x{i + 1}" for i in range(len(values))]
            if isinstance(cov, pd.DataFrame) and cov.shape[1] == len(values):
                names = cov.columns.tolist()
        check_names(names)
        root = factor_covariance(align_matrix(cov, names, "cov"), names, "cov")
        df, exact = check_positive(df, "df", infinite=True), check_flag(exact, "exact")
        made = self._of(label_index(names), values, root, df, exact, _resolution=RESOLUTION)
        vars(self).update(vars(made), _doubts=(doubt,) if doubt else ())

    @classmethod
    def _of(
        cls, labels: pd.Index, values: Array, root: Array, df: float, exact: bool, **rest: Any
    ) -> Estimates:
        """Make estimates from parts that need no check."""
        parts = {"_coefficients": values, "_root": root, "_grid": Grid(labels), **rest}
        return cls.__new__(cls)._with(df=df, exact=exact, **parts)

    def _with(self, **changes: Any) -> Estimates:
        other = copy.copy(self)
        vars(other).update({"_design_root": None} if "_root" in changes else {}, **changes)
        return other

    def _combine(self, matrix: Array, grid: Grid | None = None, offset: Any = 0.0) -> Estimates:
        """Return `matrix @ self + offset`. With a `grid`, `matrix` holds rows of the design."""
        weights = matrix
        if self._weights is not None:
            # What the rows share, such as the intercept, cancels exactly about a common origin.
            total = np.where(sums_to_zero(matrix), 0, matrix.sum(axis=1))
            first = self._grid.first_of_fit()
            shared = self._weights[first[np.abs(matrix).argmax(axis=1)]]
            weights = matrix @ (self._weights - self._weights[first]) + total[:, None] * shared
        gaps = tuple(
            dataclasses.replace(
                gap,
                leaks=matrix @ gap.leaks,
                rounding=np.maximum(np.abs(matrix), gap.sizes if grid else 0) @ gap.rounding,
            )
            for gap in self._gaps
        )
        return self._with(
            _weights=weights,
            _offset=offset + (matrix @ self._offset if np.ndim(self._offset) else 0.0),
            _gaps=gaps,
            _transform=self._transform.of_rows(matrix),
            _grid=grid or Grid(pd.RangeIndex(len(matrix))),
        )

    def _linearised(self, values: Array, parts: Sequence[tuple[Array, Estimates]]) -> Estimates:
        """Return functions of these rows, one a row, by the delta method.

        Each part holds the derivatives with respect to some estimates of the same coefficients.
        """
        root, gaps, lost = np.zeros(1), list[Gap](), np.zeros(len(values), dtype=bool)
        jacobian = np.zeros(1)
        for slope, part in parts:
            spread, factor = part._spread(), np.where(np.isfinite(slope), slope, 0)[:, None]
            root, jacobian = root + factor * spread, jacobian + factor * part._gradient()
            varies = True if part._weights is None else part._weights.any(axis=1)
            lost |= varies & ~spread.any(axis=1)
            for gap, rows in part._unknown():
                gaps += Gap.of_rows(gap.remark, gap.reason, rows)
        is_finite: Any = np.isfinite([values, *(slope for slope, _ in parts)]).all(axis=0)
        gaps += Gap.of_rows("out of range", _OUT_OF_RANGE, ~is_finite)
        gaps += Gap.of_rows("no std_err", LOST, lost)
        return self._with(
            exact=False,
            _coefficients=np.where(is_finite, values, 0),
            _root=root,
            _jacobian=jacobian,
            _weights=None,
            _offset=0.0,
            _gaps=tuple(gaps),
        )

    @property
    def _labels(self) -> pd.Index:
        return self._grid.index

    def _unknown(self) -> list[tuple[Gap, Any]]:
        """Pair each gap with the rows that lean on it."""
        return [(gap, (np.abs(gap.leaks) > gap.rounding).any(axis=1)) for gap in self._gaps]

    def _values(self) -> Array:
        """Return the estimates, NaN where there is none."""
        values, weights = self._coefficients, self._weights
        if weights is not None:
            # Summing about a common origin keeps the digits of contrasts between large means.
            origin = np.where(sums_to_zero(weights), values[np.abs(weights).argmax(axis=1)], 0)
            values = np.einsum("ij,ij->i", weights, values - origin[:, None])
        values = values + self._offset
        for _, rows in self._unknown():
            values[rows] = np.nan
        return values

    def _spread(self) -> Array:
        """Return a root of the covariance matrix, with zeros in each row that has no interval."""
        weights, root = self._weights, self._root
        weights = np.eye(len(root)) if weights is None else weights
        spread = weights * root if root.ndim == 1 else weights @ root
        if self._resolution:
            gross = np.abs(weights) @ row_norms(root)
            spread[row_norms(spread) <= self._resolution * gross] = 0
        for _, rows in self._unknown():
            spread[rows] = 0
        return spread

    def _std_err(self) -> Array:
        """Return the standard errors, which are zero in each row that has no interval."""
        return row_norms(self._spread())

    def _unscaled(self) -> Estimates:
        """Drop any scale of the root, so that all responses on one design give the same bits."""
        return self if self._design_root is None else self._with(_root=self._design_root)

    def _weight_matrix(self) -> Array:
        """Return `_weights`, written out even if the rows are the coefficients themselves."""
        return np.eye(len(self._coefficients)) if self._weights is None else self._weights

    def _gradient(self) -> Array:
        """Return the derivatives of the rows with respect to the fit's own coefficients."""
        weights = self._weight_matrix()
        return weights if self._jacobian is None else weights @ self._jacobian

    def _joint_spread(self) -> Array:
        """Return `_spread`, with the correlations of the influence if there is one."""
        spread = self._spread()
        if self._influence is None:
            return spread
        joint, own = self._gradient() @ self._influence, row_norms(spread)
        # A row that no observation moves shows no correlation, so it keeps only the model's.
        unmoved = row_norms(joint) <= 1e-8 * own
        joint *= (~unmoved * own / np.where(unmoved | (own == 0), 1, row_norms(joint)))[:, None]
        return np.hstack([joint, spread * unmoved[:, None]]) if (unmoved * own).any() else joint

    def _row_df(self) -> Any:
        """Return `df`; or one for each row, which is 1 where there is no interval."""
        if self._df_rule is None:
            return self.df
        usable = self._spread().any(axis=1)
        df = np.ones(usable.shape)
        if usable.any():
            df[usable] = self._df_rule(self._gradient()[usable])
        return df

    @property
    def params(self) -> pd.Series:
        """The estimates; NaN where the data do not determine one."""
        return pd.Series(self._values(), index=self._labels)

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance matrix; NaN where `params` is."""
        spread = np.where(np.isnan(self._values())[:, None], np.nan, self._joint_spread())
        return pd.DataFrame(spread @ spread.T, self._labels, self._labels)

    @property
    def guarantee(self) -> Guarantee:
        """The most that may be promised of intervals made from these."""
        return "none" if self._doubts else "exact" if self.exact else "approximate"

    def __repr__(self) -> str:
        df = "df by row" if self._df_rule else f"df={self.df:g}"
        return f"Estimates({listing(self._labels)}; {df}, {self.guarantee})"


def check_names(names: list[Any]) -> None:
    """Refuse too many coefficients, or two of one name."""
    if len(names) > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"There are {len(names):,} coefficients; the limit is {MAX_DESIGN_COLUMNS:,}. Pass "
            "those of interest as bare estimates, with cov= and df=."
        )
    if len(set(names)) < len(names):
        twice = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"Several coefficients are named {listing(twice)}. Rename them.")
