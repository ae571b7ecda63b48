"""The errors for what no adapter reads. Each gives the real cause, and a way out."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._statsmodels.adapter import has_one_predictor
from ._statsmodels.kinds import PASS_BARE_ESTIMATES, kinds_of, unwrapped


def unsupported(fit: Any) -> TypeError:
    """Return the error for something that is neither a known fit nor bare estimates."""
    kinds = kinds_of(fit)
    if "AnovaResults" in kinds:
        return TypeError(
            "An AnovaRM result has F tests but no estimates. To compare the levels of a within "
            "factor, first average over any others, as each has its own error term: means = "
            "data.groupby(['subject', 'within'], as_index=False)['y'].mean(). Then fit the subject "
            "as a block, smf.ols('y ~ C(within) + C(subject)', means), and pass that fit with "
            "factor='within'."
        )
    if kinds & {"MANOVA", "MultivariateTestResults"}:
        return TypeError(
            "statsmodels' MANOVA has tests but no estimates. For joint intervals, use "
            "StepDownMANOVA.from_formula() with the same formula; or fit each response with "
            "smf.ols, and pass a mapping of those fits."
        )
    if isinstance(fit, (list, tuple)):
        return TypeError(
            f"A {type(fit).__name__} of fits gives them no names. To make one family of several "
            "fits, pass a mapping, such as {'first': fit1, 'second': fit2}."
        )
    if "DataFrame" in kinds or not hasattr(unwrapped(fit), "params"):
        hint = " Call its fit() first." if callable(getattr(fit, "fit", None)) else ""
        return TypeError(
            "fit must be a fitted statsmodels model, or estimates in a Series, dict or array, not "
            f"{type(fit).__name__}.{hint}"
        )

    model = getattr(fit, "model", fit)
    name = type(model).__name__
    if has_one_predictor(model):
        n_responses = np.shape(unwrapped(fit).params)[-1]
        return TypeError(
            f"This {name} fit has {n_responses} responses, and simultaneous() reads one at a time. "
            "Fit each alone, and pass a mapping of those fits; or use StepDownMANOVA."
        )
    return TypeError(
        f"{name} fits are not supported. Either {PASS_BARE_ESTIMATES}; or see register_adapter()."
    )
