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
from ._contrasts import Contrasts, ContrastSet, as_contrast_set, check_size
from ._labels import describe
from ._level_names import warn_of_alphabetical_order, warn_of_unused_control
from ._named import FAMILIES, ORDERED, WITH_CONTROL, family_name, named_contrasts

_WEIGHTS_BY_NAME = (pd.Series, Mapping)
_NOT_OFFERED: Any = object()  # the `control` of a caller whose user cannot choose one


def build_contrasts(
    spec: Any,
    levels: Sequence[Any],
    control: Any = _NOT_OFFERED,
    reference: Any = None,
    sizes: Array | None = None,
    factor: Any = None,
) -> ContrastSet:
    """Read a family's name, constraint text, a matrix, a DataFrame or a mapping of weights.

    `reference` is the baseline of the formula's coding, which plays no part but in a warning.
    `sizes` are the numbers of observations at the levels, if they are known. `factor` is the
    levels' own, if it is one of several in an interaction.
    """
    name = family_name(spec, levels)
    if control is _NOT_OFFERED:
        control = levels[0] if name in WITH_CONTROL and len(levels) else None
    check_levels(name, control, levels, reference, factor)
    if isinstance(spec, Contrasts):
        return as_contrast_set(spec)
    if name == "best":
        raise ValueError(
            "contrasts='best' chooses its comparisons from the data, so it cannot be used here. "
            "Use 'pairwise'; or, to plan a two-stage selection, family='best'."
        )
    if name is not None:
        return named_contrasts(name, levels, control, sizes)
    if isinstance(spec, str):
        return _from_text([spec], levels)
    if isinstance(spec, (list, tuple)):
        if spec and all(isinstance(item, str) for item in spec):
            return _from_text(spec, levels)
        if any(isinstance(item, _WEIGHTS_BY_NAME) for item in spec):
            return _from_mixed_list(spec, levels)
    return _from_weights(as_pandas(spec), levels)


def check_levels(
    name: str | None, control: Any, levels: Sequence[Any], reference: Any, factor: Any = None
) -> None:
    """Refuse a control that the family has no use for; warn of a doubtful control or order."""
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
    elif control is None:
        warn_of_unused_control(name, levels, factor)

    if name == "williams":  # whose control stands apart from the order
        position = 0 if control is None else LevelFinder(levels).find(control, "control=")
        if position:
            levels = [level for i, level in enumerate(levels) if i != position]
    if name in ORDERED:
        warn_of_alphabetical_order(name, levels)


def _from_text(texts: Sequence[str], levels: Sequence[Any]) -> ContrastSet:
    check_size(sum(text.count(",") + 1 for text in texts), len(levels))
    names = [label_text(level) for level in levels]
    try:
        constraints = [each for text in texts for each in parse_constraints(text, names)]
    except ValueError as error:
        is_one_word = len(texts) == 1 and texts[0].replace("-", "_").isidentifier()
        if not is_one_word:
            raise
        hint = spelling_hint("contrasts", texts[0])
        raise ValueError(f"{error} The named families are {listing(FAMILIES, 12)}.{hint}") from None
    return ContrastSet(
        label_index(each.label for each in constraints),
        np.array([each.weights for each in constraints]),
        np.array([each.value for each in constraints]),
        is_equation=np.array([each.is_equation for each in constraints]),
    )


def _from_mixed_list(items: Sequence[Any], levels: Sequence[Any]) -> ContrastSet:
    """Read each item in its own form, and put the results end to end."""
    check_size(len(items), len(levels))
    parts = [build_contrasts(item, levels) for item in items]
    return ContrastSet(
        label_index(label for part in parts for label in part.labels),
        np.vstack([part.matrix for part in parts]),
        np.concatenate([part.null for part in parts]),
        is_equation=np.concatenate([part.states_null for part in parts]),
    )


def _from_weights(spec: Any, levels: Sequence[Any]) -> ContrastSet:
    """Read numbers, by position or by name. Levels that are not named get a weight of zero."""
    if isinstance(spec, pd.DataFrame):
        labels = spec.index.copy()
        matrix = _frame_weights(spec, levels)
    elif _is_one_contrast(spec):
        matrix = _contrast_weights(spec, "given", LevelFinder(levels), levels)[None]
        name = getattr(spec, "name", None)
        labels = label_index([describe(matrix[0], levels) if name is None else name])
    elif isinstance(spec, Mapping):
        check_size(len(spec), len(levels))
        finder = LevelFinder(levels)
        labels = label_index(spec)
        matrix = np.array([_contrast_weights(spec[key], key, finder, levels) for key in spec])
    else:
        matrix = _array_weights(spec, levels)
        labels = label_index(describe(weights, levels) for weights in matrix)

    if not len(matrix):
        raise ValueError("contrasts is empty; give at least one row.")
    is_zero = ~matrix.any(axis=1)
    if is_zero.any():
        raise ValueError(f"Every weight is zero in the contrasts {listing(labels[is_zero])}.")
    return ContrastSet(labels, matrix, np.zeros(len(matrix)))


def _is_one_contrast(spec: Any) -> bool:
    """Tell {level: weight} from {label: {level: weight}}."""
    if isinstance(spec, Mapping):
        return bool(spec) and not any(np.iterable(value) for value in spec.values())
    return isinstance(spec, pd.Series)


def _array_weights(spec: Any, levels: Sequence[Any]) -> Array:
    matrix = np.atleast_2d(finite_array(spec, "contrasts"))
    if matrix.ndim != 2 or matrix.shape[1] != len(levels):
        raise ValueError(
            f"contrasts must have {len(levels)} columns, for {listing(levels)}, but has shape "
            f"{matrix.shape}."
        )
    check_size(*matrix.shape)
    return matrix


def _frame_weights(frame: pd.DataFrame, levels: Sequence[Any]) -> Array:
    check_size(len(frame), len(levels))
    weights = finite_array(frame, "contrasts")
    matrix = np.zeros((len(frame), len(levels)))
    matrix[:, LevelFinder(levels).find_all(frame.columns, "contrasts")] = weights
    return matrix


def _contrast_weights(spec: Any, label: Any, finder: LevelFinder, levels: Sequence[Any]) -> Array:
    """Read what a mapping gives under one label, which must be just one contrast."""
    where = f"the contrast {label!r}"
    if isinstance(spec, _WEIGHTS_BY_NAME):
        given = finite_array(list(dict(spec.items()).values()), where)
        if given.ndim == 1:
            weights = np.zeros(len(levels))
            weights[finder.find_all(spec.keys(), where)] = given
            return weights
    else:
        contrasts = build_contrasts(spec, levels)
        if len(contrasts) == 1 and not contrasts.null.any():
            return contrasts.matrix[0]
    raise ValueError(f"{where} must be one row of weights, as in {{'a': 1, 'b': -1}}.")
