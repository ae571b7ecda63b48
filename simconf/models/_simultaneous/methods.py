"""The pivot of each `method`, for a family with a given spread."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ...data._fits import FittedModel
from ...distributions._classical import Bonferroni, Law, Sidak, StudentT, Tails, scheffe
from ...inference._family import Pivot
from ...inference._linear import row_norms, row_rank
from ...inference._max_t import max_t_pivot, these_rows

METHODS = ("max-t", "scheffe", "bonferroni", "sidak")


def choose_pivot(
    method: str,
    factor: Array,
    model: FittedModel,
    alternative: str,
    notes: Sequence[str],
    first: Array | None,
) -> Pivot:
    """Return the pivot of estimates whose covariance is `factor @ factor.T`.

    `first` is the same for the rows of the original call, if these are later ones.
    """
    count, family = len(factor), these_rows(len(factor))
    guarantee = "exact" if model.exact else "approximate"
    notes = [_assumption(model), *notes]
    single: Law = Tails(StudentT(model.df)) if alternative == "two-sided" else StudentT(model.df)
    if not count:
        return Pivot(single, "no rows", guarantee, notes=notes)
    if method == "max-t":
        return max_t_pivot(factor, model.df, alternative, family, guarantee, notes)
    if method == "scheffe":
        rank = row_rank(factor)
        # The first family's guarantee invites rows suggested by the data, so they keep its rank.
        if (
            first is not None
            and len(first)
            and row_rank(np.vstack([first, factor])) == row_rank(first)
        ):
            rank, family = row_rank(first), "the rows of the original call"
        family = f"all linear combinations of {family} (rank {rank})"
        return Pivot(scheffe(rank, model.df), family, guarantee, squared=True, notes=notes)
    if method == "sidak" and alternative != "two-sided" and _any_negative(factor):
        raise ValueError(
            "One-sided method='sidak' is not guaranteed when estimates are negatively correlated, "
            "as some of these are. Use method='max-t' or 'bonferroni'."
        )
    if not model.exact:
        notes.insert(1, "In large samples this method is conservative.")
    law = Sidak(single, 1 / count) if method == "sidak" else Bonferroni(single, count)
    return Pivot(law, family, "conservative" if model.exact else guarantee, notes=notes)


def _any_negative(factor: Array) -> bool:
    units = factor / row_norms(factor)[:, None]
    return any((units[i : i + 256] @ units.T).min() < -1e-9 for i in range(0, len(units), 256))


def _assumption(model: FittedModel) -> str:
    if not model.exact:
        basis = "a large sample, in which the estimates are near normal with this covariance"
    elif model.name is not None:
        basis = "a linear model with normal errors, whose covariance is known but for one scale"
    elif np.isinf(model.df):
        basis = "normal estimates whose covariance is known; if it is estimated, pass df="
    else:
        basis = (
            "normal estimates whose covariance is known but for one scale, estimated independently "
            f"on {model.df:g} degrees of freedom"
        )
    return f"The guarantee assumes {basis}."
