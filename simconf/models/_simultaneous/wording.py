"""What the footer of `simultaneous` says of the fit's assumptions and of its scale."""

from __future__ import annotations

import numpy as np

from ...estimates._fitted import AS_GIVEN, FittedModel
from ...estimates._vector import EstimateVector
from ...marginal._scales import Scale


def assumption_note(model: FittedModel, estimates: EstimateVector) -> str:
    """Say what the guarantee of these estimates rests on."""
    return f"The guarantee assumes {model.assumption or _usual_assumption(model, estimates)}."


def _usual_assumption(model: FittedModel, estimates: EstimateVector) -> str:
    if estimates.df_rule:
        return "that each statistic is near t on its own df"
    if model.link != AS_GIVEN and estimates.exact:
        return "a linear model with normal errors, whose covariance is known but for one scale"
    if model.link != AS_GIVEN:
        return "a large sample, in which the estimates are near normal with this covariance"

    if np.isinf(estimates.df):
        assumption = "normal estimates whose covariance is known; if it is estimated, pass df="
    else:
        assumption = (
            "normal estimates whose covariance is known but for one scale, estimated independently "
            f"on {estimates.df:g} degrees of freedom"
        )
    if model.name is None and not estimates.exact:
        assumption += ". If that holds exactly, say so with Estimates(..., exact=True)"
    return assumption


def scale_notes(model: FittedModel, scale: Scale) -> list[str]:
    """Say what the estimates are of, and on what scale."""
    notes = _estimand_notes(model, scale)
    if scale.response is not None:
        return [*notes, *scale.notes]
    if scale.means.transform.log_axis and model.exponentiated:
        meaning = _meaning_of_exponentials(scale.means.grid.kind, *model.exponentiated)
        notes.append(
            f"Exponentiated, {meaning}. Tests and intervals are made before exponentiating."
        )
    elif model.link not in ("identity", AS_GIVEN):
        note = f"Estimates are on the {model.link} scale"
        if model.exponentiated:
            note += f"; with ratio=True, contrasts are {model.exponentiated[1]}"
        notes.append(f"{note}.")
    return notes


def _estimand_notes(model: FittedModel, scale: Scale) -> list[str]:
    kind = scale.means.grid.kind
    if kind == "predictions":
        subject = "the linear predictor" if scale.response is None else "the fitted curve"
        return [f"Predictions are of {subject}, not of new observations."]
    if kind not in ("marginal means", "slopes"):
        return []
    if np.ptp(scale.offset):
        return ["The means are at the offsets given."]
    offset = np.ravel(scale.offset)[0]
    if not model.has_offset and offset == 0:
        return []
    note = f"The means are at an offset of {offset:.6g}"
    if model.link == "log" or offset == 0:
        note += f", which is an exposure of {np.exp(offset):.6g}"
    return [f"{note}."]


def _meaning_of_exponentials(kind: str, means: str, ratios: str) -> str:
    if kind == "coefficients":
        return f"effects are {ratios}"
    if kind == "slopes":
        return f"slopes are {ratios} for one unit, and their contrasts ratios of those"
    return f"{kind} are {means}, and their contrasts {ratios}"
