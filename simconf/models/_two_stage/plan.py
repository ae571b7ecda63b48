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
from .goal import scale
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
        self._rule, self._n_total, self._design = rule, n_total, design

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
        return self._by_group(self._n_total - self._rule.pilot.counts, "n_additional")

    @property
    def alpha(self) -> float:
        """The family-wise error rate."""
        return self._rule.goal.alpha

    @property
    def family(self) -> str:
        """The name of the family; "given" for the user's own contrasts."""
        return self._rule.goal.aim.name

    @property
    def widths(self) -> pd.Series:
        """The full width of each row of the final `conf_int()`; twice the reach of a bound."""
        goal = self._rule.goal
        levels = self._rule.layout.parameters.tolist()
        labels = labelled_as_shown(goal.rows, levels, goal.transform).labels.copy()
        return pd.Series(self._rule.widths(self._n_total), index=labels, name="width")

    @property
    def variance(self) -> Any:
        """The variance of one run: a number, a Series by group, or the responses' covariance."""
        variance, names = self._rule.pilot.variance, self._rule.layout.parameters
        if variance.ndim == 2:
            return pd.DataFrame(variance, names.copy(), names.copy(), copy=True)
        return self._by_group(variance, "variance") if variance.ndim else float(variance)

    @property
    def df_resid(self) -> Any:
        """The degrees of freedom of `variance`: a number, or a Series by group."""
        df = self._rule.pilot.df
        return self._by_group(df, "df_resid") if df.ndim else float(df)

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
        return self._rule.constant(alpha_or_default(alpha, self.alpha))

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
        rule = self._rule
        if seed is not None:
            check_count(seed, "seed", 0)
        wanted = self._n_total - rule.pilot.counts
        return make_schedule(rule.layout, rule.pilot, wanted, None if seed is None else int(seed))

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
        overwrite, pilot = check_flag(overwrite, "overwrite"), self._rule.pilot
        require_file_can_hold(int(self.n_additional.sum()))
        if seed is None:
            seed = zlib.crc32(f"{self._n_total.tolist()} {pilot.variance.sum():.6g}".encode())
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
            The decimal mark of a file. It is needed only if the file leaves it in doubt.

        Returns
        -------
        DataFrame
            Columns ``needed, done, missing``, by group.
        """
        layout, needed = self._rule.layout, self._n_total - self._rule.pilot.counts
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
            The decimal mark of a file. It is needed only if the file leaves it in doubt.

        Returns
        -------
        TwoStageResults
        """
        fixed_width = check_flag(fixed_width, "fixed_width")
        check_choice(missing, "missing", ("drop", "raise"))
        layout, pilot = self._rule.layout, self._rule.pilot
        data = as_frame(layout, second_stage, groups, decimal)
        stage = read_second_stage(
            layout, pilot, self._n_total, data, missing, check_flag(check_pilot, "check_pilot")
        )
        wanted = self._n_total - pilot.counts
        require_enough_runs(layout, pilot, wanted, stage, fixed_width)
        alpha = alpha_or_default(alpha, self.alpha)
        transform = self._rule.goal.transform if ratio is None else scale(layout, ratio)
        for alarm in stage.warnings:
            warn(alarm)
        model = self._design or self
        return TwoStageResults(model, self._rule, stage, fixed_width, alpha, transform)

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
        return cls(*decode_plan(read_json(path), os.fspath(path)))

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
        rule, frame = self._rule, self.summary_frame()
        if rule.pilot.variance.ndim == 1:
            frame.insert(0, "variance", rule.pilot.variance)
        if rule.goal.width is not None and rule.goal.width.ndim:
            frame.insert(0, "width", rule.goal.width)
        more = self.n_additional
        info = [
            *goal_header(rule),
            ("Df Residuals", float(rule.pilot.df.sum())),
            ("Joint confidence", 1 - self.alpha),
            ("Critical value", self.critical_value()),
            ("More runs", int(more.sum())),
        ]
        if rule.layout.is_replicated:
            unit = "blocks" if rule.layout.roles.kind == "blocks" else "replicates"
            info.append((f"More {unit}", int(more.iloc[0] // rule.layout.replicate_counts[0])))
        pivot = rule.pivot(rule.goal.rows, self._n_total, True)
        notes = [pivot.promise(self.alpha), *pivot.notes, width_note(rule)]
        if rule.goal.aim.rows == "best":
            lead = float(rule.goal.transform.read(rule.goal.width)) / 2  # type: ignore[arg-type]
            notes.append(selection_note(rule, lead, self.alpha, rule.goal.transform))
        notes += design_notes(rule)
        notes += ["No more runs are needed: call fit() with no data."] * (not more.any())
        notes += dropped_note(rule.pilot.n_dropped)
        return Summary("Two-Stage Plan", info, [Table(frame)], notes)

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
        rule, goal = self._rule, self._rule.goal
        power, planned, xlabel = 2.0, 1.0, "Widths, as a multiple of those planned"
        if goal.volume is not None:
            power, planned, xlabel = 2 / len(rule.pilot.variance), goal.volume, "Volume"
        elif goal.width is not None and not goal.width.ndim:
            planned, xlabel = (
                float(goal.width),
                "Fold width" if goal.transform.log_axis else "Width",
            )
        scales = np.union1d(np.linspace(0.5, 2, 300), [1.0])
        runs = [(rule.sizes(rule.need / s**power) - rule.pilot.counts).sum() for s in scales]
        more = int(self.n_additional.sum())
        return curve_plot(
            planned**scales if xlabel == "Fold width" else planned * scales,
            {"runs": runs},
            xlabel=xlabel,
            ylabel="Further runs, all groups",
            title="Runs needed",
            mark=(planned, more, f"this plan: {more:,}"),
            steps=True,
            ax=ax,
        )
