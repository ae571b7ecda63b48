"""The correlations between several fits, from the influence of the observations that they share.

After Pipper, Ritz and Bisgaard (2012). An observation has no influence on a fit that lacks it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import Array
from ..data._align import positions
from ..data._moments import triangular_factor
from ._builtin import BuiltInAdapter
from ._options import FitOptions
from ._registry import find_adapter, is_fit
from ._statsmodels.adapter import StatsmodelsAdapter
from ._statsmodels.observations import GIVE_AN_INDEX, require_same_observations
from ._statsmodels.working_model import KINDS_WITH_WORKING_MODEL

_KINDS = (
    f"Several fits must each be one of statsmodels' {KINDS_WITH_WORKING_MODEL}, or PHReg, with no "
    "constraint; or have an Adapter with influence()"
)


class JointInfluence(NamedTuple):
    """A joint covariance factor of all the fits' coefficients, and how many units it rests on."""

    cov_factor: Array
    n_in_any_fit: int
    n_in_every_fit: int


@contextlib.contextmanager
def naming_the_fit(name: Hashable) -> Iterator[None]:
    """Say which fit an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"In the fit {name!r}: {error}") from error


def adapter_of_one(fit: Any, options: FitOptions) -> BuiltInAdapter:
    """Return the adapter for one of several fits, refusing at once any that has no influence."""
    if not is_fit(fit):
        raise TypeError(f"{_KINDS}, not {type(fit).__name__}.")
    adapter = find_adapter(fit, options)
    if not adapter.may_have_influence:
        raise TypeError(_no_influence(type(getattr(fit, "model", fit)).__name__))
    return adapter


def _no_influence(name: str | None) -> str:
    return (
        f"{_KINDS}, and this {name} is not. Analyse each apart, with alpha divided by their number."
    )


def joint_influence(adapters: Mapping[Hashable, BuiltInAdapter]) -> JointInfluence:
    """Match the fits' observations, or their clusters, by label."""
    influences = {}
    for name, adapter in adapters.items():
        with naming_the_fit(name):
            influences[name] = _scaled_influence(adapter)
    if all(adapter.options.cluster is None for adapter in adapters.values()):
        _require_comparable_indexes(influences)
        models = {
            name: adapter.fit.model
            for name, adapter in adapters.items()
            if isinstance(adapter, StatsmodelsAdapter)
        }
        require_same_observations(models)

    first, *others = (influence.index for influence in influences.values())
    units = first
    for index in others:
        units = units.append(index[~index.isin(units)])

    n_coefficients = sum(influence.shape[1] for influence in influences.values())
    joint = np.zeros((len(units), n_coefficients))
    n_fits_of_unit = np.zeros(len(units))
    start = 0
    for influence in influences.values():
        rows = units.get_indexer(influence.index)
        joint[rows, start : start + influence.shape[1]] = influence.to_numpy()
        n_fits_of_unit[rows] += 1
        start += influence.shape[1]
    n_in_every_fit = int((n_fits_of_unit == len(influences)).sum())
    return JointInfluence(triangular_factor(joint).T, len(units), n_in_every_fit)


def _scaled_influence(adapter: BuiltInAdapter) -> pd.DataFrame:
    """Return a fit's influence on the scale of its standard errors, so that none can be told."""
    model = adapter.model
    influence = adapter.influence()
    if influence is None:
        raise ValueError(_no_influence(model.name))
    where = f"influence() of the adapter for {model.name}"
    if not isinstance(influence, pd.DataFrame) or not influence.index.is_unique:
        raise TypeError(f"{where} must return a DataFrame whose index identifies the observations.")
    columns = positions(influence.columns.tolist(), model.names, where)
    values = influence.to_numpy(dtype=float)[:, columns]
    if not np.isfinite(values).all():
        raise ValueError(f"{where} has missing or infinite values. Check that the fit converged.")

    size = np.linalg.norm(values)
    scale = np.linalg.norm(model.estimates.covariance.factor()) / size if size else 0
    return pd.DataFrame(values * scale, influence.index)


def _require_comparable_indexes(influences: Mapping[Hashable, pd.DataFrame]) -> None:
    kinds = {
        name: (influence.index.nlevels, pd.api.types.is_numeric_dtype(influence.index))
        for name, influence in influences.items()
    }
    first, *others = kinds
    for other in others:
        if kinds[other] != kinds[first]:
            raise ValueError(
                f"The fits {first!r} and {other!r} have different kinds of index, so their rows "
                f"cannot be matched. {GIVE_AN_INDEX}"
            )
