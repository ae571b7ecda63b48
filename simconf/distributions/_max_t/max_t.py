"""The distribution of the largest component of a multivariate t vector."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import NORMAL_DF, Alternative, Array, as_floats, check_scalar_df
from .._numerics.correlation_factor import check_correlation, check_cov_factor
from .._random import Generator, draw_scales
from .._step_down import StepDownProcedure
from .._univariate.base import FullDistribution, Mask
from .correlations import Correlations, FactorCorrelations
from .maximum import MaxDistribution
from .step_down import MaxTStepDown

_ALTERNATIVES = get_args(Alternative)
_DRAW_BLOCK_ENTRIES = 1_000_000  # a choice: statistics drawn at a time, which bounds the memory


class MaxT(FullDistribution):
    """The largest of several correlated t statistics that share one variance estimate.

    Parameters
    ----------
    corr : array_like
        The statistics' correlation matrix, which may be singular.
    df : float
        Degrees of freedom: any positive number, or ``np.inf``.
    alternative : {"two-sided", "larger", "smaller"}
        Take ``max(abs(T))``, ``max(T)`` or ``max(-T)``. The last two have one distribution.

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

    def __init__(
        self, corr: ArrayLike | Correlations, df: float, alternative: Alternative = "two-sided"
    ) -> None:
        if not isinstance(alternative, str) or alternative not in _ALTERNATIVES:
            raise ValueError(f"alternative must be one of {_ALTERNATIVES}, got {alternative!r}")
        self._df = check_scalar_df(df)
        self._alternative = alternative
        self._two_sided = alternative == "two-sided"
        self._lower = 0.0 if self._two_sided else -np.inf
        # `from_factor` and the subclasses pass correlations whose matrix is never formed.
        if not isinstance(corr, Correlations):
            _, factor = check_correlation(corr, self.max_size)
            corr = FactorCorrelations(factor)
        self._correlations = corr
        self._size = corr.size

    @classmethod
    def from_factor(
        cls, factor: ArrayLike, df: float, alternative: Alternative = "two-sided"
    ) -> MaxT:
        """Build the distribution from a factor of the covariance matrix, which is never formed.

        Parameters
        ----------
        factor : array_like
            One non-zero row for each statistic, such that ``factor @ factor.T`` is proportional to
            the covariance matrix of the estimates.
        df : float
            Degrees of freedom: any positive number, or ``np.inf``.
        alternative : {"two-sided", "larger", "smaller"}
            Take ``max(abs(T))``, ``max(T)`` or ``max(-T)``. The last two have one distribution.

        Returns
        -------
        MaxT
        """
        return cls(FactorCorrelations(check_cov_factor(factor, cls.max_size)), df, alternative)

    @property
    def df(self) -> float:
        """The degrees of freedom of the variance estimate."""
        return self._df

    @property
    def alternative(self) -> str:
        """Which maximum this is the distribution of."""
        return self._alternative

    @property
    def structure(self) -> str:
        """One of "independent", "one-factor", "all-pairs", "low-rank", "blocks" and "general"."""
        return self._maximum.structure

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
        x, *params = self._broadcast(x, "x")
        error = np.where(np.isnan(x), np.nan, 0.0)
        inside = (x > self._lower) & (x < np.inf)
        df = params[0][inside] if params else self._df
        error[inside] = self._maximum.sf_error(x[inside], df)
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
        return self._maximum.remembered(
            "ppf_error", float(p), lambda: float(self._quantile_error(p))
        )

    def step_down_sf(self, statistics: ArrayLike) -> Array:
        """Step-down adjusted p-values, after Westfall and Young.

        Each statistic is referred to the maximum over those no more extreme than itself, and the
        p-values are then made monotone. None exceeds the single-step p-value, ``sf(statistics)``.

        Parameters
        ----------
        statistics : array_like
            One for each comparison, oriented so that large is extreme: ``abs(t)``, ``t`` or ``-t``.
            A comparison whose statistic is NaN stays in every subset, and its p-value is NaN.

        Returns
        -------
        ndarray
            The adjusted p-values, in the order of `statistics`.
        """
        return self._step_down(statistics)[0]

    def step_down_error(self, statistics: ArrayLike) -> Array:
        """Bounds on the absolute errors of ``step_down_sf(statistics)``.

        Parameters
        ----------
        statistics : array_like
            One for each comparison, oriented so that large is extreme.

        Returns
        -------
        ndarray
            Bounds, with about 99.9% confidence each. They are at most 2e-3 (6e-3 for over 190
            comparisons), and 2% of a p-value down to 1e-12, unless there is an `AccuracyWarning`.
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
                f"A step-down max-t test takes at most {MaxT.max_size:,} comparisons, but there "
                f"are {count:,}. Leave out step_down=, or use method='bonferroni' for Holm's test."
            )
        factor = cov_factor()
        if factor is None or not self._correlations.matches(factor):
            return None
        return self._step_down_test(tested)

    def __repr__(self) -> str:
        return (
            f"MaxT(<{self._size} statistics>, df={self._df:g}, alternative={self._alternative!r})"
        )

    def __getstate__(self) -> dict[str, Any]:
        # The tables hold closures, which cannot be pickled. They are rebuilt when next needed.
        return {name: value for name, value in self.__dict__.items() if name != "_maximum"}

    @cached_property
    def _maximum(self) -> MaxDistribution:
        """The integrated distribution, which is built on first use and shared through a cache."""
        return self._correlations.max_distribution(self._df, self._two_sided)

    def _step_down_test(self, tested: Array) -> MaxTStepDown:
        return MaxTStepDown(
            single_step=self,
            single_step_warning=self._accuracy_warning,
            tested=tested,
            factor=self._correlations.factor,
            df=self._array_parameters().get("df", self._df),
        )

    def _step_down(self, statistics: ArrayLike) -> tuple[Array, Array]:
        """Return the step-down p-values of all the statistics, and bounds on their errors."""
        x = as_floats(statistics, "statistics")
        if x.shape != (self._size,):
            raise ValueError(f"statistics must have shape ({self._size},), got {x.shape}")
        return self._step_down_test(np.full(self._size, True)).adjust(x, None)

    def _quantile_error(self, p: Array) -> Array:
        """Return the larger change in each quantile when its tail moves by `sf_error`."""
        x = self._cached_quantile(p if p.ndim else float(p), False)
        tail_error = self.sf_error(x)
        shifted_tails = np.clip([1 - p + tail_error, 1 - p - tail_error], 0, 1)
        shifted_x = self._quantile(shifted_tails, True)
        with np.errstate(invalid="ignore"):
            return np.where(tail_error == 0, 0.0, np.abs(shifted_x - x).max(axis=0))

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        return self._maximum.tail(x, upper, *params)

    def _density(self, x: Array, *params: Array) -> Array:
        # A one-sided family that holds each statistic's negative has a positive maximum.
        in_support = x > 0 if self._maximum.two_sided else np.full(x.size, True)
        density = self._maximum.density(np.where(in_support, x, 1), self._df)
        return np.where(in_support, density, 0)

    def _draw(self, rng: Generator, count: int, *params: Array) -> Array:
        factor = self._correlations.factor
        maxima = np.empty(count)
        block_size = max(_DRAW_BLOCK_ENTRIES // self._size, 1)
        for start in range(0, count, block_size):
            stop = min(start + block_size, count)
            normal = rng.standard_normal((stop - start, factor.shape[1])) @ factor.T
            if self._two_sided:
                normal = np.abs(normal)
            maxima[start:stop] = normal.max(axis=1)
        return maxima / draw_scales(rng, self._df, count)

    def _initial_quantile(self, p: Array, upper: Mask, *params: Array) -> Array:
        """Return Šidák's quantile, for somewhat fewer statistics to allow for their correlation."""
        log_cdf = np.where(upper, np.log1p(-p), np.log(p))
        unadjusted = -np.expm1(log_cdf / self._maximum.size**0.9)
        if self._two_sided:
            one_tail = np.clip(unadjusted / 2, 1e-100, 1 - 1e-9 - 0.5)
        else:
            one_tail = np.clip(unadjusted, 1e-100, 1 - 1e-9)
        df = np.minimum(params[0] if params else self._df, NORMAL_DF)
        return np.clip(-special.stdtrit(df, one_tail), -1e100, 1e100)

    def _accuracy_warning(self) -> str | None:
        return self._maximum.accuracy_warning

    def _cached_quantile(self, p: ArrayLike, upper: bool) -> Any:
        if not isinstance(p, float):
            return self._quantile(p, upper)
        method = "isf" if upper else "ppf"
        return self._maximum.remembered(method, p, lambda: self._quantile(p, upper))
