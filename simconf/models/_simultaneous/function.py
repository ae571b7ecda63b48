"""`simultaneous`: check the options, and reduce the fit to what the results need."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..._checks import ALTERNATIVES, check_choice, check_flag, listing, warn
from ...adapters._read import read_fit
from ...inference._methods import METHODS
from ...inference._transforms import Exponential
from ...marginal._means import marginal_means
from ...marginal._predictions import predictions
from .results import SimultaneousResults


def simultaneous(
    fit: Any,
    contrasts: Any = None,
    *,
    factor: Any = None,
    by: Any = None,
    control: Any = None,
    at: Mapping[Any, Any] | None = None,
    newdata: Any = None,
    offset: Any = None,
    cov: Any = None,
    df: float | None = None,
    method: str = "max-t",
    alternative: str = "two-sided",
    value: Any = None,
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
        any that `register_adapter` has added; or bare estimates, with `cov`.
    contrasts : optional
        The rows: "means", "pairwise", "control", "sequential" or "grand_mean"; constraint text or
        a list of names; a matrix; a DataFrame with named columns; or
        ``{"label": {"level": weight}}``. They refer to the marginal means of `factor`, the rows of
        `newdata`, or else the coefficients. By default, those themselves.
    factor : str or list of str, optional
        The column whose marginal means to compare, or several for cell means. Other factors are
        averaged over with equal weights, and covariates are at their means.
    by : str or list of str, optional
        Apply `contrasts` within each level of these columns. All the rows are one family.
    control : optional
        The reference level of ``contrasts="control"``; the first by default.
    at : mapping, optional
        Values for covariates in place of their means, or the levels of a factor to use. Several
        values are averaged over, unless their column is `factor` or `by`.
    newdata : DataFrame, optional
        Estimate the linear predictor at each of these rows.
    offset : float, array_like or str, optional
        The offset of the rows of `newdata`, or its column; the log of an exposure is one.
        Required if the fit has an offset or exposure.
    cov : array_like, optional
        The covariance matrix of the coefficients, in place of the fit's.
    df : float, optional
        The degrees of freedom, in place of the fit's. Infinite by default for bare estimates.
    method : {"max-t", "scheffe", "bonferroni", "sidak"}
        Max-t uses the rows' correlations, and gives the shortest intervals. Scheffé's also covers
        every linear combination of the rows.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests and intervals look at.
    value : float, sequence or mapping, optional
        The null value of every row, or of each. Zero by default; one for ratios.
    ratio : bool
        Exponentiate, to get odds, rate or hazard ratios from a fit on a log or logit scale.
    alpha : float
        The error rate that the result's methods use when they are given none.

    Returns
    -------
    SimultaneousResults

    References
    ----------
    John, S. (1961). On the evaluation of the probability integral of the multivariate
    t-distribution. *Biometrika* 48.

    Examples
    --------
    >>> import simconf as sc
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.ols("breaks ~ wool * tension", sc.datasets.load_warpbreaks()).fit()
    >>> sc.simultaneous(fit, "pairwise", factor="tension").conf_int().round(2)
               0      1
    L - H   5.90  23.54
    M - H  -4.10  13.54
    M - L -18.82  -1.18
    """
    check_choice(method, "method", list(METHODS))
    check_choice(alternative, "alternative", ALTERNATIVES)
    if factor is not None and newdata is not None:
        raise ValueError("Pass factor= for marginal means or newdata= for predictions, not both.")
    if factor is None and (by is not None or at is not None):
        raise ValueError("by= and at= shape marginal means, and need factor=.")
    if newdata is None and offset is not None:
        raise ValueError("offset= belongs to the rows of newdata=, and needs it.")
    model, design = read_fit(fit, cov, df)
    if check_flag(ratio, "ratio") and model.exponentiated is None:
        raise ValueError(
            f"ratio=True needs a fit on a log or logit scale, but this {model.name} fit of "
            f"{model.response!r} has the {model.link} link. Refit with np.log(y) as the response "
            "or with a log link, or leave ratio out to get differences."
        )
    estimates = model.estimates._with(_transform=Exponential()) if ratio else model.estimates
    if factor is None and newdata is None:
        pass
    elif design is None:
        raise ValueError(
            "factor= and newdata= need a fitted model from statsmodels with one linear predictor. "
            f"With {model.name or 'bare estimates'}, contrasts refer to the coefficients: "
            f"{listing(model.names)}."
        )
    elif factor is not None:
        estimates = marginal_means(estimates, design(), factor, by, at)
    elif model.has_offset and offset is None:
        raise ValueError(
            "The fit has an offset or exposure, so predictions need one too: pass offset=, with "
            "np.log(exposure) for an exposure, or offset=0 for the rate at an exposure of 1."
        )
    else:
        if model.offset == "ignored" and offset is not None:
            warn(f"{model.name} ignored its offset, so offset= is ignored too, as by predict().")
            offset = None
        estimates = predictions(estimates, design(), newdata, offset)
    return SimultaneousResults(
        model, estimates, contrasts, control, value, method, alternative, alpha
    )
