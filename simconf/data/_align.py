"""Line up vectors and matrices with labels: by name where they have names, else by position."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, finite_array, listing
from ._frames import as_pandas
from ._labels import LevelFinder


def labels_of(value: Any) -> list[Any] | None:
    """Return the keys of a mapping or the index of a pandas object, or None if it has neither."""
    if isinstance(value, (pd.Series, pd.DataFrame)):
        return value.index.tolist()
    return list(value) if isinstance(value, Mapping) else None


def positions(given: Sequence[Any], labels: Sequence[Any], name: str) -> Array:
    """Return the position in `given` of each of `labels`. `given` must name each exactly once.

    Here and below, `name` is what an error message calls the user's argument.
    """
    positions_in_labels = LevelFinder(labels).find_all(given, name)
    if len(positions_in_labels) < len(labels):
        absent = sorted(set(range(len(labels))) - set(positions_in_labels))
        raise ValueError(f"{name} has no entry for {listing(labels[i] for i in absent)}.")
    return np.argsort(positions_in_labels)


def align_items(value: Any, labels: Sequence[Any], name: str) -> list[Any]:
    """Return one item for each label, from a mapping, a Series, a frame's rows or a sequence.

    A scalar is repeated for every label.
    """
    value = as_pandas(value)
    if isinstance(value, Set):
        raise TypeError(f"{name} cannot be a set, which has no order. Pass a list or a dict.")
    if isinstance(value, pd.DataFrame):
        items = [row for _, row in value.iterrows()]
    elif isinstance(value, Mapping):
        items = list(value.values())
    elif np.iterable(value) and not isinstance(value, str):
        items = list(value)
    else:
        return [value] * len(labels)
    given_labels = labels_of(value)
    if given_labels is not None:
        return [items[i] for i in positions(given_labels, labels, name)]
    if len(items) != len(labels):
        raise ValueError(
            f"{name} must have {len(labels)} entries, for {listing(labels)}, but has {len(items)}."
        )
    return items


def align_vector(value: Any, labels: Sequence[Any], name: str) -> Array:
    """Return one finite number for each label. A single number is repeated for all of them."""
    vector = finite_array(align_items(value, labels, name), name)
    if vector.shape not in ((len(labels),), (len(labels), 1)):
        raise ValueError(f"{name} must hold one number for each of {listing(labels)}.")
    return vector.ravel()


def align_matrix(value: Any, labels: Sequence[Any], name: str) -> Array:
    """Return a finite square matrix whose rows and columns follow `labels`."""
    value = as_pandas(value)
    if isinstance(value, pd.DataFrame):
        columns = positions(value.columns.tolist(), labels, f"the columns of {name}")
        has_default_index = value.index.equals(pd.RangeIndex(len(labels)))
        if has_default_index and set(value.columns) != set(value.index):
            rows = columns  # the rows have no names, as in DataFrame(array, columns=names)
        else:
            rows = positions(value.index.tolist(), labels, f"the rows of {name}")
        value = value.iloc[rows, columns]
    matrix = np.atleast_2d(finite_array(value, name))
    if matrix.shape != (len(labels), len(labels)):
        raise ValueError(
            f"{name} must be {len(labels)} by {len(labels)}, for {listing(labels)}, "
            f"but has shape {matrix.shape}."
        )
    return matrix
