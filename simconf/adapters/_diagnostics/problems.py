"""The problems that leave a fit without a guarantee. Adapters find them; the wording is here."""

from __future__ import annotations

import enum
from collections.abc import Iterable

from ..._checks import listing, warn
from ...estimates._vector import EstimateVector
from .row_space import SEPARATED

#: The squared length of a further Newton step, in standard errors, past which a fit stopped short.
MAX_NEWTON_DECREMENT = 0.01


class Problem(enum.Enum):
    """Each value is the warning: the cause, and what to do about it."""

    PENALISED = (
        "The fit was penalised, or chose its terms from the data, and its covariance matrix does "
        "not allow for that. Fit a model chosen in advance with no penalty, or refit on new data."
    )
    NOT_CONVERGED = (
        "The fit did not converge, so its estimates may be anywhere. Refit with a larger maxiter, "
        "another method, or centred and rescaled covariates."
    )
    BROKE_DOWN = (
        "The mixed model broke down at a variance of zero, so its estimates may be anywhere. Pass "
        "df='satterthwaite' or df='kenward-roger', which find the optimum afresh; or refit with "
        "another method."
    )
    ON_BOUNDARY = (
        "Some estimates lie on the edge of what the model allows, where they are far from normal. "
        "Choose a simpler model, or another link."
    )
    INFINITE = (
        "Some estimates appear to run off to infinity, as when a group has no events, and this "
        "kind of fit does not show which contrasts are affected. Drop or merge such groups, and "
        "refit."
    )
    ZERO_WEIGHTS = (
        "Some weights are zero. statsmodels counts those observations, which makes standard errors "
        "too small, and this fit cannot be repeated without them. Drop them, and refit."
    )
    REDUNDANT_COLUMNS = (
        "The design has redundant columns, and the covariance matrix was spoilt by inverting them. "
        "Drop redundant terms and unused categories, and refit."
    )
    BRESLOW_SCORES = (
        "With Efron's ties, statsmodels' robust covariance is too small, and it cannot be "
        "corrected, as a later fit of the same model has overwritten its groups. Refit it."
    )
    NO_ROBUST_CORRELATIONS = (
        "lifelines keeps robust standard errors but not their correlations, so the model-based "
        "ones stand in. Pass the whole matrix as cov=, or fit a Cox model with statsmodels' PHReg "
        "and fit(groups=...)."
    )


def with_problems(estimates: EstimateVector, problems: Iterable[Problem | str]) -> EstimateVector:
    """Withdraw the guarantee if there are `problems`, and warn of any separation.

    A problem whose warning depends on the data is given as that warning.
    """
    for null_space, flags in estimates.not_estimable():
        if null_space.remark == SEPARATED:
            warn(
                "Separation: the model predicts some responses perfectly, as when a group has no "
                f"events, so there is no finite estimate of {listing(estimates.labels[flags], 4)}. "
                "The contrasts affected are marked 'separated', with no interval; the others stand."
            )
    texts = (problem if isinstance(problem, str) else problem.value for problem in problems)
    warnings = tuple(dict.fromkeys(texts))
    return estimates.replace(exact=estimates.exact and not warnings, warnings=warnings)
