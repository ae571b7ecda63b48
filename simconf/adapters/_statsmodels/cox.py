"""The robust covariance of a Cox fit with Efron's ties, which statsmodels gets wrong.

It pairs Efron's information with Breslow's score residuals, and these are too small if many event
times are tied.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array
from .._diagnostics.row_space import row_space
from .._diagnostics.sandwich import cluster_codes
from .covariance import cov_params, is_same_covariance
from .estimable_part import EstimablePart, risk_sets, strata_of
from .fit_options import cox_groups
from .kinds import linear_predictor

EFRON_NOTE = (
    "The robust covariance is from Efron's score residuals, as the fit has Efron's ties. "
    "statsmodels' own uses Breslow's, so its standard errors differ."
)


def efron_influence(fit: Any) -> Array | None:
    """Return a row for each cluster of a fit of full rank; None if it needs no correction.

    The rows' sums of products are the right covariance matrix.

    Raises `UnknownOptions` if a later fit of the model has overwritten the groups.
    """
    model = fit.model
    if model.ties != "efron":
        return None
    sets = risk_sets(model, strata_of(model))
    has_ties = sets.n_sets < len(sets.failed)
    own = cov_params(fit)
    if not (has_ties and np.isfinite(own).all()):
        return None

    predictor = linear_predictor(model, np.asarray(fit.params))
    with np.errstate(all="ignore"):
        model_based = np.linalg.inv(sets.information(model.exog, predictor, efron=True))
    if is_same_covariance(own, model_based):
        return None
    groups = cox_groups(fit, EstimablePart(np.ones(len(predictor), bool), row_space(model.exog)))
    if groups is None:
        return None

    (codes,) = cluster_codes(groups)
    scores = sets.scores(model.exog, predictor, efron=True)
    return np.column_stack([np.bincount(codes, column) for column in scores.T]) @ model_based
