"""Estimate ± constant × standard error, with adjusted p-values: the commonest kind of family."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from .._checks import Array, listing, warn
from ..contrasts._contrasts import ContrastSet
from ..contrasts._estimation import ContrastEstimates, estimate_contrasts
from ..data._labels import label_text
from ..distributions._univariate.classical import tail_error
from ..estimates._covariance import DenseCovariance, as_covariance
from ..estimates._linear_algebra import row_norms, row_rank, wald_statistic
from ..estimates._vector import NO_STD_ERR_REASON, EstimateVector
from ..methods._pivot import Pivot, weakest
from ._family import Family


def _on_its_grounds(
    pivot: Pivot, estimates: EstimateVector, notes: list[str], usable: Array
) -> Pivot:
    """Lower a pivot's promise to what the estimates allow, and warn if that leaves none."""
    if estimates.warnings:  # of which the result warned when it was made
        doubts = [*estimates.warnings, *[pivot.doubt] * (pivot._scope == "row")]
        pivot = dataclasses.replace(pivot, guarantee="none", doubt=" ".join(doubts))
    elif pivot.guarantee == "none" and pivot._scope != "row":  # unless the caller asked for none
        warn(f"No guarantee. {pivot.doubt}")
    elif not usable.any():
        why = " ".join(notes) or "Every standard error is zero. Check the data."
        pivot = dataclasses.replace(pivot, guarantee="none", doubt=f"No row has an interval. {why}")
        notes = []
        warn(pivot.doubt)
    elif not estimates.exact:
        pivot = dataclasses.replace(pivot, guarantee=weakest([pivot.guarantee, "approximate"]))
    return dataclasses.replace(pivot, notes=[*pivot.notes, *notes])


