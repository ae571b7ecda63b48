"""Check that a mixed model's variances maximise its likelihood, and move them there if not.

statsmodels' own `converged` flag is no guide. It often reports failure at a variance of zero, where
all is well, and sometimes reports success short of the optimum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...._checks import Array
from .likelihood import Derivatives, Point, Products, free_entries

_NEGLIGIBLE_GAIN = 1e-5  # in log-likelihood; it moves a variance by 0.5% of its standard error
_RESTART_STD_DEV = 0.03  # relative to the residual one; far enough from zero for Newton's method
_MAX_NEWTON_STEPS = 100
_MAX_HALVINGS = 40


@dataclass(frozen=True)
class CholeskyDerivatives:
    """The score and observed information in the entries of each term's Cholesky factor.

    In these parameters a variance of zero is not on a boundary, so Newton's method needs no
    constraints.
    """

    jacobian: Array  # the derivative of each variance parameter in its own entry of the factor
    score: Array
    information: Array

    @classmethod
    def at(cls, point: Point, derivatives: Derivatives) -> CholeskyDerivatives:
        """Apply the chain rule for G = L L'. At `point` L is diagonal, so the Jacobian is too."""
        score = derivatives.score
        # Parameter 0, the multiple of V, is left as it is.
        jacobians = [np.ones(1)]
        second_order_parts = [np.zeros((1, 1))]
        for std_devs, term_score in zip(point.std_devs, _by_term(point, score), strict=True):
            rows, columns = np.transpose(free_entries(len(std_devs)))
            multiplier = np.where(rows == columns, 2, 1)
            jacobians.append(std_devs[columns] * multiplier)

            # G is quadratic in L, which adds the score times G's second derivatives to the Hessian.
            # Those are zero except between entries in the same column of L.
            score_matrix = np.zeros((len(std_devs), len(std_devs)))
            score_matrix[rows, columns] = term_score * multiplier
            score_matrix[columns, rows] = term_score * multiplier
            same_column = columns[:, None] == columns
            second_order_parts.append(score_matrix[rows[:, None], rows] * same_column)

        jacobian = np.concatenate(jacobians)
        information = derivatives.observed_information * np.outer(jacobian, jacobian)
        information -= linalg.block_diag(*second_order_parts)
        return cls(jacobian, jacobian * score, information)

    def inverse_information(self) -> Array:
        """Invert the information with its eigenvalues made positive, so that steps go uphill."""
        scales = np.sqrt(np.abs(np.diagonal(self.information))).clip(1e-100)
        eigenvalues, eigenvectors = np.linalg.eigh(self.information / np.outer(scales, scales))
        eigenvectors /= scales[:, None]
        return eigenvectors / np.abs(eigenvalues).clip(1e-10) @ eigenvectors.T


def settled(data: Products, cov_factors: list[Array]) -> tuple[Point, float, bool]:
    """Maximise the likelihood, starting from a fit's own `cov_factors`.

    Returns the point to use, its gain in log-likelihood over the start, and whether the search
    converged. If the gain is negligible, the start itself is returned, with a gain of zero.
    """
    start = Point(data, cov_factors)
    best, converged = _maximise(start, _NEGLIGIBLE_GAIN / 100)

    # A standard deviation of zero is always a stationary point, so also search from just above it.
    if any(std_devs.min() < _RESTART_STD_DEV for std_devs in best.std_devs):
        raised_factors = [
            axes * std_devs.clip(_RESTART_STD_DEV)
            for axes, std_devs in zip(best.axes, best.std_devs, strict=True)
        ]
        other, other_converged = _maximise(Point(data, raised_factors), _NEGLIGIBLE_GAIN / 100)
        if other.loglike > best.loglike + _NEGLIGIBLE_GAIN:
            best = other
            converged = other_converged

    gain = best.loglike - start.loglike
    if gain <= _NEGLIGIBLE_GAIN:
        return start, 0.0, converged
    polished, _ = _maximise(best, 1e-12)
    return polished, gain, converged


def _maximise(point: Point, tolerance: float) -> tuple[Point, bool]:
    """Take Newton steps until the next would gain less than `tolerance` in log-likelihood.

    Returns the last point, and whether the search converged.
    """
    for _ in range(_MAX_NEWTON_STEPS):
        derivatives = CholeskyDerivatives.at(point, point.derivatives())
        step = derivatives.inverse_information() @ derivatives.score
        predicted_gain = step @ derivatives.score / 2
        if predicted_gain < tolerance:
            return point, True
        better = _line_search(point, step)
        if better is None:
            return point, predicted_gain < _NEGLIGIBLE_GAIN
        point = better
    return point, False


def _line_search(point: Point, step: Array) -> Point | None:
    """Halve `step` until it raises the likelihood, and take it. Return None if it never does."""
    for halvings in range(_MAX_HALVINGS):
        try:
            trial = _take_step(point, step / 2**halvings)
        except np.linalg.LinAlgError:  # so long a step that the residual is lost to rounding
            continue
        if trial.loglike > point.loglike:
            return trial
    return None


def _take_step(point: Point, step: Array) -> Point:
    """Add `step` to the entries of the Cholesky factors."""
    cov_factors = []
    for axes, std_devs, term_step in zip(
        point.axes, point.std_devs, _by_term(point, step), strict=True
    ):
        rows, columns = np.transpose(free_entries(len(std_devs)))
        cholesky = np.diag(std_devs)
        cholesky[rows, columns] += term_step
        cov_factors.append(axes @ cholesky)
    return Point(point.data, cov_factors)


def _by_term(point: Point, values: Array) -> list[Array]:
    """Split a vector over the variance parameters by random term, leaving out parameter 0."""
    parts = []
    start = 1
    for std_devs in point.std_devs:
        stop = start + len(free_entries(len(std_devs)))
        parts.append(values[start:stop])
        start = stop
    return parts
