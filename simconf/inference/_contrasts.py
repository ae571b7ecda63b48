"""The one grammar for `contrasts`: from any of its forms to a labelled matrix."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import (
    MAX_COMPARISONS,
    MAX_ENTRIES,
    Array,
    finite_array,
    listing,
    spelling_hint,
    warn,
)
from ..data._frames import as_pandas
from ..data._labels import LevelFinder, joined_labels, label_index, label_text
from ._constraints import parse_constraints
from ._linear import sums_to_zero

FAMILIES = ("means", "pairwise", "control", "sequential", "grand_mean")
LATER_FAMILIES = ("poly",)  # a level with one of these names is still that level
_DEGREES = ("linear", "quadratic", "cubic", "quartic")
_NAMED_ROWS = (pd.Series, Mapping)


@dataclass(frozen=True)
class Contrasts:
    """Linear functions of a model's parameters, one a row.

    Attributes
    ----------
    labels : Index
        The name of each row.
    matrix : ndarray
        The weights, rows by parameters.
    null : ndarray
        The value that constraint text gave each row; otherwise zero.
    family : str or None
        The name of the family, if the rows were asked for by name.
    """

    labels: pd.Index
    matrix: Array
    null: Array
    family: str | None = None
    _stated: Any = field(default=False, repr=False)  # by row: whether its text has "="

    def __len__(self) -> int:
        return len(self.matrix)

    @property
    def sums_to_zero(self) -> Array:
        """Which rows are contrasts in the strict sense."""
        return sums_to_zero(self.matrix)

    @property
    def is_pair(self) -> Array:
        """Which rows are a multiple of the difference of two parameters."""
        return self.sums_to_zero & (np.count_nonzero(self.matrix, axis=1) == 2)

    def _keys(self) -> list[tuple[bytes, float | None]]:
        """Identify each row by its weights, and by any null value that its text states."""
        rows = zip(self.matrix + 0.0, self.null, np.resize(self._stated, len(self)), strict=True)
        return [(row.tobytes(), null if stated or null else None) for row, null, stated in rows]

    def require(self, allowed: Array, reason: str) -> None:
        """Refuse the rows that are not `allowed`, by name, giving `reason`."""
        if not allowed.all():
            raise ValueError(
                f"No interval is guaranteed for {listing(self.labels[~allowed])}: {reason}"
            )


def check_size(rows: int, columns: int) -> None:
    """Refuse a family too large to be meant, before anything is allocated for it."""
    if rows > MAX_COMPARISONS or rows * columns > MAX_ENTRIES / 4:
        raise ValueError(
            f"The family has {rows:,} comparisons among {columns:,} levels; the limit is "
            f"{min(MAX_COMPARISONS, MAX_ENTRIES // 4 // columns):,}. Choose a smaller one, such as "
            "contrasts='control', or check that the factor is not an ID column."
        )


def build_contrasts(
    spec: Any, levels: Sequence[Any], control: Any = None, reference: Any = None
) -> Contrasts:
    """Read a family name, constraint text, a matrix, a DataFrame or a mapping of weights.

    `reference` is the baseline of the formula's coding, which plays no part but in a warning.
    """
    is_family = isinstance(spec, str) and spec in FAMILIES
    if control is not None and not (is_family and spec == "control"):
        raise ValueError("control= names the reference level, and needs contrasts='control'.")
    if isinstance(spec, Contrasts):
        return spec
    if is_family:
        if spec == "control" and control is None and reference not in (None, levels[0]):
            warn(
                f"The formula's reference level is {reference!r}, but 'control' compares with the "
                f"first level, {levels[0]!r}. To choose, pass control={reference!r}."
            )
        return _family(spec, levels, control)
    if isinstance(spec, str) and spec in LATER_FAMILIES and spec not in map(label_text, levels):
        return _family(spec, levels, None)
    if isinstance(spec, str):
        return _from_text([spec], levels)
    if isinstance(spec, (list, tuple)) and spec and all(isinstance(item, str) for item in spec):
        return _from_text(spec, levels)
    spec = as_pandas(spec)
    if isinstance(spec, (pd.DataFrame, *_NAMED_ROWS)):
        labels, matrix = _from_named(spec, levels)
    elif isinstance(spec, (list, tuple)) and any(isinstance(row, _NAMED_ROWS) for row in spec):
        check_size(len(spec), len(levels))
        parts = [build_contrasts(row, levels) for row in spec]
        return Contrasts(
            label_index(label for part in parts for label in part.labels),
            np.vstack([part.matrix for part in parts]),
            np.concatenate([part.null for part in parts]),
            _stated=np.concatenate([np.broadcast_to(part._stated, len(part)) for part in parts]),
        )
    else:
        matrix = _from_array(spec, levels)
        labels = label_index(describe(row, levels) for row in matrix)
    if not len(matrix):
        raise ValueError("contrasts is empty; give at least one row.")
    empty = ~matrix.any(axis=1)
    if empty.any():
        raise ValueError(f"Every weight is zero in the contrasts {listing(labels[empty])}.")
    return Contrasts(labels, matrix, np.zeros(len(matrix)))


def describe(weights: Array, levels: Sequence[Any]) -> str:
    """Spell out a row of weights, the positive ones first: "c - 0.5*a - 0.5*b"."""
    parts = []
    for i in sorted(np.flatnonzero(weights).tolist(), key=lambda i: weights[i] < 0):
        size = f"{abs(weights[i]):.4g}*".removeprefix("1*")
        parts.append(f"{'-' if weights[i] < 0 else '+'} {size}{label_text(levels[i])}")
    return " ".join(parts).removeprefix("+ ") or "0"


def _family(name: str, levels: Sequence[Any], control: Any) -> Contrasts:
    k = len(levels)
    if name == "means":
        return Contrasts(label_index(levels), np.eye(k), np.zeros(k), name)
    if k < 2:
        raise ValueError(f"contrasts={name!r} needs two levels or more, but has {listing(levels)}.")
    if name == "poly":
        return _polynomials(levels)
    texts = [label_text(level) for level in levels]
    if name == "grand_mean":
        labels = label_index(f"{text} - mean" for text in texts)
        return Contrasts(labels, np.eye(k) - 1 / k, np.zeros(k), name)
    if name == "pairwise":
        check_size(k * (k - 1) // 2, k)
        pairs = [(later, first) for first in range(k) for later in range(first + 1, k)]
    elif name == "sequential":
        pairs = [(later, later - 1) for later in range(1, k)]
    else:
        reference = 0 if control is None else LevelFinder(levels).find(control, "control=")
        pairs = [(other, reference) for other in range(k) if other != reference]
    matrix = np.zeros((len(pairs), k))
    matrix[np.arange(len(pairs))[:, None], np.array(pairs)] = (1.0, -1.0)
    labels = label_index(joined_labels([(texts[b], texts[a]) for b, a in pairs], " - "))
    return Contrasts(labels, matrix, np.zeros(len(pairs)), name)


def _polynomials(levels: Sequence[Any]) -> Contrasts:
    """Return orthonormal trends: in the levels' values if they are numbers, or else their order."""
    k = len(levels)
    are_numbers = all(isinstance(x, numbers.Number) and not isinstance(x, bool) for x in levels)
    x = finite_array(levels, "The levels of 'poly'") if are_numbers else np.arange(float(k))
    x, rows = (x - x.mean()) / np.ptp(x), np.full((k, k), k**-0.5)
    for degree in range(1, k):
        row = x * rows[degree - 1]
        for _ in range(2):  # once is not enough to keep high degrees orthogonal
            row = row - rows[:degree] @ row @ rows[:degree]
        rows[degree] = row / np.linalg.norm(row)
    labels = [*_DEGREES, *(f"degree {degree}" for degree in range(5, k))][: k - 1]
    matrix = np.where(np.abs(rows[1:]) < 1e-15, 0, rows[1:])
    return Contrasts(label_index(labels), matrix, np.zeros(k - 1), "poly")


