"""The one grammar for `contrasts`: from any of its forms to a labelled matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, finite_array, listing, spelling_hint, warn
from ..data._frames import as_pandas
from ..data._labels import LevelFinder, label_index, label_text
from ._constraints import parse_constraints
from ._contrasts import Contrasts, check_size
from ._named import FAMILIES, LATER_FAMILIES, WITH_CONTROL, family_name, named_rows

_NAMED_ROWS = (pd.Series, Mapping)


def build_contrasts(
    spec: Any,
    levels: Sequence[Any],
    control: Any = None,
    reference: Any = None,
    sizes: Array | None = None,
) -> Contrasts:
    """Read a family name, constraint text, a matrix, a DataFrame or a mapping of weights.

    `reference` is the baseline of the formula's coding, which plays no part but in a warning.
    `sizes` are those of the levels, if they are known.
    """
    name = family_name(spec, levels)
    check_control(name, control, levels, reference)
    if isinstance(spec, Contrasts):
        return spec
    if name == "best":
        raise ValueError(
            "contrasts='best' chooses its comparisons from the data, so it cannot be used here. "
            "Use 'pairwise'; or, to plan a two-stage selection, family='best'."
        )
    if name is not None:
        return named_rows(name, levels, control, sizes)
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


def check_control(name: str | None, control: Any, levels: Sequence[Any], reference: Any) -> None:
    """Refuse a control that the family has no use for, and warn if the formula suggests another."""
    if name not in WITH_CONTROL:
        if control is not None:
            raise ValueError(
                "control= names the reference level, and needs contrasts='control' or 'williams'."
            )
    elif control is None and reference not in (None, levels[0]):
        warn(
            f"The formula's reference level is {reference!r}, but {name!r} compares with the "
            f"first level, {levels[0]!r}. To choose, pass control={reference!r}."
        )


def describe(weights: Array, levels: Sequence[Any]) -> str:
    """Spell out a row of weights, the positive ones first: "c - 0.5*a - 0.5*b"."""
    parts = []
    for i in sorted(np.flatnonzero(weights).tolist(), key=lambda i: weights[i] < 0):
        size = f"{abs(weights[i]):.4g}*".removeprefix("1*")
        parts.append(f"{'-' if weights[i] < 0 else '+'} {size}{label_text(levels[i])}")
    return " ".join(parts).removeprefix("+ ") or "0"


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
