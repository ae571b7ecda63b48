"""The footers: what each table shows, and what is promised for it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ....data._groups import Groups
from ....data._labels import label_text

NORMALITY = (
    "Warning: these tests and intervals lean hard on normality. Heavy tails make them reject too "
    "often, and more data does not cure that."
)
CONDITION = (
    "The bounds on slope differences hold only on the condition that the two groups "
    "have equal step-down variances for every response after the first."
)
CHI_SQUARE = (
    "Every statistic is a chi-square on df_num degrees of freedom. Variance steps are two-sided, "
    "with locally unbiased cut points."
)
POOLED = (
    "The groups are pooled about their own means. This assumes that they have a common covariance "
    "matrix, and the level is exact only then."
)
UNPOOLED = "Each group has its own steps, so the groups need not have a common covariance matrix."
_NAMED = 12


def guarantee(groups: Groups, alpha: float, method: str, kind: str) -> list[str]:
    """Say which intervals hold together, and with what probability."""
    k, p = groups.means.shape
    confidence = f"{1 - alpha:.12g}"
    variances = "variance ratios" if k == 2 else "step-down variances"
    slopes = "slope differences" if k == 2 else "slopes"
    if p == 1:
        return [
            f"Guarantee (exact): the intervals shown hold together with probability exactly "
            f"{confidence}. P-values are adjusted for the same family."
        ]
    if method == "separate":
        return [
            f"Guarantee (conservative): there are two separate sets. The intervals for the "
            f"{variances} hold together with probability exactly {confidence}. "
            f"{'On the condition below, those' if k == 2 else 'Those'} for the {slopes} hold "
            f"together with probability at least {confidence}, and so both sets at once with only "
            f"at least {max(1 - 2 * alpha, 0):.12g}. P-values are adjusted within their own set.",
            *([CONDITION] if k == 2 else []),
        ]
    how = "exactly" if kind == "exact" else "at least"
    free = " They do not assume equal variances." if k == 2 else ""
    return [
        f"Guarantee ({kind}): the intervals for all {variances} and {slopes}"
        f"{' of all groups' if k > 2 else ''}, and the bounds of norm_bounds(), hold together with "
        f"probability {how} {confidence}.{free} P-values are adjusted for the same family."
    ]


def rows_note(groups: Groups, source: str | None) -> str:
    """Say what the rows are, and against which values they are tested."""
    what = (
        "Each response is regressed on those before it, and its variance is what is left. "
        if len(groups.responses) > 1
        else ""
    )
    if len(groups.labels) == 2:
        first, second = map(label_text, groups.labels)
        one, zero = ("", "") if source else (", tested against 1", ", tested against 0")
        return (
            f"{what}Ratios are {second} / {first}{one}; differences are {second} - {first}{zero}."
        )
    if source:
        return f"{what}Rows are tested against the values that {source} implies."
    slopes = "Slopes are tested against 0. " if what else ""
    return f"{what}{slopes}A variance has no null value, and so no test, unless cov= is given."


def equality_notes(groups: Groups) -> list[str]:
    """Say what each step of the test of equal matrices compares."""
    first, second = map(label_text, groups.labels[:2])
    if len(groups.labels) == 2:
        return [f"A variance step's statistic is {second} / {first}, with unbiased cut points."]
    return [
        f"Each group is compared with the pool of those before it, starting with {second} against "
        f"{first}. The level is exact for any order fixed in advance, but the steps and the "
        "p-value depend on the order of the groups."
    ]


def departures(lead: str, labels: pd.Index, reject: Any) -> str:
    """Name the rows that reject."""
    names = [" ".join(map(label_text, label)) for label in labels[reject][:_NAMED]]
    more = int(reject.sum()) - len(names)
    return f"{lead}: {'; '.join(names) or 'none'}{f'; and {more:,} more' if more else ''}."
