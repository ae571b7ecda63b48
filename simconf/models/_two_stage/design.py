"""The two-stage design: a pilot and a goal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ..._checks import check_flag, listing
from ...data._arrays import join_arrays
from ...data._formula import parse_formula, response_columns
from ...data._frames import take_subset
from ...data._groups import groups_from_summary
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
from .goal import make_goal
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
        options = _options(locals())
        frame, p = join_arrays(endog, groups, "groups", "group")
        variables = [Variable.of_column(column) for column in frame.columns]
        kind = "factorial" if family == "effects" and groups is not None else "one-way"
        roles = Roles(kind, variables[:p], variables[p:])
        self._set_up(*pilot_from_data(roles, frame, missing, equal_var), options)

    def __repr__(self) -> str:
        roles, goal = self._rule.layout.roles, self._rule.goal
        left, right = ([v.name for v in some] for some in (roles.responses, roles.factors))
        blocks = "" if roles.blocks is None else f" + {roles.blocks.name}"
        mark = " * " if self._rule.layout.model is None else " + "
        size = f"volume={goal.volume:g}" if goal.width is None else f"width={goal.width.tolist()}"
        return (
            f"{type(self).__name__}({' + '.join(left)} ~ {mark.join(right) or 1}{blocks}; "
            f"{self._rule.pilot.counts.sum():,} pilot rows; family={goal.aim.name!r}, {size}, "
            f"alpha={goal.alpha:g})"
        )

    def _set_up(self, layout: Layout, pilot: Pilot, options: dict[str, Any]) -> TwoStageDesign:
        allocation = options.pop("allocation")
        goal = make_goal(layout, **options)
        if goal.exact and (unseen := pilot.counts == 0).any():
            raise ValueError(
                "exact=True weighs the two stages of each group, but the pilot has no rows of "
                f"{listing(layout.cells[unseen])}. Use exact=False."
            )
        self._rule = allocate(Rule(layout, pilot, goal), allocation)
        return self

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
        options = _options(locals())
        roles = assign_roles(
            parse_formula(formula, data), family, factor, blocks, order, covariates
        )
        data = take_subset(data, subset)
        every = None if levels is None else _all_levels(levels, roles)
        found = pilot_from_data(roles, data, missing, equal_var, every)
        return cls.__new__(cls)._set_up(*found, options)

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
        options = _options(locals())
        single = np.ndim(cast(Any, variances)) == 2 and np.ndim(cast(Any, nobs)) == 0
        if single or np.isscalar(means):
            means, variances, single = [means], [variances], True
        groups = groups_from_summary(means, variances, nobs, "variances", least=0)
        grouped = not single and (len(groups.labels) > 1 or len(groups.responses) == 1)
        factors = [Variable.of_column(groups.factor)] * grouped
        roles = Roles("one-way", list(map(Variable.of_column, groups.responses)), factors)
        layout = Layout.complete(roles, [groups.labels] * grouped)
        return cls.__new__(cls)._set_up(layout, pilot_from_groups(groups, equal_var), options)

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
        options = _options(locals() | {"exact": False})
        levels = _as_mapping({} if levels is None else levels)
        columns = dict.fromkeys([*response_columns(formula), *filter(None, [blocks]), *levels])
        parsed = parse_formula(formula, columns)
        roles = assign_roles(parsed, family, factor, blocks, order, covariates)
        layout = Layout.complete(roles, _all_levels(levels, roles))
        if roles.terms is not None:
            layout = layout.with_model(layout.replicate_counts)[0]
        pilot = pilot_from_variance(layout, variance, df, equal_var)
        return cls.__new__(cls)._set_up(layout, pilot, options)

    def plan(self) -> TwoStagePlan:
        """Work out how many more runs each group needs.

        Returns
        -------
        TwoStagePlan
        """
        return TwoStagePlan(self._rule, self._rule.sizes(self._rule.need), self)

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
            The decimal mark of a file. It is needed only if the file leaves it in doubt.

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


def _options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Pick the arguments of `make_goal` out of a constructor's own."""
    check_flag(arguments["equal_var"], "equal_var")
    names = ("width", "volume", "family", "contrasts", "control", "alpha", "equal_var", "exact")
    return {name: arguments[name] for name in (*names, "alternative", "allocation")} | {
        "ratio": arguments.get("ratio", False)
    }


def _as_mapping(levels: Any) -> Mapping[str, Any]:
    if not isinstance(levels, Mapping):
        raise TypeError("levels must map each factor to its levels: {'group': ['a', 'b']}.")
    return levels


def _all_levels(levels: Any, roles: Roles) -> list[list[Any]]:
    used = [column for variable in roles.variables for column in variable.columns]
    if unused := [name for name in _as_mapping(levels) if name not in used]:
        raise ValueError(f"levels names {listing(unused)}, which the formula does not use.")
    return [_given_levels(levels, factor) for factor in roles.factors]


def _given_levels(levels: Mapping[str, Any], factor: Variable) -> list[Any]:
    given = levels.get(factor.name)
    found = label_index(given).tolist() if np.iterable(given) and not isinstance(given, str) else []
    if not found or len(set(found)) < len(found):
        raise ValueError(
            f"levels[{factor.name!r}] must list that factor's levels, each once, but has "
            f"{listing(found) or 'none'}."
        )
    return found
