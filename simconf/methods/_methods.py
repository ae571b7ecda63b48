"""The methods for a finite family: each makes a pivot from the estimates of its rows."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..contrasts._estimation import ContrastEstimates
from ..contrasts._pairwise import PairwiseDifferences
from ..distributions import MaxT
from ..distributions._max_t.sampled.pairs.max_t import PairMaxT
from ..distributions._max_t.unequal_df import RowMaxT
from ..distributions._univariate.classical import Bonferroni, Sidak, StudentT, scheffe
from ..distributions._univariate.classical import ReferenceDistribution as Law
from ..distributions._univariate.classical import TwoSided as Tails
from ..estimates._linear_algebra import row_norms, row_rank
from ..typing import Alternative
from ._pivot import Pivot
from ._separate import Unadjusted


def _usable_root(rows: ContrastEstimates) -> Array:
    root = rows.joint_cov_factor()
    return root[root.any(axis=1)]


def _count(rows: ContrastEstimates) -> int:
    return int(np.count_nonzero(rows.std_err()))


def _these(count: int) -> str:
    return {0: "no rows", 1: "this one row"}.get(count, f"these {count:,} rows")


def _single(rows: ContrastEstimates, alternative: Alternative) -> Law:
    law = StudentT(rows.degrees_of_freedom())
    return Tails(law) if alternative == "two-sided" else law


def max_t(
    rows: ContrastEstimates, alternative: Alternative, first: ContrastEstimates | None = None
) -> Pivot:
    """Return John's pivot, from the rows' own correlations."""
    law: Law
    rows = rows.unscaled()
    if (
        isinstance(rows, PairwiseDifferences)
        and alternative == "two-sided"
        and (means := rows.cov_factor_of_means()) is not None
    ):
        law = PairMaxT(means, rows.df)
        return Pivot(law, _these(law._size), rows.guarantee)
    spread = rows.joint_cov_factor()
    root = spread[spread.any(axis=1)]
    if len(root) > MaxT.max_size:
        raise ValueError(
            f"The family has {len(root):,} rows; the limit for max-t is {MaxT.max_size:,}, except "
            "for two-sided pairs of one set of means with one df. Choose a smaller one, such as "
            "contrasts='control'."
        )
    if not len(root):
        law = StudentT(rows.degrees_of_freedom())
    elif rows.df_rule is None:
        law = MaxT.from_factor(root, rows.df, alternative)
    else:
        law = RowMaxT(spread, rows.degrees_of_freedom(), alternative)
    return Pivot(law, _these(len(root)), rows.guarantee)


def _scheffe(
    rows: ContrastEstimates, alternative: Alternative, first: ContrastEstimates | None = None
) -> Pivot:
    root = _usable_root(rows)
    if not len(root):
        return max_t(rows, alternative)
    rank, what = row_rank(root), _these(len(root))
    # The first family's guarantee invites rows suggested by the data, so they keep its rank.
    earlier = root[:0] if first is None else _usable_root(first)
    if len(earlier) and row_rank(np.vstack([earlier, root])) == row_rank(earlier):
        rank, what = row_rank(earlier), "the rows of the original call"
    what = f"all linear combinations of {what} (rank {rank})"
    return Pivot(scheffe(rank, rows.degrees_of_freedom()), what, rows.guarantee, squared=True)


def _bound(rows: ContrastEstimates, law: Law, count: int) -> Pivot:
    if rows.exact:
        return Pivot(law, _these(count), "conservative")
    note = "In large samples this method is conservative."
    return Pivot(law, _these(count), rows.guarantee, notes=[note])


def _bonferroni(
    rows: ContrastEstimates, alternative: Alternative, first: ContrastEstimates | None = None
) -> Pivot:
    count = _count(rows)
    return _bound(rows, Bonferroni(_single(rows, alternative), max(count, 1)), count)


def _sidak(
    rows: ContrastEstimates, alternative: Alternative, first: ContrastEstimates | None = None
) -> Pivot:
    if alternative != "two-sided" and _has_negative_correlation(_usable_root(rows)):
        raise ValueError(
            "One-sided method='sidak' is not guaranteed when estimates are negatively correlated, "
            "as some of these are. Use method='max-t' or 'bonferroni'."
        )
    count = _count(rows)
    return _bound(rows, Sidak(_single(rows, alternative), 1 / max(count, 1)), count)


def _has_negative_correlation(root: Array) -> bool:
    units = root / row_norms(root)[:, None]
    return any((units[i : i + 256] @ units.T).min() < -1e-9 for i in range(0, len(units), 256))


def _none(
    rows: ContrastEstimates, alternative: Alternative, first: ContrastEstimates | None = None
) -> Pivot:
    count = _count(rows)
    doubt = (
        "These intervals and p-values are NOT adjusted for multiplicity. Each stands alone, and "
        "the chance of some error grows with the rows. Leave out method='none' to make them hold "
        "together."
    )
    law = _single(rows, alternative)
    return Unadjusted(law, _these(count), "none", doubt=doubt, count=max(count, 1))


# `first` holds the rows of the original call, if these are later ones.
METHODS = {
    "max-t": max_t,
    "scheffe": _scheffe,
    "bonferroni": _bonferroni,
    "sidak": _sidak,
    "none": _none,
}
