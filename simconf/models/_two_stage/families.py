"""For each family: the law of its pivot, and the interval that it implies for any function."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize

from ..._checks import Array, listing
from ...distributions import FSum, MaxModulus, MaxT, StudentizedRange, TSum
from ...distributions._classical import Law, StudentT, Tails, hotelling, scheffe
from ...inference._contrasts import Contrasts
from ...inference._linear import row_norms, spread_factor
from .goal import Goal

SPACES = ("linear", "contrasts", "region")  # families whose pivot is a quadratic form


def equal_variance_law(family: str, k: int, df: float, matrix: Array | None) -> Law:
    """Return the law for k means of one variance; `matrix` holds the rows of a finite family."""
    if family in ("means", "effects"):
        return MaxModulus(k, df)
    if family == "pairwise":
        return StudentizedRange(k, df)
    if family in SPACES:
        return scheffe(k - (family == "contrasts"), df)
    assert matrix is not None
    return MaxT.from_factor(matrix, df) if len(matrix) > 1 else Tails(StudentT(df))


def family_law(goal: Goal, df: Array, multivariate: bool) -> Law:
    """Return the law of the pivot, on the pilot's degrees of freedom."""
    matrix = goal.rows.matrix
    if multivariate and goal.family in SPACES:
        return hotelling(matrix.shape[1], float(df))  # with the factor m that the paper lacks
    if goal.equal_var:
        return equal_variance_law(goal.family, matrix.shape[1], float(df), matrix)
    return FSum(1, df) if goal.family in SPACES else Tails(TSum(df, matrix[0]))


def covered(goal: Goal, what: str) -> str:
    """Name the family of functions of `what`, for the summary."""
    rows = len(goal.rows)
    return {
        "means": f"the {rows} {what}" if rows > 1 else "the mean",
        "effects": f"the {rows} factorial effects",
        "pairwise": f"all pairwise differences of the {what}",
        "control": f"the {rows} comparisons with the control",
        "contrasts": f"all contrasts of the {what}",
        "linear": f"all linear functions of the {what}",
        "region": f"all linear functions of the {what} (which make up the region)",
    }.get(goal.family, f"the {rows} planned functions" if rows > 1 else "the planned function")


def require_contrasts(goal: Goal, rows: Contrasts) -> None:
    """Refuse functions about which a family of differences says nothing."""
    if goal.family in ("pairwise", "contrasts"):
        rows.require(
            rows.sums_to_zero,
            f"family={goal.family!r} covers only functions whose weights sum to zero. Without "
            "blocks, a plan with family='linear' covers all.",
        )


def implied_units(goal: Goal, rows: Contrasts, cov: Array) -> Array:
    """Return what the constant multiplies for each of `rows`, in a family that is not a space.

    A function that is a sum of the family's own gets the sum of their half-widths.
    """
    if goal.family in ("means", "effects"):
        return np.abs(rows.matrix) @ np.sqrt(cov)
    if goal.family == "pairwise":
        # Tukey's bound for a contrast; in Kramer's form, which Hayter proved, for unequal sizes.
        plus, minus = rows.matrix.clip(0), (-rows.matrix).clip(0)
        return (plus @ np.sqrt((cov[:, None] + cov) / 2) * minus).sum(axis=1) / plus.sum(axis=1)
    planned = goal.rows.matrix
    if goal.equal_var and len(planned) == 1:
        units = row_norms(spread_factor(planned, cov))
    else:
        # The law is that of equal variances. By Anderson's inequality it bounds any smaller ones.
        largest = np.sqrt(cov[planned.any(axis=0)].max())
        units = largest * (row_norms(planned) if goal.equal_var else np.ones(1))
    if rows is goal.rows:
        return units
    cheapest = np.array([_cheapest(planned, units, row) for row in rows.matrix])
    rows.require(
        ~np.isnan(cheapest),
        f"the plan covers only combinations of {listing(goal.rows.labels, 4)}. Plan with "
        "family='contrasts' or 'linear' to cover more.",
    )
    return cheapest


def _cheapest(planned: Array, units: Array, row: Array) -> Any:
    """Return the least sum of |a_j| units_j with a @ planned = row, or NaN if no a will do."""
    lengths, size = row_norms(planned), np.linalg.norm(row)
    basis, costs = planned.T / lengths, units / lengths
    weights, _, rank, _ = np.linalg.lstsq(basis, row / size, rcond=1e-10)
    if np.linalg.norm(basis @ weights - row / size) > 1e-9:
        return np.nan
    if rank < len(planned):
        both = np.hstack([basis, -basis])
        best = optimize.linprog(np.tile(costs / costs.max(), 2), A_eq=both, b_eq=basis @ weights)
        weights = best.x[: len(planned)] - best.x[len(planned) :]
    return size * np.abs(weights) @ costs