@dataclass(frozen=True)
class WaldFamily(Family):
    """Rows with their pivot."""

    pivot: Pivot
    alternative: str = "two-sided"
    source: ContrastEstimates | None = None  # of the rows
    metric_root: Array | None = None  # of the pivot's metric, if it has one

    @classmethod
    def of(
        cls, estimates: EstimateVector, rows: ContrastSet, pivot: Pivot, alternative: str
    ) -> WaldFamily:
        """Make the family of `rows`, which are functions of `estimates`."""
        found = estimate_contrasts(rows, estimates)
        std_err, remarks, notes = found.std_err(), np.full(len(rows), "", dtype=object), []
        causes = [(gap.remark, gap.reason, leaning) for gap, leaning in found.not_estimable()]
        causes += [("no std_err", NO_STD_ERR_REASON, std_err == 0)] * bool(found.resolution)
        for remark, reason, concerned in causes:
            if (new := concerned & (remarks == "")).any():
                remarks[new] = remark
                notes.append(reason.format(listing(map(label_text, rows.labels[new]))))
                if reason is NO_STD_ERR_REASON and (std_err.any() or estimates.warnings):
                    warn(notes[-1])
        pivot = _on_its_grounds(pivot, estimates, notes, std_err > 0)
        return cls(
            rows.labels,
            found.values(),
            std_err,
            rows.null,
            dataclasses.replace(pivot, notes=[*pivot.notes, *rows.notes]),
            alternative,
            found,
            None if pivot.metric is None else as_covariance(pivot.metric).factor_of(rows.matrix),
            transform=found.transform,
            remarks=remarks if notes else None,
            df=None if found.df_rule is None else found.degrees_of_freedom(),
            stated=rows.states_null,
        )

    @property
    def guarantee(self) -> str:
        return self.pivot.guarantee

    @functools.cached_property
    def root(self) -> Array | None:
        """A root of the rows' covariance matrix."""
        return None if self.source is None else self.source.cov_factor()

    @functools.cached_property
    def joint_root(self) -> Array | None:
        """One with other correlations than `root`, if they are known better."""
        if self.source is None or self.source.influence is None:
            return None
        return self.source.joint_cov_factor()

    @functools.cached_property
    def unit(self) -> Array:
        """What the constant multiplies."""
        unit = self.std_err if self.pivot.unit is None else self.pivot.unit
        unit = unit if self.metric_root is None else row_norms(self.metric_root)
        return np.where(self.usable, unit, np.nan)

    @property
    def law_root(self) -> Array | None:
        """The root that has the correlations of `errors`."""
        roots = self.joint_root, self.metric_root, self.root
        return next((root for root in roots if root is not None), None)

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

    @functools.cached_property
    def pvalue_errors(self) -> Array:
        return self.pivot._pvalue_errors(self.errors)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        half = self.pivot.constant(alpha) * self.unit
        lower = self.estimate - (half if self.alternative != "smaller" else np.inf * self.unit)
        upper = self.estimate + (half if self.alternative != "larger" else np.inf * self.unit)
        return lower, upper

    def covariance(self) -> Array:
        assert self.root is not None
        root = self.root if self.joint_root is None else self.joint_root
        root = root * (self.shown_std_err / np.where(self.usable, self.std_err, 1))[:, None]
        return root @ root.T

    @property
    def decides_jointly(self) -> bool:
        """Whether the rejection of any row is one of the joint hypothesis too."""
        return self.pivot._count == 1

    @property
    def is_linear(self) -> bool:
        """Whether combinations of the rows have a meaning."""
        return True

    def require_steps(self) -> None:
        """Refuse a step-down test, if the family has none whatever its law."""

    def hypotheses(self, estimates: EstimateVector, rows: ContrastSet) -> Array:
        """Return a vector for each row: if some hypotheses are true, so is any in their span."""
        found = estimates.combine(rows.matrix)
        # The root also shows what the model implies; but if singular, what is not so.
        root = estimates.covariance.factor()
        varies = root.any(axis=1)
        is_whole = not estimates.coefficients[~varies].any() and (
            isinstance(estimates.covariance, DenseCovariance)
            and row_rank(root[varies]) == varies.sum()
        )
        weights = found.cov_factor() if is_whole else rows.matrix
        lengths = row_norms(weights)
        lengths[lengths == 0] = 1
        null = (self.null - found.offset) / lengths
        return np.column_stack([weights / lengths[:, None], null / (np.abs(null).max() or 1)])

    def joint(self) -> tuple[float, float, str]:
        """Test that every row has its null value; return the statistic, p-value and its name."""
        usable, pivot, errors, pvalues = self.usable, self.pivot, self.errors, self.tests[1]
        if not usable.any():
            return np.nan, np.nan, "undefined, as no row has an interval"
        worst = np.lexsort((-errors, pvalues))[0]
        if pivot._count > 1:
            name = (
                "that of the most significant row, with Bonferroni's p-value over the whole table"
            )
            return float(errors[worst]), min(pivot._count * float(pvalues[worst]), 1.0), name
        if (
            pivot.squared
            and self.alternative == "two-sided"
            and (root := self.law_root) is not None
            and self.is_linear
            and (self.df is None or np.allclose(self.df[usable], self.df[usable][0], 1e-6))
        ):
            wald = wald_statistic(root[usable], self.estimate[usable], self.null[usable])
            # It falls short of a row only if a combination with no variance departs from its null.
            if wald is not None and wald >= (1 - 1e-6) * (errors[usable] ** 2).max():
                statistic = pivot.offset + wald
                name = "a quadratic form over all combinations of the rows, so it can reject alone"
                pvalue = np.resize(pivot._parts()[0][1].law.sf(statistic), len(usable))[usable][0]
                return statistic, float(pvalue), name
        name = "that of the most significant row, on the scale of the family's distribution"
        return float(pivot.statistics(errors[worst])), float(pvalues[worst]), name

    def joint_error(self, statistic: float, pvalue: float) -> float:
        """Bound the integration error of the p-value that `joint` gave with this statistic."""
        if np.isnan(pvalue):
            return 0.0
        if pvalue < np.nanmin(self.tests[1]):  # which only the quadratic form can be
            return float(np.nanmax(tail_error(self.pivot._parts()[0][1].law, statistic)))
        return self.pivot._count * float(self.pvalue_errors[np.nanargmin(self.tests[1])])
