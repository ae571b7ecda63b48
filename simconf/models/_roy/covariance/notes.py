"""The footers: what each table shows, and what is guaranteed for it."""

from __future__ import annotations

import pandas as pd

from ....data._groups import Groups
from ....data._labels import label_text

NORMALITY = (
    "Warning: these tests and intervals depend heavily on normality. Heavy tails make them "
    "reject too often, and more data does not cure that. fit(method='bootstrap') does better."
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
POOLED_RESAMPLED = "The groups are pooled about their own means, so opposite slopes can cancel."
UNPOOLED = "Each group has its own steps, so the groups need not have a common covariance matrix."
_MAX_NAMED = 12  # the most rejections that a footer lists


def guarantee(groups: Groups, alpha: float, method: str, kind: str) -> list[str]:
    """Say which intervals hold together, and with what probability.

    `kind` is "exact" or "conservative".
    """
    n_groups, n_responses = groups.means.shape
    is_pair = n_groups == 2
    confidence = f"{1 - alpha:.12g}"
    variances = "variance ratios" if is_pair else "step-down variances"
    slopes = "slope differences" if is_pair else "slopes"
    if n_responses == 1:
        return [
            f"Guarantee (exact): the intervals shown hold together with probability exactly "
            f"{confidence}. P-values are adjusted for the same family."
        ]
    if method == "separate":
        those = "On the condition below, those" if is_pair else "Those"
        note = (
            f"Guarantee (conservative): there are two separate sets. The intervals for the "
            f"{variances} hold together with probability exactly {confidence}. {those} for the "
            f"{slopes} hold together with probability at least {confidence}, and so both sets at "
            f"once with only at least {max(1 - 2 * alpha, 0):.12g}. P-values are adjusted within "
            "their own set."
        )
        return [note, CONDITION] if is_pair else [note]

    parameters = f"all {variances} and {slopes}"
    if n_groups > 2:
        parameters += " of all groups"
    exactly = "exactly" if kind == "exact" else "at least"
    note = (
        f"Guarantee ({kind}): the intervals for {parameters}, and the bounds of norm_bounds(), "
        f"hold together with probability {exactly} {confidence}."
    )
    if is_pair:
        note += " They do not assume equal variances."
    return [f"{note} P-values are adjusted for the same family."]


def parameters_note(groups: Groups, null_source: str | None) -> str:
    """Say what the parameters are, and against which values they are tested.

    `null_source` is the argument that gave the null values, if one did.
    """
    has_slopes = len(groups.responses) > 1
    sentences = []
    if has_slopes:
        sentences.append(
            "Each response is regressed on those before it, and its variance is what is left."
        )
    if len(groups.labels) == 2:
        first, second = map(label_text, groups.labels)
        ratios = f"Ratios are {second} / {first}"
        differences = f"differences are {second} - {first}"
        if null_source is None:
            ratios += ", tested against 1"
            differences += ", tested against 0"
        sentences.append(f"{ratios}; {differences}.")
    elif null_source is not None:
        sentences.append(f"Parameters are tested against the values that {null_source} implies.")
    else:
        if has_slopes:
            sentences.append("Slopes are tested against 0.")
        sentences.append("A variance has no null value, and so no test, unless cov= is given.")
    return " ".join(sentences)


def equality_notes(groups: Groups, resampled: bool) -> list[str]:
    """Say what each step of the test of equal matrices compares."""
    first, second = map(label_text, groups.labels[:2])
    if len(groups.labels) == 2:
        cuts = "equal tails" if resampled else "unbiased cut points"
        return [f"A variance step's statistic is {second} / {first}, with {cuts}."]
    level = "holds" if resampled else "is exact"
    return [
        f"Each group is compared with the pool of those before it, starting with {second} against "
        f"{first}. The level {level} for any order fixed in advance, but the steps and the "
        "p-value depend on the order of the groups."
    ]


def rejected_parameters(frame: pd.DataFrame) -> str:
    """Name the parameters whose intervals exclude their null values."""
    return f"Parameters that depart from their null value: {_list_rejections(frame)}."


def rejected_steps(frame: pd.DataFrame, alpha: float, resampled: bool) -> str:
    """Name the steps that reject, in a summary that also shows the intervals."""
    exactly = "about" if resampled else "exactly"
    return (
        f"The test has level {exactly} {alpha:.6g}. It takes a response's slopes together, so it "
        f"can differ from the intervals. Steps that depart: {_list_rejections(frame)}."
    )


def _list_rejections(frame: pd.DataFrame) -> str:
    """Name the rows of a table whose ``reject`` is true."""
    rejected = frame.index[frame["reject"].to_numpy()]
    names = [" ".join(map(label_text, label)) for label in rejected[:_MAX_NAMED]]
    if len(rejected) > _MAX_NAMED:
        names.append(f"and {len(rejected) - _MAX_NAMED:,} more")
    return "; ".join(names) or "none"
