"""Which rows of its data a fit used, and which observation and cluster each of them is."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...data._expressions import columns_in
from ...data._frames import as_pandas, column_names, select
from .kinds import kinds_of

GIVE_AN_INDEX = "Give the data an index of subjects, as by data.set_index('subject'), and refit."


def data_of(model: Any) -> Any:
    """Return the data that a model's formula was applied to; None if it was made from arrays."""
    frame = getattr(model.data, "frame", None)
    return pd.DataFrame(frame) if isinstance(frame, np.ndarray) else frame


def _dropped_positions(model: Any) -> Any:
    """Return the rows left out for missing values. GEE keeps no list of them."""
    return getattr(model.data, "missing_row_idx", [])


def _response_columns(model: Any) -> list[Hashable]:
    left_side = str(model.formula).split("~")[0].strip()
    return columns_in(left_side, column_names(data_of(model)))


def count_dropped(model: Any) -> int:
    """Count the rows left out for missing values."""
    frame = getattr(model.data, "frame", None)
    if "GEE" not in kinds_of(model) or frame is None:
        return len(_dropped_positions(model))
    n_rows = len(next(iter(frame.values()))) if isinstance(frame, Mapping) else len(frame)
    return max(n_rows - len(model.exog), 0)


def positions_used(model: Any, frame: Any, needed: list[Hashable]) -> Any:
    """Find the fit's rows in `frame`, which has the columns `needed` of all its data.

    They are found by position, as the index may hold duplicates.
    """
    if len(frame) == len(model.exog):
        return slice(None)
    dropped = _dropped_positions(model)
    if "GEE" in kinds_of(model) and not len(dropped):
        if frame.index.is_unique:
            is_dropped = ~frame.index.isin(model.data.row_labels)
        else:
            names = _response_columns(model)
            lacks_response = select(data_of(model), names)[names].isna().any(axis=1).to_numpy()
            is_dropped = lacks_response | frame[needed].isna().any(axis=1).to_numpy()
        dropped = np.flatnonzero(is_dropped)
    if len(frame) != len(model.exog) + len(dropped):
        raise ValueError(
            f"The fit used {len(model.exog):,} rows, but its data now have {len(frame):,}. Refit "
            "it, on data without missing values."
        )
    return np.delete(np.arange(len(frame)), dropped)


def column_used(model: Any, values: pd.Series) -> pd.Series:
    """Take the fit's observations from a column of all its data."""
    values = values.iloc[positions_used(model, values, [])]
    has_index = isinstance(data_of(model), pd.DataFrame)
    if has_index and _is_reordered(values.index, model.data.row_labels):
        raise ValueError("The fit's data were re-sorted after the fit. Refit it.")
    return values


def _is_reordered(now: pd.Index, then: pd.Index | None) -> bool:
    if then is None or now.equals(pd.RangeIndex(len(now))):
        return False
    return not now.equals(then) and now.isin(then).all()


def read_clusters(model: Any, cluster: Any, is_used: Array) -> tuple[Array, pd.Index]:
    """Return the number of each used observation's cluster, and the clusters' labels."""
    name = f"cluster={cluster!r}" if isinstance(cluster, str) else "cluster="
    codes, labels = pd.factorize(_cluster_column(model, cluster)[is_used])
    n_missing = int((codes < 0).sum())
    if n_missing:
        raise ValueError(
            f"{name} is missing in {n_missing:,} of the fit's rows. Fill it in, or drop those rows "
            "and refit."
        )
    if len(labels) < 2:
        raise ValueError(f"{name} puts every row in one cluster. It needs at least two.")
    return codes, pd.Index(labels)


