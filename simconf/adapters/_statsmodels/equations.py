"""Fits with several equations, and time series: their coefficients alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...estimates._fitted import FittedModel, exponentiated
from ...estimates._vector import EstimateVector
from .._coefficients import coefficient_estimates, coefficient_names, is_diverging
from .._diagnostics.covariance import generalised_inverse, unusable_covariance
from .._diagnostics.problems import Problem
from .._diagnostics.row_space import RowSpace, row_space
from .._diagnostics.separation import Inequalities, sample_is_sound, separated_rows
from .coefficients import degrees_of_freedom
from .convergence import has_converged, is_penalised
from .kinds import kinds_of, unwrapped
from .observations import count_dropped


class _Equations(NamedTuple):
    names: list[Any]
    build: Callable[[Any], Inequalities]  # for some of the rows
    link: str
    exponentiated: tuple[str, str] | None
    notes: tuple[str, ...] = ()
    jacobian: Array | None = None  # of the parameters, if `build` is in other coordinates


def _multinomial(fit: Any) -> _Equations:
    model, outcomes = fit.model, list(fit.model._ynames_map.values())
    chosen, unit = np.asarray(model.endog, dtype=int), np.eye(len(outcomes))[:, 1:]

    def build(some: Any) -> Inequalities:  # the outcome seen outruns each of the others
        x, y = model.exog[some], chosen[some]
        row, other = np.nonzero(y[:, None] != np.arange(len(unit)))
        rows = (unit[y[row]] - unit[other])[:, :, None] * x[row, None, :]
        rows = rows.reshape(len(row), unit.shape[1] * x.shape[1])
        return Inequalities(rows, rows[:0])

    names = coefficient_names([(y, x) for y in outcomes[1:] for x in model.exog_names])
    note = f"Each equation compares its outcome with {outcomes[0]}."
    return _Equations(names, build, "logit", ("relative risks", "relative risk ratios"), (note,))


def _ordered(fit: Any) -> _Equations:
    model, p = fit.model, fit.model.exog.shape[1]
    chosen, unit = np.asarray(model.endog, dtype=int), np.eye(model.k_levels - 1)

    def build(some: Any) -> Inequalities:  # the predictor moves away from both its thresholds
        x, y = model.exog[some], chosen[some]
        above, below = y > 0, y < len(unit)
        rows = np.block([[x[above], -unit[y[above] - 1]], [-x[below], unit[y[below]]]])
        return Inequalities(rows, rows[:0])

    jacobian = np.eye(p + len(unit))
    steps = np.exp(np.asarray(fit.params)[p + 1 :])
    jacobian[p + 1 :, p:] = np.diff(unit, axis=0) / np.maximum(steps, 1e-300)[:, None]
    link = {"logistic": "logit", "norm": "probit"}.get(model.distr.name, "link")
    note = "Thresholds after the first are the logarithms of their steps, as in statsmodels."
    names = list(model.exog_names)
    return _Equations(names, build, link, exponentiated(link, ""), (note,), jacobian)


def _inflated(fit: Any) -> _Equations:
    model = fit.model
    z, x, zero = np.asarray(model.exog_infl), model.exog, model.endog == 0

    def build(some: Any) -> Inequalities:
        inflation = np.hstack([z[some], 0 * x[some]]) * np.where(zero[some], 1, -1)[:, None]
        counts = np.hstack([0 * z[some], x[some]])
        return Inequalities(np.vstack([inflation, -counts[zero[some]]]), counts[~zero[some]])

    names = list(model.exog_names[: z.shape[1] + x.shape[1]])
    what = ("rates", "rate ratios, or in the inflation odds ratios")
    note = f"The coefficients of the inflation are on the {model.inflation} scale."
    return _Equations(names, build, "log", what if model.inflation == "logit" else None, (note,))


_READERS = {"MNLogit": _multinomial, "OrderedModel": _ordered, "GenericZeroInflated": _inflated}


def has_equations(model: Any) -> bool:
    """Tell the models that `read_equations` reads."""
    return bool(kinds_of(model) & {*_READERS, "SARIMAX", "AutoReg"})


def read_equations(fit: Any, cov: Any, df: float | None) -> FittedModel:
    """Read a fit's coefficients, leaving out variance and dispersion parameters."""
    model, df = fit.model, degrees_of_freedom(fit) if df is None else df
    if type(fit).__name__.startswith("L1") and cov is None:
        raise unusable_covariance("penalised fits have none")
    kind = next(iter(kinds_of(model) & set(_READERS)), None)
    response = str(model.data.ynames if kind != "MNLogit" else _outcome_name(model))
    if kind is None:
        estimates, link, notes = _series(fit, cov, df), "identity", tuple[str, ...]()
        what = exponentiated(link, response)
    else:
        equations = _READERS[kind](fit)
        estimates, (link, what, notes) = _estimates(fit, equations, cov, df), equations[2:5]
    formula = getattr(model, "formula", None)
    return FittedModel(
        estimates,
        type(model).__name__,
        cov_type=getattr(fit, "cov_type", None) if cov is None else "supplied",
        formula=formula if isinstance(formula, str) else None,
        response=response,
        link=link,
        exponentiated=what,
        nobs=int(fit.nobs),
        n_dropped=count_dropped(model) if kind else 0,
        has_intercept=kind is not None or bool({"const", "intercept"} & set(estimates.labels)),
        notes=notes,
    )


