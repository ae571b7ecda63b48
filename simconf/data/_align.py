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
    """Return where each of `labels` stands in `given`, which must name each exactly once."""
    found = LevelFinder(labels).find_all(given, name)
    if len(found) < len(labels):
        absent = [labels[i] for i in sorted(set(range(len(labels))) - set(found))]
        raise ValueError(f"{name} has no entry for {listing(absent)}.")
    return np.argsort(found)


def align_items(value: Any, labels: Sequence[Any], name: str) -> list[Any]:
    """Return one item a label from a mapping, a Series, the rows of a frame, or a sequence."""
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
    given = labels_of(value)
    if given is not None:
        return [items[i] for i in positions(given, labels, name)]
    if len(items) != len(labels):
        raise ValueError(
            f"{name} must have {len(labels)} entries, for {listing(labels)}, but has {len(items)}."
        )
    return items


def align_vector(value: Any, labels: Sequence[Any], name: str) -> Array:
    """Return one finite number a label; a single number serves for all."""
    vector = finite_array(align_items(value, labels, name), name)
    if vector.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must hold one number for each of {listing(labels)}.")
    return vector.ravel()


def align_matrix(value: Any, labels: Sequence[Any], name: str) -> Array:
    """Return a finite square matrix whose rows and columns follow `labels`."""
    value = as_pandas(value)
    if isinstance(value, pd.DataFrame):
        columns = positions(value.columns.tolist(), labels, f"the columns of {name}")
        # Rows left unnamed, as in DataFrame(array, columns=names), follow the columns.
        unnamed = value.index.equals(pd.RangeIndex(len(labels))) and set(value) != set(value.index)
        rows = (
            columns if unnamed else positions(value.index.tolist(), labels, f"the rows of {name}")
        )
        value = value.iloc[rows, columns]
    matrix = np.atleast_2d(finite_array(value, name))
    if matrix.shape != (len(labels), len(labels)):
        raise ValueError(
            f"{name} must be {len(labels)} by {len(labels)}, for {listing(labels)}, "
            f"but has shape {matrix.shape}."
        )
    return matrix
