"""Whether a fit can be trusted. An adapter reports the facts, and the verdict is reached here."""

from __future__ import annotations

from dataclasses import dataclass

from ..._checks import listing, warn
from ...estimates._vector import EstimateVector

# Classes whose classical covariance is exact. A subclass may do anything, and is not among them.
_EXACT = ("OLS", "WLS", "GLS")

# Each fault that leaves no guarantee: why, and what to do.
_DOUBTS = {
    "penalised": (
        "The fit was penalised, or chose its terms from the data, and its covariance matrix does "
        "not allow for that. Fit a model chosen in advance with no penalty, or refit on new data."
    ),
    "not converged": (
        "The fit did not converge, so its estimates may be anywhere. Refit with a larger maxiter, "
        "another method, or centred and rescaled covariates."
    ),
    "boundary": (
        "Some estimates lie on the edge of what the model allows, where they are far from normal. "
        "Choose a simpler model, or another link."
    ),
    "infinite": (
        "Some estimates appear to run off to infinity, as when a group has no events, and this "
        "kind of fit does not show which rows that touches. Drop or merge such groups, and refit."
    ),
    "zero weights": (
        "Some weights are zero. statsmodels counts those rows, which makes standard errors too "
        "small, and this fit cannot be repeated without them. Drop them, and refit."
    ),
    "redundant": (
        "The design has redundant columns, and the covariance matrix was spoilt by inverting them. "
        "Drop redundant terms and unused categories, and refit."
    ),
    "no correlations": (
        "lifelines keeps robust standard errors but not their correlations, so the model-based "
        "ones stand in. Pass the whole matrix as cov=, or fit a Cox model with statsmodels' PHReg "
        "and fit(groups=...)."
    ),
}


@dataclass(frozen=True)
class Evidence:
    """The facts about a fit on which its guarantee depends."""

    kind: str = ""  # the class of a statsmodels model, exactly
    classical: bool = False  # the covariance and df are the model's own, from its residuals
    faults: tuple[str, ...] = ()  # keys of _DOUBTS


def judge(estimates: EstimateVector, evidence: Evidence) -> EstimateVector:
    """Return the estimates with what may be promised of them."""
    for rows in (rows for gap, rows in estimates.not_estimable() if gap.remark == "separated"):
        warn(
            "Separation: the model predicts some responses perfectly, as when a group has no "
            f"events, so there is no finite estimate of {listing(estimates.labels[rows], 4)}. "
            "Rows that this touches are marked 'separated', with no interval; the others stand."
        )
    exact = evidence.kind in _EXACT and evidence.classical and not evidence.faults
    doubts = tuple(_DOUBTS[fault] for fault in dict.fromkeys(evidence.faults))
    return estimates.replace(exact=exact, warnings=doubts)
