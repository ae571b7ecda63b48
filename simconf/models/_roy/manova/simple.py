"""Simple effects: a factor's differences within each level of other factors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import Array, expected, listing, warn
from ....contrasts._grammar import build_contrasts
from ....data._labels import label_index, label_text
from ....report import Summary
from ....results._reporting import Reportable
from ..linear.space import FittedSpace
from ..steps import StepDownTest, StepTestReport, step_guarantee
from .hypotheses import Effects, ExplicitHypothesis, Hypothesis, row_space_basis


class SimpleEffects(Hypothesis):
    """That a factor's marginal means are equal within every level of `by`.

    Attributes
    ----------
    by : str
        The other factors, joined by colons.
    parts : dict
        The hypothesis at each level of `by` that has at least two estimable means.
    """

    def __init__(self, space: FittedSpace, term: Any, by: Any) -> None:
        design = space.design
        factors = design.find_factors(term, "With by=, term")
        by_factors = design.find_factors(by, "by=")
        has_repeats = len({*factors, *by_factors}) <= len(by_factors)
        if len(factors) > 1 or has_repeats:
            raise ValueError("by= needs term= to be one factor, and names other factors once each.")
        factor = factors[0]
        self.by = ":".join(by_factors)
        self._levels = design.levels[factor]
        self._reference = design.references[factor]

        by_levels, _ = design.crossed_levels(by_factors)
        _, codes = design.crossed_levels([*by_factors, factor])
        means = space.marginal_means(codes).reshape(len(by_levels), -1, space.rank)
        sizes = design.sizes(*by_factors, factor).reshape(len(by_levels), -1)
        self._means = dict(zip(by_levels, means, strict=True))
        self._sizes = dict(zip(by_levels, sizes, strict=True))

        self.parts: dict[Any, Hypothesis] = {}
        for level, level_means in self._means.items():
            differences = self._estimable_differences(level_means)
            if differences is not None:
                name = f"{factor} at {self.by} = {label_text(level)}"
                self.parts[level] = ExplicitHypothesis(name, differences)
        self._check_estimable(factor)
        basis = row_space_basis(np.vstack([part.basis.T for part in self.parts.values()]))
        super().__init__(f"{factor} within {self.by}", basis)

    def _estimable_differences(self, means: Array) -> Effects | None:
        """Compare each estimable mean with the first such; None if there are not two."""
        estimable = np.flatnonzero(~np.isnan(means[:, 0]))
        if len(estimable) < 2:
            return None
        labels = build_contrasts("control", [self._levels[i] for i in estimable]).labels
        return Effects(labels.tolist(), means[estimable[1:]] - means[estimable[0]])

    def _check_estimable(self, factor: str) -> None:
        """Warn if some means are not estimable, and raise if nothing is left to compare."""
        if not self.parts:
            raise ValueError(
                f"No level of {self.by!r} has estimable means for two levels of {factor!r}."
            )
        incomplete = [level for level, means in self._means.items() if np.isnan(means).any()]
        if incomplete:
            warn(
                f"Some means of {factor!r} need an empty cell, and are left out at "
                f"{listing(incomplete)}."
            )

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the contrasts within each level of `by`; by default each level less the first."""
        spec = "control" if contrasts is None else contrasts
        reference = None if contrasts is None else self._reference
        if contrasts is None and control is None:  # whatever the first level is called
            control = self._levels[0]
        functions = []
        for level, means in self._means.items():
            within = build_contrasts(spec, self._levels, control, reference, self._sizes[level])
            is_contrast = within.sums_to_zero & (within.null == 0)
            within.require(is_contrast, "simple effects are pure contrasts.")
            reference = None  # it serves only for a warning, which need not be repeated
            level_functions = within.matrix @ np.nan_to_num(means)
            needs_empty_cell = (within.matrix != 0) @ np.isnan(means[:, 0])
            level_functions[needs_empty_cell] = np.nan
            functions.append(level_functions)
        labels = list(itertools.product(self._means, within.labels))
        return Effects(labels, np.vstack(functions), self.by)


class SimpleEffectsTest(Reportable, Mapping[Any, StepDownTest]):
    """A `StepDownTest` of a factor within each level of another, which is the key.

    Attributes
    ----------
    overall : StepDownTest
        The one test that there is no effect within any level.
    statistic, pvalue, reject, alpha
        Those of `overall`.
    """

    def __init__(
        self, reports: dict[Any, StepTestReport], overall: StepTestReport, by: str
    ) -> None:
        self._reports = reports
        self._overall_report = overall
        self._by = by
        self._tests = {level: StepDownTest(report) for level, report in reports.items()}
        self.overall = StepDownTest(overall)
        self.statistic = self.overall.statistic
        self.pvalue = self.overall.pvalue
        self.reject = self.overall.reject
        self.alpha = self.overall.alpha

    def __getitem__(self, level: Any) -> StepDownTest:
        if level not in self._tests:
            raise KeyError(f"No test at {level!r}. {expected(level, self._tests)}")
        return self._tests[level]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def _stacked(self, parts: list[Any]) -> Any:
        return pd.concat(parts, keys=label_index(self._tests), names=[self._by])

    @property
    def pvalues(self) -> pd.Series:
        """By level and step: the p-value, adjusted for the other steps of that level."""
        return self._stacked([test.pvalues for test in self.values()])

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the steps, as `StepDownTest` does, by level and response.

        Returns
        -------
        DataFrame
        """
        return self._stacked([test.summary_frame() for test in self.values()])

    def summary(self) -> Summary:
        """Report the test at each level, and at all together.

        Returns
        -------
        Summary
        """
        overall = self._overall_report
        tables = [
            report.table(f"{self._by} = {label_text(level)}")
            for level, report in self._reports.items()
        ]
        tables.append(overall.table("All levels together"))
        note = (
            f"{step_guarantee(self.alpha)} Each table is a test of its own, on the whole model's "
            "error."
        )
        info = [*overall.info, ("Overall level", self.alpha)]
        return Summary("Step-Down Simple Effects", info, tables, [note, *overall.notes])
