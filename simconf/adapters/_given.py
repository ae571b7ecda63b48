"""The adapters for estimates that come with no fit: bare numbers, and `Estimates`."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from ..estimates._covariance import DenseCovariance
from ..estimates._estimands import Estimands
from ..estimates._estimates import read_estimates, unwrap
from ..estimates._fitted import FittedModel
from ..estimates._vector import EstimateVector
from ._builtin import BuiltInAdapter
from ._coefficients import coefficient_names
from ._diagnostics.covariance import factor_supplied
from ._diagnostics.dispersion import OVERDISPERSION
from ._diagnostics.sandwich import ONE_CLUSTER
from ._options import FitOptions


class BareAdapter(BuiltInAdapter):
    """Reads a Series, mapping, array or table of estimates, with the call's `cov=` and `df=`."""

    def describe(self) -> FittedModel:
        params = self.fit
        cov = self.options.cov
        if cov is None:
            raise ValueError("Bare estimates need their covariance matrix: pass cov=, and df=.")
        if isinstance(params, pd.DataFrame):
            params, cov = _stack_equations(params, cov)
        elif isinstance(params, np.ndarray) and params.ndim == 2 and len(cov) == params.size:
            params = params.ravel("F")
        return FittedModel(read_estimates(params, cov, self.options.df or math.inf))


def _stack_equations(table: pd.DataFrame, cov: Any) -> tuple[pd.Series, Any]:
    """Put equations end to end, as MNLogit does in its covariance, which alone has their names."""
    pairs = [(equation, name) for equation in table.columns for name in table.index]
    if isinstance(cov, pd.DataFrame) and cov.index.nlevels == 2:
        is_numbered = table.columns.tolist() == list(range(table.shape[1]))
        if is_numbered and cov.index.get_level_values(1).tolist() == [name for _, name in pairs]:
            pairs = cov.index.tolist()
        index = coefficient_names(cov.index.tolist())
        cov = pd.DataFrame(cov.to_numpy(), index, coefficient_names(cov.columns.tolist()))
    names = table.index if table.shape[1] == 1 else coefficient_names(pairs)
    return pd.Series(table.to_numpy().ravel("F"), names), cov


class EstimatesAdapter(BuiltInAdapter):
    """Reads `Estimates`, which remember what they are of and which fit they came from."""

    is_direct = False

    def describe(self) -> FittedModel:
        return self.coefficients().model

    def coefficients(self) -> Estimands:
        return with_options(unwrap(self.fit), self.options)

    def no_design_error(self) -> ValueError:
        if self.model.name is None:
            return super().no_design_error()
        return ValueError(
            "factor=, slope= and newdata= need a fitted model, and Estimates hold none of its "
            "data. Pass the fit itself, here or to marginal_means()."
        )


def with_options(estimands: Estimands, options: FitOptions) -> Estimands:
    """Put the call's `cov=` and `df=` in place of those that some estimates have."""
    estimates = estimands.estimates
    model = estimands.model
    if options.cov is not None:
        if estimates.weights is not None:
            raise ValueError(
                f"cov= cannot replace the covariance of {estimates.grid.kind}. Give that of the "
                "coefficients to marginal_means()."
            )
        if estimates.df_rule and options.df is None:
            raise ValueError("These estimates' df belong to their own covariance. Pass df= too.")
        covariance = DenseCovariance(factor_supplied(options.cov, estimates.labels.tolist()).factor)
        estimates = _with_covariance(estimates, covariance)
        notes = tuple(note for note in model.notes if note not in model.findings)
        model = dataclasses.replace(model, cov_type="supplied", notes=notes, findings=())
        if estimands.estimates is model.estimates:
            model = dataclasses.replace(model, estimates=estimates)
    if estimates.df_rule and options.df is not None:
        model = dataclasses.replace(model, assumption=None)
    means = None if estimands.means is None else _with_df(estimands.means, options.df)
    return Estimands(_with_df(estimates, options.df), model, estimands.response, means)


def _with_covariance(estimates: EstimateVector, covariance: DenseCovariance) -> EstimateVector:
    """Replace the covariance, and forget what was wrong with the old one alone."""
    return estimates.replace(
        covariance=covariance,
        exact=False,
        is_cluster_robust=False,
        null_spaces=tuple(space for space in estimates.null_spaces if space.remark != ONE_CLUSTER),
        warnings=tuple(text for text in estimates.warnings if not text.startswith(OVERDISPERSION)),
    )


def _with_df(estimates: EstimateVector, df: float | None) -> EstimateVector:
    if df is None or df == estimates.df:
        return estimates
    return estimates.replace(df=df, df_rule=None, exact=False)