def _from_text(texts: Sequence[str], levels: Sequence[Any]) -> Contrasts:
    check_size(sum(text.count(",") + 1 for text in texts), len(levels))
    names = [label_text(level) for level in levels]
    try:
        rows = [row for text in texts for row in parse_constraints(text, names)]
    except ValueError as error:
        if len(texts) == 1 and texts[0].replace("-", "_").isidentifier():
            hint = spelling_hint("contrasts", texts[0])
            raise ValueError(
                f"{error} The named families are {listing([*FAMILIES, *LATER_FAMILIES], 12)}.{hint}"
            ) from None
        raise
    labels, weights, values, stated = zip(*rows, strict=True)
    return Contrasts(
        label_index(labels), np.array(weights), np.array(values), _stated=np.array(stated)
    )


def _from_array(spec: Any, levels: Sequence[Any]) -> Array:
    matrix = np.atleast_2d(finite_array(spec, "contrasts"))
    if matrix.ndim != 2 or matrix.shape[1] != len(levels):
        raise ValueError(
            f"contrasts must have {len(levels)} columns, for {listing(levels)}, but has shape "
            f"{matrix.shape}."
        )
    check_size(*matrix.shape)
    return matrix


def _from_named(spec: Any, levels: Sequence[Any]) -> tuple[pd.Index, Array]:
    """Levels that a row does not name get weight zero."""
    finder = LevelFinder(levels)
    if isinstance(spec, pd.DataFrame):
        check_size(len(spec), len(levels))
        matrix = np.zeros((len(spec), len(levels)))
        matrix[:, finder.find_all(spec.columns, "contrasts")] = finite_array(spec, "contrasts")
        return spec.index.copy(), matrix

    def row(weights: Any, label: Any) -> Array:
        where = f"the contrast {label!r}"
        if isinstance(weights, _NAMED_ROWS):
            pairs = dict(weights.items())
            values = finite_array(list(pairs.values()), where)
            if values.ndim == 1:
                result = np.zeros(len(levels))
                result[finder.find_all(weights.keys(), where)] = values
                return result
        else:
            one = build_contrasts(weights, levels)
            if len(one) == 1 and not one.null.any():
                return one.matrix[0]
        raise ValueError(f"{where} must be one row of weights, as in {{'a': 1, 'b': -1}}.")

    if isinstance(spec, pd.Series) or (spec and not any(map(np.iterable, spec.values()))):
        weights = row(spec, "given")
        name = getattr(spec, "name", None)
        return label_index([describe(weights, levels) if name is None else name]), weights[None]
    check_size(len(spec), len(levels))
    return label_index(spec), np.array([row(weights, label) for label, weights in spec.items()])
