"""The correlations between several fits, from the influence of the observations that they share.

After Pipper, Ritz and Bisgaard (2012). A row that a fit did not use has no influence on it.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array
from ..data._moments import triangular_factor
from ..estimates._fitted import FittedModel
from ._registry import has_rows
from ._statsmodels.estimable_part import find_estimable_part
from ._statsmodels.observations import observation_labels, read_clusters, require_same_observations
from ._statsmodels.working_model import KINDS_WITH_WORKING_MODEL, influence

_KINDS = (
    f"Several fits must each be one of statsmodels' {KINDS_WITH_WORKING_MODEL}, or PHReg, with no "
    "constraint"
)


def is_several(fit: Any) -> bool:
    """Tell a mapping of fits from one of bare estimates."""
    if not isinstance(fit, Mapping):
        return False
    return any(hasattr(own, "params") or hasattr(own, "fit") for own in fit.values())


@contextlib.contextmanager
def naming(name: Hashable) -> Iterator[None]:
    """Say which fit an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"In the fit {name!r}: {error}") from error


def require_fit(fit: Any) -> None:
    """Refuse what has no rows to match."""
    if not has_rows(fit):
        hint = " Call its fit() first." if hasattr(fit, "from_formula") else ""
        raise TypeError(f"{_KINDS}, not {type(fit).__name__}.{hint}")


def joint_influence(
    fits: Mapping[Hashable, Any], models: Mapping[Hashable, FittedModel], cluster: Any
) -> tuple[Array, int, int]:
    """Return a root for all the coefficients; and the units in any fit, and in every one."""
    parts = []
    for name, fit in fits.items():
        with naming(name):
            parts.append(_influence(fit, models[name], cluster))
    if cluster is None:
        if len({(own.nlevels, pd.api.types.is_numeric_dtype(own)) for own, _ in parts}) > 1:
            raise ValueError("The fits have different kinds of index.")
        require_same_observations({name: fit.model for name, fit in fits.items()})
    units = functools.reduce(lambda a, b: a.append(b[~b.isin(a)]), (own for own, _ in parts))
    whole, start = np.zeros((len(units), sum(own.shape[1] for _, own in parts))), 0
    counts = np.zeros(len(units))
    for labels, own in parts:
        places = units.get_indexer(labels)
        whole[places, start : (start := start + own.shape[1])] = own
        counts[places] += 1
    return triangular_factor(whole).T, len(units), int((counts == len(parts)).sum())


def _influence(fit: Any, model: FittedModel, cluster: Any) -> tuple[pd.Index, Array]:
    support = find_estimable_part(fit)
    if not len(support.columns):
        raise ValueError("None of its coefficients can be estimated. Leave it out.")
    if cluster is not None:
        return read_clusters(fit.model, cluster, support.is_used)[
            1
        ], model.estimates.covariance.factor().T
    found = influence(fit, support, model.params, model.cov)
    if found is None:
        raise ValueError(
            f"{_KINDS}, and this {model.name} is not. Analyse each apart, with alpha divided by "
            "their number."
        )
    is_grouped = getattr(fit.model, "groups", None) is not None
    if is_grouped or str(model.cov_type).lower().startswith(("cluster", "hac")):
        raise ValueError(
            "Its covariance matrix says that its rows are not independent, but the correlation "
            "between fits would take them to be. Pass cluster=; or analyse each fit apart, with "
            "alpha divided by their number."
        )
    # On the scale of the standard errors, so that a row that nothing moves can be told.
    size = np.linalg.norm(found)
    return observation_labels(fit.model), found * (
        np.linalg.norm(model.estimates.covariance.factor()) / size if size else 0
    )
