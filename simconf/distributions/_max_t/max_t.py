"""The distribution of the largest component of a multivariate t vector."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import NORMAL_DF, Alternative, Array, as_floats, check_scalar_df
from .._numerics.correlation_factor import (
    check_correlation,
    check_cov_factor,
    generic_vector,
    unit_rows,
)
from .._random import Generator, draw_scales
from .._step_down import LogicalConstraints, StepDownProcedure
from .._univariate.base import FullDistribution, Mask
from .._warnings import AccuracyWarning
from . import tolerances
from .maximum import MaxDistribution
from .nested_subsets import SortedStatistics, nested_tails
from .structure import cached_max_distribution, sampled_distribution
from .subsets import ABSOLUTE, RELATIVE, largest_tail

_ALTERNATIVES = get_args(Alternative)


class MaxT(FullDistribution):
    """The largest of several correlated t statistics that share one variance estimate.

    Parameters
    ----------
    corr : array_like
        The statistics' correlation matrix, which may be singular.
    df : float
        Degrees of freedom: any positive number, or ``np.inf``.
    alternative : {"two-sided", "larger", "smaller"}
        The law of ``max(abs(T))``, ``max(T)`` or ``max(-T)``. The last two are the same.

    Attributes
    ----------
    max_size : int
        The largest family that is accepted.

    See Also
    --------
    MultivariateT : The probability of any rectangle.

    Notes
    -----
    Probabilities are within 1e-8 unless `structure` is ``"general"``. Then the 95% point is within
    5e-4 for up to 45 statistics, 1e-3 for up to 190 and 3e-3 for more, and upper tails are within
    2% down to 1e-12. A missed tolerance gives an `AccuracyWarning`. The same input always gives
    the same digits.

    References
    ----------
    John, S. (1961). On the evaluation of the probability integral of the multivariate
    t-distribution. *Biometrika* 48.

    Genz, A. and Bretz, F. (2009). *Computation of Multivariate Normal and t Probabilities*.
    Springer.

    Examples
    --------
    >>> from simconf.distributions import MaxT
    >>> round(MaxT([[1, 0.5], [0.5, 1]], 20).ppf(0.95), 4)
    2.3787
    """

    max_size = 10_000

    def __init__(self, corr: ArrayLike, df: float, alternative: Alternative = "two-sided") -> None:
        self._set_options(df, alternative)
        self._root = check_correlation(corr, self.max_size)[1]
        self._size = len(self._root)

    @classmethod
    def from_factor(
        cls, factor: ArrayLike, df: float, alternative: Alternative = "two-sided"
    ) -> MaxT:
        """Build the law from a root of the covariance matrix, which need not then be formed.

        Parameters
        ----------
        factor : array_like
            One non-zero row for each statistic, such that ``factor @ factor.T`` is proportional to
            the covariance matrix of the estimates.
        df : float
            Degrees of freedom: any positive number, or ``np.inf``.
        alternative : {"two-sided", "larger", "smaller"}
            The law of ``max(abs(T))``, ``max(T)`` or ``max(-T)``. The last two are the same.

        Returns
        -------
        MaxT
        """
        self = cls.__new__(cls)
        self._set_options(df, alternative)
        self._root = check_cov_factor(factor, cls.max_size)
        self._size = len(self._root)
        return self

    @property
    def df(self) -> float:
        """The degrees of freedom of the variance estimate."""
        return self._df

    @property
    def alternative(self) -> str:
        """Which maximum this is the law of."""
        return self._alternative

    @property
    def structure(self) -> str:
        """One of "independent", "one-factor", "all-pairs", "low-rank", "blocks" and "general"."""
        return self._law.structure

    def sf_error(self, x: ArrayLike) -> Any:
        """Bound on the absolute error of ``sf(x)``.

        Parameters
        ----------
        x : array_like
            Points at which to evaluate it.

        Returns
        -------
        float or ndarray
            Bounds, which hold with about 99.9% confidence if `structure` is ``"general"``.
        """
        x, *rows = self._broadcast(x, "x")
        error = np.where(np.isnan(x), np.nan, 0.0)
        inside = (x > self._lower) & (x < np.inf)
        error[inside] = self._law.sf_error(x[inside], rows[0][inside] if rows else self._df)
        return error if error.ndim else float(error)

    def ppf_error(self, p: ArrayLike) -> Any:
        """Bound on the absolute error of ``ppf(p)``.

        Parameters
        ----------
        p : array_like
            Lower tail probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The larger change in the quantile when `p` moves up or down by `sf_error`.
        """
        p = as_floats(p, "p")
        if p.ndim:
            return self._quantile_error(p)
        return self._law.remembered("ppf_error", float(p), lambda: float(self._quantile_error(p)))

    def _quantile_error(self, p: Array) -> Array:
        x = self._cached_quantile(p if p.ndim else float(p), False)
        shift = self.sf_error(x)
        ends = self._quantile(np.clip([1 - p + shift, 1 - p - shift], 0, 1), True)
        with np.errstate(invalid="ignore"):
            error = np.where(shift == 0, 0.0, np.abs(ends - x).max(axis=0))
        return error

    def step_down_sf(self, statistics: ArrayLike) -> Array:
        """Step-down adjusted p-values, after Westfall and Young.

        Each statistic is referred to the maximum over the rows no more extreme than it, and the
        p-values are then made monotone. None exceeds the single-step p-value, ``sf(statistics)``.

        Parameters
        ----------
        statistics : array_like
            One for each row, oriented so that large is extreme: ``abs(t)``, ``t`` or ``-t``.
            A row whose statistic is NaN stays in every subset, and its p-value is NaN.

        Returns
        -------
        ndarray
            The adjusted p-values, in row order.
        """
        return self._step_down(statistics)[0]

    def step_down_error(self, statistics: ArrayLike) -> Array:
        """Bounds on the absolute errors of ``step_down_sf(statistics)``.

        Parameters
        ----------
        statistics : array_like
            One for each row, oriented so that large is extreme.

        Returns
        -------
        ndarray
            Bounds, with about 99.9% confidence each. They are at most 2e-3 (6e-3 for over 190
            rows), and 2% of a p-value down to 1e-12, unless there is an `AccuracyWarning`.
        """
        return self._step_down(statistics)[1]

    def step_down_procedure(
        self, tested: Array, cov_factor: Callable[[], Array | None]
    ) -> StepDownProcedure | None:
        """The step-down test that a result's ``test(step_down=...)`` runs with this distribution.

        To adjust statistics of your own, `step_down_sf` is simpler.

        Parameters
        ----------
        tested : ndarray of bool
            One for each comparison in the family: true if it has a standard error.
        cov_factor : callable
            Takes no arguments, and returns a matrix ``L`` such that ``L @ L.T`` is the covariance
            matrix of the tested comparisons, or None if that is unknown.

        Returns
        -------
        object or None
            None unless the tested comparisons have this distribution's correlations. Otherwise its
            ``adjust(statistics, None)`` takes a statistic for each entry of `tested`, and returns
            the tested comparisons' adjusted p-values and bounds on their integration errors.

        Raises
        ------
        ValueError
            If more than `max_size` comparisons are tested.
        """
        count = np.count_nonzero(tested)
        if count > MaxT.max_size:
            raise ValueError(
                f"A step-down max-t test takes at most {MaxT.max_size:,} rows, but there are "
                f"{count:,}. Leave out step_down=, or use method='bonferroni' for Holm's test."
            )
        factor = cov_factor()
        if factor is None or not self._is_of(factor):
            return None
        return MaxTStepDown(self._among_tested(), tested)

    def _among_tested(self) -> MaxT:
        """Return the distribution whose methods take one value for each tested comparison."""
        return self

    def _step_down(self, statistics: ArrayLike) -> tuple[Array, Array]:
        """Return the step-down p-values and their errors."""
        x = as_floats(statistics, "statistics")
        if x.shape != (self._size,):
            raise ValueError(f"statistics must have shape ({self._size},), got {x.shape}")
        missing = np.isnan(x)
        x[missing] = -np.inf
        order = self._order(x)
        single, slack = self.sf(x)[order], self.sf_error(x)[order]
        steps = SortedStatistics(x[order], self._each_df()[order], single, slack)
        exact = self.structure not in ("all-pairs", "blocks", "general")
        tails, errors = nested_tails(self._root[order], steps, self._two_sided, exact)
        missed = errors > (1 + 1e-9) * tolerances.for_step_down(tails, self._size)
        if (
            missed & (tails > 10 * tolerances.SMALLEST_TAIL)
        ).any() and not self._accuracy_warning():
            message = "some step-down p-values missed their tolerance; see step_down_error"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        # Each end of a p-value's range goes through the same steps as the p-value.
        signs = np.array([[0], [-1], [1]])
        ends = tails + signs * errors
        ends = np.maximum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        found = np.empty(ends.shape)
        found[:, order] = np.minimum(ends, single + signs * slack)
        found[:, missing] = np.nan
        return found[0], np.abs(found[1:] - found[0]).max(axis=0)

    def _order(self, x: Array) -> Array:
        """Sort the rows from the least extreme to the most."""
        return np.argsort(x, kind="stable")

    def _each_df(self) -> Array:
        return np.full(self._size, self._df)

    def _constrained_sf(self, x: Array, order: Array, sets: Sequence[Array]) -> Array:
        """Return Westfall's p-values in `order`, given the sets of rows at each step."""
        single, df, pvalues = self.sf(x)[order], self._each_df()[order], np.zeros(len(x))
        for step, (point, flags) in enumerate(zip(x[order], sets, strict=True)):
            tail, is_accurate = single[step], True
            if not flags.all():
                tail, is_accurate = largest_tail(self._root, flags, point, df[step], pvalues.max())
            if not is_accurate:
                message = f"the step-down p-value {tail:.3g} missed its tolerance"
                warnings.warn(message, AccuracyWarning, stacklevel=4)
            pvalues[step] = max(min(tail, single[step]), pvalues.max())
        return pvalues

    def __repr__(self) -> str:
        return (
            f"MaxT(<{self._size} statistics>, df={self._df:g}, alternative={self._alternative!r})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_law"}

    def _set_options(self, df: float, alternative: str) -> None:
        if not isinstance(alternative, str) or alternative not in _ALTERNATIVES:
            raise ValueError(f"alternative must be one of {_ALTERNATIVES}, got {alternative!r}")
        self._df, self._alternative = check_scalar_df(df), alternative
        self._two_sided = alternative == "two-sided"
        self._lower = 0.0 if self._two_sided else -np.inf

    @cached_property
    def _law(self) -> MaxDistribution:
        return cached_max_distribution(self._root, self._df, self._two_sided)

    def _is_of(self, root: Array) -> bool:
        """Tell whether estimates with this covariance root have the law's correlations."""
        if len(root) != self._size:
            return False
        probe, rows = generic_vector(len(root)), unit_rows(root)
        return np.allclose(rows @ (probe @ rows), self._root @ (probe @ self._root), atol=1e-5)

    def _force_general(self) -> MaxT:
        """Ignore any structure, so that the sampled law can be checked against a known answer."""
        self._law = sampled_distribution(self._root, self._df, self._two_sided)
        return self

    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        return self._law.tail(x, upper, *rows)

    def _density(self, x: Array, *rows: Array) -> Array:
        inside = x > 0 if self._law.two_sided else np.full(x.size, True)
        return np.where(inside, self._law.density(np.where(inside, x, 1), self._df), 0)

    def _draw(self, rng: Generator, count: int, *rows: Array) -> Array:
        found, step = np.empty(count), max(1_000_000 // self._size, 1)
        for start in range(0, count, step):
            normal = rng.standard_normal((min(step, count - start), self._root.shape[1]))
            values = normal @ self._root.T
            found[start : start + step] = (np.abs(values) if self._two_sided else values).max(
                axis=1
            )
        return found / draw_scales(rng, self._df, count)

    def _initial_quantile(self, p: Array, upper: Mask, *rows: Array) -> Array:
        # Šidák's quantile for somewhat fewer statistics, in place of the correlation.
        single = -np.expm1(np.where(upper, np.log1p(-p), np.log(p)) / self._law.size**0.9)
        single = np.clip(single / (1 + self._two_sided), 1e-100, 1 - 1e-9 - self._two_sided / 2)
        df = np.minimum(rows[0] if rows else self._df, NORMAL_DF)
        return np.clip(-special.stdtrit(df, single), -1e100, 1e100)

    def _accuracy_warning(self) -> str | None:
        return self._law.accuracy_warning

    def _cached_quantile(self, p: ArrayLike, upper: bool) -> Any:
        if not isinstance(p, float):
            return self._quantile(p, upper)
        return self._law.remembered("isf" if upper else "ppf", p, lambda: self._quantile(p, upper))


@dataclass(frozen=True)
class MaxTStepDown:
    """Westfall and Young's step-down test or, under logical constraints, Westfall's."""

    distribution: MaxT
    tested: Array

    def name(self, logical: bool) -> str:
        """Return the name of the test."""
        return "Westfall's logically constrained step-down" if logical else "step-down max-t"

    def adjust(
        self, statistics: Array, constraints: LogicalConstraints | None
    ) -> tuple[Array, Array]:
        """Return the tested comparisons' adjusted p-values, and bounds on their errors."""
        x = statistics[self.tested]
        if constraints is None:
            return self.distribution._step_down(x)
        order = np.lexsort((-x, self.distribution.sf(x)))
        pvalues = np.empty(len(x))
        pvalues[order] = self.distribution._constrained_sf(x, order, constraints.possible(order))
        return pvalues, np.minimum(ABSOLUTE, RELATIVE * pvalues)
