"""Simple effects: a factor's differences within each level of other factors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import expected, listing, warn
from ....contrasts._grammar import build_contrasts
from ....data._labels import label_index, label_text
from ....report import Summary
from ....results._reporting import Reportable
from ..linear.space import FittedSpace
from ..steps import StepDownTest, step_guarantee
from .hypotheses import Effects, Hypothesis, span_of


class SimpleEffects(Hypothesis):
    """That a factor's marginal means are equal within every level of `by`. `parts` has each's."""

    def __init__(self, space: FittedSpace, term: Any, by: Any) -> None:
        design = space.design
        own, outer = design.find_factors(term, "With by=, term"), design.find_factors(by, "by=")
        if len(own) > 1 or len({*own, *outer}) <= len(outer):
            raise ValueError("by= needs term= to be one factor, and names other factors once each.")
        self._levels, self._reference = design.levels[own[0]], design.references[own[0]]
        self.by, groups = ":".join(outer), design.crossed_levels(outer)[0]
        means = space.marginal_means(design.crossed_levels([*outer, *own])[1])
        self._means = dict(zip(groups, means.reshape(len(groups), -1, space.rank), strict=True))
        sizes = design.sizes(*outer, *own).reshape(len(groups), -1)
        self._sizes = dict(zip(groups, sizes, strict=True))
        self.parts: dict[Any, Hypothesis] = {}
        for group, rows in self._means.items():
            if len(known := np.flatnonzero(~np.isnan(rows[:, 0]))) > 1:
                labels = build_contrasts("control", [self._levels[i] for i in known]).labels
                functions = rows[known[1:]] - rows[known[0]]
                name, effects = (
                    f"{own[0]} at {self.by} = {label_text(group)}",
                    Effects(labels.tolist(), functions),
                )
                self.parts[group] = Hypothesis(name, span_of(functions), effects)
        if not self.parts:
            raise ValueError(
                f"No level of {self.by!r} has estimable means for two levels of {own[0]!r}."
            )
        if np.isnan(means).any():
            lost = [group for group, rows in self._means.items() if np.isnan(rows).any()]
            warn(
                f"Some means of {own[0]!r} need an empty cell, and are left out at {listing(lost)}."
            )
        basis = span_of(np.vstack([part.basis.T for part in self.parts.values()]))
        super().__init__(f"{own[0]} within {self.by}", basis)

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the contrasts within each level of `by`; by default each level less the first."""
        spec, reference = ("control", None) if contrasts is None else (contrasts, self._reference)
        functions = []
        for group, means in self._means.items():
            rows = build_contrasts(spec, self._levels, control, reference, self._sizes[group])
            rows.require(rows.sums_to_zero & (rows.null == 0), "simple effects are pure contrasts.")
            reference = None  # which has been warned of, if need be
            needs_empty = (rows.matrix != 0) @ np.isnan(means[:, 0])
            functions.append(
                np.where(needs_empty[:, None], np.nan, rows.matrix @ np.nan_to_num(means))
            )
        labels = list(itertools.product(self._means, rows.labels))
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

    def __init__(self, tests: dict[Any, StepDownTest], overall: StepDownTest, by: str) -> None:
        self._tests, self._by, self.overall = tests, by, overall
        self.statistic, self.pvalue = overall.statistic, overall.pvalue
        self.reject, self.alpha = overall.reject, overall.alpha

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
        overall = self.overall
        tables = [test._table(f"{self._by} = {label_text(level)}") for level, test in self.items()]
        tables.append(overall._table("All levels together"))
        note = (
            f"{step_guarantee(self.alpha)} Each table is a test of its own, on the whole model's "
            "error."
        )
        info = [*overall._info, ("Overall level", self.alpha)]
        return Summary("Step-Down Simple Effects", info, tables, [note, *overall._notes])
