"""Rows that give limits at a level and p-values at a null, with the tables that all share."""

from __future__ import annotations

import dataclasses
import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._checks import Array, listing, warn
from ..data._align import align_vector
from ..estimates._transforms import IDENTITY, Transform
from ..report._pvalues import with_errors

_Self = TypeVar("_Self", bound="Family")


@dataclass(frozen=True)
class Family(ABC):
    """Rows whose intervals hold together. A row with no standard error gets NaN throughout."""

    labels: pd.Index
    estimate: Array
    std_err: Array
    null: Array  # NaN in a row that is not tested
    _: dataclasses.KW_ONLY
    transform: Transform = IDENTITY
    remarks: Array | None = None  # why a row has no interval; "" for the others
    stated: Any = False  # by row: whether its label names a null value
    df: Array | None = None  # by row, if each has its own

    @abstractmethod
    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Return the lower and the upper limits."""

    @property
    @abstractmethod
    def tests(self) -> tuple[Array, Array]:
        """The statistics, and the smallest alpha at which `limits` exclude each null value."""

    @abstractmethod
    def covariance(self) -> Array:
        """Return the covariance matrix of the estimates, as they are shown."""

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """How the joint coverage relates to 1 - alpha."""

    @property
    def usable(self) -> Array:
        """Which rows have an interval."""
        return self.std_err > 0

    @functools.cached_property
    def pvalue_errors(self) -> Array:
        """Bounds on the integration errors of the p-values."""
        return np.zeros(len(self.labels))

    @property
    def shown_std_err(self) -> Array:
        """The standard errors on the scale that the user sees, by the delta method."""
        return np.where(self.usable, self.std_err, np.nan) * self.transform.slope(self.estimate)

    def series(self, values: Array, name: str | None = None) -> pd.Series:
        """Label one value a row."""
        return pd.Series(values, index=self.labels.copy(), name=name, copy=True)

    def read_value(self, value: Any) -> Array:
        """Return what `value=` adds to each row's null value."""
        shift = self.transform.read(align_vector(value, self.labels.tolist(), "value"))
        if (both := self.stated & (shift != 0)).any():
            tested = self.transform.show(self.null + shift)[both][0]
            warn(
                f"The text of {listing(self.labels[both])} states a null value, and value= is "
                f"added to it, so that {self.labels[both][0]!r} is tested against {tested:g}. Give "
                "the null value in one place only."
            )
        return shift

    def shifted(self: _Self, shift: Array | None) -> _Self:
        """Return the family with `shift` added to its null values."""
        return self if shift is None else dataclasses.replace(self, null=self.null + shift)

    @property
    def null_notes(self) -> list[str]:
        """Explain a label whose constant is not part of its estimate."""
        if not (self.stated & (self.null != 0)).any():
            return []
        return ['A constant in a label is not in the estimate: "null" is the value tested.']

    def rejects(self, alpha: float) -> Array:
        """Tell which intervals exclude their null value. An empty one excludes every value."""
        lower, upper = self.limits(alpha)
        return self.usable & ~np.isnan(self.null) & ~((lower <= self.null) & (self.null <= upper))

    def conf_int(self, alpha: float) -> pd.DataFrame:
        """Return the intervals in columns 0 and 1."""
        limits = self.transform.show(np.column_stack(self.limits(alpha)))
        return pd.DataFrame(limits, index=self.labels.copy())

    def frame(self, alpha: float) -> pd.DataFrame:
        """Return the table of estimates, tests and intervals."""
        lower, upper = map(self.transform.show, self.limits(alpha))
        columns = {
            "estimate": self.transform.show(self.estimate),
            "std_err": self.shown_std_err,
            "statistic": self.tests[0],
            "pvalue": self.tests[1],
            "lower": lower,
            "upper": upper,
            "reject": self.rejects(alpha),
        }
        if self.df is not None:
            columns["df"] = np.where(self.usable, self.df, np.nan)
        return pd.DataFrame(columns, index=self.labels.copy())

    def annotated(self, frame: pd.DataFrame, has_limits: bool = True) -> pd.DataFrame:
        """Add to a table of the rows what a summary also shows: null values and remarks."""
        if has_limits:  # otherwise the p-values are those of a step-down test
            frame["pvalue"] = with_errors(frame["pvalue"], self.pvalue_errors)
        if "df" in frame:
            frame.insert(2, "df", frame.pop("df"))
        if self.null.any() or not self.transform.has_usual_null:
            frame.insert(1, "null", self.transform.show(self.null))
        if has_limits and (empty := self.usable & frame["lower"].isna().to_numpy()).any():
            frame["reject"] = np.where(empty, "empty", frame["reject"].astype(object))
        if self.remarks is not None:
            frame["reject"] = np.where(self.usable, frame["reject"].astype(object), self.remarks)
        return frame
