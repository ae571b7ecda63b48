"""What the footer of `simultaneous` says of the fit's assumptions and of its scale."""

from __future__ import annotations

import numpy as np

from ...estimates._fitted import FittedModel
from ...estimates._vector import EstimateVector
from ...marginal._scales import Scale


def scale_notes(model: FittedModel, scale: Scale) -> list[str]:
    """Say what the estimates are of."""
    kind, offset, notes = scale.means.grid.kind, np.ravel(scale.offset), []
    if kind == "predictions":
        what = "the linear predictor" if scale.response is None else "the fitted curve"
        notes.append(f"Predictions are of {what}, not of new observations.")
    elif kind != "coefficients" and np.ptp(offset):
        notes.append("The means are at the offsets given.")
    elif kind != "coefficients" and (model.has_offset or offset[0]):
        exposure = (
            f", which is an exposure of {np.exp(offset[0]):.6g}"
            if model.link == "log" or not offset[0]
            else ""
        )
        notes.append(f"The means are at an offset of {offset[0]:.6g}{exposure}.")
    if scale.response is not None:
        return [*notes, *scale.notes]
    if scale.means.transform.log_axis and model.exponentiated:
        levels, ratios = model.exponentiated
        what = {
            "coefficients": f"effects are {ratios}",
            "slopes": f"slopes are {ratios} for one unit, and their contrasts ratios of those",
        }.get(kind, f"{kind} are {levels}, and their contrasts {ratios}")
        notes.append(f"Exponentiated, {what}. Tests and intervals are made before exponentiating.")
    elif model.link not in ("identity", "as given"):
        ratios = (
            f"; with ratio=True, contrasts are {model.exponentiated[1]}"
            if model.exponentiated
            else ""
        )
        notes.append(f"Estimates are on the {model.link} scale{ratios}.")
    return notes


def assumption(model: FittedModel, estimates: EstimateVector) -> str:
    """Say what the guarantee of these estimates rests on."""
    exact, df = estimates.exact, estimates.df
    if estimates.df_rule:
        return f"The guarantee assumes {model.basis or 'that each row is near t on its own df'}."
    if model.link != "as given" and exact:
        basis = "a linear model with normal errors, whose covariance is known but for one scale"
    elif model.link != "as given":
        basis = "a large sample, in which the estimates are near normal with this covariance"
    elif np.isinf(df):
        basis = "normal estimates whose covariance is known; if it is estimated, pass df="
    else:
        basis = (
            "normal estimates whose covariance is known but for one scale, estimated independently "
            f"on {df:g} degrees of freedom"
        )
    if model.name is None and not exact:
        basis += ". If that holds exactly, say so with Estimates(..., exact=True)"
    return f"The guarantee assumes {basis}."
