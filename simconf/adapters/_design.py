"""`Design`: the columns that a fit depends on, and its design matrix at new values of them."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._checks import Array, finite_array, listing
from ..data._columns import row_label
from ..data._frames import column_names, select
from ..data._labels import (
    LevelFinder,
    is_summary_label,
    level_order,
    summary_levels,
    tidy_levels,
    warn_of_summary_row,
)

#: Values for the columns, by name: the numbers of a factor's levels, or a covariate's values.
Settings: TypeAlias = Mapping[Hashable, Array]


@dataclass(frozen=True)
class Column:
    """A column of the data, in the observations that the fit used.

    Attributes
    ----------
    values : Series
        The observations.
    levels : list or None
        The levels of a factor; None for a covariate, which also has neither of the next two.
    examples : ndarray or None
        For each level, the position of an observation that has it.
    codes : ndarray or None
        For each observation, the number of its level.
    """

    values: pd.Series
    levels: list[Any] | None = None
    examples: Array | None = None
    codes: Array | None = None

    def numbers(self) -> Array:
        """Return a covariate's values as floats."""
        return self.values.to_numpy(dtype=float, na_value=np.nan)

    def read(self, given: list[Any], where: str) -> Array:
        """Turn the user's values into settings. `where` names them in an error."""
        if self.levels is not None:
            finder = LevelFinder(self.levels)
            return np.array([finder.find(value, where) for value in given], dtype=int)
        numbers = finite_array(given, where)
        if numbers.ndim != 1:
            raise ValueError(f"{where} must be a flat list of numbers.")
        return numbers

    def labels(self, settings: Array) -> list[Any]:
        """Turn settings back into the user's values."""
        if self.levels is not None:
            return [self.levels[i] for i in settings]
        numbers = settings.tolist()
        if all(number.is_integer() for number in numbers):
            return [int(number) for number in numbers]
        return numbers

    def at(self, settings: Array, then: Array | None = None) -> Any:
        """Return a column with the values `settings`, and `then` those of some observations."""
        observed = np.zeros(0, dtype=int) if then is None else then
        if self.examples is None:
            return np.append(settings, self.values.take(observed).to_numpy(float, na_value=np.nan))
        # Taking observations keeps the original dtype, on which the coding of a factor depends.
        taken = self.values.take(np.append(self.examples[settings], observed))
        return taken.reset_index(drop=True)


def read_column(values: pd.Series, codings: list[list[Any]]) -> Column:
    """Tell a factor from a covariate. `codings` lists the categories of each coding of the column.

    A numeric column is a factor only if some coding has a category for each of its values.
    """
    is_numeric = values.dtype.kind in "iuf"
    if is_numeric and not codings:
        return Column(values)
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    if is_numeric and len(uniques) > max(map(len, codings)):
        return Column(values)

    name = str(values.name)
    found = uniques.tolist()
    examples = np.empty(len(found), dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    if any(map(is_summary_label, found)):
        for level in summary_levels(found, np.bincount(codes)):
            warn_of_summary_row(found[level], name, row_label(values, examples[level]))

    if isinstance(values.dtype, pd.CategoricalDtype):
        codings = [*codings, values.dtype.categories.tolist()]
    declared_order = next((coding for coding in codings if set(found) <= set(coding)), None)
    order = level_order(found, declared_order, name)
    levels = tidy_levels([found[i] for i in order], name)
    return Column(values, levels, examples[order], np.argsort(order)[codes])


def select_predictors(newdata: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    """Return the columns `names` of `newdata`, or say which it lacks."""
    absent = [name for name in names if name not in column_names(newdata)]
    if absent:
        raise ValueError(f"newdata lacks {listing(absent)}, which the fit uses.")
    return select(newdata, names)


class Design(ABC):
    """All that marginal means, slopes and predictions need to know of a fit's predictors.

    Attributes
    ----------
    columns : dict of Column
        The data that the design matrix is made from.
    terms : dict
        For each set of column names, the coefficients that depend on just those columns. The finer
        it is, the smaller the grids that must be averaged over.
    """

    columns: dict[Hashable, Column]
    terms: dict[frozenset[Hashable], list[int]]

    @abstractmethod
    def encode(self, settings: Settings, size: int) -> Array:
        """Return the design matrix of `size` new observations, or raise ValueError."""

    @abstractmethod
    def matrix(self) -> Array:
        """Return the design matrix of the fit's own observations."""

    @functools.cached_property
    def counts(self) -> Array:
        """The number of observations that each row of the data stands for."""
        return np.ones(len(self.matrix()))

    @functools.cached_property
    def column_std_devs(self) -> Array:
        """The standard deviation of each column of the design matrix."""
        return np.std(self.matrix(), axis=0)

    def read_settings(self, newdata: pd.DataFrame) -> Settings:
        """Return the settings of each row of `newdata`."""
        frame = select_predictors(newdata, list(self.columns))
        return {
            name: column.read(frame[name].tolist(), f"{name!r} of newdata")
            for name, column in self.columns.items()
        }

    def mean(self, name: Hashable) -> float:
        """Return the mean of a covariate."""
        return float(np.nanmean(self.columns[name].numbers()))

    def strata(self, settings: Settings) -> Array | None:
        """Number new observations so that only those of one number have a common origin.

        None means that all have.
        """
        return None
