"""The probability that all of Roy's roots lie below a point, by Chiani's (2016) Pfaffian.

With x = root / (1 + root), the s roots have a density proportional to a Vandermonde determinant
times the product of the weights x**m (1 - x)**n. By de Bruijn's identity, the probability is the
Pfaffian of a skew-symmetric matrix, which is the square root of its determinant. The entries are
double integrals of s *basis functions*: the weight times any polynomials of degrees 0 to s - 1.
Powers of x lose a digit or more with each degree; Jacobi polynomials lose none.

Let A be that matrix for the whole range, and A - B(y) the one for the range below y = log(root).
Then the probability is sqrt(det(I - inv(A) B(y))). B is small in the upper tail, and is computed
directly, so that this tail keeps its relative accuracy.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.quadrature import gauss_nodes, upper_integration_matrix

_ORDER = 16
_RESOLUTION = 4  # radians of oscillation, or e-folds of decay, that a panel of that order resolves
# E-folds of decay after which the basis functions are taken as zero, on either side.
_DECAY_BELOW = 45
_DECAY_ABOVE = 650
_SERIES_LIMIT = 1e-6  # with no larger entry in M, two terms of a series give log det(I - M)


class _Integrals(NamedTuple):
    """Integrals of the basis functions f, from some y to infinity."""

    #: F[i], the integral of f[i].
    single: Array
    #: The integral of F[i] f[j] - F[j] f[i], where F is taken from the point of integration.
    double: Array


class Pfaffian:
    """The distribution of y = log(largest root), from integrals tabulated at panel edges.

    Parameters
    ----------
    s : int
        The number of roots.
    a, b : float
        2 m + 1 and 2 n + 1, for the exponents m and n of the weight.
    """

    def __init__(self, s: int, a: float, b: float) -> None:
        self._s = s
        self._a = a
        self._b = b
        self._integration_matrix = upper_integration_matrix(_ORDER)
        downward = self._edges_from_centre(-1, _DECAY_BELOW)
        upward = self._edges_from_centre(1, _DECAY_ABOVE)
        self._edges = np.r_[downward[::-1], upward[1:]]

        # Accumulate the integrals from the top edge down.
        integrals = [_Integrals(np.zeros(s), np.zeros((s, s)))]
        for stop, start in pairwise(self._edges[::-1]):
            integrals.append(self._extend(integrals[-1], start, stop))
        self._at_edges = integrals[::-1]
        self._inverse = np.linalg.inv(self._upper_matrix(self._at_edges[0]))

    def log_cdf(self, y: float) -> float:
        """Return the logarithm of the probability that no root exceeds exp(y)."""
        if y < self._edges[0]:
            return -math.inf
        if y >= self._edges[-1]:
            return 0.0
        ratio = self._inverse @ self._upper_matrix(self._integrals_above(y))
        if np.abs(ratio).max() < _SERIES_LIMIT:  # the series keeps the digits of a small tail
            log_det = -float(np.trace(ratio) + np.trace(ratio @ ratio) / 2)
        else:
            log_det = float(np.linalg.slogdet(np.eye(len(ratio)) - ratio)[1])
        return min(log_det / 2, 0.0)

    def density(self, y: float) -> float:
        """Return the density of y, by Jacobi's formula for the derivative of a determinant."""
        cdf = math.exp(self.log_cdf(y))
        if cdf == 0 or y >= self._edges[-1]:
            return 0.0
        integrals = self._integrals_above(y)
        matrix = np.eye(len(self._inverse)) - self._inverse @ self._upper_matrix(integrals)
        # B is linear in the integrals, so minus its derivative is B of their integrands.
        values = self._basis(np.array(y))
        products = np.outer(integrals.single, values)
        derivative = self._inverse @ self._upper_matrix(_Integrals(values, products - products.T))
        return max(cdf * float(np.trace(np.linalg.solve(matrix, derivative))) / 2, 0.0)

    def _edges_from_centre(self, direction: int, total_decay: float) -> list[float]:
        """Lay panels in one direction, until the basis functions have decayed by so many e-folds.

        Locally the functions satisfy f'' = rate f, so they oscillate where the rate is negative and
        decay where it is positive. Where it changes sign, its derivative limits the width.
        """
        a = self._a
        b = self._b
        degree_term = (2 * self._s + a + b) ** 2
        edges = [math.log((a + self._s) / (b + self._s))]
        decay = 0.0
        while decay < total_decay and abs(edges[-1]) < 700:
            x, complement = special.expit([edges[-1], -edges[-1]])
            rate = (a * a * complement + b * b * x - degree_term * x * complement) / 4
            rate_change = x * complement * abs(b * b - a * a - degree_term * (complement - x)) / 4
            frequency = (
                abs(rate) ** 0.5 + 2 * rate_change ** (1 / 3) + 1 + 3 * math.sqrt(x * complement)
            )
            width = _RESOLUTION / frequency
            decay_rate = max(rate, 0) ** 0.5
            if rate > -0.1:  # away from the oscillations, the factor sqrt(x (1 - x)) counts too
                decay_rate += abs(x - complement) / 2
            decay += width * decay_rate
            edges.append(edges[-1] + direction * width)
        return edges

    def _basis(self, y: Array) -> Array:
        """Evaluate the basis functions, a row for each, by the Jacobi polynomials' recurrence."""
        a = self._a
        b = self._b
        x = special.expit(y)
        # The weight, times dx / dy, is taken relative to its peak, to keep the digits of large df.
        from_peak = y - math.log((a + 1) / (b + 1))
        x_at_peak = (a + 1) / (a + b + 2)
        log_denominator = np.log1p(x_at_peak * np.expm1(np.minimum(from_peak, 700)))
        weight = np.exp(((a + 1) * from_peak - (a + b + 2) * log_denominator) / 2)

        # The recurrence of the orthonormal polynomials has a symmetric tridiagonal matrix, whose
        # entries are sums and products of two alternating sequences, `odd` and `even`.
        values = [weight]
        previous = np.zeros_like(weight)
        previous_off_diagonal = 0.0
        even = 0.0
        for j in range(self._s - 1):
            total = 2 * j + a + b
            odd = (j + a + 1) * (j + a + b + 1) / ((total + 1) * (total + 2))
            diagonal = even + odd
            even = (j + 1) * (j + 1 + b) / ((total + 2) * (total + 3))
            off_diagonal = math.sqrt(odd * even)
            current = values[-1]
            following = ((x - diagonal) * current - previous_off_diagonal * previous) / off_diagonal
            values.append(following)
            previous = current
            previous_off_diagonal = off_diagonal
        return np.array(values)

    def _extend(self, above_stop: _Integrals, start: float, stop: float) -> _Integrals:
        """Return the integrals above `start`, given those above `stop`, at most a panel higher."""
        y, weights = gauss_nodes(np.array(start), np.array(stop), _ORDER)
        values = self._basis(y)
        up_to_stop = (stop - start) * values @ self._integration_matrix
        single_at_nodes = above_stop.single[:, None] + up_to_stop
        products = single_at_nodes @ (values * weights).T
        return _Integrals(
            above_stop.single + values @ weights, above_stop.double + products - products.T
        )

    def _integrals_above(self, y: float) -> _Integrals:
        """Return the integrals from y upward, for a y between the first and last edges."""
        next_edge = int(np.searchsorted(self._edges, y, "right"))
        return self._extend(self._at_edges[next_edge], y, self._edges[next_edge])

    def _upper_matrix(self, integrals: _Integrals) -> Array:
        """Return B(y), given the integrals above y."""
        outer = np.outer(self._at_edges[0].single, integrals.single)
        matrix = outer - outer.T - integrals.double
        if self._s % 2:  # a Pfaffian needs an even order, so de Bruijn adds a border
            border = integrals.single
            matrix = np.block([[matrix, border[:, None]], [-border, np.zeros(1)]])
        return matrix
