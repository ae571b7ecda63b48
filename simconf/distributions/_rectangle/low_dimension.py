"""Rectangle probabilities in up to three dimensions, by quadrature, vectorised over points."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.quadrature import gauss_rule
from .._univariate.student import bivariate_radius_sf, t_cdf

MAX_DIMENSION = 3
#: A bound on the absolute error of a rectangle's probability, by dimension.
ERROR = (0.0, 1e-14, 1e-12, 1e-9)

_HUGE = 1e100  # treated as infinite, so that squares stay finite
# Points at a time, to keep temporary arrays in the processor's cache.
_BLOCK_SIZE = 1024
_TRIVARIATE_BLOCK_SIZE = 64
# The quadrature for Owen's T function: a rule for each panel, and where the panels end.
_NODES, _WEIGHTS = gauss_rule(13)
_FIRST_EDGE = 1.3
_EDGE_GROWTH = 3.2
# The trapezoidal rule along Plackett's path, in logit(t).
_PATH_STEP = 1 / 3
_PATH_LOGITS = np.arange(-52, 30, _PATH_STEP)[:, None]
# Each pair of three variables, followed by the remaining one.
_TRIPLES = ((0, 1, 2), (0, 2, 1), (1, 2, 0))


def rectangle(lower: Array, upper: Array, corr: Array, df: float) -> Array:
    """Return P(lower < T <= upper) for each row of limits; no two variables may be collinear.

    It is a signed sum of the distribution function at the rectangle's corners.
    """
    # Reflect intervals that lie mostly on the right: an upper tail then needs one small corner
    # instead of a difference of corners near one.
    reflect = lower > -upper
    all_low = np.where(reflect, -upper, lower)
    all_high = np.where(reflect, -lower, upper)
    total = np.zeros(len(upper))
    for points in _group_equal_rows(reflect):
        sign = np.where(reflect[points[0]], -1.0, 1.0)
        reflected_corr = corr * np.outer(sign, sign)
        low = all_low[points]
        high = all_high[points]
        # A corner at an infinite lower limit contributes nothing.
        has_lower = low.max(axis=0) > -_HUGE
        choices = [(False, True) if finite else (False,) for finite in has_lower]
        for use_lower in itertools.product(*choices):
            corner = np.where(use_lower, low, high)
            total[points] += (-1) ** sum(use_lower) * _cdf(corner, reflected_corr, df)
    return np.clip(total, 0, 1)


def _group_equal_rows(flags: Array) -> list[Array]:
    """Return the positions of each set of equal rows in a boolean matrix of few columns."""
    codes = flags @ (1 << np.arange(flags.shape[1]))
    return [np.flatnonzero(codes == code) for code in np.flatnonzero(np.bincount(codes))]


def _cdf(limits: Array, corr: Array, df: float) -> Array:
    """Return P(T <= limits) for each row of `limits`, which may be infinite."""
    cdf = np.zeros(len(limits))
    possible = np.flatnonzero((limits > -_HUGE).all(axis=1))
    finite = limits < _HUGE
    for group in _group_equal_rows(finite[possible]):
        points = possible[group]
        variables = np.flatnonzero(finite[points[0]])  # the others drop out
        block_size = _TRIVARIATE_BLOCK_SIZE if len(variables) == 3 else _BLOCK_SIZE
        for start in range(0, len(points), block_size):
            block = points[start : start + block_size]
            h = limits[block][:, variables].T
            if len(variables) == 3:
                cdf[block] = _trivariate_cdf(h, corr, df)
            elif len(variables) == 2:
                cdf[block] = _bivariate_cdf(h[0], h[1], corr[variables[0], variables[1]], df)
            elif len(variables) == 1:
                cdf[block] = t_cdf(h[0], df)
            else:
                cdf[block] = 1.0
    return cdf


def _bivariate_cdf(h: Array, k: Array, rho: float, df: float) -> Array:
    """Return P(T1 <= h, T2 <= k), by Owen's split of the quadrant into two wedges.

    Each limit contributes half its marginal cdf, minus a value of Owen's T function. One half is
    subtracted if the limits have opposite signs.
    """
    # Moving a limit off zero changes nothing visible and removes every special case.
    h = np.where(np.abs(h) < 1e-30, 1e-30, h)
    k = np.where(np.abs(k) < 1e-30, 1e-30, k)
    # The two wedges are computed together: first those for h, then those for k.
    own = np.concatenate([h, k])
    other = np.concatenate([k, h])
    sign = np.copysign(1.0, rho)
    residual = (other - sign * own) + (sign - rho) * own  # other - rho * own, without cancellation
    slope = residual / (own * np.sqrt((1 - rho) * (1 + rho)))
    contributions = 0.5 * t_cdf(own, df) - _owens_t(own, slope, df)
    opposite_signs = (h < 0) != (k < 0)
    return contributions[: len(h)] + contributions[len(h) :] - 0.5 * opposite_signs


def _owens_t(h: Array, slope: Array, df: float) -> Array:
    """Return Owen's T function for a spherical t: P(X > |h|, 0 < Y < slope X), signed.

    It is the integral up to the slope of P(radius² > h² (1 + x²)) / (2 pi (1 + x²)). Whatever h and
    df are, that varies on the scale of 1 + x, so the same growing panels serve every point.
    """
    end = np.abs(slope)
    h_squared = h * h
    total = np.zeros(len(h))
    active = np.arange(len(h))
    start = 0.0
    stop = _FIRST_EDGE
    while active.size:
        width = np.minimum(end[active], stop) - start
        secant_squared = _NODES[:, None] * width  # becomes 1 + x², in place for speed
        secant_squared += start
        secant_squared *= secant_squared
        secant_squared += 1
        values = bivariate_radius_sf(secant_squared * h_squared[active], df)
        values /= secant_squared
        total[active] += width * (_WEIGHTS @ values)
        rest_matters = stop * values[-1] > 1e-15 * total[active]
        active = active[(end[active] > stop) & rest_matters]
        start = stop
        stop *= _EDGE_GROWTH
    return np.copysign(total, slope) / (2 * np.pi)


def _trivariate_cdf(h: Array, corr: Array, df: float) -> Array:
    """Return P(T <= h) for each column of `h`, by integrating Plackett's derivative.

    The path has correlations 1 - t (1 - corr), for t from 0 to 1. At t = 0 the variables coincide.
    The integrand can change at any scale near either end, so the trapezoidal rule is applied in
    logit(t).
    """
    # Strong negative correlations make the path long, and its terms cancel. Reflect the variable
    # that has them, and subtract the result from the other two variables' probability.
    column_sums = corr.sum(axis=0)
    if column_sums.min() < 1 - 1e-9:
        sign = np.where(np.arange(3) == column_sums.argmin(), -1.0, 1.0)
        i, j = np.flatnonzero(sign > 0).tolist()
        reflected = _trivariate_cdf(h * sign[:, None], corr * np.outer(sign, sign), df)
        return _bivariate_cdf(h[i], h[j], corr[i, j], df) - reflected

    t = special.expit(_PATH_LOGITS)
    one_minus_t = special.expit(-_PATH_LOGITS)
    d = 1 - corr  # everything is written in these distances, which keep their digits near 1
    # The determinant along the path, over t².
    path_det = _determinant(corr) + 2 * one_minus_t * d[0, 1] * d[0, 2] * d[1, 2]

    total = t_cdf(h.min(axis=0), df)
    for i, j, k in _TRIPLES:
        # The derivative in the correlation rho of i and j has two factors. The first depends on the
        # quadratic form of their limits.
        one_minus_rho = t * d[i, j]
        one_plus_rho = 1 + corr[i, j] + one_minus_t * d[i, j]
        form = (h[i] - h[j]) ** 2 / (2 * one_minus_rho) + (h[i] + h[j]) ** 2 / (2 * one_plus_rho)
        jacobian = one_minus_t * np.sqrt(one_minus_rho / one_plus_rho)
        values = bivariate_radius_sf(form, df) * jacobian

        # The second is the probability that k is below its limit, given that they are at theirs.
        residual = (
            (h[k] - h[i]) * (d[i, j] + d[j, k] - d[i, k])
            + (h[k] - h[j]) * (d[i, j] + d[i, k] - d[j, k])
            - one_minus_rho * (h[k] * d[i, j] - h[i] * d[j, k] - h[j] * d[i, k])
        )
        limit = residual / np.sqrt(path_det * one_minus_rho * one_plus_rho * (1 + form / df))
        matters = values > 1e-30
        values[matters] *= t_cdf(limit[matters], df)
        total = total - _PATH_STEP / (2 * np.pi) * values.sum(axis=0)
    return total


def _determinant(corr: Array) -> float:
    """Return the determinant of a 3 by 3 correlation matrix, accurately even if it is near zero."""
    # Condition on a variable of the most strongly correlated pair.
    i, j, k = max(_TRIPLES, key=lambda triple: abs(corr[triple[:2]]))
    variances = (1 - corr[i, j]) * (1 + corr[i, j]) * (1 - corr[i, k]) * (1 + corr[i, k])
    covariance = corr[j, k] - corr[i, j] * corr[i, k]
    return max(variances - covariance**2, 0.0)
