"""The studentized range and the studentized maximum modulus."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._cache import cached
from .._checks import Array, check_df, check_k, format_parameter
from .._random import Generator, draw_scales
from .base import FullDistribution, Mask
from .scale_mixture import ScaleMixture

_SHORT_RANGE = 1e-3  # for a shorter interval, the difference of two normal probabilities cancels


class _Studentized(FullDistribution):
    """A statistic of k standard normals, divided by an independent sqrt(chi2(df) / df)."""

    _min_k: int

    def __init__(self, k: int, df: ArrayLike) -> None:
        self._k = check_k(k, self._min_k)
        self._df = check_df(df)
        self._key = None if self._df.ndim else (self._k, float(self._df))

    @property
    def k(self) -> int:
        """The number of normal variables."""
        return self._k

    @property
    def df(self) -> float | Array:
        """The degrees of freedom of the variance estimate."""
        return self._df.copy() if self._df.ndim else float(self._df)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(k={self._k}, df={format_parameter(self._df)})"

    @abstractmethod
    def _mixture(self) -> ScaleMixture:
        """Return the tabulated distribution of the numerator."""

    @abstractmethod
    def _draw_numerators(self, rng: Generator, count: int) -> Array:
        """Draw the numerator, at a cost that does not grow with k."""

    def _array_parameters(self) -> dict[str, Array]:
        return {"df": self._df} if self._df.ndim else {}

    def _df_at_points(self, params: tuple[Array, ...]) -> Array:
        """Return the broadcast `df` if it is an array parameter, and otherwise the scalar."""
        return params[0] if params else self._df

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        return self._mixture().tail(x, upper, self._df_at_points(params))

    def _density(self, x: Array, *params: Array) -> Array:
        return self._mixture().density(x, self._df_at_points(params))

    def _draw(self, rng: Generator, count: int, *params: Array) -> Array:
        numerators = self._draw_numerators(rng, count)
        return numerators / draw_scales(rng, self._df_at_points(params), count)

    def _initial_quantile(self, p: Array, upper: Mask, *params: Array) -> Array:
        return self._mixture().rough_quantiles(p, upper, self._df_at_points(params))

    def _accuracy_warning(self) -> str | None:
        if self._mixture().converged:
            return None
        return f"{self!r} may be in error by more than 1e-8"


class StudentizedRange(_Studentized):
    """The range of k standard normals, divided by an independent ``sqrt(chi2(df) / df)``.

    Parameters
    ----------
    k : int
        The number of means, at least 2.
    df : float or array_like
        Degrees of freedom: any positive number, or ``np.inf``. An array broadcasts against
        the argument of each method.

    See Also
    --------
    MaxT : For pairs of unequally precise means, or any other contrasts.
    MaxModulus : For the means themselves.

    Notes
    -----
    The absolute error is at most 1e-8, and the relative error at most 1e-4 for tail
    probabilities down to 1e-12.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    >>> from simconf.distributions import StudentizedRange
    >>> round(StudentizedRange(5, 20).ppf(0.95), 6)
    4.231857
    """

    _min_k = 2

    def _mixture(self) -> ScaleMixture:
        return range_mixture(self._k)

    def _draw_numerators(self, rng: Generator, count: int) -> Array:
        # The smallest and largest of k uniforms cut [0, 1] into Dirichlet(1, k - 1, 1) lengths.
        gammas = rng.standard_gamma([1, self._k - 1, 1], (count, 3))
        outer_lengths = gammas[:, ::2] / gammas.sum(axis=1, keepdims=True)
        # Their normal quantiles are the minimum and minus the maximum.
        return -special.ndtri(outer_lengths).sum(axis=1)


class MaxModulus(_Studentized):
    """The largest of k absolute standard normals, over an independent ``sqrt(chi2(df) / df)``.

    Parameters
    ----------
    k : int
        The number of independent estimates, at least 1.
    df : float or array_like
        Degrees of freedom: any positive number, or ``np.inf``. An array broadcasts against
        the argument of each method.

    See Also
    --------
    MaxT : For correlated estimates.
    StudentizedRange : For their differences.

    Notes
    -----
    The absolute error is at most 1e-8, and the relative error at most 1e-4 for tail
    probabilities down to 1e-12.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    >>> from simconf.distributions import MaxModulus
    >>> round(MaxModulus(6, 8).ppf(0.95), 6)
    3.364758
    """

    _min_k = 1

    def _mixture(self) -> ScaleMixture:
        return _modulus_mixture(self._k)

    def _draw_numerators(self, rng: Generator, count: int) -> Array:
        smallest_pvalue = rng.beta(1, self._k, count)
        return -special.ndtri(smallest_pvalue / 2)


def _modulus_edges(k: float) -> Array:
    """Return the initial panel edges, in log(w), for a table of the maximum modulus w.

    They run from a lower tail of exp(-60) to an upper tail near 1e-300.
    """
    log_cdf = np.array([-60, -20, -6, -1.5, -0.1, -1e-3, -1e-8])
    quantiles = -special.ndtri(-np.expm1(log_cdf / k) / 2)
    w = np.r_[quantiles, 14, 37]
    return np.unique(np.log(np.maximum(w, 1e-9)))


@cached(256)
def _modulus_mixture(k: int) -> ScaleMixture:
    """Tabulate the largest of k absolute standard normals, whose cdf is erf(w / sqrt(2))**k."""

    def log_odds(y: Array) -> Array:
        z = np.exp(y) / np.sqrt(2)
        log_erf_near_one = np.log1p(-special.erfc(np.maximum(z, 0.5)))
        log_cdf = k * np.where(z < 0.5, np.log(special.erf(z)), log_erf_near_one)
        return log_cdf - np.log(-np.expm1(log_cdf))

    return ScaleMixture.from_function(log_odds, _modulus_edges(k))


@cached(256)
def range_mixture(k: int) -> ScaleMixture:
    """Tabulate the range of k standard normals."""
    # The range is about twice the maximum modulus in its lower tail, and sqrt(2) times far out.
    edges = _modulus_edges(k - 1) + np.log(2)
    edges[-1] = np.log(52)
    return ScaleMixture.from_function(lambda y: _range_log_odds(np.exp(y)[:, None], k), edges)


def range_step(k: int) -> float:
    """Return the spacing of a trapezoidal rule over the midrange of k standard normals."""
    return 0.3 / np.sqrt(2 * np.log(k))  # the extremes of k normals sharpen at this rate


def _range_log_odds(w: Array, k: int) -> Array:
    """Return the log odds that the range of k standard normals is at most w, for a column of w.

    Given that the smallest normal is z, each of the other k - 1 is below z + w with probability
    P(Z < z + w | Z > z). The trapezoidal rule integrates over the midpoint t = z + w / 2.
    """
    step = range_step(k)
    nodes_per_side = int(6.5 / step)
    t = step * np.arange(-nodes_per_side, nodes_per_side + 1)
    z = t - w / 2
    below = special.ndtr(z)
    beyond = below[:, ::-1]  # P(Z > z + w), by symmetry
    with np.errstate(divide="ignore"):
        log_above = np.log1p(-below)
        log_within = np.log1p(-np.minimum(beyond / (1 - below), 1))  # P(Z < z + w | Z > z)

    # For a short interval, expand the normal density about the midpoint instead.
    short = w[:, 0] < _SHORT_RANGE
    series = w[short] * (1 + w[short] ** 2 * (t * t - 1) / 24) / np.sqrt(2 * np.pi)
    log_within[short] = np.log(series) - t * t / 2 - log_above[short]

    minimum_density = np.exp((k - 1) * log_above - z * z / 2)  # up to the constant
    constant = k * step / np.sqrt(2 * np.pi)
    log_all_within = (k - 1) * log_within
    cdf = constant * (minimum_density * np.exp(log_all_within)).sum(axis=1)
    sf = -constant * (minimum_density * np.expm1(log_all_within)).sum(axis=1)
    # Far in the upper tail the grid covers only that tail's integrand.
    return np.where(sf < 0.5, -special.logit(sf), special.logit(cdf))
