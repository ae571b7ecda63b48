"""Find the directions in which a likelihood rises for ever, from the design and the response.

A model states what such a direction d must satisfy: `greater @ d >= 0` and `equal @ d = 0`. A row
of `greater` is separated if some such d makes it positive (Albert and Anderson, 1984). By
Stiemke's theorem no row is, exactly when positive weights make the rows sum to zero. Such weights
are cheap to find, and those for a sample of full rank clear all the data. Only where there are
none does a linear programme run.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._checks import Array
from ...estimates._linear_algebra import row_norms

_ZERO = 1e-9  # a row or a direction this small, relative to the rest, is rounding error
_MARGIN = 1e-7  # by which a unit row must be positive: a hundred times the solver's tolerance
_NEWTON_STEPS = 25


class Inequalities(NamedTuple):
    """What a direction must satisfy if the likelihood is never to fall along it."""

    greater: Array
    equal: Array


def sample_is_sound(build: Callable[[Array], Inequalities], classes: Array, width: int) -> bool:
    """Try to clear the data by growing samples, with as many rows from either of two `classes`."""
    members, size = (np.flatnonzero(classes), np.flatnonzero(~classes)), 100 + 10 * width
    while True:
        # Multiples of the golden ratio spread evenly, and fall in step with no design.
        spots = np.arange(size) * 0.6180339887498949 % 1
        parts = [
            m if len(m) <= size else m[np.unique((spots * len(m)).astype(int))] for m in members
        ]
        if _is_sound(*build(np.concatenate(parts))):
            return True
        if sum(map(len, parts)) == len(classes):
            return False
        size *= 8


def _is_sound(greater: Array, equal: Array) -> bool:
    """Tell that no direction but zero is allowed. False may also mean too close to say."""
    both = np.vstack([greater, equal])
    products = both.T @ both
    sizes = np.sqrt(np.diagonal(products))
    if not sizes.all():
        return False
    values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
    if values[0] < 1e-11:
        return False
    basis = vectors / np.sqrt(values) / sizes[:, None]
    rows = greater @ basis
    if len(equal):
        tied = equal @ basis
        values, vectors = np.linalg.eigh(tied.T @ tied)
        rows = rows @ vectors[:, values < _ZERO]
    return not rows.size or bool(_balanced(rows).all())


def _balanced(rows: Array) -> Array:
    """Flag every row if positive weights balance them; otherwise those that seem to be balanced.

    Newton's method minimises the sum of w = exp(-rows @ d). After any step s, the weights
    w (1 - s) make the rows sum to zero, so they are the proof as soon as all are positive.
    """
    margins = steps = np.zeros(len(rows))
    for _ in range(_NEWTON_STEPS):
        weights = np.exp(margins.min() - margins)
        values, vectors = np.linalg.eigh(rows.T @ (weights[:, None] * rows))
        if values[0] < 1e-11 * values[-1]:
            break
        steps = rows @ (vectors @ (vectors.T @ (rows.T @ weights) / values))
        if steps.max() < 0.5:
            return np.ones(len(rows), dtype=bool)
        margins = margins + steps / max(1, -steps.min() / 2)
    return np.abs(steps) < 1e-3 if steps.any() else np.zeros(len(rows), dtype=bool)


def _axes(rows: Array, least: float | None = None) -> tuple[Array, Array]:
    """Return a basis in which the columns of `rows` are orthonormal, and their null space."""
    if not rows.size:
        return np.zeros((rows.shape[1], 0)), np.eye(rows.shape[1])
    _, values, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    rank = int((values > (1e-12 * values[0] if least is None else least)).sum())
    return vectors[:rank].T / values[:rank], vectors[rank:].T


def separated_rows(system: Inequalities) -> Array:
    """Flag the rows of `system.greater` that some allowed direction makes positive."""
    both = np.vstack(system)
    sizes = np.sqrt(np.einsum("ij,ij->j", both, both))
    sizes[sizes == 0] = 1
    basis = _axes(both / sizes)[0] / sizes[:, None]
    greater, equal = (part @ basis for part in system)
    found, left = np.zeros(len(greater), dtype=bool), np.flatnonzero(greater.any(axis=1))
    rows = _unit(greater[left])
    left, rows = _within(left, rows, _unit(equal[equal.any(axis=1)]))
    if len(left):  # rows proved to be balanced act as equalities, which shrinks the programme
        tied = rows[_balanced(rows @ _axes(rows, _ZERO)[0])]
        if len(tied) and _balanced(tied @ _axes(tied, _ZERO)[0]).all():
            left, rows = _within(left, rows, tied)
    # A direction for some rows, plus enough of those before it, is allowed by all.
    while len(left) and (positive := _programme(rows)).any():
        found[left[positive]] = True
        left, rows = left[~positive], rows[~positive]
    return found


def _unit(rows: Array) -> Array:
    return rows / row_norms(rows)[:, None]


def _within(places: Array, rows: Array, equal: Array) -> tuple[Array, Array]:
    """Restrict unit rows to the directions that `equal` allows, and drop those that vanish."""
    rows = rows @ _axes(equal, _ZERO * np.sqrt(len(equal)))[1]
    alive = row_norms(rows) > _MARGIN
    return places[alive], _unit(rows[alive])


def _programme(rows: Array) -> Array:
    """Maximise the rows' sum, with none negative. Rows join as they are found to be violated."""
    rows = _unit(rows @ _axes(rows, _ZERO * np.sqrt(len(rows)))[0])
    aim, batch = rows.mean(axis=0), 200 + 10 * rows.shape[1]
    active = np.zeros(len(rows), dtype=bool)
    active[:: 1 + len(rows) // batch] = True
    while True:
        solved = optimize.linprog(
            -aim / max(np.abs(aim).max(), _ZERO),
            -rows[active],
            np.zeros(active.sum()),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _MARGIN / 100},
        )
        if solved.x is None:
            raise ValueError(
                f"The check for separation failed ({solved.message}). Centre and rescale the "
                "covariates, and refit."
            )
        margins = rows @ solved.x
        violated = np.flatnonzero((margins < -_MARGIN / 100) & ~active)
        if not len(violated):
            return margins > _MARGIN
        active[violated[np.argsort(margins[violated])[:batch]]] = True
