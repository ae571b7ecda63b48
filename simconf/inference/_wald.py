"""Estimate ± constant × standard error, with adjusted p-values: the commonest kind of family."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from .._checks import Array, listing, warn
from ..data._labels import label_text
from ..distributions import MaxT
from ._contrasts import Contrasts
from ._estimates import Estimates
from ._family import Family
from ._linear import row_norms, spread_of, wald_statistic
from ._pivot import Pivot

_LOST = (
    "Left out of the family: {}. The standard error is zero, or lost to rounding; for the latter, "
    "centre the covariates, drop redundant columns and refit."
)


def _on_its_grounds(pivot: Pivot, estimates: Estimates, notes: list[str], usable: Array) -> Pivot:
    """Lower a pivot's promise to what the estimates allow, and warn if that leaves none."""
    if estimates._doubts:  # of which the result warned when it was made
        pivot = dataclasses.replace(pivot, guarantee="none", doubt=" ".join(estimates._doubts))
    elif pivot.guarantee == "none":
        warn(f"No guarantee. {pivot.doubt}")
    elif not usable.any():
        why = " ".join(notes) or "Every standard error is zero. Check the data."
        pivot = dataclasses.replace(pivot, guarantee="none", doubt=f"No row has an interval. {why}")
        notes = []
        warn(pivot.doubt)
    elif not estimates.exact:
        pivot = dataclasses.replace(pivot, guarantee="approximate")
    return dataclasses.replace(pivot, notes=[*pivot.notes, *notes])


@dataclass(frozen=True)
class WaldFamily(Family):
    """Rows with their pivot."""

    pivot: Pivot
    alternative: str = "two-sided"
    root: Array | None = None  # of the rows' covariance matrix,
    metric_root: Array | None = None  # and of the pivot's metric, if it has one

    @classmethod
    def of(
        cls, estimates: Estimates, rows: Contrasts, pivot: Pivot, alternative: str
    ) -> WaldFamily:
        """Make the family of `rows`, which are functions of `estimates`."""
        found = estimates._combine(rows.matrix)
        root, remarks, notes = found._spread(), np.full(len(rows), "", dtype=object), []
        std_err = row_norms(root)
        causes = [(gap.remark, gap.reason, leaning) for gap, leaning in found._unknown()]
        causes += [("no std_err", _LOST, std_err == 0)] * bool(found._resolution)
        for remark, reason, concerned in causes:
            if (new := concerned & (remarks == "")).any():
                remarks[new] = remark
                notes.append(reason.format(listing(map(label_text, rows.labels[new]))))
                if reason is _LOST and (std_err.any() or estimates._doubts):
                    warn(notes[-1])
        return cls(
            rows.labels,
            found._values(),
            std_err,
            rows.null,
            _on_its_grounds(pivot, estimates, notes, std_err > 0),
            alternative,
            root,
            None if pivot.metric is None else spread_of(rows.matrix, pivot.metric),
            transform=found._transform,
            remarks=remarks if notes else None,
            stated=rows._stated | (rows.null != 0),
        )

    @property
    def guarantee(self) -> str:
        return self.pivot.guarantee

    @functools.cached_property
    def unit(self) -> Array:
        """What the constant multiplies."""
        unit = self.std_err if self.pivot.unit is None else self.pivot.unit
        unit = unit if self.metric_root is None else row_norms(self.metric_root)
        return np.where(self.usable, unit, np.nan)

    @property
    def errors(self) -> Array:
        """Departures from the null in `unit`, large where they favour the alternative."""
        error = (self.estimate - self.null) / self.unit
        if self.alternative == "two-sided":
            return np.abs(error)
        return error if self.alternative == "larger" else -error

    @functools.cached_property
    def tests(self) -> tuple[Array, Array]:
        statistic = (self.estimate - self.null) / np.where(self.usable, self.std_err, np.nan)
        return statistic, np.asarray(self.pivot.pvalues(self.errors), dtype=float)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        half = self.pivot.constant(alpha) * self.unit
        lower = self.estimate - (half if self.alternative != "smaller" else np.inf * self.unit)
        upper = self.estimate + (half if self.alternative != "larger" else np.inf * self.unit)
        return lower, upper

    def covariance(self) -> Array:
        assert self.root is not None
        root = self.root * (self.shown_std_err / np.where(self.usable, self.std_err, 1))[:, None]
        return root @ root.T

    def step_down(self) -> Array:
        """Return step-down p-values, if the pivot is the max-t law of these very rows."""
        pvalues, law, usable = np.full(len(self.labels), np.nan), self.pivot.law, self.usable
        if usable.any():
            root = self.root if self.metric_root is None else self.metric_root
            if root is None or not (isinstance(law, MaxT) and law._is_of(root[usable])):
                raise ValueError(
                    "step_down=True needs method='max-t': a pivot whose law is the MaxT of the "
                    "rows that are tested."
                )
            pvalues[usable] = law.step_down_sf(self.errors[usable])
        return pvalues

    def joint(self) -> tuple[float, float, str]:
        """Test that every row has its null value; return the statistic, p-value and its name."""
        usable, pivot, errors, pvalues = self.usable, self.pivot, self.errors, self.tests[1]
        root = self.root if self.metric_root is None else self.metric_root
        if not usable.any():
            return np.nan, np.nan, "undefined, as no row has an interval"
        if pivot.squared and self.alternative == "two-sided" and root is not None:
            wald = wald_statistic(root[usable], self.estimate[usable], self.null[usable])
            # It falls short of a row only if a combination with no variance departs from its null.
            if wald is not None and wald >= (1 - 1e-6) * (errors[usable] ** 2).max():
                statistic = pivot.offset + wald
                name = "a quadratic form over all combinations of the rows, so it can reject alone"
                return statistic, float(pivot.law.sf(statistic)), name
        worst = np.lexsort((-errors, pvalues))[0]
        name = "that of the most significant row, on the scale of the family's distribution"
        return float(pivot.statistics(errors[worst])), float(pvalues[worst]), name
