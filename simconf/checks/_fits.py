"""Checks for the fits that `simultaneous` takes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping

from .._checks import listing
from ..data._residuals import Residuals
from ..estimates._fitted import FittedModel
from ..estimates._vector import EstimateVector
from ..methods.resampling._resampler import MIN_GROUP_SIZE
from ._checker import Checker
from ._findings import SCREEN_LEVEL, TRANSFORM, Finding, cure_for_shape, skewness, unequal_variances
from ._influence import influential_cluster, influential_observation
from ._least_squares import LEVERAGE_POWERS, least_squares_error_rate
from ._limits import Limits

_BOOTSTRAP = "Pass the fit to simultaneous() with method='bootstrap'"
_ROBUST = "with cov_type='HC3', or for one factor alone use UnequalVarianceMeans"
_SMALL_GROUP = 10
_SMALL_FOR_SANDWICH = (
    f"Small groups: with fewer than {_SMALL_GROUP} observations in one, HC0 and HC1 "
    "standard errors are too small. Refit with cov_type='HC3' and use_t=True."
)
_NOT_SCREENED = (
    "The spread and shape of the residuals are tested only for least squares fits to independent "
    "observations."
)
_BARE_ESTIMATES = (
    "The assumptions cannot be checked, as the estimates came without their observations. Pass "
    "simultaneous() the fit itself, with its data."
)


def fit_checker(
    model: FittedModel,
    estimates: EstimateVector,
    find_limits: Callable[[], Limits | None],
) -> Checker:
    """Check one fit, of which `estimates` are to be compared."""
    fit = model.residuals

    def other_problems() -> list[str]:
        problems = list(dict.fromkeys([*estimates.warnings, *model.findings]))
        if fit is not None:
            problems += influential_observation(fit)
            is_uncorrected = fit.is_linear and model.cov_type in ("HC0", "HC1")
            if is_uncorrected and fit.residuals.counts.min() < _SMALL_GROUP:
                problems.append(_SMALL_FOR_SANDWICH)
        if estimates.is_cluster_robust:
            problems += influential_cluster(estimates.cov_factor())
        if model.name is None:
            problems.append(_BARE_ESTIMATES)
        return problems

    if fit is None:
        return Checker(other_problems=other_problems, notes=[_NOT_SCREENED])
    cov_type = str(model.cov_type)
    if not fit.is_linear or cov_type not in ("nonrobust", *LEVERAGE_POWERS):
        return Checker([fit.residuals], other_problems=other_problems, notes=[_NOT_SCREENED])
    return Checker(
        [fit.residuals],
        _linear_findings(fit.residuals, model),
        lambda: least_squares_error_rate(fit, cov_type, find_limits()),
        other_problems,
    )


def _linear_findings(residuals: Residuals, model: FittedModel) -> list[Finding]:
    for_skewness = cure_for_shape(residuals, MIN_GROUP_SIZE, _BOOTSTRAP)
    for_variances = f"Refit {_ROBUST}"
    if model.name == "GLS":  # which has no bootstrap
        for_skewness = f"To reduce it, {TRANSFORM}"
    elif residuals.counts.min() >= MIN_GROUP_SIZE:
        for_variances = f"{_BOOTSTRAP}, or refit {_ROBUST}"
    if model.cov_type in LEVERAGE_POWERS:
        return skewness(residuals, for_skewness)
    return [
        *unequal_variances(residuals, for_variances),
        *skewness(residuals, for_skewness, SCREEN_LEVEL / 4),
    ]


def several_fits_checker(checkers: Mapping[Hashable, Checker]) -> Checker:
    """Gather what is found in each fit. Their joint coverage is not estimated."""
    findings = [
        # Many fits give many chances of a false finding.
        Finding(f"In {listing([name])}: {finding.sentence}", finding.pvalue * len(checkers))
        for name, checker in checkers.items()
        for finding in checker.findings
    ]

    def other_problems() -> list[str]:
        return [
            f"In {listing([name])}: {problem}"
            for name, checker in checkers.items()
            for problem in checker.other_problems()
        ]

    residuals = [own for checker in checkers.values() for own in checker.residuals]
    return Checker(residuals, findings, other_problems=other_problems)
