"""Noncentral probabilities by quadrature. Given the scale s, T = (Z + delta) / s is normal."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._checks import NORMAL_DF, Array
from .._max_t.exact.one_factor import factor_step, find_loadings
from .._numerics.quadrature import gauss_nodes, subdivide
from .._univariate.gamma_beta import log_gamma_at_scores, peak_log_density

_NIL = 1e-15  # a choice: the probability, or the change in one, that is left out at either end
_SCORES = np.array([-8, -5, -2.5, 0, 2.5, 5, 8.5])  # derived: of log s, out to _NIL
_ORDERS = 8, 11  # a choice: of two Gauss rules, whose difference stands for the error
_WIDEST, _HALVINGS = 2.0, 8  # choices: the widest panel in log s, and how often any is halved
_FEW = 12  # a choice: with more variables than this, the crossings of their limits are not sought
_LEAST_NOISE = 0.02  # tuned: nearer the factor than this, a variable needs too many nodes
_REACH = 8.0  # derived: the factor's tail past this is under _NIL


def average_over_scale(
    normal: Callable[[Array], Array], limits: Array, delta: Array, df: float, tol: float
) -> tuple[float, float]:
    """Average `normal(s)` over s, and estimate the error. `limits` has a column for each delta."""
    if df > NORMAL_DF:
        return float(normal(np.ones(1))[0]), 0.0
    # Less its value at s = 0, the integrand dies away quickly however small df is.
    a, start, edges = df / 2, normal(np.full(1, 1e-300))[0], _edges(limits, delta, df)

    def panels(left: Array, right: Array, order: int) -> Array:
        u, weights = gauss_nodes(left, right, order)
        density = 2 * np.exp(peak_log_density(a) - a * (np.expm1(2 * u) - 2 * u))
        return ((normal(np.exp(u).ravel()).reshape(u.shape) - start) * density * weights).sum(
            axis=1
        )

    left, right, total, error = edges[:-1], edges[1:], float(start), 10 * _NIL
    for halvings in range(_HALVINGS + 1):
        rough, fine = (panels(left, right, order) for order in _ORDERS)
        done = (np.abs(rough - fine) <= tol / (10 * len(edges))) | (halvings == _HALVINGS)
        total, error = total + fine[done].sum(), error + np.abs(rough - fine)[done].sum()
        if done.all():
            break
        left, middle, right = left[~done], (left + right)[~done] / 2, right[~done]
        left, right = np.append(left, middle), np.append(middle, right)
    return total, error


def _edges(limits: Array, delta: Array, df: float) -> Array:
    """Return panels in log s that follow its law, and end wherever the integrand turns sharply."""
    shape = max(df / 2, 1)
    own = np.log(shape / (df / 2)) / 2 + log_gamma_at_scores(_SCORES, shape) / 2
    finite = np.isfinite(limits)
    slopes, shifts = limits[finite], np.broadcast_to(delta, limits.shape)[finite]
    still = np.log(_NIL / np.abs(slopes).max(initial=_NIL))
    first = min(max(own[0] if df >= 2 else -np.inf, still), own[-2])
    # A limit, slope * s - shift, matters most near zero, and where it meets another or its mirror.
    with np.errstate(all="ignore"):
        turns = [(np.add.outer([-6, -2, 2, 6], shifts) / slopes).ravel()]
        for sign in (1, -1) if len(delta) <= _FEW else ():
            turns.append(
                (np.add.outer(shifts, sign * shifts) / np.add.outer(slopes, sign * slopes)).ravel()
            )
        marks = np.log(np.concatenate(turns))
    if len(delta) > _FEW:  # marks that close together add nothing
        grain = 1 / (4 + np.abs(delta).max())
        marks = np.rint(marks / grain) * grain
    edges = np.r_[first, own, marks]
    return subdivide(np.unique(edges[(edges >= first) & (edges <= own[-1])]), _WIDEST)


def smooth_loadings(rows: Array) -> Array | None:
    """Return the loadings of two or more rows on one factor, if quadrature can use them."""
    loadings = find_loadings(rows) if len(rows) > 1 else None
    return None if loadings is None or (1 - loadings**2).min() < _LEAST_NOISE**2 else loadings


def one_factor_probability(
    low: Array, high: Array, loadings: Array, outside: bool = False
) -> Array:
    """Return, for each row of limits, the chance that all the normals are within, or `outside`."""
    noise = np.sqrt(1 - loadings**2)
    step = 0.8 * factor_step(loadings, noise, len(loadings))
    w = step * np.arange(-(half := int(_REACH / step) + 1), half + 1)
    product = np.ones((len(low), len(w)))
    for a, b, loading, sd in zip(low.T, high.T, loadings, noise, strict=True):
        a, b = ((limit[:, None] - loading * w) / sd for limit in (a, b))
        product *= (
            special.ndtr(a) + special.ndtr(-b) if outside else special.ndtr(b) - special.ndtr(a)
        )
    return product @ np.exp(-w * w / 2) * (step / np.sqrt(2 * np.pi))
