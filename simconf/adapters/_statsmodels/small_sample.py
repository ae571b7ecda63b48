"""The covariances for small samples that `df=` and `cluster=` put in place of a fit's own."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..._checks import Array, warn
from ...estimates._linear_algebra import row_norms
from ...estimates._null_space import NullSpace
from .._diagnostics.sandwich import one_cluster_space
from .._small_sample.clusters import cr2
from .._small_sample.mixed.adjustments import is_identified, kenward_roger, satterthwaite
from .._small_sample.mixed.likelihood import Point
from .._small_sample.mixed.optimum import settled
from .convergence import is_penalised
from .estimable_part import EstimablePart
from .kinds import kinds_of, own_class
from .mixed import count_units, read_products
from .observations import read_clusters
from .working_model import KINDS_WITH_WORKING_MODEL, working_model

DF_METHODS = {"kenward-roger": kenward_roger, "satterthwaite": satterthwaite}
_FEW_GROUPS = 30  # the audit finds the default 1.4 points short here, and five at 12
_LARGE_GAIN = 0.1  # in log-likelihood: nearly half a standard error of some variance


@dataclass(frozen=True)
class Adjustment:
    """A small-sample method's estimates, over all the fit's columns.

    Attributes
    ----------
    params, cov_factor : ndarray
        The coefficients, and a factor of their covariance matrix.
    df_rule : callable
        Gives each linear function of the coefficients its degrees of freedom.
    cov_type : str
        What the summary calls the covariance.
    assumption : str
        Completes the words "The guarantee assumes ...".
    null_spaces : tuple of NullSpace
        What the method cannot estimate the variance of.
    converged : bool or None
        Whether the method's own search for the optimum succeeded, if it made one.
    notes : tuple of str
        For the footer.
    """

    params: Array
    cov_factor: Array
    df_rule: Callable[[Array], Array]
    cov_type: str
    assumption: str
    null_spaces: tuple[NullSpace, ...] = ()
    converged: bool | None = None
    notes: tuple[str, ...] = ()


def few_groups_findings(model: Any) -> list[str]:
    """Say if a mixed model has too few groups for its variances to be taken as known."""
    if "MixedLM" not in kinds_of(model):
        return []
    count = count_units(model)
    if count >= _FEW_GROUPS:
        return []
    return [
        f"Few groups: a variance is estimated from only {count} but taken as known, so intervals "
        "may be too short and p-values too small. Pass df='kenward-roger' or df='satterthwaite'."
    ]


def cluster_adjustment(fit: Any, part: EstimablePart, params: Array, cluster: Any) -> Adjustment:
    """Return the CR2 covariance, with Bell and McCaffrey's degrees of freedom."""
    model = fit.model
    problem = working_model(fit, part, params)
    if problem is None:
        way = "df='kenward-roger'" if "MixedLM" in kinds_of(model) else "the fit's own covariance"
        raise ValueError(
            f"cluster= is for unconstrained {KINDS_WITH_WORKING_MODEL} fits, not this "
            f"{type(model).__name__}. Use {way}."
        )
    codes, labels = read_clusters(model, cluster, part.is_used)
    clustered = cr2(problem.design, problem.residuals, problem.weights, codes)

    # Where the residuals cancel within every cluster, what is left is rounding error.
    model_based = clustered.sizes * np.sqrt(np.mean(problem.residuals**2))
    is_zero = row_norms(clustered.influence) < 1e-10 * model_based
    return Adjustment(
        params,
        part.pad(clustered.influence * ~is_zero[:, None]),
        dataclasses.replace(clustered.df, inverse=part.pad(clustered.df.inverse)),
        f"CR2, {len(labels):,} clusters",
        "independent clusters. Each row has Bell and McCaffrey's degrees of freedom",
        one_cluster_space(part.pad(clustered.alone), part.pad(clustered.sizes)),
    )


def mixed_adjustment(fit: Any, start: Any, part: EstimablePart, method: str) -> Adjustment:
    """Return Kenward and Roger's or Satterthwaite's adjustment, at the optimum nearest `start`.

    `start` is the fit itself, or its refit on the estimable part.
    """
    _require_plain_mixed_fit(fit, method)
    model = fit.model
    # Work with an orthonormal design and the OLS residuals, whose sums of products keep digits.
    q, r = np.linalg.qr(np.asarray(model.exog, dtype=float)[:, part.columns])
    to_coefficients = part.pad(linalg.solve_triangular(r, np.eye(len(r))))
    ols_solution = q.T @ model.endog
    products, factors = read_products(start, np.column_stack([q, model.endog - q @ ols_solution]))
    try:
        no_random_effects = Point(products, [0 * factor for factor in factors])
        if not is_identified(no_random_effects.derivatives()):
            raise ValueError(
                "The data cannot tell the fit's variances apart, as when a random term repeats a "
                "fixed one, or has one observation a level. Drop that term, and refit."
            )
        optimum, gain, converged = settled(products, factors)
        cov_factor, df_rule = DF_METHODS[method](optimum, optimum.derivatives())
    except np.linalg.LinAlgError:
        raise ValueError(
            "The fit leaves no residual variance, so it has no standard errors. Check the data "
            "for repeated rows, or drop a random term."
        ) from None

    notes = []
    if converged and gain:
        notes.append(
            f"The fit had stopped {gain:.2g} short of its greatest log-likelihood. These results "
            "are from the optimum, so they differ from its own."
        )
        if gain > _LARGE_GAIN:
            warn(notes[0])
    name = method.title()
    return Adjustment(
        to_coefficients @ (ols_solution + optimum.shift),
        to_coefficients @ cov_factor,
        dataclasses.replace(df_rule, root=to_coefficients @ df_rule.root),
        name if method == "kenward-roger" else "model-based",
        f"normal errors and random effects. Each row has {name} degrees of freedom",
        converged=converged,
        notes=tuple(notes),
    )


def _require_plain_mixed_fit(fit: Any, method: str) -> None:
    if own_class(fit.model) != "MixedLM" or is_penalised(fit):
        raise ValueError(
            f"df={method!r} is for MixedLM fits with no penalty, not this "
            f"{type(fit.model).__name__}. For clustered observations in another model, pass "
            "cluster=."
        )
    if method == "kenward-roger" and not fit.reml:
        raise ValueError(
            "df='kenward-roger' needs a REML fit, and this one is by maximum likelihood. Refit "
            "with fit(reml=True), or use df='satterthwaite'."
        )
