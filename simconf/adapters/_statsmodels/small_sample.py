"""The covariances for small samples that `df=` and `cluster=` put in place of a fit's own."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..._checks import Array, warn
from ...estimates._null_space import NullSpace
from .._small_sample.clusters import cr2
from .._small_sample.mixed.adjustments import is_identified, kenward_roger, satterthwaite
from .._small_sample.mixed.likelihood import Point
from .._small_sample.mixed.optimum import settled
from .convergence import is_penalised
from .estimable_part import Support
from .kinds import kinds_of, own_class
from .mixed import count_units, read_products
from .observations import read_clusters
from .working_model import KINDS, working

RULES = {"kenward-roger": kenward_roger, "satterthwaite": satterthwaite}
_FEW_GROUPS = 30  # the audit finds the default 1.4 points short here, and five at 12
_FAR = 0.1  # in log-likelihood: nearly half a standard error of some variance
_ALONE = (
    "Left out of the family: {}. Each depends on something that one cluster alone determines, such "
    "as its fixed effect or a treatment that no other had, so CR2 cannot estimate its variance. "
    "Compare within clusters, or drop that term."
)


@dataclass(frozen=True)
class Adjustment:
    """Coefficients with a covariance root and a rule for df, over all the fit's columns."""

    params: Array
    root: Array
    rule: Callable[[Array], Array]
    name: str
    basis: str  # what the guarantee assumes
    gaps: tuple[NullSpace, ...] = ()
    converged: bool | None = None  # if that was judged afresh
    notes: tuple[str, ...] = ()


def spread_over(columns: Array, values: Array, size: int) -> Array:
    """Give the columns that were dropped a coefficient of zero, which is one solution."""
    full = np.zeros((size, *values.shape[1:]))
    full[columns] = values
    return full


def few_groups_notes(model: Any) -> list[str]:
    """Say what a mixed model's default ignores, and warn if that matters."""
    if "MixedLM" not in kinds_of(model):
        return []
    if (count := count_units(model)) >= _FEW_GROUPS:
        return ["The variances are taken as known. df='kenward-roger' allows for their error."]
    note = (
        f"Few groups: a variance is estimated from only {count} but taken as known, so intervals "
        "may be too short and p-values too small. Pass df='kenward-roger' or df='satterthwaite'."
    )
    warn(note)
    return [note]


def clustered(fit: Any, support: Support, params: Array, cluster: Any) -> Adjustment:
    """Return CR2, with Bell and McCaffrey's df."""
    model, columns, p = fit.model, support.columns, len(params)
    if (problem := working(fit, support, params)) is None:
        way = "df='kenward-roger'" if "MixedLM" in kinds_of(model) else "the fit's own covariance"
        raise ValueError(
            f"cluster= is for unconstrained {KINDS} fits, not this {type(model).__name__}. "
            f"Use {way}."
        )
    codes, labels = read_clusters(model, cluster, support.rows)
    found = cr2(problem.design, problem.residuals, problem.weights, codes)
    leaks = spread_over(columns, found.alone, p)
    rounding = np.broadcast_to(1e-7 * spread_over(columns, found.sizes, p)[:, None], leaks.shape)
    return Adjustment(
        params,
        spread_over(columns, found.influence, p),
        dataclasses.replace(found.df, inverse=spread_over(columns, found.df.inverse, p)),
        f"CR2, {len(labels):,} clusters",
        "independent clusters. Each row has Bell and McCaffrey's degrees of freedom",
        (NullSpace("one cluster", _ALONE, leaks, rounding, np.zeros(p)),) * bool(leaks.size),
    )


def mixed(fit: Any, source: Any, support: Support, params: Array, df: str) -> Adjustment:
    """Return the adjustment that `df` names, from the variances of `source`."""
    model, columns, p = fit.model, support.columns, len(params)
    if own_class(model) != "MixedLM" or is_penalised(fit):
        raise ValueError(
            f"df={df!r} is for MixedLM fits with no penalty, not this {type(model).__name__}. For "
            "clustered rows in another model, pass cluster=."
        )
    if df == "kenward-roger" and not fit.reml:
        raise ValueError(
            "df='kenward-roger' needs a REML fit, and this one is by maximum likelihood. Refit "
            "with fit(reml=True), or use df='satterthwaite'."
        )
    axes, triangle = np.linalg.qr(np.asarray(model.exog, dtype=float)[:, columns])
    back = spread_over(columns, linalg.solve_triangular(triangle, np.eye(len(columns))), p)
    start = axes.T @ model.endog
    data, roots = read_products(source, np.column_stack([axes, model.endog - axes @ start]))
    try:
        if not is_identified(Point(data, [0 * root for root in roots]).derivatives()):
            raise ValueError(
                "The data cannot tell the fit's variances apart, as when a random term repeats a "
                "fixed one, or has one row a level. Drop that term, and refit."
            )
        point, gain, converged = settled(data, roots)
        root, rule = RULES[df](point, point.derivatives())
    except np.linalg.LinAlgError:
        raise ValueError(
            "The fit leaves no residual variance, so it has no standard errors. Check the data "
            "for repeated rows, or drop a random term."
        ) from None
    note = (
        f"The fit had stopped {gain:.2g} short of its greatest log-likelihood. These results are "
        "from the optimum, so they differ from its own."
    )
    if gain > _FAR and converged:
        warn(note)
    name = df.title()
    return Adjustment(
        back @ (start + point.shift),
        back @ root,
        dataclasses.replace(rule, root=back @ rule.root),
        name if df == "kenward-roger" else "model-based",
        f"normal errors and random effects. Each row has {name} degrees of freedom",
        converged=converged,
        notes=(note,) * bool(gain and converged),
    )
