"""Rectangle probabilities in up to three dimensions, by quadrature, vectorised over points."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.quadrature import gauss_rule
from .._univariate.student import bivariate_radius_sf, t_cdf

#: Bound on the absolute error of a rectangle, by dimension.
ERROR = (0.0, 1e-14, 1e-12, 1e-9)

_HUGE = 1e100  # treated as infinite, so that squares stay finite
_BLOCK = 1024  # points at a time, to keep temporaries in the cache
_NODES, _WEIGHTS = gauss_rule(13)


def rectangle(lower: Array, upper: Array, corr: Array, df: float) -> Array:
    """Return P(lower < T <= upper) for each row of limits; no two variables may be collinear."""
    # Reflect intervals that lie mostly on the right: an upper tail then needs one small corner
    # instead of a difference of corners near one.
    flip = lower > -upper
    lower, upper = np.where(flip, -upper, lower), np.where(flip, -lower, upper)
    pattern = flip @ (1 << np.arange(len(corr)))
    total = np.zeros(len(upper))
    for code in np.flatnonzero(np.bincount(pattern)):
        rows = np.flatnonzero(pattern == code)
        sign = np.where(flip[rows[0]], -1.0, 1.0)
        reflected, low, high = corr * np.outer(sign, sign), lower[rows], upper[rows]
        choices = [(False, True) if (column > -_HUGE).any() else (False,) for column in low.T]
        for use_lower in itertools.product(*choices):
            corner = _corner(np.where(use_lower, low, high), reflected, df)
            total[rows] += (-1) ** sum(use_lower) * corner
    return np.clip(total, 0, 1)


def _corner(limits: Array, corr: Array, df: float) -> Array:
    """Return P(T <= limits), leaving out the variables whose limit is infinite."""
    out = np.zeros(len(limits))
    pattern = (limits < _HUGE) @ (1 << np.arange(len(corr)))
    possible = (limits > -_HUGE).all(axis=1)
    for code in np.flatnonzero(np.bincount(pattern[possible])):
        rows = np.flatnonzero(possible & (pattern == code))
        kept = np.flatnonzero(limits[rows[0]] < _HUGE)
        block = _BLOCK // 16 if len(kept) == 3 else _BLOCK
        for start in range(0, len(rows), block):
            part = rows[start : start + block]
            h = limits[part][:, kept].T
            if len(kept) == 3:
                out[part] = _trivariate(h, corr, df)
            elif len(kept) == 2:
                out[part] = _bivariate(h[0], h[1], corr[kept[0], kept[1]], df)
            else:
                out[part] = t_cdf(h[0], df) if len(kept) else 1.0
    return out


def _bivariate(h: Array, k: Array, rho: float, df: float) -> Array:
    """Split the quadrant into two wedges, as Owen did for the normal law."""
    # Moving a limit off zero changes nothing visible and removes every special case.
    h, k = (np.where(np.abs(x) < 1e-30, 1e-30, x) for x in (h, k))
    own, other = np.concatenate([h, k]), np.concatenate([k, h])
    side = np.copysign(1.0, rho)
    residual = (other - side * own) + (side - rho) * own  # other - rho * own, without cancellation
    slope = residual / (own * np.sqrt((1 - rho) * (1 + rho)))
    halves = 0.5 * t_cdf(own, df) - _wedge(own, slope, df)
    return halves[: len(h)] + halves[len(h) :] - 0.5 * ((h < 0) != (k < 0))


def _wedge(h: Array, slope: Array, df: float) -> Array:
    """Return Owen's T function for a spherical t: P(X > |h|, 0 < Y < slope X), signed.

    It is the integral up to the slope of P(radius² > h² (1 + x²)) / (2 pi (1 + x²)). Whatever h and
    df are, that varies on the scale of 1 + x, so the same growing panels serve every point.
    """
    length, square = np.abs(slope), h * h
    total = np.zeros(len(h))
    active = np.arange(len(h))
    start, stop = 0.0, 1.3
    while active.size:
        width = np.minimum(length[active], stop) - start
        secant = _NODES[:, None] * width  # becomes 1 + x², in place
        secant += start
        secant *= secant
        secant += 1
        values = bivariate_radius_sf(secant * square[active], df)
        values /= secant
        total[active] += width * (_WEIGHTS @ values)
        active = active[(length[active] > stop) & (stop * values[-1] > 1e-15 * total[active])]
        start, stop = stop, 3.2 * stop
    return np.copysign(total, slope) / (2 * np.pi)


def _trivariate(h: Array, corr: Array, df: float) -> Array:
    """Integrate Plackett's derivative along the correlations 1 - t (1 - corr), t from 0 to 1.

    At t = 0 the variables coincide. The integrand can change at any scale near either end, so the
    trapezoidal rule is applied in logit(t).
    """
    # Strong negative correlations make the path long, and its terms cancel; reflect them away.
    if corr.sum(axis=0).min() < 1 - 1e-9:
        sign = np.where(np.arange(3) == corr.sum(axis=0).argmin(), -1.0, 1.0)
        i, j = np.flatnonzero(sign > 0).tolist()
        beyond = _trivariate(h * sign[:, None], corr * np.outer(sign, sign), df)
        return _bivariate(h[i], h[j], corr[i, j], df) - beyond

    step = 1 / 3
    logit = np.arange(-52, 30, step)[:, None]
    t, rest = special.expit(logit), special.expit(-logit)
    gap = 1 - corr
    triples = [(0, 1, 2), (0, 2, 1), (1, 2, 0)]
    i, j, k = max(triples, key=lambda triple: abs(corr[triple[:2]]))
    det = gap[i, j] * (1 + corr[i, j]) * gap[i, k] * (1 + corr[i, k])
    det = max(det - (corr[j, k] - corr[i, j] * corr[i, k]) ** 2, 0.0)
    path_det = det + 2 * rest * gap[0, 1] * gap[0, 2] * gap[1, 2]  # the determinant over t²

    total = t_cdf(h.min(axis=0), df)
    for i, j, k in triples:
        ij, ik, jk = gap[i, j], gap[i, k], gap[j, k]
        minus, plus = t * ij, 1 + corr[i, j] + rest * ij  # 1 - rho and 1 + rho along the path
        square = (h[i] - h[j]) ** 2 / (2 * minus) + (h[i] + h[j]) ** 2 / (2 * plus)
        residual = (h[k] - h[i]) * (ij + jk - ik) + (h[k] - h[j]) * (ij + ik - jk)
        residual = residual - minus * (h[k] * ij - h[i] * jk - h[j] * ik)
        limit = residual / np.sqrt(path_det * minus * plus * (1 + square / df))
        values = bivariate_radius_sf(square, df) * (rest * np.sqrt(minus / plus))
        matter = values > 1e-30
        values[matter] *= t_cdf(limit[matter], df)
        total = total - step / (2 * np.pi) * values.sum(axis=0)
    return total
