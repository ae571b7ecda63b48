"""Whether the counts of a statsmodels fit vary more than its model-based covariance assumes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from .._diagnostics.dispersion import Counts, excess_dispersion, overdispersion_warning
from .covariance import is_set_by_hand
from .estimable_part import EstimablePart
from .kinds import family_of, kinds_of, linear_predictor, unwrapped


class _Variance(NamedTuple):
    """The response times `sizes` is a count. The other two are as in `Counts`."""

    sizes: Any = 1.0
    curvature: Any = 0.0
    frequencies: Any = 1.0


def overdispersion(fit: Any, solved: Any, part: EstimablePart, params: Array) -> list[str]:
    """Return the warning, if one is due. `solved` is the fit, or its refit on `part`."""
    model = fit.model
    if getattr(fit, "cov_type", None) not in ("nonrobust", "naive"):
        return []
    scale = float(unwrapped(solved).scale) if "GLM" in kinds_of(model) else 1.0
    variance = _assumed_variance(model, scale) if scale > 0 else None
    if variance is None or is_set_by_hand(fit):
        return []

    used = slice(None) if part.is_used.all() else part.is_used  # a slice makes no copy
    sizes, curvature, frequencies = (each[used] if np.ndim(each) else each for each in variance)
    predictor = linear_predictor(model, params)[used]
    family = family_of(model)
    means = np.exp(predictor) if family is None else family.link.inverse(predictor)
    n_constraints = len(fit.constraints.coefs) if hasattr(fit, "constraints") else 0
    n_free = len(part.columns) - n_constraints
    df_resid = np.broadcast_to(frequencies, len(means)).sum() - n_free
    counts = Counts(model.endog[used] * sizes, means * sizes, df_resid, curvature, frequencies)

    def leverages() -> Array:
        derivatives = means if family is None else family.link.inverse_deriv(predictor)
        weights = frequencies * (sizes * derivatives) ** 2 / counts.variances()
        q, _ = np.linalg.qr(model.exog[used][:, part.columns] * np.sqrt(weights)[:, None])
        return np.einsum("ij,ij->i", q, q) / frequencies * n_free / len(part.columns)

    dispersion = excess_dispersion(counts, leverages)
    if dispersion is None:
        return []
    return [overdispersion_warning(dispersion, _cure(fit, dispersion * scale))]


def _assumed_variance(model: Any, scale: float) -> _Variance | None:
    """Return None unless the response is a count whose variance follows from its mean."""
    kinds = kinds_of(model)
    family = kinds_of(family_of(model))
    if "Poisson" in kinds:
        variance = _Variance()
    elif "NegativeBinomial" in kinds and model.loglike_method == "geometric":
        variance = _Variance(curvature=1.0)
    elif family & {"Poisson", "Binomial", "NegativeBinomial"}:
        variance = _variance_of_family(model, scale)
    else:
        return None
    # Single trials cannot show overdispersion, whatever their weights or exposures.
    y = model.endog
    is_binary = y.max() <= 1 and ((y == 0) | (y == 1)).all()
    return None if is_binary and not _has_two_columns(model) else variance


def _variance_of_family(model: Any, scale: float) -> _Variance:
    sizes: Any
    frequencies: Any = 1.0
    if "GEE" in kinds_of(model):  # whose weights do not say how precise an observation is
        sizes = 1.0
    elif _has_trials_as_frequencies(model):
        sizes = model.freq_weights
    else:
        sizes = model.var_weights * model.n_trials
        frequencies = model.freq_weights
    sizes = np.where(sizes > 0, sizes, 1) / scale
    family = kinds_of(model.family)
    if "Binomial" in family:
        return _Variance(sizes, -1 / sizes, frequencies)
    if "NegativeBinomial" in family:
        return _Variance(sizes, model.family.alpha / sizes, frequencies)
    return _Variance(sizes, 0.0, frequencies)


def _has_two_columns(model: Any) -> bool:
    """Tell a binomial response of successes and failures, with more than one trial in some."""
    return "GLM" in kinds_of(model) and bool(np.any(getattr(model, "n_trials", 1) > 1))


def _has_trials_as_frequencies(model: Any) -> bool:
    """Tell proportions whose numbers of trials were given as `freq_weights`."""
    if "Binomial" not in kinds_of(model.family) or _has_two_columns(model):
        return False
    return bool((model.var_weights == 1).all())


def _or_bootstrap(fit: Any) -> str:
    """Name the bootstrap, unless it refuses this fit."""
    has_frequencies = not np.isin(getattr(fit.model, "freq_weights", 1), (0, 1)).all()
    if has_frequencies or hasattr(fit, "constraints"):
        return ""
    return "; or pass method='bootstrap'"


def _cure(fit: Any, scale: float) -> str:
    """Give the advice that works for this kind of fit, whose Pearson scale is `scale`."""
    model = fit.model
    kinds = kinds_of(model)
    if "GEE" in kinds:
        return "Refit with fit(cov_type='robust')."
    if "GLM" not in kinds:
        return (
            "Refit as a GLM with fit(scale='X2', use_t=True), or with fit(cov_type='HC0') if the "
            f"groups are large{_or_bootstrap(fit)}."
        )
    if _has_trials_as_frequencies(model):
        return (
            "Give the trials as var_weights, not freq_weights, and use fit(scale='X2', use_t=True)."
        )
    if _has_two_columns(model):
        return (
            f"Refit with fit(scale={scale:#.3g}, use_t=True), as statsmodels' scale='X2' ignores "
            f"the trials of a response in two columns{_or_bootstrap(fit)}."
        )
    return (
        "Refit with fit(scale='X2', use_t=True), or with fit(cov_type='HC0') if the groups are "
        f"large{_or_bootstrap(fit)}."
    )
