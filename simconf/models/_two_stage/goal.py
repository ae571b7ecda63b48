"""The goal: what the experimenter asks for, checked against what the layout can guarantee."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array, check_alpha, check_flag, check_positive, listing
from ...contrasts._contrasts import ContrastSet
from ...contrasts._grammar import build_contrasts
from ...contrasts._named import named_contrasts
from ...data._align import align_items
from ...data._labels import LevelFinder
from ...estimates._covariance import as_covariance
from ...estimates._transforms import IDENTITY, LOG_BASES, Exponential, Transform
from .layout import Layout
from .planned_families.base import PlannedFamily
from .planned_families.choice import choose_family, with_alternative
from .planned_families.of_model import ModelFunctions


@dataclass(frozen=True, kw_only=True)
class GoalOptions:
    """The arguments of `TwoStageDesign` that state the goal, as the user gave them."""

    width: Any
    volume: Any
    family: Any
    contrasts: Any
    control: Any
    alpha: Any
    equal_var: Any
    alternative: Any
    exact: Any = False
    ratio: Any = False

    def __post_init__(self) -> None:
        # The pilot's variance depends on this option, and is computed before the goal is.
        check_flag(self.equal_var, "equal_var")


@dataclass(frozen=True)
class Goal:
    """A family of comparisons, and the precision and confidence that are wanted for it."""

    family: PlannedFamily
    contrasts: ContrastSet  # those that are reported by default
    width: Array | None  # as given: one number, or one for each group
    volume: float | None  # of a region, in place of `width`
    alpha: float
    equal_var: bool
    exact: bool
    control: Any
    alternative: str
    transform: Transform  # from the scale of the response to that of `width`

    @property
    def is_ratio(self) -> bool:
        """Whether `width` is a fold change."""
        return self.transform.log_axis


def make_goal(layout: Layout, options: GoalOptions) -> Goal:
    """Check the options against each other and against the layout."""
    equal_var = bool(options.equal_var)
    exact = check_flag(options.exact, "exact")
    setting = _setting(layout, equal_var)
    family = choose_family(setting, options.family, options.contrasts)
    family = with_alternative(family, options.alternative)
    family = dataclasses.replace(family, weighted=exact)
    if isinstance(family, ModelFunctions):
        assert layout.model is not None
        cell_cov = as_covariance(1 / layout.replicate_counts)
        family = dataclasses.replace(family, cov_factor=cell_cov.factor_of(layout.model.weights))

    contrasts, control = _planned_contrasts(layout, family, options)
    _require_covered(contrasts, family, setting)
    alternative = options.alternative
    if family.selects_best and alternative == "two-sided":
        alternative = "larger"
    if exact and not family.can_be_exact:
        raise ValueError(
            "No choice of weights makes family='linear' exact for several responses. "
            "Use exact=False, or family='region'."
        )

    width = _check_width(layout, family, options)
    transform = response_transform(layout, options.ratio)
    if options.ratio and width is not None and not (width > 1).all():
        raise ValueError(
            "With ratio=True, width is the upper limit over the lower, and must exceed 1. For "
            "limits within a factor of 1.2 either way, pass 1.2**2."
        )
    return Goal(
        family=family,
        contrasts=contrasts,
        width=width,
        volume=None if options.volume is None else check_positive(options.volume, "volume"),
        alpha=check_alpha(options.alpha),
        equal_var=equal_var,
        exact=exact,
        control=None if family.is_user_defined else control,
        alternative=alternative,
        transform=transform,
    )


def _setting(layout: Layout, equal_var: bool) -> str:
    """Return the key in `FAMILIES` for a design."""
    if not equal_var:
        if not layout.has_independent_groups:
            raise ValueError(
                "equal_var=False is for independent groups with one response: 'y ~ group'."
            )
        return "equal_var=False"
    if layout.model is not None:
        parameters = "factor" if layout.model.of_factor else "coefficients"
        return f"a linear model's {parameters}"
    return "several responses" if layout.is_multivariate else layout.roles.kind


def _planned_contrasts(
    layout: Layout, family: PlannedFamily, options: GoalOptions
) -> tuple[ContrastSet, Any]:
    """Return the contrasts to report by default, and the level that control= names, if any."""
    levels = layout.parameters.tolist()
    spec = options.contrasts if family.is_user_defined else family.default_contrasts
    control = None
    if options.control is not None:
        if not (isinstance(spec, str) and spec == "control"):
            raise ValueError("control= names the reference level, and needs family='control'.")
        control = levels[LevelFinder(levels).find(options.control, "control=")]
    if not family.selects_best:
        return build_contrasts(spec, levels, control, layout.reference), control
    if len(levels) < 2:
        raise ValueError(f"family='best' needs two groups or more, but has {listing(levels)}.")
    return named_contrasts("best", levels), control


def _require_covered(contrasts: ContrastSet, family: PlannedFamily, setting: str) -> None:
    """Refuse contrasts for which the setting has no guarantee."""
    if family.one_function_only and len(contrasts) > 1:
        advice = "family='linear' covers any number"
        if setting == "equal_var=False":
            advice += ", and 'pairwise' and 'control' those comparisons"
        raise ValueError(
            f"With {setting}, contrasts must be one linear function, not {len(contrasts)}. "
            f"{advice}."
        )
    if setting == "blocks" and not family.selects_best:
        contrasts.require(
            contrasts.sums_to_zero, "block effects cancel only when the weights sum to zero."
        )


def _check_width(layout: Layout, family: PlannedFamily, options: GoalOptions) -> Array | None:
    """Return one width, or one for each group; or None if a volume takes its place."""
    width = options.width
    if options.volume is not None:
        if width is not None or not family.sized_as_region:
            raise ValueError("volume= is for family='region', in place of width=.")
        return None
    if width is None:
        raise ValueError("Give width=, the full width of the intervals wanted.")
    if isinstance(width, str) or not np.iterable(width):
        return np.array(check_positive(width, "width"))
    if not family.allows_width_by_group or layout.is_replicated:
        raise ValueError(
            "width must be one number here. It may differ by group only for family='means' in a "
            "one-way layout."
        )
    labels = layout.cells.tolist()
    by_group = zip(labels, align_items(width, labels, "width"), strict=True)
    return np.array([check_positive(value, f"width for {label!r}") for label, value in by_group])


def response_transform(layout: Layout, ratio: Any) -> Transform:
    """Return what undoes the logarithm of the response if `ratio` is true, or else the identity."""
    if not check_flag(ratio, "ratio"):
        return IDENTITY
    responses = layout.roles.responses
    transforms = responses[0].transforms
    if layout.is_multivariate or not transforms or transforms[-1] not in LOG_BASES:
        raise ValueError(
            "ratio=True needs one response inside np.log, np.log2 or np.log10, as in "
            f"'np.log(y) ~ group', not {listing(response.name for response in responses)}."
        )
    return Exponential(LOG_BASES[transforms[-1]])
