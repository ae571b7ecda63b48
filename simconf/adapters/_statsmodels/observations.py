"""Which observation, and which cluster, each row of a fit is."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...data._expressions import columns_in
from ...data._frames import as_pandas, column_names, select
from .formula import rows_used

_IDENTIFY = "Give the data an index of subjects, as by data.set_index('subject'), and refit."


def _frame(model: Any) -> Any:
    frame = getattr(model.data, "frame", None)
    return pd.DataFrame(frame) if isinstance(frame, np.ndarray) else frame


def read_clusters(model: Any, cluster: Any, rows: Array) -> tuple[Array, pd.Index]:
    """Return the number of the cluster of each of `rows`, and the clusters' labels."""
    name = f"cluster={cluster!r}" if isinstance(cluster, str) else "cluster="
    codes, labels = pd.factorize(_by_row(model, cluster)[rows])
    if missing := int((codes < 0).sum()):
        raise ValueError(
            f"{name} is missing in {missing:,} of the fit's rows. Fill it in, or drop those rows "
            "and refit."
        )
    if len(labels) < 2:
        raise ValueError(f"{name} puts every row in one cluster. It needs at least two.")
    return codes, pd.Index(labels)


def _by_row(model: Any, cluster: Any) -> pd.Series:
    frame, size, labels = _frame(model), len(model.exog), model.data.row_labels
    if isinstance(cluster, str):
        if frame is None:
            raise ValueError(
                f"cluster={cluster!r} names a column, but the fit was not made from a formula and "
                "a frame. Pass the cluster of each row, as an array."
            )
        return _used(model, select(frame, [cluster])[cluster])
    cluster = as_pandas(cluster)
    if np.ndim(cluster) != 1:
        raise ValueError(
            "cluster= takes a column's name, or one label for each row. For nested clusters, give "
            "the outermost; crossed ones are not supported."
        )
    values = pd.Series(cluster)
    if isinstance(cluster, pd.Series) and labels is not None and not values.index.equals(labels):
        if isinstance(frame, pd.DataFrame) and values.index.equals(frame.index):
            return _used(model, values)
        if not (values.index.is_unique and labels.isin(values.index).all()):
            raise ValueError(
                "cluster= is a Series whose index does not identify the fit's rows. Pass a column "
                "of the fit's data, or an array in the order of its rows."
            )
        return values.reindex(labels)
    dropped = getattr(model.data, "missing_row_idx", [])
    if len(values) not in (size, size + len(dropped)):
        raise ValueError(
            f"cluster= has {len(values):,} labels, but the fit used {size:,} rows. Give one a row."
        )
    return _used(model, values)


def _used(model: Any, values: pd.Series) -> pd.Series:
    """Take the fit's rows from a column of all its data."""
    values, labels = values.iloc[rows_used(model, values, [])], model.data.row_labels
    if isinstance(_frame(model), pd.DataFrame) and _is_reordered(values.index, labels):
        raise ValueError("The fit's data were re-sorted after the fit. Refit it.")
    return values


def _is_reordered(now: pd.Index, then: pd.Index | None) -> bool:
    is_count = now.equals(pd.RangeIndex(len(now)))
    return then is not None and not is_count and not now.equals(then) and now.isin(then).all()


def row_index(model: Any) -> pd.Index:
    """Return the labels of a fit's rows, if they identify them."""
    labels, frame = model.data.row_labels, _frame(model)
    if labels is None:
        raise ValueError(
            "It was made from arrays, which have no index, and rows are never matched by "
            "position. Refit it from a DataFrame."
        )
    for index in (labels, frame.index) if isinstance(frame, pd.DataFrame) else (labels,):
        if not index.is_unique:
            twice = listing(index[index.duplicated()].unique(), 3)
            raise ValueError(
                f"Its index has {twice} more than once, so it cannot identify the rows. "
                f"{_IDENTIFY} If a subject has several rows, pass cluster=."
            )
    if labels.to_frame(index=False).isna().any(axis=None):
        raise ValueError(f"Its index has missing values, so it cannot identify rows. {_IDENTIFY}")
    return labels


def require_same_rows(models: Mapping[Hashable, Any]) -> None:
    """Refuse indexes that mean different things, as after `dropna().reset_index()`.

    Only unnamed integers are in doubt. A column that two frames share must then order their
    common rows alike, which lets it be rescaled but not shuffled.
    """
    for (first, a), (second, b) in itertools.combinations(models.items(), 2):
        indexes = a.data.row_labels, b.data.row_labels
        if len({(i.nlevels, pd.api.types.is_numeric_dtype(i)) for i in indexes}) > 1:
            raise ValueError(
                f"The fits {first!r} and {second!r} have different kinds of index, so their rows "
                f"cannot be matched. {_IDENTIFY}"
            )
        if any(i.name is not None or i.dtype.kind not in "iu" for i in indexes):
            continue
        if _frame(a) is not None and _frame(a) is _frame(b):
            continue
        shared, left, right = indexes[0].intersection(indexes[1]), _columns(a), _columns(b)
        for name in (name for name in left if name in right.columns):
            if _differ(left.loc[shared, name], right.loc[shared, name]):
                raise ValueError(
                    f"The fits {first!r} and {second!r} disagree about {name!r} in rows with the "
                    "same label, so their index does not identify the rows. Was it reset after "
                    f"dropping or sorting rows? {_IDENTIFY}"
                )


def _columns(model: Any) -> pd.DataFrame:
    """Return the data behind a fit, without its response."""
    frame = _frame(model)
    if not isinstance(frame, pd.DataFrame):
        names = model.exog_names[: model.exog.shape[1]]
        return pd.DataFrame(model.exog, model.data.row_labels, names)
    response = columns_in(str(model.formula).split("~")[0].strip(), column_names(frame))
    return frame.loc[:, ~(frame.columns.isin(response) | frame.columns.duplicated(keep=False))]


def _differ(left: pd.Series, right: pd.Series) -> bool:
    """Tell that two columns neither split the rows alike, nor put them in the same order."""
    known = (left.notna() & right.notna()).to_numpy()
    left, right = left[known], right[known]
    if all(column.dtype.kind in "iuf" for column in (left, right)):
        return not np.array_equal(left.rank(), right.rank())
    return not np.array_equal(*(pd.factorize(column.astype(str))[0] for column in (left, right)))
