"""The coefficients of a fit with one linear predictor, with their covariance and guarantee."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import Array, finite_array
from ...data._labels import label_index
from ...data._moments import triangular_factor
from ...estimates._covariance import DenseCovariance
from ...estimates._grid import Grid
from ...estimates._vector import EstimateVector
from .._diagnostics.covariance import FactoredCovariance, factor_supplied, inverts_null_space
from .._diagnostics.problems import Problem, with_problems
from .._options import FitOptions
from .convergence import has_broken_down, has_converged, is_on_boundary, is_penalised
from .counts import overdispersion
from .covariance import cov_params, factor_nonempty, factor_own, is_classical, is_set_by_hand
from .cox import EFRON_NOTE, efron_influence
from .estimable_part import EstimablePart
from .fit_options import UnknownOptions
from .kinds import kinds_of, own_class, unwrapped
from .linear_probability import is_linear_probability, linear_probability_findings
from .refit import refit
from .robust import sandwich_limits
from .small_sample import Adjustment, cluster_adjustment, few_groups_findings, mixed_adjustment

#: The classes whose classical covariance is exact. A subclass may do anything, and is not one.
_EXACT_MODELS = ("OLS", "WLS", "GLS")
#: The resolution of a covariance factor that was computed here, and never squared.
_FINE_RESOLUTION = 1e-10


@dataclass(frozen=True)
class Coefficients:
    """The estimates, whether they come from a refit, and any small-sample adjustment.

    `notes` and `findings` are as in `FittedModel`, but here the first do not include the second.
    """

    estimates: EstimateVector
    is_refitted: bool
    adjustment: Adjustment | None = None
    notes: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()


def read_coefficients(fit: Any, part: EstimablePart, options: FitOptions) -> Coefficients:
    """Return a fit's estimates, repeating the fit first if only a part of it is estimable."""
    p = fit.model.exog.shape[1]
    names = list(fit.model.exog_names[:p])
    grid = Grid(label_index(names))
    penalised = is_penalised(fit)
    # A penalty keeps the estimates finite, even under separation.
    null_spaces = part.space.null_spaces(None if penalised else part.finite_space)
    if not penalised and not len(part.columns):
        no_covariance = DenseCovariance(np.zeros((p, 1)))
        nothing = EstimateVector(
            grid, np.zeros(p), no_covariance, math.inf, null_spaces=null_spaces
        )
        return Coefficients(with_problems(nothing, []), is_refitted=True)

    refitted = None
    if not (part.is_whole_fit or penalised):
        refitted = refit(fit, part, needs_covariance=not is_set_by_hand(fit))
    solved = fit if refitted is None else refitted
    params = _params(fit, refitted, part)
    df = options.df if isinstance(options.df, float) else degrees_of_freedom(solved)

    adjustment = _adjustment(fit, solved, part, params, options)
    if adjustment is None:
        covariance, resolution, is_from_refit = _covariance(fit, refitted, part, names, options.cov)
        is_usual = options.cov is None and is_from_refit == (refitted is not None)
        is_exact = own_class(fit.model) in _EXACT_MODELS and is_usual and is_classical(solved)
        is_exact = is_exact and not is_linear_probability(fit, part)
        estimates = EstimateVector(
            grid,
            params,
            covariance,
            df,
            exact=is_exact and df == solved.df_resid,
            null_spaces=null_spaces,
            resolution=resolution,
        )
    else:
        is_from_refit = refitted is not None
        has_own_df = not isinstance(options.df, float)
        estimates = EstimateVector(
            grid,
            adjustment.params,
            DenseCovariance(adjustment.cov_factor),
            math.nan if has_own_df else df,
            null_spaces=(*null_spaces, *adjustment.null_spaces),
            resolution=_FINE_RESOLUTION,
            is_cluster_robust=options.cluster is not None,
            df_rule=adjustment.df_rule if has_own_df else None,
        )

    problems = [Problem.PENALISED] if penalised else []
    if not is_from_refit and inverts_null_space(estimates.covariance.factor(), part.space):
        problems.append(Problem.REDUNDANT_COLUMNS)
    if refitted is None and part.n_zero_weight:
        problems.append(Problem.ZERO_WEIGHTS)
    if refitted is None and part.finite_space is not None and not penalised:
        problems.append(Problem.INFINITE)
    problems = problems or _problems_of_the_optimum(solved, adjustment)
    coefficients = Coefficients(
        with_problems(estimates, problems), refitted is not None, adjustment
    )
    if adjustment is not None or options.cov is not None:
        return coefficients
    coefficients = _with_efron_sandwich(coefficients, fit, solved, part)
    return _with_checks_of_covariance(coefficients, fit, solved, part, options.df is not None)


