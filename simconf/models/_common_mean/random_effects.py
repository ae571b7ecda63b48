"""The random-effects model, in which the sources' own means scatter about the consensus.

Paule and Mandel (1982) choose the variance between sources, tau², at which the weighted sum of
squares equals its expectation, or else zero. The interval is Knapp and Hartung's (2003), with their
scale factor at least one.

With several responses tau² is a matrix, and so is the equation for it. The region is then
Hotelling's, on k - 1 degrees of freedom. (Restricted likelihood is easier to solve, but its matrix
is so often singular that with four sources the region covered as little as 76%.)

Throughout, tau² is held as a factor B, with B B' = tau².
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...data._moments import triangular_factor
from ...distributions._univariate.classical import hotelling
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .pooling import LeastSquares, Pooling
from .sources import Sources

_TOLERANCE = 1e-9  # for the last change in tau², relative to the variance of the consensus
_MAX_STEPS = 150  # of full size; a search with smaller steps is given proportionally more


class RandomPooling(Pooling):
    """Each mean counts in inverse proportion to its own variance plus that between sources."""

    weights_note = (
        "The weights allow for the variance between sources, which Paule and Mandel's rule sets."
    )

    def __init__(self, sources: Sources) -> None:
        k, p = sources.means.shape
        if k <= p:
            raise ValueError(
                f"method='random' needs more sources than responses, but has {k} and {p}. Add "
                "sources, or fit fewer responses."
            )
        self.sources = sources
        self.df = k - 1
        self.distribution = hotelling(p, k - 1)

        if p == 1:
            self.tau_factor = np.array([[_solve_for_tau(sources)]])
            self._converged = True
            fit = _fit(sources, self.tau_factor)
            # Knapp and Hartung's factor is at most one at this solution, so one is used.
            self.cov_factor = fit.cov_factor
        else:
            sources.require_full_rank()
            self.tau_factor, self._converged = _solve_for_tau_matrix(sources)
            fit = _fit(sources, self.tau_factor)
            self.cov_factor = _widened_to_sandwich(fit)
        self.consensus = fit.estimate
        self.shares = fit.shares
        self.weights = np.trace(fit.shares, axis1=1, axis2=2) / p

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Return Hotelling's T², which for one response is the square of a t."""
        note = "The guarantee assumes that the sources' own means are a normal sample."
        family = "all linear functions of the consensus"
        return Pivot(self.distribution, family, "approximate", squared=True, notes=[note])

    def region(self, alpha: float) -> Ellipsoid:
        cholesky = triangular_factor(self.cov_factor.T)
        bound = float(self.distribution.isf(alpha))
        return Ellipsoid(self.consensus, cholesky, bound, self.sources.responses)

    def summary_notes(self, alpha: float) -> list[str]:
        taus = np.linalg.norm(self.tau_factor, axis=1)
        pairs = zip(taus, self.sources.responses, strict=True)
        listed = ", ".join(f"{tau:.4g} for {response}" for tau, response in pairs)
        note = f"The standard deviation between sources, tau, is {listed}."
        if not self._converged:
            note += (
                " Its search did not converge, so it is rough; the region allows for poor weights."
            )
        return [note]

    @property
    def understates_std_err(self) -> bool:
        return False


def _fit(sources: Sources, tau_factor: Array) -> LeastSquares:
    """Pool the sources, with tau² added to the covariance matrix of each."""
    extra_rows = np.broadcast_to(tau_factor.T, (len(sources), *tau_factor.T.shape))
    cholesky = triangular_factor(np.concatenate([sources.cholesky, extra_rows], axis=1))
    return LeastSquares(sources.means, cholesky)


def _solve_for_tau(sources: Sources) -> float:
    """Solve Paule and Mandel's equation for one response: the sum of squares equals k - 1."""

    def excess(tau: float) -> float:
        fit = _fit(sources, np.array([[tau]]))
        return float(fit.sums_of_squares.sum() - (len(sources) - 1))

    if excess(0) <= 0:
        return 0.0
    # If the sources had no error of their own, tau would be the standard deviation of their means.
    upper = 1.01 * sources.means.std(ddof=1)
    return float(optimize.brentq(excess, 0, upper, xtol=1e-15 * upper))


def _solve_for_tau_matrix(sources: Sources) -> tuple[Array, bool]:
    """Solve the matrix equation by iteration. Return the factor, and whether it converged.

    The search starts at the sample covariance matrix of the means. Its step size is halved whenever
    it changes direction. If it still fails to converge, it goes on with a lower cap on that size.
    """
    k, p = sources.means.shape
    tau_factor = (sources.means - sources.means.mean(axis=0)).T / (k - 1) ** 0.5
    for max_step_size in (1, 0.3, 0.1):
        step_size = max_step_size
        last_change = np.zeros((p, p))
        for _ in range(int(_MAX_STEPS / max_step_size)):
            tau_factor, change = _step(sources, tau_factor, step_size)
            if np.abs(change).max() < _TOLERANCE:
                return tau_factor, True
            has_turned_back = (change * last_change).sum() < 0
            step_size = step_size / 2 if has_turned_back else min(step_size * 1.2, max_step_size)
            last_change = change
    return tau_factor, False


def _step(sources: Sources, tau_factor: Array, step_size: float) -> tuple[Array, Array]:
    """Move tau² toward the solution. Return its new factor, and its change per unit of step.

    The work is in coordinates in which the consensus has the identity as its covariance matrix. A
    typical source then has k times that, which sets the scale of a step.
    """
    k, p = sources.means.shape
    fit = _fit(sources, tau_factor)
    old_factor = np.linalg.solve(fit.cov_factor, tau_factor)
    old = old_factor @ old_factor.T
    excess = _mean_products(sources, fit) - np.eye(p)

    # Negative eigenvalues are set to zero, so that the result is a covariance matrix.
    eigenvalues, eigenvectors = np.linalg.eigh(old + step_size * k * excess)
    new_factor = eigenvectors * np.sqrt(eigenvalues.clip(0))
    change = (new_factor @ new_factor.T - old) / (step_size * k)
    return fit.cov_factor @ new_factor, change


def _mean_products(sources: Sources, fit: LeastSquares) -> Array:
    """Return the weighted mean squares and products of the residuals, in `_step`'s coordinates.

    That is the symmetric part of sum(W_i r_i r_i') / (k - 1), for precision matrices W_i and
    residuals r_i. Its expectation is the identity.
    """
    residuals = np.linalg.solve(fit.cov_factor, (sources.means - fit.estimate).T)
    weighted_residuals = np.einsum("ijk,ik->ji", fit.q_blocks, fit.whitened_residuals)
    products = weighted_residuals @ residuals.T
    return (products + products.T) / (2 * (len(sources) - 1))


def _widened_to_sandwich(fit: LeastSquares) -> Array:
    """Return the covariance factor, raised to Bell and McCaffrey's sandwich where that is larger.

    A few sources give a poor matrix of weights, and the sandwich does not rely on it.
    """
    # A source's leverages are the squared singular values of its block of Q. The adjustment
    # divides its residuals by the square root of one less the leverage.
    left, singular_values, right = np.linalg.svd(fit.q_blocks)
    adjusted = singular_values / np.sqrt((1 - singular_values**2).clip(1e-12))
    scores = np.einsum("ijk,ik,ikl,il->ij", left, adjusted, right, fit.whitened_residuals)
    # These are the sandwich's variances relative to the model's, along its principal axes.
    variance_ratios, axes = np.linalg.eigh(scores.T @ scores)
    return fit.cov_factor @ (axes * np.sqrt(variance_ratios.clip(1)))
