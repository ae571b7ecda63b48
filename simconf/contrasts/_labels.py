"""The labels of contrasts: spelt out from their weights, or rewritten as ratios."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array
from ..data._labels import joined_labels, label_index, label_text
from ..estimates._transforms import Transform
from ._contrasts import Contrasts, ContrastSet, as_contrast_set


def describe(weights: Array, levels: Sequence[Any]) -> str:
    """Spell out one contrast, with its positive weights first: "c - 0.5*a - 0.5*b"."""
    terms = []
    for i in [*np.flatnonzero(weights > 0), *np.flatnonzero(weights < 0)]:
        sign = "-" if weights[i] < 0 else "+"
        size = f"{abs(weights[i]):.4g}*".removeprefix("1*")
        terms.append(f"{sign} {size}{label_text(levels[i])}")
    return " ".join(terms).removeprefix("+ ") or "0"


def labelled_as_shown(
    contrasts: Contrasts, levels: Sequence[Any], transform: Transform
) -> ContrastSet:
    """Return the contrasts, with the labels that they have on the scale of `transform`."""
    contrasts = as_contrast_set(contrasts)
    if not transform.shows_ratios:
        return contrasts
    return dataclasses.replace(contrasts, labels=_ratio_labels(contrasts, levels))


def _ratio_labels(contrasts: ContrastSet, levels: Sequence[Any]) -> pd.Index:
    """Turn each "b - a" into "b / a", and leave any other label as it was given."""
    if contrasts.sides is not None:
        return label_index(joined_labels(contrasts.sides, " / "))
    labels = []
    for label, weights in zip(contrasts.labels, contrasts.matrix, strict=True):
        first = label_text(levels[weights.argmax()])
        second = label_text(levels[weights.argmin()])
        labels.append(f"{first} / {second}" if label == f"{first} - {second}" else label)
    return label_index(labels, contrasts.labels.name)
