"""Noncentral probabilities by quadrature. Given the scale s, T = (Z + delta) / s is normal."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._checks import NORMAL_DF, Array
from .._max_t.exact.one_factor import factor_step, find_loadings
from .._numerics.quadrature import gauss_nodes, halve, subdivide
from .._univariate.gamma_beta import log_scale_edges, peak_log_density

_NEGLIGIBLE = 1e-15  # the probability, or the change in one, that is left out at either end
_SCORES = np.array([-8, -5, -2.5, 0, 2.5, 5, 8.5])  # normal scores of log(s), out to _NEGLIGIBLE
# The difference between Gauss rules of these two orders estimates the error.
_ROUGH_ORDER = 8
_FINE_ORDER = 11
_MAX_WIDTH = 2.0  # of a panel in log(s)
_MAX_HALVINGS = 8
_MAX_SIZE_FOR_CROSSINGS = 12  # with more variables, no edges are put where two limits cross
_MIN_RESIDUAL_SD = 0.02  # tuned: a variable that is closer to the factor needs too many nodes
_MAX_FACTOR = 8.0  # the common factor's tail past this is negligible


def average_over_scale(
    given_scale: Callable[[Array], Array], limits: Array, delta: Array, df: float, tol: float
) -> tuple[float, float]:
    """Average a normal probability over s = sqrt(chi2(df) / df), by adaptive quadrature in log(s).

    Parameters
    ----------
    given_scale : callable
        Maps values of s to the probability given s.
    limits, delta : ndarray
        The lower and upper limits on T, as two rows, and each variable's noncentrality. They are
        used only to find where the probability changes quickly.
    df : float
    tol : float
        The absolute error to reach.

    Returns
    -------
    value, error : float
    """
    if df > NORMAL_DF:
        return float(given_scale(np.ones(1))[0]), 0.0
    # With its value at s = 0 subtracted, the integrand dies away quickly however small df is.
    at_zero = given_scale(np.full(1, 1e-300))[0]
    shape = df / 2

    def integrate_panels(left: Array, right: Array, order: int) -> Array:
        u, weights = gauss_nodes(left, right, order)
        density = 2 * np.exp(peak_log_density(shape) - shape * (np.expm1(2 * u) - 2 * u))
        probability = given_scale(np.exp(u).ravel()).reshape(u.shape)
        return ((probability - at_zero) * density * weights).sum(axis=1)

    edges = _panel_edges(limits, delta, df)
    panel_tol = tol / (10 * len(edges))
    left = edges[:-1]
    right = edges[1:]
    total = float(at_zero)
    error = 10 * _NEGLIGIBLE
    for halvings in range(_MAX_HALVINGS + 1):
        rough = integrate_panels(left, right, _ROUGH_ORDER)
        fine = integrate_panels(left, right, _FINE_ORDER)
        panel_errors = np.abs(rough - fine)
        done = (panel_errors <= panel_tol) | (halvings == _MAX_HALVINGS)
        total += fine[done].sum()
        error += panel_errors[done].sum()
        if done.all():
            break
        left, right = halve(left[~done], right[~done])
    return total, error


def _panel_edges(limits: Array, delta: Array, df: float) -> Array:
    """Return edges in log(s) that resolve both its density and the probability given s."""
    scale_edges, _ = log_scale_edges(_SCORES, df / 2)
    # Given s, the limits on the normal variables are slope * s - shift.
    finite = np.isfinite(limits)
    slopes = limits[finite]
    shifts = np.broadcast_to(delta, limits.shape)[finite]

    # The integral starts where the limits begin to move, or else where s begins to have any mass.
    # Below 2 df, the edges for s leave too much of it out to serve.
    start = np.log(_NEGLIGIBLE / np.abs(slopes).max(initial=_NEGLIGIBLE))
    if df >= 2:
        start = max(scale_edges[0], start)
    start = min(start, scale_edges[-2])

    edges = np.r_[start, scale_edges, _sharp_points(slopes, shifts, delta)]
    inside = (edges >= start) & (edges <= scale_edges[-1])
    return subdivide(np.unique(edges[inside]), _MAX_WIDTH)


def _sharp_points(slopes: Array, shifts: Array, delta: Array) -> Array:
    """Return the values of log(s) near which the probability changes quickly; some may be NaN.

    A limit matters most when it is near zero, and when it crosses another or minus another.
    """
    with np.errstate(all="ignore"):
        near_zero = (np.add.outer([-6, -2, 2, 6], shifts) / slopes).ravel()
        if len(delta) > _MAX_SIZE_FOR_CROSSINGS:
            # Points that are close together add nothing, so round them to a grid.
            spacing = 1 / (4 + np.abs(delta).max())
            return np.rint(np.log(near_zero) / spacing) * spacing
        opposite = np.add.outer(shifts, shifts) / np.add.outer(slopes, slopes)
        equal = np.subtract.outer(shifts, shifts) / np.subtract.outer(slopes, slopes)
        return np.log(np.concatenate([near_zero, opposite.ravel(), equal.ravel()]))


def smooth_loadings(factor: Array) -> Array | None:
    """Return the variables' loadings on one common factor, if `one_factor_probability` can be used.

    `factor` is a factor of the correlation matrix. Return None if there is a single variable, if
    the correlations do not have that structure, or if a variable is nearly the common factor.
    """
    if len(factor) == 1:
        return None
    loadings = find_loadings(factor)
    if loadings is None or (1 - loadings**2).min() < _MIN_RESIDUAL_SD**2:
        return None
    return loadings


def one_factor_probability(
    low: Array, high: Array, loadings: Array, outside: bool = False
) -> Array:
    """Return, for each row of limits, the probability that every normal is within its limits.

    If `outside`, it is the probability that every one is outside them. The variables are
    independent given the common factor w, over which the trapezoidal rule integrates.
    """
    residual_sds = np.sqrt(1 - loadings**2)
    step = 0.8 * factor_step(loadings, residual_sds, len(loadings))
    nodes_per_side = int(_MAX_FACTOR / step) + 1
    w = step * np.arange(-nodes_per_side, nodes_per_side + 1)
    given_factor = np.ones((len(low), len(w)))
    for j, (loading, sd) in enumerate(zip(loadings, residual_sds, strict=True)):
        z_low = (low[:, j, None] - loading * w) / sd
        z_high = (high[:, j, None] - loading * w) / sd
        if outside:
            given_factor *= special.ndtr(z_low) + special.ndtr(-z_high)
        else:
            given_factor *= special.ndtr(z_high) - special.ndtr(z_low)
    return given_factor @ np.exp(-w * w / 2) * (step / np.sqrt(2 * np.pi))
