"""What the footer says of how marginal means were made."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import Any

from ..adapters._design import Design
from ..data._labels import label_text
from ._nesting import Nest
from ._weights import AveragingWeights

_NAMED_WEIGHTS = {
    "proportional": "weights proportional to their counts",
    "cells": "the counts of each mean's own cells",
}


def averaging_note(
    design: Design,
    factors: list[Any],
    groups: list[Any],
    labels: Mapping[Any, list[Any]],
    chosen: Container[Any],
    weights: AveragingWeights,
    slope: Any,
) -> str:
    """Say what was averaged over, and what was held fixed. `chosen` has the columns of `at=`."""
    averaged: dict[str, list[str]] = {}  # by the kind of weights
    fixed = []
    for name, column in design.columns.items():
        if name in factors or name in groups:
            continue
        is_factor = bool(column.levels)
        texts = [label_text(value) if is_factor else f"{value:.7g}" for value in labels[name]]
        if len(texts) == 1:
            remark = "" if is_factor or name in chosen else " (its mean)"
            fixed.append(f"{name} = {texts[0]}{remark}")
            continue
        kind = "equal weights"
        if isinstance(weights, str) and is_factor:
            kind = _NAMED_WEIGHTS[weights]
        elif not isinstance(weights, str) and name in weights:
            kind = "the weights given"
            texts = [f"{text}: {w:.3g}" for text, w in zip(texts, weights[name], strict=True)]
        listed = ", ".join(texts) if len(texts) <= 6 else f"{len(texts):,} levels"
        averaged.setdefault(kind, []).append(f"{name} ({listed})")

    clauses = [_subject(factors, groups, slope)]
    for kind, names in averaged.items():
        clauses.append(f"averaged with {kind} over {' and '.join(names)}")
    if fixed:
        clauses.append(f"at {', '.join(fixed)}")
    return ", ".join(clauses) + "."


def _subject(factors: list[Any], groups: list[Any], slope: Any) -> str:
    if slope is None:
        subject = f"Marginal means of {label_text(tuple(factors))}"
    elif factors:
        subject = f"Slopes in {slope} for {label_text(tuple(factors))}"
    else:
        subject = f"Slopes in {slope}"
    if groups:
        subject += f" within each level of {label_text(tuple(groups))}"
    return subject


def nesting_notes(nests: list[Nest], order: list[Any]) -> list[str]:
    """Say which factors were found to be nested, and in what order they were averaged over."""
    if not nests:
        return []
    found = "; ".join(f"{inner} is nested in {outer}" for inner, outer in nests)
    note = f"In the data, {found}. Only combinations that exist are listed or averaged."
    if len(order) > 1:
        note += f" Weight is shared out by {', then by '.join(map(str, order))}."
    return [note]
