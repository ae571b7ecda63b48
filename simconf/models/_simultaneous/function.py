"""`simultaneous`: check the options, and reduce the fit to what the results need."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import Any, cast, get_args

from numpy.typing import ArrayLike

from ..._checks import ALTERNATIVES, check_choice, check_flag, listing, warn
from ...adapters._design import Design
from ...adapters._registry import read_fit
from ...adapters._several import is_several, naming, require_fit
from ...adapters._statsmodels.response import Response, is_plain, read_response
from ...contrasts._interactions import contrast_request
from ...estimates._fitted import FittedModel
from ...estimates._transforms import Exponential
from ...estimates._vector import EstimateVector
from ...marginal._means import MeansRequest, means_and_slopes
from ...marginal._predictions import predictions
from ...marginal._scales import Scale, response_scale
from ...methods._methods import find_method
from ...typing import (
    Alternative,
    Columns,
    ContrastsLike,
    Control,
    Df,
    Fit,
    Frame,
    Method,
    ScaleName,
    Values,
    Weights,
)
from .results import SimultaneousResults
from .several import SeveralResults


def simultaneous(
    fit: Fit,
    contrasts: ContrastsLike | None = None,
    *,
    factor: Columns = None,
    by: Columns = None,
    control: Control = None,
    at: Mapping[Any, Any] | None = None,
    weights: Weights = "equal",
    slope: Hashable = None,
    interaction: bool = False,
    separate: bool = False,
    newdata: Frame | None = None,
    offset: ArrayLike | None = None,
    cov: Values | None = None,
    df: Df | None = None,
    cluster: Hashable | ArrayLike = None,
    method: Method = "max-t",
    alternative: Alternative = "two-sided",
    value: Values | None = None,
    scale: ScaleName = "link",
    ratio: bool = False,
    alpha: float = 0.05,
) -> SimultaneousResults:
    """Make intervals and tests that hold together, from a fitted model.

    Parameters
    ----------
    fit : results, Estimates, Series, mapping or array_like
        A statsmodels fit with one linear predictor, such as OLS, WLS, GLS, GLM, Logit, Poisson,
        NegativeBinomial, GEE, MixedLM, RLM or PHReg. For their coefficients alone: MNLogit,
        OrderedModel, zero-inflated and ARIMA fits; those of linearmodels, lifelines and pyfixest;
        any that `register_adapter` has added; or bare estimates, with `cov`. A mapping of linear,
        generalised and Cox fits makes one family of them all; their rows are matched by index.
    contrasts : optional
        The rows: "means", "pairwise", "control", "sequential", "grand_mean", "poly", "williams",
        "changepoint" or "best"; constraint text or a list of names; a matrix; a DataFrame with
        named columns; or ``{"label": {"level": weight}}``. They refer to the marginal means of
        `factor`, the rows of `newdata`, or else the coefficients. By default, those themselves.
    factor : str or list of str, optional
        The column whose marginal means to compare, or several for cell means. Other factors are
        averaged over, and covariates are at their means. Nesting is found from the data.
    by : str or list of str, optional
        Apply `contrasts` within each level of these columns. All the rows are one family, unless
        `separate` is set.
    control : optional
        The reference level of "control" or "williams"; the first by default. With `interaction`,
        it may be a mapping by factor.
    at : mapping, optional
        Values for covariates in place of their means, or the levels of a factor to use. Several
        values are averaged over, unless their column is `factor` or `by`.
    weights : {"equal", "proportional", "cells"} or mapping
        How other factors are averaged over: equally; by how often their combinations occur in
        all the rows, or in each mean's own; or as in ``{"column": {"level": weight}}``.
    slope : str, optional
        Estimate the slopes of the means in this covariate, at its mean or as `at` says.
    interaction : bool
        Take contrasts of contrasts. `contrasts` is then one family's name, or a list with the
        contrasts of each column of `factor`.
    separate : bool
        Make the rows of each level of `by` a family of their own.
    newdata : DataFrame, optional
        Estimate the linear predictor at each of these rows.
    offset : float, array_like or str, optional
        The offset of the means, or of the rows of `newdata`, or its column; the log of an exposure
        is one. If the fit has an offset, means take 0 by default, and predictions require it.
    cov : array_like, optional
        The covariance matrix of the coefficients, in place of the fit's.
    df : float, "kenward-roger" or "satterthwaite", optional
        The degrees of freedom, in place of the fit's. Infinite by default for bare estimates. The
        two names are for MixedLM, and give each row its own; the first also adjusts the covariance.
    cluster : str or array_like, optional
        The column that names each row's cluster, or those names. OLS, WLS and GLM fits then get the
        CR2 covariance, and each row Bell and McCaffrey's degrees of freedom.
    method : {"max-t", "scheffe", "bonferroni", "sidak", "none"}
        Max-t uses the rows' correlations, and gives the shortest intervals. Scheffé's also covers
        every linear combination of the rows. "none" makes no adjustment, and has no guarantee.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests and intervals look at.
    value : float, sequence or mapping, optional
        The null value of every row, or of each. Zero by default; one for ratios.
    scale : {"link", "response"}
        "response" undoes the link, and any log, square root or reciprocal of the response. Means
        go back with their limits, and contrasts are then of those means.
    ratio : bool
        Exponentiate, to get odds, rate or hazard ratios from a fit on a log or logit scale. With
        ``scale="response"``, give ratios of the means; for a linear model, by Fieller's method.
    alpha : float
        The error rate that the result's methods use when they are given none.

    Returns
    -------
    SimultaneousResults

    See Also
    --------
    SimultaneousResults : What it returns.
    UnequalVarianceMeans : For groups whose variances differ.
    power : The chances of a study that is still being planned.

    References
    ----------
    John, S. (1961). On the evaluation of the probability integral of the multivariate
    t-distribution. *Biometrika* 48.

    Hothorn, T., Bretz, F. and Westfall, P. (2008). Simultaneous inference in general parametric
    models. *Biometrical Journal* 50.

    Examples
    --------
    >>> import simconf as sc
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.ols("Y1 ~ Loc + Var", sc.datasets.load_immer()).fit()
    >>> sc.simultaneous(fit, "control", factor="Var").conf_int().round(1)
              0     1
    P - M -12.4  26.7
    S - M -20.1  19.0
    T - M   5.3  44.4
    V - M -18.7  20.4
    """
    find_method(method)
    check_choice(alternative, "alternative", ALTERNATIVES)
    check_choice(scale, "scale", get_args(ScaleName))
    if (factor is not None or slope is not None) and newdata is not None:
        raise ValueError(
            "Pass factor= or slope= for marginal means, or newdata= for predictions, not both."
        )
    is_marginal = factor is not None or slope is not None
    is_weighted = not (isinstance(weights, str) and weights == "equal")
    if (factor is None and by is not None) or (not is_marginal and (at is not None or is_weighted)):
        raise ValueError("by=, at= and weights= shape marginal means, and need factor=.")
    if offset is not None and newdata is None and not is_marginal:
        raise ValueError("offset= belongs to the rows of newdata= or factor=, and needs one.")
    if check_flag(separate, "separate") and by is None:
        raise ValueError("separate=True makes a family for each level of by=, and needs it.")
    if method == "scheffe" and cluster is not None:
        raise ValueError(
            "method='scheffe' covers every combination of the rows, and with cluster= the "
            "covariance matrix cannot be trusted in all of those at once. Use method='max-t'."
        )
    check_flag(ratio, "ratio")

    def reduced(fit: Any) -> tuple[FittedModel, Scale]:
        model, design = read_fit(fit, cov, df, cluster)
        estimates, slopes = _estimands(model, design, marginal, newdata, offset)
        if scale == "link" or (model.relative and ratio):
            shown = _link_scale(model, estimates if slopes is None else slopes, ratio)
        else:
            response = _response(fit, model, estimates.grid.kind != "coefficients")
            shown = response_scale(estimates, slopes, response, ratio)
        return model, dataclasses.replace(shown, offset=estimates.offset)

    marginal = {"factor": factor, "by": by, "at": at, "weights": weights, "slope": slope}
    options = (
        contrast_request(contrasts, interaction),
        control,
        value,
        method,
        alternative,
        alpha,
        separate,
    )
    if not is_several(fit):
        model, shown = reduced(fit)
        return SimultaneousResults(model, shown, *options)
    if cov is not None or separate:
        raise ValueError(
            "Several fits make one family and keep their own covariances, so they take neither "
            "cov= nor separate=True. Analyse each fit apart, or select one level with at=."
        )
    fits, parts = cast(Mapping[Any, Any], fit), {}
    for name, own in fits.items():
        with naming(name):
            require_fit(own)
            parts[name] = reduced(own)
    return SeveralResults(fits, parts, cluster, *options)


def _estimands(
    model: FittedModel,
    design: Callable[[], Design | None] | None,
    marginal: Mapping[str, Any],
    newdata: Any,
    offset: Any,
) -> tuple[EstimateVector, EstimateVector | None]:
    """Return the coefficients, marginal means or predictions; and any slopes of those means."""
    is_marginal = marginal["factor"] is not None or marginal["slope"] is not None
    if model.offset == "ignored" and offset is not None:
        warn(f"{model.name} ignored its offset, so offset= is ignored too, as by predict().")
        offset = None
    if not is_marginal and newdata is None:
        return model.estimates, None
    if design is None:
        raise ValueError(
            "factor=, slope= and newdata= need a fitted model from statsmodels with one linear "
            f"predictor. With {model.name or 'bare estimates'}, contrasts refer to the "
            f"coefficients: {listing(model.names)}."
        )
    if is_marginal:
        if (made := design()) is None:
            raise ValueError("factor= needs a fit made from a formula, as does slope=.")
        return means_and_slopes(model.estimates, made, MeansRequest(**marginal), offset)
    if model.has_offset and offset is None:
        raise ValueError(
            "The fit has an offset or exposure, so predictions need one too: pass offset=, with "
            "np.log(exposure) for an exposure, or offset=0 for the rate at an exposure of 1."
        )
    return predictions(model.estimates, design(), newdata, offset), None


def _link_scale(model: FittedModel, estimates: EstimateVector, ratio: bool) -> Scale:
    if ratio and model.exponentiated is None:
        raise ValueError(
            f"ratio=True alone needs a fit on a log or logit scale, but this {model.name} fit of "
            f"{model.response!r} has the {model.link} link. Add scale='response' for ratios of "
            "its means, or refit with np.log(y) as the response or with a log link."
        )
    if ratio:
        estimates = estimates.replace(transform=Exponential(model.log_base))
    return Scale(estimates, estimates)


def _response(fit: Any, model: FittedModel, has_means: bool) -> Response:
    if model.relative:
        raise ValueError("A Cox model has no means. For hazard ratios, pass ratio=True.")
    if has_means:
        return read_response(fit.model, model)
    if model.link == "as given" or (model.link == "identity" and is_plain(model)):
        return Response((), model.response or "Estimate", True, False)
    raise ValueError(
        "scale='response' transforms means back, and coefficients are not means. Pass factor= or "
        "newdata=; or, to exponentiate coefficients, ratio=True alone."
    )
