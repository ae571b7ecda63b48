"""Roy's largest root, by Chiani's (2016) Pfaffian.

With x = root / (1 + root), the s roots have a density proportional to a Vandermonde determinant
times the product of x**m (1 - x)**n. By de Bruijn's identity, the chance that all lie below a point
is the Pfaffian of a matrix of double integrals of s functions, that weight times any polynomials of
degrees 0 to s - 1. Powers of x lose a digit or more with each; Jacobi polynomials lose none.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._cache import cached
from .._checks import Array, check_k
from .._numerics.quadrature import gauss_nodes, gauss_rule
from .._random import Generator
from .base import FullDistribution, Mask

_ORDER = 16
_REACH = 4  # radians of oscillation, or e-folds of decay, that one panel of that order resolves
_BELOW, _ABOVE = 45, 650  # e-folds after which the functions are taken as zero, on either side


class LargestRoot(FullDistribution):
    """The largest latent root of ``inv(E) @ H``, for independent Wishart matrices H and E.

    Parameters
    ----------
    p : int
        The number of responses.
    df_hypothesis : int
        The degrees of freedom of H. The smaller of this and `p` may be at most `max_roots`.
    df_error : float
        Those of E: finite, and at least `p`.

    Attributes
    ----------
    max_roots : int
        The most roots that there may be.

    See Also
    --------
    simconf.StepDownMANOVA : Uses it for Roy's test, and for plain effects.

    Notes
    -----
    The absolute error is at most 1e-8, and so is the relative error of upper tails down to 1e-100.

    References
    ----------
    Chiani, M. (2016). Distribution of the largest root of a matrix for Roy's test in multivariate
    analysis of variance. *Journal of Multivariate Analysis* 143.

    Examples
    --------
    >>> from simconf.distributions import LargestRoot
    >>> round(LargestRoot(3, 2, 20).ppf(0.95), 4)
    0.763
    """

    max_roots = 100

    def __init__(self, p: int, df_hypothesis: int, df_error: float) -> None:
        p, rank = _whole(p, "p"), _whole(df_hypothesis, "df_hypothesis")
        if not (isinstance(df_error, (int, float, np.number)) and p <= df_error <= 1e12):
            raise ValueError(f"df_error must be from p = {p} to 1e12, not {df_error!r}")
        if min(p, rank) > self.max_roots:
            raise ValueError(
                f"p or df_hypothesis must be at most {self.max_roots}, but they are {p} and {rank}"
            )
        self._key = self._sizes = p, rank, float(df_error)

    def __repr__(self) -> str:
        return "LargestRoot(p={}, df_hypothesis={}, df_error={:g})".format(*self._sizes)

    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        logs = np.array([self._table().log_cdf(y) for y in np.log(x)])
        return np.where(upper, -np.expm1(logs), np.exp(logs))

    def _density(self, x: Array, *rows: Array) -> Array:
        return np.array([self._table().density(y) for y in np.log(x)]) / x

    def _draw(self, rng: Generator, count: int, *rows: Array) -> Array:
        # The roots are those of the smaller problem in which p and the rank change places.
        p, rank, df = self._sizes
        s, found = min(p, rank), np.empty(count)
        for start in range(0, count, step := max(1_000_000 // s**2, 1)):
            size = min(step, count - start)
            error, hypothesis = (_bartlett(rng, s, own, size) for own in (df - p + s, max(p, rank)))
            ratio = np.linalg.solve(error, hypothesis)
            found[start : start + size] = np.linalg.svd(ratio, compute_uv=False)[:, 0] ** 2
        return found

    def _table(self) -> _Pfaffian:
        p, rank, df = self._sizes
        return _pfaffian(min(p, rank), abs(p - rank), df - p)

    def _initial_quantile(self, p: Array, upper: Mask, *rows: Array) -> Array:
        responses, rank, df = self._sizes
        return np.full(p.size, (responses**0.5 + rank**0.5) ** 2 / (df - responses + 1))


def _bartlett(rng: Generator, size: int, df: float, count: int) -> Array:
    """Draw lower triangular roots of Wishart matrices."""
    roots, place = np.tril(rng.standard_normal((count, size, size))), np.arange(size)
    roots[:, place, place] = np.sqrt(rng.chisquare(df - place, (count, size)))
    return roots


def _whole(value: object, name: str) -> int:
    try:
        return check_k(value, 1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a whole number, at least 1, not {value!r}") from None


def _tail_integrals() -> Array:
    """Return the matrix from values at the nodes of [0, 1] to the integrals from each node to 1."""
    nodes = 2 * gauss_rule(_ORDER)[0] - 1
    basis = np.linalg.inv(legendre.legvander(nodes, _ORDER - 1))
    return -legendre.legval(nodes, legendre.legint(basis, lbnd=1)).T / 2


class _Pfaffian:
    """The integrals from each panel upward, in y = log(root). `a` is 2m + 1, and `b` is 2n + 1."""

    def __init__(self, s: int, a: float, b: float) -> None:
        self.s, self.a, self.b = s, a, b
        self._to_end = _tail_integrals()
        self.edges = np.r_[self._march(-1, _BELOW)[:0:-1], self._march(1, _ABOVE)]
        self.singles, self.doubles = [np.zeros(s)], [np.zeros((s, s))]
        for start, stop in zip(self.edges[-2::-1], self.edges[:0:-1], strict=True):
            single, double = self._extend(start, stop, self.singles[-1], self.doubles[-1])
            self.singles.append(single)
            self.doubles.append(double)
        self.inverse = np.linalg.inv(self._matrix(self.singles[-1], self.doubles[-1]))

    def _march(self, direction: int, depth: float) -> list[float]:
        """Lay panels outward, by the local rate in the differential equation of the functions."""
        a, b, square = self.a, self.b, (2 * self.s + self.a + self.b) ** 2
        edges, decay = [math.log((a + self.s) / (b + self.s))], 0.0
        while decay < depth and abs(edges[-1]) < 700:
            x, rest = special.expit([edges[-1], -edges[-1]])
            rate = (a * a * rest + b * b * x - square * x * rest) / 4
            bend = x * rest * abs(b * b - a * a - square * (rest - x)) / 4
            step = _REACH / (abs(rate) ** 0.5 + 2 * bend ** (1 / 3) + 1 + 3 * math.sqrt(x * rest))
            decay += step * (max(rate, 0) ** 0.5 + abs(x - rest) / 2 * (rate > -0.1))
            edges.append(edges[-1] + direction * step)
        return edges

    def _functions(self, y: Array) -> Array:
        """Evaluate the s functions, by the recurrence of the orthonormal polynomials."""
        a, b, x = self.a, self.b, special.expit(y)
        centre = math.log((a + 1) / (b + 1))  # differences from here keep the digits of large df
        rise, mean = np.expm1(np.minimum(y - centre, 700)), (a + 1) / (a + b + 2)
        weight = np.exp(((a + 1) * (y - centre) - (a + b + 2) * np.log1p(mean * rise)) / 2)
        values, before, link, even = [weight], 0 * weight, 0.0, 0.0
        for j in range(self.s - 1):
            total = 2 * j + a + b
            odd = (j + a + 1) * (j + a + b + 1) / ((total + 1) * (total + 2))
            middle, even = even + odd, (j + 1) * (j + 1 + b) / ((total + 2) * (total + 3))
            last = values[-1]
            values.append(((x - middle) * last - link * before) / math.sqrt(odd * even))
            before, link = last, math.sqrt(odd * even)
        return np.array(values)

    def _extend(
        self, start: float, stop: float, single: Array, double: Array
    ) -> tuple[Array, Array]:
        """Carry the integrals down from `stop` to `start`."""
        y, weights = gauss_nodes(np.array(start), np.array(stop), _ORDER)
        values = self._functions(y)
        above = single[:, None] + (stop - start) * values @ self._to_end.T
        part = above @ (values * weights).T
        return single + values @ weights, double + part - part.T

    def _matrix(self, single: Array, double: Array) -> Array:
        """Return what lies above a point in de Bruijn's matrix, which is bordered if s is odd."""
        outer = np.outer(self.singles[-1], single)
        matrix = outer - outer.T - double
        if self.s % 2:
            matrix = np.block([[matrix, single[:, None]], [-single, np.zeros(1)]])
        return matrix

    def log_cdf(self, y: float) -> float:
        """Return the logarithm of the chance that no root exceeds exp(y)."""
        passed = int(np.searchsorted(self.edges, y, "right"))
        if not 0 < passed < len(self.edges):
            return -math.inf if passed == 0 else 0.0
        taken = self.inverse @ self._matrix(*self._above(y, passed))
        if np.abs(taken).max() < 1e-6:  # the series keeps the digits of a small tail
            return min(-float(np.trace(taken) + np.trace(taken @ taken) / 2) / 2, 0.0)
        return min(float(np.linalg.slogdet(np.eye(len(taken)) - taken)[1]) / 2, 0.0)

    def density(self, y: float) -> float:
        """Return the derivative of that chance in y, by Jacobi's formula for a determinant."""
        passed, chance = int(np.searchsorted(self.edges, y, "right")), math.exp(self.log_cdf(y))
        if not chance or passed == len(self.edges):
            return 0.0
        (single, double), values = self._above(y, passed), self._functions(np.array(y))
        left = np.eye(len(self.inverse)) - self.inverse @ self._matrix(single, double)
        change = self._matrix(values, np.outer(single, values) - np.outer(values, single))
        return max(chance * float(np.trace(np.linalg.solve(left, self.inverse @ change))) / 2, 0.0)

    def _above(self, y: float, passed: int) -> tuple[Array, Array]:
        """Return the integrals from y upward, given how many edges it has passed."""
        at = len(self.edges) - 1 - passed
        return self._extend(y, self.edges[passed], self.singles[at], self.doubles[at])


_pfaffian = cached(32)(_Pfaffian)