def _outcome_name(model: Any) -> Any:
    names = model.data.ynames
    return names if isinstance(names, str) else str(names[0]).split("[")[0]


def _spaces(equations: _Equations, size: int) -> tuple[RowSpace, RowSpace | None]:
    """Return what the rows determine; and what they keep finite, if some are separated."""
    width = len(equations.names)
    if sample_is_sound(equations.build, np.zeros(size, dtype=bool), width):
        return RowSpace(np.zeros((width, 0)), np.ones(width)), None
    system = equations.build(slice(None))
    if equations.jacobian is not None:
        system = Inequalities(*(np.linalg.solve(equations.jacobian.T, x.T).T for x in system))
    lost = separated_rows(system)
    finite = row_space(np.vstack([system.greater[~lost], system.equal])) if lost.any() else None
    return row_space(np.vstack(system)), finite


def _estimates(fit: Any, equations: _Equations, cov: Any, df: float) -> EstimateVector:
    inner, model = unwrapped(fit), fit.model
    params, (space, finite) = np.ravel(inner.params, "F"), _spaces(equations, len(model.endog))
    null, faults = (finite or space).null_vectors, [Problem.PENALISED] * is_penalised(fit)
    if not null.size:
        faults += [Problem.NOT_CONVERGED] * (not has_converged(fit))
        own = _own_cov(inner) if cov is None else np.zeros((len(params), len(params)))
    elif null.shape[1] == len(equations.names):  # every row is a gap, whatever these are
        params, own = np.zeros(len(params)), np.eye(len(params))
    else:  # the optimiser's word and the fit's covariance are void, but not the information
        with np.errstate(all="ignore"):
            own, score = generalised_inverse(-model.hessian(params), null), model.score(params)
        faults += [Problem.NOT_CONVERGED] * (not np.ravel(score) @ own @ np.ravel(score) < 0.01)
        if cov is None and getattr(fit, "cov_type", "nonrobust") != "nonrobust":
            faults.append(Problem.INFINITE if finite else Problem.REDUNDANT_COLUMNS)
    if not (null.size or faults) and cov is None and "GenericZeroInflated" in kinds_of(model):
        z = np.asarray(model.exog_infl)  # with no excess of zeros, their odds go to nothing
        steps = inner.normalized_cov_params[: z.shape[1]]
        faults += [Problem.ON_BOUNDARY] * is_diverging(z, steps, model.score(params))
    gaps = space.null_spaces(finite)
    return coefficient_estimates(equations.names, params, lambda: own, cov, df, faults, gaps)


def _own_cov(fit: Any) -> Array:
    try:
        return np.asarray(fit.cov_params(), dtype=float)
    except ValueError:
        raise unusable_covariance("statsmodels did not compute one") from None


def _series(fit: Any, cov: Any, df: float) -> EstimateVector:
    inner = unwrapped(fit)
    every = list(fit.model.param_names if hasattr(inner, "maroots") else fit.model.exog_names)
    unwanted = {"sigma2", "var.measurement_error", *getattr(inner, "fixed_params", ())}
    order = sorted(range(len(every)), key=lambda i: every[i] in unwanted)
    names = [name for name in every if name not in unwanted]
    if not names:
        raise ValueError("The fit has no coefficients, only a variance.")
    roots = np.r_[inner.arroots, inner.maroots] if hasattr(inner, "maroots") else inner.roots
    faults = [Problem.NOT_CONVERGED] * (not has_converged(fit))
    faults += [Problem.ON_BOUNDARY] * bool((np.abs(roots) < 1.001).any())
    if cov is not None and not hasattr(cov, "columns") and np.shape(cov) == (len(every),) * 2:
        cov = np.asarray(cov)[np.ix_(order, order)]
    params = np.asarray(inner.params)[order]
    return coefficient_estimates(
        names, params, lambda: _own_cov(inner)[np.ix_(order, order)], cov, df, faults
    )
