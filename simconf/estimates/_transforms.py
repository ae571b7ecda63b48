"""The scale on which a family is shown. Tests and limits are made before it is applied."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array
from ..contrasts._contrasts import Contrasts
from ..data._labels import joined_labels, label_index, label_text


class Transform:
    """Show estimates as they are."""

    axis_label, log_axis = "Estimate", False
    has_usual_null = True  # which is zero, or one for ratios, and so goes without saying

    def show(self, values: Array) -> Array:
        """Put values on the scale that the user sees."""
        return values

    def slope(self, values: Array) -> Array:
        """Return the derivative of `show`, for the delta method."""
        return np.ones(len(values))

    def read(self, shown: Array) -> Array:
        """Undo `show`, for null values."""
        return shown

    def labels(self, rows: Contrasts, levels: Sequence[Any]) -> pd.Index:
        """Label the rows as they are shown."""
        return rows.labels

    def of_rows(self, matrix: Array) -> Transform:
        """Return the transform for these combinations of the estimates."""
        return self


class Ratios(Transform):
    """Show ratios, which a family has made itself and tests against one."""

    axis_label = "Ratio"

    def read(self, shown: Array) -> Array:
        return shown - 1

    def labels(self, rows: Contrasts, levels: Sequence[Any]) -> pd.Index:
        """Turn each "b - a" into "b / a", and leave any other label as it was given."""
        if rows._sides is not None:
            return label_index(joined_labels(rows._sides, " / "))
        texts = [label_text(level) for level in levels]
        ends = zip(rows.matrix.argmax(1), rows.matrix.argmin(1), strict=True)
        pairs = [(texts[b], texts[a]) for b, a in ends]
        labels = [
            " / ".join(pair) if label == " - ".join(pair) else label
            for label, pair in zip(rows.labels, pairs, strict=True)
        ]
        return label_index(labels, rows.labels.name)


class Exponential(Ratios):
    """Show differences of logarithms as ratios."""

    log_axis = True

    def __init__(self, base: float = math.e) -> None:
        self.log_base = math.log(base)

    def show(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(values * self.log_base)

    def slope(self, values: Array) -> Array:
        return self.show(values) * self.log_base

    def read(self, shown: Array) -> Array:
        if not (shown > 0).all():
            raise ValueError("value is a ratio here and must be positive; no effect is value=1.")
        return np.log(shown) / self.log_base


LOG_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}
IDENTITY = Transform()
