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


class _Studentized(FullDistribution):
    """A statistic of k standard normals, divided by an independent sqrt(chi2(df) / df)."""

    _min_k: int

    def __init__(self, k: int, df: ArrayLike) -> None:
        self._k, self._df = check_k(k, self._min_k), check_df(df)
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
        """Return the tabulated law of the numerator."""

    @abstractmethod
    def _numerators(self, rng: Generator, count: int) -> Array:
        """Draw the numerator, at a cost that does not grow with k."""

    def _density(self, x: Array, *rows: Array) -> Array:
        return self._mixture().density(x, rows[0] if rows else self._df)

    def _draw(self, rng: Generator, count: int, *rows: Array) -> Array:
        return self._numerators(rng, count) / draw_scales(rng, rows[0] if rows else self._df, count)

    def _array_parameters(self) -> dict[str, Array]:
        return {"df": self._df} if self._df.ndim else {}

    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        return self._mixture().tail(x, upper, rows[0] if rows else self._df)

    def _initial_quantile(self, p: Array, upper: Mask, *rows: Array) -> Array:
        return self._mixture().guess(p, upper, rows[0] if rows else self._df)

    def _accuracy_warning(self) -> str | None:
        return None if self._mixture().converged else f"{self!r} may be in error by more than 1e-8"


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
        return _range_mixture(self._k)

    def _numerators(self, rng: Generator, count: int) -> Array:
        # The least and the greatest of k uniforms cut off shares that are Dirichlet(1, k - 1, 1).
        parts = rng.standard_gamma([1, self._k - 1, 1], (count, 3))
        return -special.ndtri(parts[:, ::2] / parts.sum(axis=1, keepdims=True)).sum(axis=1)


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

    def _numerators(self, rng: Generator, count: int) -> Array:
        return -special.ndtri(rng.beta(1, self._k, count) / 2)


def _modulus_edges(k: float) -> Array:
    """Return first panels in log w, from a lower tail of exp(-60) to an upper one near 1e-300."""
    log_cdf = np.array([-60, -20, -6, -1.5, -0.1, -1e-3, -1e-8])
    w = np.r_[-special.ndtri(-np.expm1(log_cdf / k) / 2), 14, 37]
    return np.unique(np.log(np.maximum(w, 1e-9)))


@cached(256)
def _modulus_mixture(k: int) -> ScaleMixture:
    def log_odds(y: Array) -> Array:
        z = np.exp(y) / np.sqrt(2)
        near_one = np.log1p(-special.erfc(np.maximum(z, 0.5)))
        log_cdf = k * np.where(z < 0.5, np.log(special.erf(z)), near_one)
        return log_cdf - np.log(-np.expm1(log_cdf))

    return ScaleMixture.from_function(log_odds, _modulus_edges(k))


@cached(256)
def _range_mixture(k: int) -> ScaleMixture:
    # The range is about twice the maximum modulus in its lower tail, and sqrt(2) times far out.
    edges = _modulus_edges(k - 1) + np.log(2)
    edges[-1] = np.log(52)
    return ScaleMixture.from_function(lambda y: _range_log_odds(np.exp(y)[:, None], k), edges)


def _range_log_odds(w: Array, k: int) -> Array:
    """Integrate over the smallest normal, z = t - w / 2, by the trapezoid rule."""
    step = 0.3 / np.sqrt(2 * np.log(k))  # the extremes of k normals sharpen at this rate
    half = int(6.5 / step)
    t = step * np.arange(-half, half + 1)
    z = t - w / 2
    below = special.ndtr(z)
    beyond = below[:, ::-1]  # P(Z > z + w), by symmetry
    with np.errstate(divide="ignore"):
        log_above = np.log1p(-below)
        log_within = np.log1p(-np.minimum(beyond / (1 - below), 1))  # P(Z < z + w | Z > z)
    # For a short interval that difference cancels: expand about its midpoint instead.
    short = w[:, 0] < 1e-3
    mass = w[short] * (1 + w[short] ** 2 * (t * t - 1) / 24) / np.sqrt(2 * np.pi)
    log_within[short] = np.log(mass) - t * t / 2 - log_above[short]
    minimum = np.exp((k - 1) * log_above - z * z / 2)
    log_within *= k - 1
    scale = k * step / np.sqrt(2 * np.pi)
    cdf = scale * (minimum * np.exp(log_within)).sum(axis=1)
    sf = -scale * (minimum * np.expm1(log_within)).sum(axis=1)
    # Far in the upper tail the grid covers only that tail's integrand.
    return np.where(sf < 0.5, -special.logit(sf), special.logit(cdf))