def _cluster_column(model: Any, cluster: Any) -> pd.Series:
    """Return the cluster of each of the fit's observations."""
    frame = data_of(model)
    if isinstance(cluster, str):
        if frame is None:
            raise ValueError(
                f"cluster={cluster!r} names a column, but the fit was not made from a formula and "
                "a frame. Pass the cluster of each row, as an array."
            )
        return column_used(model, select(frame, [cluster])[cluster])
    cluster = as_pandas(cluster)
    if np.ndim(cluster) != 1:
        raise ValueError(
            "cluster= takes a column's name, or one label for each row. For nested clusters, give "
            "the outermost; crossed ones are not supported."
        )

    values = pd.Series(cluster)
    labels = model.data.row_labels
    if isinstance(cluster, pd.Series) and labels is not None and not values.index.equals(labels):
        if isinstance(frame, pd.DataFrame) and values.index.equals(frame.index):
            return column_used(model, values)
        if not (values.index.is_unique and labels.isin(values.index).all()):
            raise ValueError(
                "cluster= is a Series whose index does not identify the fit's rows. Pass a column "
                "of the fit's data, or an array in the order of its rows."
            )
        return values.reindex(labels)
    n = len(model.exog)
    if len(values) not in (n, n + len(_dropped_positions(model))):
        raise ValueError(
            f"cluster= has {len(values):,} labels, but the fit used {n:,} rows. Give one a row."
        )
    return column_used(model, values)


def observation_labels(model: Any) -> pd.Index:
    """Return the index of a fit's observations; refuse one that does not identify them."""
    labels = model.data.row_labels
    if labels is None:
        raise ValueError(
            "It was made from arrays, which have no index, and rows are never matched by "
            "position. Refit it from a DataFrame."
        )
    frame = data_of(model)
    indexes = [labels, frame.index] if isinstance(frame, pd.DataFrame) else [labels]
    for index in indexes:
        if not index.is_unique:
            repeated = listing(index[index.duplicated()].unique(), 3)
            raise ValueError(
                f"Its index has {repeated} more than once, so it cannot identify the rows. "
                f"{GIVE_AN_INDEX} If a subject has several rows, pass cluster=."
            )
    if labels.to_frame(index=False).isna().any(axis=None):
        raise ValueError(
            f"Its index has missing values, so it cannot identify rows. {GIVE_AN_INDEX}"
        )
    return labels


def require_same_observations(models: Mapping[Hashable, Any]) -> None:
    """Refuse indexes whose labels mean different things, as after `dropna().reset_index()`."""
    for (first_name, first), (second_name, second) in itertools.combinations(models.items(), 2):
        column = _column_in_dispute(first, second)
        if column is not None:
            raise ValueError(
                f"The fits {first_name!r} and {second_name!r} disagree about {column!r} in rows "
                "with the same label, so their index does not identify the rows. Was it reset "
                f"after dropping or sorting rows? {GIVE_AN_INDEX}"
            )


def _column_in_dispute(first: Any, second: Any) -> Hashable | None:
    """Find a column that two models' data share, but in which their common labels differ.

    Only an index of unnamed integers is suspect. The column may be rescaled, but not shuffled.
    """
    indexes = [first.data.row_labels, second.data.row_labels]
    if any(index.name is not None or index.dtype.kind not in "iu" for index in indexes):
        return None
    if data_of(first) is not None and data_of(first) is data_of(second):
        return None
    shared = indexes[0].intersection(indexes[1])
    left = _predictors(first)
    right = _predictors(second)
    for name in left:
        if name in right.columns and _differ(left.loc[shared, name], right.loc[shared, name]):
            return name
    return None


def _predictors(model: Any) -> pd.DataFrame:
    """Return the data behind a fit, without its response."""
    frame = data_of(model)
    if not isinstance(frame, pd.DataFrame):
        names = model.exog_names[: model.exog.shape[1]]
        return pd.DataFrame(model.exog, model.data.row_labels, names)
    is_response = frame.columns.isin(_response_columns(model))
    return frame.loc[:, ~(is_response | frame.columns.duplicated(keep=False))]


def _differ(left: pd.Series, right: pd.Series) -> bool:
    """Tell whether two columns neither split the rows alike, nor put them in the same order."""
    is_known = (left.notna() & right.notna()).to_numpy()
    left = left[is_known]
    right = right[is_known]
    if left.dtype.kind in "iuf" and right.dtype.kind in "iuf":
        return not np.array_equal(left.rank(), right.rank())
    return not np.array_equal(pd.factorize(left.astype(str))[0], pd.factorize(right.astype(str))[0])
