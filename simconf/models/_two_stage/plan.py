"""The plan: how many more runs to make, and how to finish once they are made."""

from __future__ import annotations

import os
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array, alpha_or_default, check_choice, check_count, check_flag, warn
from ...contrasts._labels import labelled_as_shown
from ...report import Summary, Table, curve_plot
from ...results._reporting import Reportable, dropped_note
from ...typing import DecimalMark, Missing, Observations, Path
from .goal import Goal, response_transform
from .io.files import read_json, write_json
from .io.schedule import make_schedule, require_file_can_hold, write_schedule
from .io.storage import decode_plan, encode_plan
from .results import TwoStageResults
from .rule import Rule
from .second_stage import as_frame, count_runs, read_second_stage, require_enough_runs
from .summary_text import design_notes, goal_header, selection_note, width_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class TwoStagePlan(Reportable):
    """The second stage that a pilot calls for. Get one from `TwoStageDesign.plan` or `load`."""

    def __init__(self, rule: Rule, n_total: Array, design: Any = None) -> None:
        self._rule = rule
        self._n_total = n_total
        self._n_additional = n_total - rule.pilot.counts
        self._design = design  # None if the plan was loaded from a file

    def _by_group(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self._rule.layout.cells.copy(), name=name, copy=True)

    @property
    def n_pilot(self) -> pd.Series:
        """The runs made so far, by group."""
        return self._by_group(self._rule.pilot.counts, "n_pilot")

    @property
    def n_total(self) -> pd.Series:
        """The runs needed in all, by group. With blocks or replicates, each is their number."""
        return self._by_group(self._n_total, "n_total")

    @property
    def n_additional(self) -> pd.Series:
        """The runs still to make, by group."""
        return self._by_group(self._n_additional, "n_additional")

    @property
    def alpha(self) -> float:
        """The family-wise error rate."""
        return self._rule.goal.alpha

    @property
    def family(self) -> str:
        """The name of the family; "given" for the user's own contrasts."""
        return self._rule.goal.family.name

    @property
    def widths(self) -> pd.Series:
        """The full width of each final interval; with one side, twice the distance to the bound."""
        goal = self._rule.goal
        levels = self._rule.layout.parameters.tolist()
        labels = labelled_as_shown(goal.contrasts, levels, goal.transform).labels.copy()
        return pd.Series(self._rule.widths(self._n_total), index=labels, name="width")

    @property
    def variance(self) -> Any:
        """The variance of one run: a number, a Series by group, or the responses' covariance."""
        variance = self._rule.pilot.variance
        if variance.ndim == 0:
            return float(variance)
        if variance.ndim == 1:
            return self._by_group(variance, "variance")
        names = self._rule.layout.parameters
        return pd.DataFrame(variance, names.copy(), names.copy(), copy=True)

    @property
    def df_resid(self) -> Any:
        """The degrees of freedom of `variance`: a number, or a Series by group."""
        df = self._rule.pilot.df
        return float(df) if df.ndim == 0 else self._by_group(df, "df_resid")

    def critical_value(self, alpha: float | None = None) -> float:
        """Return the family's constant, such as the studentized range q.

        Parameters
        ----------
        alpha : float, optional
            The error rate; the plan's by default.

        Returns
        -------
        float
        """
        return self._rule.critical_value(alpha_or_default(alpha, self.alpha))

    def schedule(self, seed: int | None = None) -> pd.DataFrame:
        """List the runs still to make, with blank responses: fill them in and pass it to `fit`.

        Parameters
        ----------
        seed : int, optional
            Put the runs in random order, within any blocks or replicates. The same seed always
            gives the same order. Without one they are in a standard order, which is not for use.

        Returns
        -------
        DataFrame
        """
        if seed is not None:
            seed = int(check_count(seed, "seed", 0))
        return make_schedule(self._rule.layout, self._rule.pilot, self._n_additional, seed)

    def save_schedule(
        self, path: Path, seed: int | None = None, *, overwrite: bool = False
    ) -> None:
        """Write the runs still to make, in random order, as a file to fill in.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.csv`` or ``.xlsx``. A workbook needs the extra ``excel``.
        seed : int, optional
            Sets the random order. By default it comes from the plan, so that each has its own.
        overwrite : bool
            Replace an existing file, with any results that it holds.

        Raises
        ------
        FileExistsError
            If the file exists, unless `overwrite` is true.
        """
        overwrite = check_flag(overwrite, "overwrite")
        require_file_can_hold(int(self._n_additional.sum()))
        if seed is None:
            fingerprint = f"{self._n_total.tolist()} {self._rule.pilot.variance.sum():.6g}"
            seed = zlib.crc32(fingerprint.encode())
        write_schedule(self._rule.layout, self.schedule(seed), path, overwrite)

    def status(
        self, second_stage: Observations | Path | None = None, *, decimal: DecimalMark | None = None
    ) -> pd.DataFrame:
        """Count the new runs that have a result, and those that are still missing.

        Parameters
        ----------
        second_stage : DataFrame or path, optional
            The schedule, as far as it is filled in.
        decimal : {".", ","}, optional
            The decimal mark of a file. It is needed only if the file's numbers are ambiguous.

        Returns
        -------
        DataFrame
            Columns ``needed, done, missing``, by group.
        """
        layout = self._rule.layout
        needed = self._n_additional
        done = count_runs(layout, as_frame(layout, second_stage, None, decimal))
        columns = {"needed": needed, "done": done, "missing": (needed - done).clip(0)}
        return pd.DataFrame(columns, layout.cells.copy())

    def fit(
        self,
        second_stage: Observations | Path | None = None,
        groups: Observations | None = None,
        *,
        fixed_width: bool = True,
        missing: Missing = "drop",
        check_pilot: bool = True,
        alpha: float | None = None,
        ratio: bool | None = None,
        decimal: DecimalMark | None = None,
    ) -> TwoStageResults:
        """Finish the experiment. Outliers, repeated runs or a change of stage draw a warning.

        Parameters
        ----------
        second_stage : DataFrame, path or array_like, optional
            The new rows only, or a CSV or xlsx file of them; none if no more were needed. Surplus
            rows are used.
        groups : array_like, optional
            The group of each row, if `second_stage` is a bare array of responses.
        fixed_width : bool
            If False, give valid intervals of the width attained, even after a shortfall.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.
        check_pilot : bool
            If False, do not look for the pilot's rows among the new ones.
        alpha : float, optional
            The error rate that the result's methods use when they are given none. By default the
            plan's, at which alone the width is as planned.
        ratio : bool, optional
            For a log response, show geometric means and their ratios. By default as planned.
        decimal : {".", ","}, optional
            The decimal mark of a file. It is needed only if the file's numbers are ambiguous.

        Returns
        -------
        TwoStageResults
        """
        fixed_width = check_flag(fixed_width, "fixed_width")
        check_choice(missing, "missing", ("drop", "raise"))
        rule = self._rule
        layout = rule.layout
        data = as_frame(layout, second_stage, groups, decimal)
        check_pilot = check_flag(check_pilot, "check_pilot")
        stage = read_second_stage(layout, rule.pilot, self._n_total, data, missing, check_pilot)
        require_enough_runs(layout, rule.pilot, self._n_additional, stage, fixed_width)
        alpha = alpha_or_default(alpha, self.alpha)
        transform = rule.goal.transform if ratio is None else response_transform(layout, ratio)
        for message in stage.warnings:
            warn(message)
        model = self if self._design is None else self._design
        return TwoStageResults(model, rule, stage, fixed_width, alpha, transform)

    def save(self, path: Path) -> None:
        """Write the plan as versioned JSON. An existing file is replaced whole or not at all.

        Parameters
        ----------
        path : str or path
            The file to write.

        Raises
        ------
        ValueError
            If the formula has more than columns and known transforms, since code is never stored.
        """
        write_json(encode_plan(self._rule, self._n_total), path)

    @classmethod
    def load(cls, path: Path) -> TwoStagePlan:
        """Read a saved plan. Nothing in the file is ever run as code.

        Parameters
        ----------
        path : str or path
            A file written by `save`, in this or any earlier release.

        Returns
        -------
        TwoStagePlan

        Raises
        ------
        ValueError
            If the file is damaged, or comes from a newer release.
        """
        rule, n_total = decode_plan(read_json(path), os.fspath(path))
        return cls(rule, n_total)

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the runs.

        Returns
        -------
        DataFrame
            Columns ``n_pilot, n_total, n_additional``, by group.
        """
        return pd.concat([self.n_pilot, self.n_total, self.n_additional], axis=1)

    def summary(self) -> Summary:
        """Report the plan, with the guarantee that it will give.

        Returns
        -------
        Summary
        """
        rule = self._rule
        frame = self.summary_frame()
        if rule.pilot.variance.ndim == 1:
            frame.insert(0, "variance", rule.pilot.variance)
        if rule.goal.width is not None and rule.goal.width.ndim == 1:
            frame.insert(0, "width", rule.goal.width)
        return Summary("Two-Stage Plan", self._header(), [Table(frame)], self._notes())

    def _header(self) -> list[tuple[str, Any]]:
        layout = self._rule.layout
        header = [
            *goal_header(self._rule),
            ("Df Residuals", float(self._rule.pilot.df.sum())),
            ("Joint confidence", 1 - self.alpha),
            ("Critical value", self.critical_value()),
            ("More runs", int(self._n_additional.sum())),
        ]
        if layout.is_replicated:
            n_replicates = layout.n_replicates(self._n_additional)
            header.append((f"More {layout.replicates_name}", n_replicates))
        return header

    def _notes(self) -> list[str]:
        rule = self._rule
        goal = rule.goal
        pivot = rule.pivot(goal.contrasts, self._n_total, fixed_width=True)
        notes = [pivot.promise(self.alpha), *pivot.notes, width_note(rule)]
        if goal.family.selects_best:
            assert goal.width is not None
            half_width = float(goal.transform.read(goal.width)) / 2
            notes.append(selection_note(rule, half_width, self.alpha, goal.transform))
        notes += design_notes(rule)
        if not self._n_additional.any():
            notes.append("No more runs are needed: call fit() with no data.")
        return notes + dropped_note(rule.pilot.n_dropped)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the further runs needed against the width asked for, marking this plan.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Figure
        """
        rule = self._rule
        multiples = np.union1d(np.linspace(0.5, 2, 300), [1.0])  # of the planned width or volume
        # The runs vary as 1 / width², and the volume of a region as the p-th power of its width.
        exponent = 2.0 if rule.goal.volume is None else 2 / len(rule.responses)
        runs = [
            (rule.total_runs(factor=multiple**-exponent) - rule.pilot.counts).sum()
            for multiple in multiples
        ]
        xlabel, planned, x = _width_axis(rule.goal, multiples)
        planned_runs = int(self._n_additional.sum())
        return curve_plot(
            x,
            {"runs": runs},
            xlabel=xlabel,
            ylabel="Further runs, all groups",
            title="Runs needed",
            mark=(planned, planned_runs, f"this plan: {planned_runs:,}"),
            steps=True,
            ax=ax,
        )


def _width_axis(goal: Goal, multiples: Array) -> tuple[str, float, Array]:
    """Return the axis's label, the goal's position on it, and the positions of its `multiples`."""
    if goal.volume is not None:
        return "Volume", goal.volume, goal.volume * multiples
    assert goal.width is not None
    if goal.width.ndim == 1:
        return "Widths, as a multiple of those planned", 1.0, multiples
    width = float(goal.width)
    if goal.is_ratio:
        return "Fold width", width, width**multiples
    return "Width", width, width * multiples
