"""Detect separation: directions in which a likelihood keeps rising, so estimates are infinite.

A model states what such a direction d of its coefficients must satisfy, as two matrices with
`greater @ d >= 0` and `equal @ d = 0`. In logistic regression, for example, `greater` is the design
with the rows of the failures negated. A row of `greater` is *separated* if some such d makes it
positive (Albert and Anderson, 1984).

Linear programming finds the separated rows, but is slow. By Stiemke's theorem no row is separated
exactly when the rows are *balanced*, that is, when some positive weights make them sum to zero.
Such weights are cheap to find, so they are looked for first. If a subsample is balanced and has
full rank, it allows no direction but zero, and then neither do the whole data.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._checks import Array
from ...estimates._linear_algebra import row_norms

_ZERO = 1e-9  # a row or a direction this small, relative to the rest, is rounding error
_SINGULAR = 1e-11  # a matrix with so small a relative eigenvalue is treated as singular
_MIN_MARGIN = 1e-7  # a row of length 1 counts as positive only if it exceeds this
_SOLVER_TOLERANCE = _MIN_MARGIN / 100
_MAX_NEWTON_STEPS = 25
_INVERSE_GOLDEN_RATIO = 0.6180339887498949


class Inequalities(NamedTuple):
    """The conditions for a likelihood never to fall along d: greater @ d >= 0, equal @ d = 0."""

    greater: Array
    equal: Array


def sample_is_sound(build: Callable[[Array], Inequalities], classes: Array, width: int) -> bool:
    """Try to rule out separation and collinearity cheaply, from subsamples of growing size.

    `build` returns the inequalities of the observations at given positions, and `width` is the
    number of coefficients. The mask `classes` divides the observations in two, such as events and
    others. Each part is sampled equally, so that a rare outcome is not missed.

    True is a proof. False only means that `separated_rows` has to decide.
    """
    inside = np.flatnonzero(classes)
    outside = np.flatnonzero(~classes)
    size = 100 + 10 * width
    while True:
        sample = np.concatenate([even_subsample(inside, size), even_subsample(outside, size)])
        if _allows_only_zero(build(sample)):
            return True
        if len(sample) == len(classes):
            return False
        size *= 8


def separated_rows(system: Inequalities) -> Array:
    """Flag the rows of `system.greater` that some allowed direction makes positive."""
    greater, equal = _in_orthonormal_basis(system)
    is_separated = np.zeros(len(greater), dtype=bool)

    # `undecided` holds the positions in `greater` of the rows that are still in `rows`.
    undecided = np.flatnonzero(greater.any(axis=1))
    rows = _unit_rows(greater[undecided])
    equalities = _unit_rows(equal[equal.any(axis=1)])
    undecided, rows = _impose_equalities(undecided, rows, equalities)

    # Every allowed direction gives zero on balanced rows. They therefore act as equalities, which
    # makes the linear programme smaller.
    if len(undecided):
        candidates = rows[_balanced_rows(_orthonormal_columns(rows, _ZERO))]
        if len(candidates) and _balanced_rows(_orthonormal_columns(candidates, _ZERO)).all():
            undecided, rows = _impose_equalities(undecided, rows, candidates)

    # One direction need not make all the separated rows positive, so repeat on those that remain.
    # The rows already found can be ignored: adding a large enough multiple of the earlier
    # directions to a new one makes them positive again.
    while len(undecided):
        is_positive = _positive_at_best_direction(rows)
        if not is_positive.any():
            break
        is_separated[undecided[is_positive]] = True
        undecided = undecided[~is_positive]
        rows = rows[~is_positive]
    return is_separated


def even_subsample(positions: Array, size: int) -> Array:
    """Pick at most `size` of the `positions`, spread over all of them."""
    if len(positions) <= size:
        return positions
    # Multiples of the golden ratio spread evenly, and cannot line up with a periodic design.
    fractions = np.arange(size) * _INVERSE_GOLDEN_RATIO % 1
    return positions[np.unique((fractions * len(positions)).astype(int))]


def _allows_only_zero(system: Inequalities) -> bool:
    """Tell whether d = 0 is the only solution. False may also mean that it is too close to say."""
    stacked = np.vstack(system)
    gram = stacked.T @ stacked
    column_norms = np.sqrt(np.diagonal(gram))
    if not column_norms.all():
        return False
    eigenvalues, eigenvectors = np.linalg.eigh(gram / np.outer(column_norms, column_norms))
    if eigenvalues[0] < _SINGULAR:
        return False

    # In this basis the columns of `stacked` are orthonormal.
    basis = eigenvectors / np.sqrt(eigenvalues) / column_norms[:, None]
    rows = system.greater @ basis
    if len(system.equal):
        equalities = system.equal @ basis
        eigenvalues, eigenvectors = np.linalg.eigh(equalities.T @ equalities)
        null_space = eigenvectors[:, eigenvalues < _ZERO]
        rows = rows @ null_space
    return not rows.size or bool(_balanced_rows(rows).all())


def _balanced_rows(rows: Array) -> Array:
    """Flag all the rows if they are proved to be balanced, or else a subset that seems to be.

    Newton's method minimises the sum of w = exp(-rows @ d) over d. If a step changes the margins
    `rows @ d` by s, the weights w (1 - s) make the rows sum to zero. They are therefore a proof
    as soon as all are positive. Under separation that never happens: the margins of the separated
    rows keep growing, while the others settle.
    """
    margins = np.zeros(len(rows))
    steps = np.zeros(len(rows))
    for _ in range(_MAX_NEWTON_STEPS):
        weights = np.exp(margins.min() - margins)
        hessian = rows.T @ (weights[:, None] * rows)
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        if eigenvalues[0] < _SINGULAR * eigenvalues[-1]:
            break
        newton_step = eigenvectors @ (eigenvectors.T @ (rows.T @ weights) / eigenvalues)
        steps = rows @ newton_step
        if steps.max() < 0.5:  # 1 - s is positive, with room to spare for rounding
            return np.ones(len(rows), dtype=bool)
        damping = max(1, -steps.min() / 2)  # so that no margin falls by more than 2
        margins = margins + steps / damping
    if not steps.any():  # not even one step was possible
        return np.zeros(len(rows), dtype=bool)
    return np.abs(steps) < 1e-3


def _positive_at_best_direction(rows: Array) -> Array:
    """Maximise the sum of `rows @ d`, with no entry negative, and flag the entries left positive.

    The linear programme starts with a few of the rows as its constraints. Those that its solution
    violates most are added, until it violates none.
    """
    rows = _unit_rows(_orthonormal_columns(rows, _ZERO * np.sqrt(len(rows))))
    mean_row = rows.mean(axis=0)
    objective = mean_row / max(np.abs(mean_row).max(), _ZERO)
    batch_size = 200 + 10 * rows.shape[1]
    is_constraint = np.zeros(len(rows), dtype=bool)
    is_constraint[:: 1 + len(rows) // batch_size] = True
    while True:
        solution = optimize.linprog(
            -objective,
            A_ub=-rows[is_constraint],
            b_ub=np.zeros(is_constraint.sum()),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _SOLVER_TOLERANCE},
        )
        if solution.x is None:
            raise ValueError(
                f"The check for separation failed ({solution.message}). Centre and rescale the "
                "covariates, and refit."
            )
        margins = rows @ solution.x
        violated = np.flatnonzero((margins < -_SOLVER_TOLERANCE) & ~is_constraint)
        if not len(violated):
            return margins > _MIN_MARGIN
        worst_first = violated[np.argsort(margins[violated])]
        is_constraint[worst_first[:batch_size]] = True


def _impose_equalities(positions: Array, rows: Array, equalities: Array) -> tuple[Array, Array]:
    """Restrict rows of length 1 to the null space of `equalities`, and drop those that vanish.

    Returns the `positions` of the rows that remain, and those rows, again of length 1.
    """
    _, null_space = _row_and_null_space(equalities, _ZERO * np.sqrt(len(equalities)))
    rows = rows @ null_space
    remains = row_norms(rows) > _MIN_MARGIN
    return positions[remains], _unit_rows(rows[remains])


def _in_orthonormal_basis(system: Inequalities) -> Inequalities:
    """Reparameterise, so that neither the covariates' units nor their collinearity matters."""
    stacked = np.vstack(system)
    column_norms = np.sqrt(np.einsum("ij,ij->j", stacked, stacked))
    column_norms[column_norms == 0] = 1
    scaled_basis, _ = _row_and_null_space(stacked / column_norms)
    basis = scaled_basis / column_norms[:, None]
    return Inequalities(system.greater @ basis, system.equal @ basis)


def _orthonormal_columns(rows: Array, tolerance: float) -> Array:
    """Reparameterise `rows` to have orthonormal columns, as many as its rank."""
    basis, _ = _row_and_null_space(rows, tolerance)
    return rows @ basis


def _row_and_null_space(rows: Array, tolerance: float | None = None) -> tuple[Array, Array]:
    """Return a basis B of the row space, with `rows @ B` orthonormal, and one of the null space.

    Singular values up to `tolerance` count as zero. By default it is 1e-12 times the largest.
    """
    n_columns = rows.shape[1]
    if not rows.size:
        return np.zeros((n_columns, 0)), np.eye(n_columns)
    _, singular_values, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    if tolerance is None:
        tolerance = 1e-12 * singular_values[0]
    rank = int((singular_values > tolerance).sum())
    return vectors[:rank].T / singular_values[:rank], vectors[rank:].T


def _unit_rows(rows: Array) -> Array:
    return rows / row_norms(rows)[:, None]
