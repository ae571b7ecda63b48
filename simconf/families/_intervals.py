"""Estimates with limits and tests, and the tables that are made from them."""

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

_Self = TypeVar("_Self", bound="Intervals")


@dataclass(frozen=True)
class Intervals(ABC):
    """Confidence intervals that hold together, and the tests that agree with them.

    Nothing here assumes that the intervals are symmetric. An estimate with no standard error gets
    NaN throughout.

    Attributes
    ----------
    labels : Index
        The name of each estimate.
    estimate, std_err, null : ndarray
        Before `transform` is applied. The null value is NaN where nothing is tested.
    transform : Transform
        To the scale on which they are shown.
    remarks : ndarray, optional
        Why an estimate has no interval; "" for those that have one.
    states_null : bool or ndarray
        Whether each label names a null value, as "b - a = 2" does.
    df : ndarray, optional
        The degrees of freedom, if each estimate has its own.
    """

    labels: pd.Index
    estimate: Array
    std_err: Array
    null: Array
    _: dataclasses.KW_ONLY
    transform: Transform = IDENTITY
    remarks: Array | None = None
    states_null: Any = False
    df: Array | None = None

    @abstractmethod
    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Return the lower and the upper limits."""

    @property
    @abstractmethod
    def statistics(self) -> Array:
        """The test statistics."""

    @property
    @abstractmethod
    def pvalues(self) -> Array:
        """The smallest alpha at which `limits` exclude each null value."""

    @abstractmethod
    def covariance(self) -> Array:
        """Return the covariance matrix of the estimates, on the scale shown."""

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """How the joint coverage relates to 1 - alpha."""

    @property
    def title(self) -> str:
        """What a plot calls the intervals, after their level."""
        return "simultaneous confidence intervals"

    @property
    def has_interval(self) -> Array:
        """Which estimates have an interval."""
        return self.std_err > 0

    @property
    def std_err_or_nan(self) -> Array:
        """The standard errors, with NaN where there is no interval."""
        return np.where(self.has_interval, self.std_err, np.nan)

    @property
    def shown_std_err(self) -> Array:
        """The standard errors on the scale shown, by the delta method."""
        return self.std_err_or_nan * self.transform.slope(self.estimate)

    @functools.cached_property
    def pvalue_errors(self) -> Array:
        """Bounds on the integration errors of the p-values."""
        return np.zeros(len(self.labels))

    def read_value(self, value: Any) -> Array:
        """Return what `value=` adds to each null value."""
        shift = self.transform.read(align_vector(value, self.labels.tolist(), "value"))
        is_given_twice = self.states_null & (shift != 0)
        if is_given_twice.any():
            labels = self.labels[is_given_twice]
            tested = self.transform.show(self.null + shift)[is_given_twice]
            warn(
                f"The text of {listing(labels)} states a null value, and value= is added to it, so "
                f"that {labels[0]!r} is tested against {tested[0]:g}. Give the null value in one "
                "place only."
            )
        return shift

    def shifted(self: _Self, shift: Array | None) -> _Self:
        """Return the same intervals, with `shift` added to their null values."""
        if shift is None:
            return self
        return dataclasses.replace(self, null=self.null + shift)

    @property
    def null_notes(self) -> list[str]:
        """The footer's explanations of what is tested."""
        if (self.states_null & (self.null != 0)).any():
            return ['A constant in a label is not in the estimate: "null" is the value tested.']
        return []

    def rejects(self, alpha: float) -> Array:
        """Flag the intervals that exclude their null value. An empty one excludes every value."""
        lower, upper = self.limits(alpha)
        is_tested = self.has_interval & ~np.isnan(self.null)
        holds_null = (lower <= self.null) & (self.null <= upper)
        return is_tested & ~holds_null

    def series(self, values: Array, name: str | None = None) -> pd.Series:
        """Label one value for each estimate."""
        return pd.Series(values, index=self.labels.copy(), name=name, copy=True)

    def conf_int(self, alpha: float) -> pd.DataFrame:
        """Return the intervals in columns 0 and 1."""
        limits = [self.transform.show(limit) for limit in self.limits(alpha)]
        return pd.DataFrame(np.column_stack(limits), index=self.labels.copy())

    def frame(self, alpha: float) -> pd.DataFrame:
        """Return the table of estimates, tests and intervals."""
        lower, upper = self.limits(alpha)
        columns = {
            "estimate": self.transform.show(self.estimate),
            "std_err": self.shown_std_err,
            "statistic": self.statistics,
            "pvalue": self.pvalues,
            "lower": self.transform.show(lower),
            "upper": self.transform.show(upper),
            "reject": self.rejects(alpha),
        }
        if self.df is not None:
            columns["df"] = np.where(self.has_interval, self.df, np.nan)
        return pd.DataFrame(columns, index=self.labels.copy())

    def annotated(self, frame: pd.DataFrame, has_limits: bool = True) -> pd.DataFrame:
        """Add to `frame` what a summary also shows: null values, remarks and p-values' errors.

        A step-down test has no limits, and its p-values have other errors.
        """
        if "df" in frame:
            frame.insert(2, "df", frame.pop("df"))
        if self.null.any() or not self.transform.has_usual_null:
            frame.insert(1, "null", self.transform.show(self.null))
        if has_limits:
            frame["pvalue"] = with_errors(frame["pvalue"], self.pvalue_errors)
            is_empty = self.has_interval & frame["lower"].isna().to_numpy()
            put_remarks(frame, is_empty, "empty")
        if self.remarks is not None:
            put_remarks(frame, ~self.has_interval, self.remarks)
        return frame


def put_remarks(frame: pd.DataFrame, where: Array, remarks: Any) -> None:
    """Show remarks in place of the decision, in some rows of a summary's table."""
    if where.any():
        frame["reject"] = np.where(where, remarks, frame["reject"].astype(object))
