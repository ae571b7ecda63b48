"""The scale of a result: what its means are shown as, and what its contrasts are taken of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..adapters._statsmodels.response import Response
from ..estimates._linear_algebra import row_norms
from ..estimates._monotone import Affine, Logarithm
from ..estimates._transforms import RATIOS, BackTransform, Exponential
from ..estimates._vector import EstimateVector

_BACK = "Means and their limits are transformed back to {}, after any averaging."
_MEDIANS = " They estimate its medians, if the errors are symmetric, and not its arithmetic means."
_DELTA = "Their contrasts are on that scale too, by the delta method."
_LOG_DELTA = "Ratios are made from the logarithms of those means, by the delta method."


@dataclass(frozen=True)
class Scale:
    """Estimates of the same rows, for each kind of question."""

    means: EstimateVector
    contrasts: EstimateVector
    # With Fieller's ratios: the logarithms, for rows that are not one mean over another.
    logs: EstimateVector | None = None
    response: str | None = None  # what the means are of, if they were transformed back
    notes: tuple[str, ...] = ()
    offset: Any = 0.0  # of the linear predictor


def response_scale(
    means: EstimateVector, slopes: EstimateVector | None, response: Response, ratio: bool
) -> Scale:
    """Put means, or their slopes, on the scale of the response."""
    back, name = BackTransform(response.steps), response.name
    if not response.steps:
        return _as_they_are(means if slopes is None else slopes, ratio, name, ())
    values, medians = means.values(), _MEDIANS * response.is_transformed
    if slopes is not None:
        rates, step = slopes.values(), 1e-3 * np.maximum(row_norms(means.cov_factor()), 1e-9)
        bend = (back.slope(values + step) - back.slope(values - step)) / (2 * step)
        rise = back.slope(values)
        found = slopes.delta_method(rise * rates, [(bend * rates, means), (rise, slopes)])
        note = (
            f"Slopes are those of the means after they are transformed back to {name}, by the "
            "delta method."
        )
        return _as_they_are(found, ratio, name, (note,))
    shown = _rising(means, response)
    note = _BACK.format(name) + medians
    if ratio and len(back.steps) == 1 and isinstance(step_ := back.steps[0], Logarithm):
        logs = means.replace(transform=Exponential(step_.base))
        return Scale(shown, logs, None, name, (f"{note} Their contrasts are ratios.",))
    found = means.delta_method(back.show(values), [(back.slope(values), means)])
    if ratio:
        return Scale(shown, _logarithms(found), None, name, (f"{note} {_LOG_DELTA}",))
    return Scale(shown, found, None, name, (f"{note} {_DELTA}",))


def _as_they_are(
    estimates: EstimateVector, ratio: bool, name: str, notes: tuple[str, ...]
) -> Scale:
    if not ratio:
        return Scale(estimates, estimates, None, name, notes)
    ratios = estimates.replace(transform=RATIOS)
    return Scale(estimates, ratios, _logarithms(estimates), name, notes)


def _rising(means: EstimateVector, response: Response) -> EstimateVector:
    """Attach the way back. If that falls, turn the estimates round, so that "larger" stays so."""
    if response.is_rising:
        return means.replace(transform=BackTransform(response.steps))
    back = BackTransform([Affine(-1), *response.steps])
    return means.replace(weights=-means.weight_matrix(), offset=-means.offset, transform=back)


def _logarithms(estimates: EstimateVector) -> EstimateVector:
    values = estimates.values()
    with np.errstate(all="ignore"):
        logs = estimates.delta_method(np.log(values), [(1 / values, estimates)])
    return logs.replace(transform=Exponential())
