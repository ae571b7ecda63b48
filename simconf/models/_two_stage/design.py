"""The two-stage design: a pilot and a goal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import listing
from ...data._arrays import join_arrays
from ...data._formula import parse_formula, response_columns
from ...data._frames import take_subset
from ...data._groups import Groups, groups_from_summary
from ...data._labels import label_index
from ...data._variables import Variable
from ...typing import (
    Allocation,
    Alternative,
    Columns,
    ContrastsLike,
    Control,
    DecimalMark,
    Frame,
    Missing,
    Observations,
    Path,
    Subset,
    TwoStageFamily,
    Values,
)
from .allocation import allocate
from .goal import GoalOptions, make_goal
from .layout import Layout
from .pilot import Pilot, pilot_from_data, pilot_from_groups, pilot_from_variance
from .plan import TwoStagePlan
from .results import TwoStageResults
from .roles import Roles, assign_roles
from .rule import Rule


class TwoStageDesign:
    """An experiment whose pilot decides how many more runs give intervals of a chosen width.

    Parameters
    ----------
    endog : array_like
        The pilot's responses, one row a run.
    groups : array_like, optional
        The group of each run.
    width : float or mapping
        The full width of the intervals; with ``family="means"`` it may differ by group. For
        "linear" and "contrasts", that of a function whose squared weights sum to one. For
        "region", the largest diameter. For `contrasts`, that of the widest.
    volume : float, optional
        The volume of the region, in place of `width`.
    family : str, optional
        What must hold together: "means"; "pairwise"; all "linear" functions; all "contrasts";
        each group against a "control"; each against the "best" of the others, which is selected
        if it leads by half the width; the "effects" of a two-level factorial; the "coefficients"
        of a linear model; or a "region" for several responses. By default "means"; "pairwise"
        with blocks, "contrasts" in a two-way layout, and "linear" for several responses or unequal
        variances.
    contrasts : optional
        In place of `family`, a finite set of linear functions in any form of the contrasts
        grammar. Just one, for several responses or unequal variances.
    control : optional
        The reference level of ``family="control"``; the first by default.
    alpha : float
        The chance that any interval of the family misses.
    equal_var : bool
        Whether all groups have one variance.
    alternative : {"two-sided", "larger", "smaller"}
        With one side, each bound lies half the width from its estimate. For "best", "smaller"
        makes the smallest mean the best.
    allocation : {"equal", "optimal"}, optional
        Make every mean equally precise, or share out the runs so that "control" or `contrasts`
        needs fewer. By default equal, with a warning if that wastes half of them.
    exact : bool
        Use Stein's weighted means, so that coverage is exactly 1 - alpha and power does not
        depend on the variance. Otherwise the means are plain and coverage is a little higher.
    missing : {"drop", "raise"}
        What to do with rows that have missing values.

    See Also
    --------
    TwoStagePlan : What `plan` returns, which can be saved.
    SampleSize : The runs to expect, before there is a pilot.
    required_nobs : The sizes that reach a power, not a width.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    >>> import simconf as sc
    >>> light = sc.datasets.load_morley().query("Expt >= 3")
    >>> pilot = light[light["Run"] <= 5]
    >>> design = sc.TwoStageDesign.from_formula("Speed ~ Expt", pilot, width=120, family="control")
    >>> plan = design.plan()
    >>> plan.n_additional.to_dict()
    {3: 6, 4: 6, 5: 6}

    Pass the new rows only. Each interval has the width that was asked for:

    >>> plan.fit(light[light["Run"].between(6, 11)]).conf_int().round(1)
              0     1
    4 - 3 -96.4  23.6
    5 - 3 -77.3  42.7
    """

    def __init__(
        self,
        endog: Observations,
        groups: Observations | None = None,
        *,
        width: Values | None = None,
        volume: float | None = None,
        family: TwoStageFamily | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        alpha: float = 0.05,
        equal_var: bool = True,
        alternative: Alternative = "two-sided",
        allocation: Allocation | None = None,
        exact: bool = False,
        missing: Missing = "drop",
    ) -> None:
        if isinstance(endog, Rule):  # as it is from the other constructors
            self._rule = endog
            return
        options = GoalOptions(
            width=width,
            volume=volume,
            family=family,
            contrasts=contrasts,
            control=control,
            alpha=alpha,
            equal_var=equal_var,
            alternative=alternative,
            exact=exact,
        )
        frame, n_responses = join_arrays(endog, groups, "groups", "group")
        variables = [Variable.of_column(column) for column in frame.columns]
        kind = "factorial" if family == "effects" and groups is not None else "one-way"
        roles = Roles(kind, responses=variables[:n_responses], factors=variables[n_responses:])
        layout, pilot = pilot_from_data(roles, frame, missing, equal_var)
        self._rule = _make_rule(layout, pilot, options, allocation)

    def __repr__(self) -> str:
        rule = self._rule
        goal = rule.goal
        size = f"volume={goal.volume:g}" if goal.width is None else f"width={goal.width.tolist()}"
        return (
            f"{type(self).__name__}({_formula_text(rule)}; {rule.pilot.counts.sum():,} pilot rows; "
            f"family={goal.family.name!r}, {size}, alpha={goal.alpha:g})"
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        width: Values | None = None,
        volume: float | None = None,
        family: TwoStageFamily | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        factor: str | None = None,
        blocks: str | None = None,
        order: int | None = None,
        alpha: float = 0.05,
        equal_var: bool = True,
        alternative: Alternative = "two-sided",
        allocation: Allocation | None = None,
        exact: bool = False,
        ratio: bool = False,
        covariates: Columns = None,
        levels: Mapping[str, Any] | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> TwoStageDesign:
        """Build the design from a formula and the pilot's rows.

        Parameters
        ----------
        formula : str
            ``"y ~ group"``; ``"y ~ treatment + block"`` with `blocks`; ``"y ~ row * col"`` with
            `factor`; ``"y ~ a * b * c"`` with ``family="effects"``; ``"y1 + y2 ~ 1"``; or any
            linear model whose design is to be repeated whole, with `factor` or `covariates`.
        data : DataFrame
            The pilot, as a pandas, polars or Dask frame.
        width : float or mapping
            The full width of the intervals, or the largest diameter of a region.
        volume : float, optional
            The volume of the region, in place of `width`.
        family : str, optional
            What must hold together: "means", "pairwise", "control", "best", all "contrasts", all
            "linear" functions, a factorial's "effects", a model's "coefficients", or a "region".
            The default suits the design.
        contrasts : str, array_like, DataFrame or mapping, optional
            In place of `family`, your own finite set of linear functions.
        control : label, optional
            The reference level of ``family="control"``; the first by default.
        factor : str, optional
            The factor whose levels are compared, averaged over the others.
        blocks : str, optional
            The column of blocks. Each has every treatment once, and the second stage brings new
            ones.
        order : int, optional
            The highest interaction among the factorial's effects; 2 by default.
        alpha : float
            The chance that any interval of the family misses.
        equal_var : bool
            Whether all groups have one variance.
        alternative : {"two-sided", "larger", "smaller"}
            With one side, each bound lies half the width from its estimate.
        allocation : {"equal", "optimal"}, optional
            Make every mean equally precise, or share out the runs so that fewer are needed.
        exact : bool
            Use Stein's weighted means, so that coverage is exactly 1 - alpha and no more.
        ratio : bool
            For a response inside ``np.log``, ``np.log2`` or ``np.log10``: take `width` as a fold
            change, the upper limit over the lower, and show geometric means and their ratios.
        covariates : str or list of str, optional
            The columns that enter as numbers, as in a dose-response line. All others are factors.
        levels : mapping, optional
            Every level of each factor of a one-way design, if the pilot lacks some.
        subset : array_like, optional
            The rows to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.

        Returns
        -------
        TwoStageDesign
        """
        options = GoalOptions(
            width=width,
            volume=volume,
            family=family,
            contrasts=contrasts,
            control=control,
            alpha=alpha,
            equal_var=equal_var,
            alternative=alternative,
            exact=exact,
            ratio=ratio,
        )
        parsed = parse_formula(formula, data)
        roles = assign_roles(parsed, family, factor, blocks, order, covariates)
        data = take_subset(data, subset)
        all_levels = None if levels is None else _levels_by_factor(levels, roles)
        layout, pilot = pilot_from_data(roles, data, missing, equal_var, all_levels)
        return cls(_make_rule(layout, pilot, options, allocation))

    @classmethod
    def from_summary(
        cls,
        means: Values,
        variances: Values,
        nobs: Values,
        *,
        width: Values | None = None,
        volume: float | None = None,
        family: TwoStageFamily | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        alpha: float = 0.05,
        equal_var: bool = True,
        alternative: Alternative = "two-sided",
        allocation: Allocation | None = None,
        exact: bool = False,
    ) -> TwoStageDesign:
        """Build a one-way design from the pilot's summaries, matched by name where they have names.

        The second stage's columns are named after `means` and its index, or else "y" and "group".
        Without the pilot's rows, `fit` cannot notice if they are handed in again.

        Parameters
        ----------
        means : Series, mapping or array_like
            The mean of each group. For several responses, one mean vector.
        variances : Series, mapping or array_like
            The unbiased variance of each group. For several responses, one covariance matrix.
        nobs : Series, mapping or array_like
            The size of each group, which may be 0. For several responses, one number.
        width : float or mapping
            The full width of the intervals, or the largest diameter of a region.
        volume : float, optional
            The volume of the region, in place of `width`.
        family : str, optional
            What must hold together: "means", "pairwise", "control", "best", all "contrasts", all
            "linear" functions, a factorial's "effects", a model's "coefficients", or a "region".
            The default suits the design.
        contrasts : str, array_like, DataFrame or mapping, optional
            In place of `family`, your own finite set of linear functions.
        control : label, optional
            The reference level of ``family="control"``; the first by default.
        alpha : float
            The chance that any interval of the family misses.
        equal_var : bool
            Whether all groups have one variance.
        alternative : {"two-sided", "larger", "smaller"}
            With one side, each bound lies half the width from its estimate.
        allocation : {"equal", "optimal"}, optional
            Make every mean equally precise, or share out the runs so that fewer are needed.
        exact : bool
            Use Stein's weighted means, so that coverage is exactly 1 - alpha and no more.

        Returns
        -------
        TwoStageDesign
        """
        options = GoalOptions(
            width=width,
            volume=volume,
            family=family,
            contrasts=contrasts,
            control=control,
            alpha=alpha,
            equal_var=equal_var,
            alternative=alternative,
            exact=exact,
        )
        layout, groups = _read_summary(means, variances, nobs)
        pilot = pilot_from_groups(groups, equal_var)
        return cls(_make_rule(layout, pilot, options, allocation))

    @classmethod
    def from_variance(
        cls,
        formula: str,
        *,
        variance: Values,
        df: Values,
        levels: Mapping[str, Any] | None = None,
        width: Values | None = None,
        volume: float | None = None,
        family: TwoStageFamily | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        factor: str | None = None,
        blocks: str | None = None,
        order: int | None = None,
        alpha: float = 0.05,
        equal_var: bool = True,
        alternative: Alternative = "two-sided",
        allocation: Allocation | None = None,
        ratio: bool = False,
        covariates: Columns = None,
    ) -> TwoStageDesign:
        """Build the design on a variance estimate from elsewhere, with no pilot rows.

        Parameters
        ----------
        formula : str
            ``"y ~ group"``; ``"y ~ treatment + block"`` with `blocks`; ``"y ~ row * col"`` with
            `factor`; ``"y ~ a * b * c"`` with ``family="effects"``; ``"y1 + y2 ~ 1"``; or any
            linear model whose design is to be repeated whole, with `factor` or `covariates`.
        variance : float, mapping or matrix
            An unbiased estimate of the variance of one run, independent of the runs to come: by
            group with ``equal_var=False``, and a covariance matrix for several responses.
        df : float or mapping
            Its degrees of freedom; infinite if the variance is known.
        levels : mapping, optional
            The levels of each factor, in order, as in ``{"group": ["a", "b"]}``. Blocks need none.
        width : float or mapping
            The full width of the intervals, or the largest diameter of a region.
        volume : float, optional
            The volume of the region, in place of `width`.
        family : str, optional
            What must hold together: "means", "pairwise", "control", "best", all "contrasts", all
            "linear" functions, a factorial's "effects", a model's "coefficients", or a "region".
            The default suits the design.
        contrasts : str, array_like, DataFrame or mapping, optional
            In place of `family`, your own finite set of linear functions.
        control : label, optional
            The reference level of ``family="control"``; the first by default.
        factor : str, optional
            The factor whose levels are compared, averaged over the others.
        blocks : str, optional
            The column of blocks. Each has every treatment once, and the second stage brings new
            ones.
        order : int, optional
            The highest interaction among the factorial's effects; 2 by default.
        alpha : float
            The chance that any interval of the family misses.
        equal_var : bool
            Whether all groups have one variance.
        alternative : {"two-sided", "larger", "smaller"}
            With one side, each bound lies half the width from its estimate.
        allocation : {"equal", "optimal"}, optional
            Make every mean equally precise, or share out the runs so that fewer are needed.
        ratio : bool
            For a response inside ``np.log``, ``np.log2`` or ``np.log10``: take `width` as a fold
            change, the upper limit over the lower, and show geometric means and their ratios.
        covariates : str or list of str, optional
            The columns that enter as numbers, as in a dose-response line. All others are factors.

        Returns
        -------
        TwoStageDesign
        """
        options = GoalOptions(
            width=width,
            volume=volume,
            family=family,
            contrasts=contrasts,
            control=control,
            alpha=alpha,
            equal_var=equal_var,
            alternative=alternative,
            ratio=ratio,
        )
        levels = {} if levels is None else _check_mapping(levels)
        # There are no data, so the formula is read against the names that the arguments give.
        block_columns = [blocks] if blocks else []
        columns = dict.fromkeys([*response_columns(formula), *block_columns, *levels])
        parsed = parse_formula(formula, columns)
        roles = assign_roles(parsed, family, factor, blocks, order, covariates)
        layout = Layout.complete(roles, _levels_by_factor(levels, roles))
        if roles.terms is not None:
            layout, _ = layout.with_model(layout.replicate_counts)
        pilot = pilot_from_variance(layout, variance, df, equal_var)
        return cls(_make_rule(layout, pilot, options, allocation))

    def plan(self) -> TwoStagePlan:
        """Work out how many more runs each group needs.

        Returns
        -------
        TwoStagePlan
        """
        return TwoStagePlan(self._rule, self._rule.total_runs(), self)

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
        """Finish the experiment, as ``plan().fit(...)`` does.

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
        return self.plan().fit(
            second_stage,
            groups,
            fixed_width=fixed_width,
            missing=missing,
            check_pilot=check_pilot,
            alpha=alpha,
            ratio=ratio,
            decimal=decimal,
        )


