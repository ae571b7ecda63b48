"""A linear or generalised fit as the bootstrap reads it: as a sum over independent units."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array
from ...data._moments import triangular_factor
from ...estimates._covariance import DenseCovariance
from ...estimates._fitted import FittedModel
from .._builtin import BuiltInAdapter
from .._design import Design
from .._diagnostics.sandwich import ONE_CLUSTER, ONE_OBSERVATION_REASON
from .._options import FitOptions
from .adapter import StatsmodelsAdapter
from .kinds import kinds_of, require_data, unwrapped
from .observations import observation_labels, read_clusters
from .working_model import KINDS_WITH_WORKING_MODEL, WorkingModel, working_model


@dataclass(frozen=True)
class Units:
    """The independent units of a fit: its observations, or its clusters.

    Attributes
    ----------
    influence : (units, coefficients)
        A factor of the HC2 or CR2 covariance matrix.
    factors : DataFrame
        The factors, and covariates with two values, that are constant within each unit.
    unit_of_observation : ndarray
        The position of each observation's unit.
    sensitivity : (observations, coefficients)
        The change in the coefficients for a unit change in each observation's error.
    df_rule : callable
        Gives linear functions of the coefficients Bell and McCaffrey's degrees of freedom.
    """

    influence: Array
    factors: pd.DataFrame
    unit_of_observation: Array
    sensitivity: Array
    df_rule: Callable[[Array], Array]


def for_resampling(adapter: BuiltInAdapter) -> ResampledAdapter:
    """Return the adapter that the bootstrap needs in place of `adapter`, or refuse."""
    if not isinstance(adapter, StatsmodelsAdapter):
        raise ValueError(
            "The bootstrap resamples a fit's observations, so it needs the fit itself: one of "
            f"statsmodels' {KINDS_WITH_WORKING_MODEL}, not {type(adapter.fit).__name__}. For "
            "resamples that you draw yourself, of any statistic, pass sc.Draws."
        )
    if adapter.options.cov is not None or adapter.options.df is not None:
        raise ValueError(
            "The bootstrap computes its own standard errors and critical value, so leave out cov= "
            "and df=. For observations that are not independent, pass cluster=."
        )
    return ResampledAdapter(adapter.fit, adapter.options)


class ResampledAdapter(StatsmodelsAdapter):
    """Gives a fit the CR2 covariance, which is HC2 if each observation is a cluster of its own."""

    @functools.cached_property
    def _clusters(self) -> Any:
        if self.options.cluster is None:
            return np.arange(len(self.fit.model.exog))
        return self.options.cluster

    @functools.cached_property
    def _robust(self) -> FittedModel:
        """The fit as `cluster=` reads it, whose covariance factor has a column for each unit."""
        self._require_resamplable()
        return StatsmodelsAdapter(self.fit, FitOptions(cluster=self._clusters)).model

    def _working_model(self, params: Array) -> WorkingModel | None:
        return working_model(self.fit, self._estimable_part, params)

    def _require_resamplable(self) -> None:
        model = self.fit.model
        require_data(model)
        params = np.asarray(unwrapped(self.fit).params)[: model.exog.shape[1]]
        if self._working_model(params) is None:
            raise ValueError(
                f"The bootstrap is for unconstrained {KINDS_WITH_WORKING_MODEL} fits, not this "
                f"{type(model).__name__}. For grouped data, fit one of those and pass cluster=; or "
                "refit on resamples yourself, and pass the estimates as sc.Draws."
            )
        if self.options.cluster is not None:
            return
        if str(getattr(self.fit, "cov_type", "")).lower().startswith(("cluster", "hac")):
            raise ValueError(
                f"The fit's cov_type={self.fit.cov_type!r} says that its observations are not "
                "independent, so they cannot be resampled one by one. Pass cluster=."
            )
        if "GLM" in kinds_of(model) and not np.isin(model.freq_weights, (0, 1)).all():
            raise ValueError(
                "With freq_weights a row stands for several observations, which the bootstrap "
                "cannot draw apart. Refit with each row repeated, as by "
                "data.loc[data.index.repeat(data['weight'])]."
            )

    def describe(self) -> FittedModel:
        robust = self._robust
        estimates = robust.estimates
        compact_factor = triangular_factor(estimates.covariance.factor().T).T
        estimates = estimates.replace(
            covariance=DenseCovariance(compact_factor),
            df=float(self.fit.model.df_resid),
            df_rule=None,
        )
        if self.options.cluster is not None:
            assumption = "independent clusters, and enough of them to represent the population"
            return dataclasses.replace(robust, estimates=estimates, assumption=assumption)

        null_spaces = [
            dataclasses.replace(space, reason=ONE_OBSERVATION_REASON)
            if space.remark == ONE_CLUSTER
            else space
            for space in estimates.null_spaces
        ]
        return dataclasses.replace(
            robust,
            estimates=estimates.replace(null_spaces=tuple(null_spaces), is_cluster_robust=False),
            cov_type="HC2",
            assumption="independent observations, and enough of them to represent the population",
        )

    @functools.cached_property
    def _design(self) -> Design | None:
        return super().design()

    def design(self) -> Design | None:
        return self._design

    def influence(self) -> pd.DataFrame:
        """Return the influence of each unit, under the label by which several fits are matched."""
        model = self.fit.model
        is_used = self._estimable_part.is_used
        if not len(self._estimable_part.columns):
            raise ValueError("None of its coefficients can be estimated. Leave it out.")
        if self.options.cluster is None:
            labels = observation_labels(model)[is_used]
        else:
            _, labels = read_clusters(model, self.options.cluster, is_used)
        return pd.DataFrame(self._robust.estimates.covariance.factor().T, labels, self.model.names)

    def units(self) -> Units:
        """Return all that the bootstrap needs of the fit's data."""
        part = self._estimable_part
        robust = self._robust.estimates
        problem = self._working_model(robust.coefficients)
        if robust.df_rule is None or problem is None:
            raise ValueError("None of the fit's coefficients can be estimated, or so resampled.")
        unit_of_observation, _ = read_clusters(self.fit.model, self._clusters, part.is_used)

        # With W^(1/2) X = Q R, the coefficients move by inv(R) Q' W^(1/2) times the errors.
        sqrt_weights = 1.0 if problem.weights is None else np.sqrt(problem.weights)[:, None]
        q, r = np.linalg.qr(problem.design * sqrt_weights)
        sensitivity = part.pad(np.linalg.solve(r, (q * sqrt_weights).T)).T

        predictors = self._discrete_predictors()[part.is_used]
        first_observations = np.unique(unit_of_observation, return_index=True)[1]
        by_unit = predictors.iloc[first_observations].reset_index(drop=True)
        as_in_unit = by_unit.iloc[unit_of_observation].reset_index(drop=True)
        is_constant = (as_in_unit == predictors.reset_index(drop=True)).all()
        return Units(
            robust.covariance.factor().T,
            by_unit.loc[:, is_constant.to_numpy(dtype=bool)],
            unit_of_observation,
            sensitivity,
            robust.df_rule,
        )

    def _discrete_predictors(self) -> pd.DataFrame:
        """Return the fit's factors, and those of its covariates that have just two values."""
        model = self.fit.model
        try:
            design = self.design()
        except ValueError:  # the formula cannot be evaluated anew, but its own columns will do
            design = None
        columns: dict[Any, Any] = {}
        if design is None:
            covariates = dict(zip(self.model.names, model.exog.T, strict=True))
        else:
            covariates = {}
            for name, column in design.columns.items():
                if column.levels is None:
                    covariates[name] = column.numbers()
                else:
                    columns[name] = np.fromiter(column.levels, dtype=object)[column.codes]
        for name, values in covariates.items():
            is_extreme = (values == values.min()) | (values == values.max())
            if is_extreme.all() and np.ptp(values) > 0:
                columns[name] = values
        return pd.DataFrame(columns, index=pd.RangeIndex(len(model.exog)))
