"""The adapter for statsmodels fits with several equations: their coefficients alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array, warn
from ...estimates._fitted import FittedModel
from ...estimates._vector import EstimateVector
from .._builtin import BuiltInAdapter
from .._coefficients import coefficient_estimates, coefficient_names, is_diverging
from .._diagnostics.covariance import generalised_inverse, unusable_covariance
from .._diagnostics.problems import MAX_NEWTON_DECREMENT, Problem
from .._diagnostics.row_space import RowSpace, row_space
from .._diagnostics.separation import Inequalities, sample_is_sound, separated_rows
from .._links import exponentiated
from .coefficients import degrees_of_freedom
from .convergence import has_converged, is_penalised
from .covariance import cov_params
from .kinds import kinds_of, require_data, unwrapped
from .observations import count_dropped
from .robust import few_clusters_of


@dataclass(frozen=True)
class _Equations:
    """What differs between the kinds of fit.

    Attributes
    ----------
    names : list
        Those of the coefficients.
    inequalities : callable
        For a subset of the observations, the conditions under which a change of the coefficients
        lowers none of their likelihoods. A solution other than zero is separation.
    link, exponentiated, note
        As in `FittedModel`.
    jacobian : ndarray, optional
        If `inequalities` use other coordinates, the derivatives of the fit's parameters by those.
    """

    names: list[Any]
    inequalities: Callable[[Any], Inequalities]
    link: str
    exponentiated: tuple[str, str] | None
    note: str
    jacobian: Array | None = None


def _multinomial(fit: Any) -> _Equations:
    """MNLogit has an equation for each outcome but the first."""
    model = fit.model
    outcomes = list(model._ynames_map.values())  # statsmodels has no public list of them
    observed = np.asarray(model.endog, dtype=int)
    indicators = np.eye(len(outcomes))[:, 1:]  # the first outcome has no equation

    def inequalities(subset: Any) -> Inequalities:
        """The predictor of the observed outcome gains on that of each other one."""
        x = model.exog[subset]
        y = observed[subset]
        observation, other = np.nonzero(y[:, None] != np.arange(len(outcomes)))
        signs = indicators[y[observation]] - indicators[other]
        gains = signs[:, :, None] * x[observation, None, :]
        gains = gains.reshape(len(observation), indicators.shape[1] * x.shape[1])
        return Inequalities(gains, gains[:0])

    return _Equations(
        coefficient_names([(y, x) for y in outcomes[1:] for x in model.exog_names]),
        inequalities,
        "logit",
        ("relative risks", "relative risk ratios"),
        f"Each equation compares its outcome with {outcomes[0]}.",
    )


def _ordered(fit: Any) -> _Equations:
    """OrderedModel has one set of slopes, and then its thresholds."""
    model = fit.model
    p = model.exog.shape[1]
    observed = np.asarray(model.endog, dtype=int)
    thresholds = np.eye(model.k_levels - 1)

    def inequalities(subset: Any) -> Inequalities:
        """The predictor moves away from the thresholds on both sides of the observed category."""
        x = model.exog[subset]
        y = observed[subset]
        has_lower = y > 0
        has_upper = y < len(thresholds)
        above_lower = np.hstack([x[has_lower], -thresholds[y[has_lower] - 1]])
        below_upper = np.hstack([-x[has_upper], thresholds[y[has_upper]]])
        gains = np.vstack([above_lower, below_upper])
        return Inequalities(gains, gains[:0])

    steps = np.exp(np.asarray(fit.params)[p + 1 :])
    jacobian = np.eye(p + len(thresholds))
    jacobian[p + 1 :, p:] = np.diff(thresholds, axis=0) / np.maximum(steps, 1e-300)[:, None]
    link = {"logistic": "logit", "norm": "probit"}.get(model.distr.name, "link")
    note = "Thresholds after the first are the logarithms of their steps, as in statsmodels."
    names = list(model.exog_names)
    return _Equations(names, inequalities, link, exponentiated(link, ""), note, jacobian)


def _zero_inflated(fit: Any) -> _Equations:
    """A zero-inflated model has the coefficients of the inflation, and then those of the rate."""
    model = fit.model
    z = np.asarray(model.exog_infl)
    x = model.exog

    def inequalities(subset: Any) -> Inequalities:
        """The inflation rises only at zeros. The rate falls at zeros, and is fixed elsewhere."""
        is_zero = model.endog[subset] == 0
        inflation = np.hstack([z[subset], np.zeros_like(x[subset])])
        rate = np.hstack([np.zeros_like(z[subset]), x[subset]])
        signed_inflation = inflation * np.where(is_zero, 1, -1)[:, None]
        return Inequalities(np.vstack([signed_inflation, -rate[is_zero]]), rate[~is_zero])

    ratios = ("rates", "rate ratios, or in the inflation odds ratios")
    return _Equations(
        list(model.exog_names[: z.shape[1] + x.shape[1]]),
        inequalities,
        "log",
        ratios if model.inflation == "logit" else None,
        f"The coefficients of the inflation are on the {model.inflation} scale.",
    )


_KINDS = {"MNLogit": _multinomial, "OrderedModel": _ordered, "GenericZeroInflated": _zero_inflated}


def has_equations(model: Any) -> bool:
    """Tell the models that `EquationsAdapter` reads."""
    return bool(kinds_of(model) & _KINDS.keys())


class EquationsAdapter(BuiltInAdapter):
    """Reads multinomial, ordered and zero-inflated fits, leaving out any dispersion parameter."""

    def describe(self) -> FittedModel:
        fit = self.fit
        model = fit.model
        require_data(model)
        if type(fit).__name__.startswith("L1") and self.options.cov is None:
            raise unusable_covariance("penalised fits have none")
        (kind,) = kinds_of(model) & _KINDS.keys()
        equations = _KINDS[kind](fit)

        response = model.data.ynames
        if kind == "MNLogit" and not isinstance(response, str):  # a column for each outcome
            response = str(response[0]).split("[")[0]
        formula = getattr(model, "formula", None)
        findings = few_clusters_of(fit) if self.options.cov is None else ()
        for finding in findings:
            warn(finding)
        return FittedModel(
            self._estimates(equations),
            type(model).__name__,
            cov_type=self.options.cov_type(getattr(fit, "cov_type", None)),
            formula=formula if isinstance(formula, str) else None,
            response=str(response),
            link=equations.link,
            exponentiated=equations.exponentiated,
            nobs=int(fit.nobs),
            n_dropped=count_dropped(model),
            has_intercept=True,
            notes=(equations.note, *findings),
            findings=findings,
        )

    def _estimates(self, equations: _Equations) -> EstimateVector:
        """These fits are not repeated. Under separation their covariance is computed afresh."""
        fit = self.fit
        params = np.ravel(unwrapped(fit).params, "F")
        space, finite_space = _row_spaces(equations, len(fit.model.endog))
        null_vectors = (finite_space or space).null_vectors
        is_supplied = self.options.cov is not None
        problems = [Problem.PENALISED] if is_penalised(fit) else []

        if not null_vectors.size:
            cov = None if is_supplied else cov_params(fit)
            if not has_converged(fit):
                problems.append(Problem.NOT_CONVERGED)
            if not problems and not is_supplied and _has_no_excess_zeros(fit, params):
                problems.append(Problem.ON_BOUNDARY)
        elif null_vectors.shape[1] == len(equations.names):  # nothing is estimable, so any will do
            params = np.zeros(len(params))
            cov = np.eye(len(params))
        else:  # the optimiser's report and the fit's covariance are void, but not the information
            with np.errstate(all="ignore"):
                cov = generalised_inverse(-fit.model.hessian(params), null_vectors)
                score = np.ravel(fit.model.score(params))
            if not score @ cov @ score < MAX_NEWTON_DECREMENT:
                problems.append(Problem.NOT_CONVERGED)
            if not is_supplied and getattr(fit, "cov_type", "nonrobust") != "nonrobust":
                problems.append(Problem.INFINITE if finite_space else Problem.REDUNDANT_COLUMNS)

        df = self.options.df or degrees_of_freedom(fit)
        null_spaces = space.null_spaces(finite_space)
        return coefficient_estimates(
            equations.names, params, lambda: cov, self.options.cov, df, problems, null_spaces
        )


def _row_spaces(equations: _Equations, n: int) -> tuple[RowSpace, RowSpace | None]:
    """Return what the observations determine; and what they keep finite, if some are separated."""
    p = len(equations.names)
    if sample_is_sound(equations.inequalities, np.zeros(n, dtype=bool), p):
        return RowSpace(np.zeros((p, 0)), np.ones(p)), None
    system = equations.inequalities(slice(None))
    if equations.jacobian is not None:
        system = Inequalities(*(np.linalg.solve(equations.jacobian.T, rows.T).T for rows in system))
    space = row_space(np.vstack(system))
    is_separated = separated_rows(system)
    if not is_separated.any():
        return space, None
    return space, row_space(np.vstack([system.greater[~is_separated], system.equal]))


def _has_no_excess_zeros(fit: Any, params: Array) -> bool:
    """Tell a zero-inflated fit in which the odds of an excess zero are on their way to nothing."""
    if "GenericZeroInflated" not in kinds_of(fit.model):
        return False
    z = np.asarray(fit.model.exog_infl)
    cov_of_inflation = unwrapped(fit).normalized_cov_params[: z.shape[1]]
    return is_diverging(z, cov_of_inflation, fit.model.score(params))