def _with_efron_sandwich(
    coefficients: Coefficients, fit: Any, solved: Any, part: EstimablePart
) -> Coefficients:
    """Correct the robust covariance of a Cox fit with Efron's ties."""
    estimates = coefficients.estimates
    if "PHReg" not in kinds_of(fit.model) or estimates.warnings or is_set_by_hand(fit):
        return coefficients
    try:
        influence = efron_influence(solved)
    except UnknownOptions:
        return replace(
            coefficients, estimates=estimates.replace(warnings=(Problem.BRESLOW_SCORES.value,))
        )
    if influence is None:
        return coefficients
    covariance = DenseCovariance(part.pad(triangular_factor(influence).T))
    return replace(
        coefficients, estimates=estimates.replace(covariance=covariance), notes=(EFRON_NOTE,)
    )


def _with_checks_of_covariance(
    coefficients: Coefficients, fit: Any, solved: Any, part: EstimablePart, has_given_df: bool
) -> Coefficients:
    """Check what the fit's own covariance assumes, be it model-based or robust."""
    estimates = coefficients.estimates
    params = estimates.coefficients
    limits = sandwich_limits(fit, part, has_given_df)
    estimates = estimates.replace(
        null_spaces=(*estimates.null_spaces, *limits.null_spaces),
        warnings=estimates.warnings or tuple(overdispersion(fit, solved, part, params)),
    )
    findings = [*limits.findings, *linear_probability_findings(fit, part, params)]
    if not has_given_df:
        findings += few_groups_findings(fit.model)
    return replace(coefficients, estimates=estimates, findings=tuple(findings))


def degrees_of_freedom(fit: Any) -> float:
    """Return those of the fit's own intervals."""
    if not getattr(fit, "use_t", False):
        return math.inf
    df = float(getattr(fit, "df_resid_inference", fit.df_resid))
    if not df > 0:
        raise ValueError("The fit has no residual degrees of freedom. Add rows, or drop terms.")
    return df


def _params(fit: Any, refitted: Any, part: EstimablePart) -> Array:
    """Return the coefficients, without any variance or dispersion that follows them."""
    name = f"The {type(fit.model).__name__} fit's params"
    if refitted is None:
        return finite_array(np.array(unwrapped(fit).params)[: fit.model.exog.shape[1]], name)
    return part.pad(finite_array(np.asarray(refitted.params)[: len(part.columns)], name))


def _adjustment(
    fit: Any, solved: Any, part: EstimablePart, params: Array, options: FitOptions
) -> Adjustment | None:
    if options.cluster is not None:
        return cluster_adjustment(fit, part, params, options.cluster)
    if isinstance(options.df, str):
        return mixed_adjustment(fit, solved, part, options.df)
    return None


def _covariance(
    fit: Any, refitted: Any, part: EstimablePart, names: list[Any], supplied: Any
) -> tuple[DenseCovariance, float, bool]:
    """Return the covariance, its resolution, and whether it is that of the refit."""
    results = unwrapped(fit)
    factored: FactoredCovariance
    if supplied is not None:
        factored = factor_supplied(supplied, names, len(results.params))
    elif refitted is not None and is_set_by_hand(fit):
        factored = factor_nonempty(cov_params(fit)[: len(names), : len(names)], names, part.space)
    elif refitted is not None:
        factored = factor_own(refitted, [names[i] for i in part.columns])
        return DenseCovariance(part.pad(factored.factor)), factored.resolution, True
    elif is_classical(fit) and 0 < results.scale < math.inf:
        # The design's own factor is kept, so that all responses on it share a critical value.
        design = factor_nonempty(results.normalized_cov_params, names, part.space)
        covariance = DenseCovariance(design.factor * math.sqrt(results.scale), design.factor)
        return covariance, design.resolution, False
    else:
        factored = factor_own(fit, names, part.space)
    return DenseCovariance(factored.factor), factored.resolution, False


def _problems_of_the_optimum(fit: Any, adjustment: Adjustment | None) -> list[Problem]:
    if adjustment is not None and adjustment.converged is not None:
        converged = adjustment.converged
    elif has_broken_down(fit):
        return [Problem.BROKE_DOWN]
    else:
        converged = has_converged(fit)
    problems = [] if converged else [Problem.NOT_CONVERGED]
    if is_on_boundary(fit):
        problems.append(Problem.ON_BOUNDARY)
    return problems
