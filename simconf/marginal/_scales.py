"""`scale=` and `ratio=`: what a result's means are shown as, and what its contrasts are of."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import warn
from ..estimates._estimands import Estimands, ResponseScale
from ..estimates._monotone import Affine, Logarithm
from ..estimates._transforms import RATIOS, BackTransform, Exponential
from ..estimates._vector import EstimateVector

#: Links whose coefficients the caller may know to be logarithms: the response may be a column of
#: them, the log-log links give hazard ratios, and "link" is one that has no name here.
_MAY_BE_LOGARITHMS = ("identity", "cloglog", "loglog", "logc", "link")
_TAKEN_AS_LOGARITHMS = (
    "ratio=True takes these estimates to be natural logarithms, and exponentiates them. For ratios "
    "of the estimates themselves, add scale='response'. If they are logarithms, say so with "
    "Estimates(params, cov, log=True), or with apply(function, log=True)."
)


@dataclass(frozen=True)
class Scale:
    """The same estimands in up to three forms, one for each kind of question.

    Attributes
    ----------
    means : EstimateVector
        For intervals of the estimands themselves.
    compared : EstimateVector
        For their contrasts.
    logarithms : EstimateVector or None
        Only with Fieller's ratios: for the contrasts that are not one mean over another.
    response : str or None
        What the means are of, if they are on the scale of the response.
    notes : tuple of str
        For the footer.
    offset : float or ndarray
        That of the linear predictor.
    """

    means: EstimateVector
    compared: EstimateVector
    logarithms: EstimateVector | None = None
    response: str | None = None
    notes: tuple[str, ...] = ()
    offset: Any = 0.0


def on_scale(estimands: Estimands, scale: str, ratio: bool, is_direct: bool = True) -> Scale:
    """Put estimands on the scale that a call asks for.

    If the call was given `Estimates` and not the fit, `is_direct` is False. Such a caller may know
    the scale better than the fit does, so what can be meant draws a warning, and not a refusal.
    """
    are_given_coefficients = not is_direct and estimands.estimates.grid.kind == "coefficients"
    are_hazard_ratios = estimands.model.is_relative and ratio and not are_given_coefficients
    if scale == "link" or are_hazard_ratios:
        shown = _link_scale(estimands, ratio, is_direct)
    else:
        shown = _response_scale(estimands, _response_of(estimands, ratio, is_direct), ratio)
    return dataclasses.replace(shown, offset=(estimands.means or estimands.estimates).offset)


def _link_scale(estimands: Estimands, ratio: bool, is_direct: bool) -> Scale:
    """Leave the estimands as they are or, for `ratio`, show them exponentiated."""
    model = estimands.model
    estimates = estimands.estimates
    if not ratio:
        return Scale(estimates, estimates)
    if model.exponentiated is None:
        of_response = f" of {model.response!r}" if model.response else ""
        problem = (
            f"ratio=True alone needs a fit on a log or logit scale, but this {model.name} "
            f"fit{of_response} has the {model.link} link. Add scale='response' for ratios of its "
            "means, or refit with np.log(y) as the response or with a log link."
        )
        may_be_logarithms = model.link in _MAY_BE_LOGARITHMS
        if is_direct or not may_be_logarithms or estimates.grid.kind != "coefficients":
            raise ValueError(problem)
        warn(f"The estimates are taken to be natural logarithms. {problem}")
    elif estimands.has_unknown_scale:
        warn(_TAKEN_AS_LOGARITHMS)
    ratios = estimates.replace(transform=Exponential(model.log_base))
    return Scale(ratios, ratios)


def _response_of(estimands: Estimands, ratio: bool, is_direct: bool) -> ResponseScale:
    if not isinstance(estimands.response, str):
        return estimands.response
    if is_direct or not ratio or estimands.estimates.grid.kind != "coefficients":
        raise ValueError(estimands.response)
    warn(
        "These are Fieller's ratios of the coefficients themselves, and not ratios of means. For "
        "those, pass marginal_means(fit, ...). To exponentiate coefficients, leave scale out."
    )
    return ResponseScale((), "Estimate")


def _response_scale(estimands: Estimands, response: ResponseScale, ratio: bool) -> Scale:
    """Transform the limits of means back, and compare the means by the delta method."""
    name = response.name
    if not response.steps:
        return _untransformed(estimands.estimates, ratio, name)
    back = BackTransform(response.steps)
    if estimands.means is not None:
        note = (
            f"Slopes are those of the means after they are transformed back to {name}, by the "
            "delta method."
        )
        slopes = _slopes_of_response(estimands.estimates, estimands.means, back)
        return _untransformed(slopes, ratio, name, (note,))

    means = estimands.estimates
    note = f"Means and their limits are transformed back to {name}, after any averaging."
    if response.is_transformed:
        note += (
            " They estimate its medians, if the errors are symmetric, and not its arithmetic means."
        )
    first_step, *other_steps = response.steps
    if ratio and isinstance(first_step, Logarithm) and not other_steps:
        compared = means.replace(transform=Exponential(first_step.base))
        note += " Their contrasts are ratios."
    elif ratio:
        compared = _logarithms(_back_transformed(means, back))
        note += " Ratios are made from the logarithms of those means, by the delta method."
    else:
        compared = _back_transformed(means, back)
        note += " Their contrasts are on that scale too, by the delta method."
    return Scale(_shown_back_transformed(means, response), compared, None, name, (note,))


def _untransformed(
    estimates: EstimateVector, ratio: bool, name: str, notes: tuple[str, ...] = ()
) -> Scale:
    """Estimates that are on the response's scale already. Their ratios are Fieller's."""
    if not ratio:
        return Scale(estimates, estimates, None, name, notes)
    ratios = estimates.replace(transform=RATIOS)
    return Scale(estimates, ratios, _logarithms(estimates), name, notes)


def _back_transformed(means: EstimateVector, back: BackTransform) -> EstimateVector:
    values = means.values()
    return means.delta_method(back.show(values), [(back.slope(values), means)])


def _slopes_of_response(
    slopes: EstimateVector, means: EstimateVector, back: BackTransform
) -> EstimateVector:
    """Return g'(m) s, where g is the back-transformation, m the mean and s its slope."""
    m = means.values()
    s = slopes.values()
    first_derivative = back.slope(m)
    step = 1e-3 * np.maximum(means.std_err(), 1e-9)
    second_derivative = (back.slope(m + step) - back.slope(m - step)) / (2 * step)
    partials = [(second_derivative * s, means), (first_derivative, slopes)]
    return slopes.delta_method(first_derivative * s, partials)


def _shown_back_transformed(means: EstimateVector, response: ResponseScale) -> EstimateVector:
    """Transform the limits back. If that reverses order, negate first, so "larger" stays so."""
    if response.is_increasing:
        return means.replace(transform=BackTransform(response.steps))
    back = BackTransform([Affine(-1), *response.steps])
    return means.replace(weights=-means.weight_matrix(), offset=-means.offset, transform=back)


def _logarithms(estimates: EstimateVector) -> EstimateVector:
    values = estimates.values()
    with np.errstate(all="ignore"):
        logarithms = estimates.delta_method(np.log(values), [(1 / values, estimates)])
    return logarithms.replace(transform=Exponential())