def _make_rule(layout: Layout, pilot: Pilot, options: GoalOptions, allocation: Any) -> Rule:
    goal = make_goal(layout, options)
    is_empty = pilot.counts == 0
    if goal.exact and is_empty.any():
        raise ValueError(
            "exact=True weighs the two stages of each group, but the pilot has no rows of "
            f"{listing(layout.cells[is_empty])}. Use exact=False."
        )
    return allocate(Rule(layout, pilot, goal), allocation)


def _formula_text(rule: Rule) -> str:
    """Write the design's variables as a formula, which shows none of a linear model's terms."""
    roles = rule.layout.roles
    left = " + ".join(response.name for response in rule.responses)
    operator = " * " if rule.layout.model is None else " + "
    right = operator.join(factor.name for factor in roles.factors) or "1"
    if roles.blocks is not None:
        right += f" + {roles.blocks.name}"
    return f"{left} ~ {right}"


def _read_summary(means: Any, variances: Any, nobs: Any) -> tuple[Layout, Groups]:
    """Make the one-way layout, with a factor unless the summaries are those of one population."""
    has_one_covariance = np.ndim(variances) == 2 and np.ndim(nobs) == 0
    is_one_sample = has_one_covariance or np.isscalar(means)
    if is_one_sample:
        means = [means]
        variances = [variances]
    groups = groups_from_summary(means, variances, nobs, "variances", least=0)
    responses = [Variable.of_column(name) for name in groups.responses]
    if is_one_sample or (len(groups.labels) == 1 and len(responses) > 1):
        return Layout.complete(Roles("one-way", responses, factors=[]), []), groups
    roles = Roles("one-way", responses, factors=[Variable.of_column(groups.factor)])
    return Layout.complete(roles, [groups.labels]), groups


def _check_mapping(levels: Any) -> Mapping[str, Any]:
    if not isinstance(levels, Mapping):
        raise TypeError("levels must map each factor to its levels: {'group': ['a', 'b']}.")
    return levels


def _levels_by_factor(levels: Any, roles: Roles) -> list[list[Any]]:
    """Check levels=, and return its lists in the order of the factors."""
    unused = [name for name in _check_mapping(levels) if name not in roles.columns]
    if unused:
        raise ValueError(f"levels names {listing(unused)}, which the formula does not use.")
    return [_check_levels(levels.get(factor.name), factor.name) for factor in roles.factors]


def _check_levels(given: Any, factor_name: str) -> list[Any]:
    is_list = np.iterable(given) and not isinstance(given, str)
    levels = label_index(given).tolist() if is_list else []
    if not levels or len(set(levels)) < len(levels):
        raise ValueError(
            f"levels[{factor_name!r}] must list that factor's levels, each once, but has "
            f"{listing(levels) or 'none'}."
        )
    return levels
