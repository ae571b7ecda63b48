"""`marginal_means`: the step between a fit and its intervals, for the user to see."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..adapters._options import read_fit_options
from ..adapters._registry import find_adapter, is_mapping_of_fits
from ..estimates._estimates import Estimates, wrap
from ..typing import Columns, Df, Fit, Values, Weights
from ._estimands import find_estimands
from ._means import MeansRequest


def marginal_means(
    fit: Fit,
    factor: Columns = None,
    *,
    by: Columns = None,
    at: Mapping[Any, Any] | None = None,
    weights: Weights = "equal",
    slope: Hashable = None,
    offset: ArrayLike | None = None,
    cov: Values | None = None,
    df: Df | None = None,
    cluster: Hashable | ArrayLike = None,
) -> Estimates:
    """Estimate a fit's marginal means, or their slopes, on the scale of its linear predictor.

    The result remembers its fit's link and its own layout. So `simultaneous` of it, with any
    `scale` or `ratio`, gives the same table as `simultaneous` of the fit with these arguments.

    Parameters
    ----------
    fit : results
        A statsmodels fit with one linear predictor, made from a formula; or any fit whose
        `Adapter` has ``data`` and ``design_rows``. A Cox model has no intercept, so only
        differences of its means have a meaning.
    factor : str or list of str
        The column whose levels to estimate, or several for cell means. Other factors are averaged
        over, and covariates are at their means. It may be left out with `slope`.
    by : str or list of str, optional
        Estimate them within each level of these columns. Contrasts are then made within each.
    at : mapping, optional
        Values for covariates in place of their means, or the levels of a factor to use. Several
        values are averaged over, unless their column is `factor` or `by`.
    weights : {"equal", "proportional", "cells"} or mapping
        How other factors are averaged over: equally; by how often their combinations occur in
        all the data, or in each mean's own; or as in ``{"column": {"level": weight}}``.
    slope : str, optional
        Estimate the slopes of the means in this covariate, at its mean or as `at` says.
    offset : float or array_like, optional
        The offset of the means, 0 by default; the log of an exposure is one.
    cov : array_like, optional
        The covariance matrix of the coefficients, in place of the fit's.
    df : float, "kenward-roger" or "satterthwaite", optional
        The degrees of freedom, in place of the fit's. The two names are for MixedLM, and give each
        contrast its own; the first also adjusts the covariance.
    cluster : str or array_like, optional
        The column that names each observation's cluster, or those names. OLS, WLS and GLM fits then
        get the CR2 covariance, and each contrast Bell and McCaffrey's degrees of freedom.

    Returns
    -------
    Estimates

    See Also
    --------
    simultaneous : Intervals and tests from them.
    Estimates.apply : Any smooth function of them.
    as_estimates : The coefficients of a fit, in the same form.

    References
    ----------
    Searle, S. R., Speed, F. M. and Milliken, G. A. (1980). Population marginal means in the linear
    model: an alternative to least squares means. *The American Statistician* 34.

    Examples
    --------
    >>> import simconf as sc
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.ols("breaks ~ wool * tension", sc.datasets.load_warpbreaks()).fit()
    >>> means = sc.marginal_means(fit, "tension")
    >>> means.params.round(1).to_dict()
    {'H': 21.7, 'L': 36.4, 'M': 26.4}
    >>> sc.simultaneous(means, "pairwise").conf_int().round(1)
              0     1
    L - H   5.9  23.5
    M - H  -4.1  13.5
    M - L -18.8  -1.2
    """
    request = MeansRequest(factor, by, at, weights, slope)
    if not request.is_made:
        raise ValueError(
            "marginal_means() needs the column whose levels to estimate, as factor=, or a "
            "covariate as slope=. For the coefficients, use as_estimates()."
        )
    request.check()
    if is_mapping_of_fits(fit):
        raise TypeError(
            "marginal_means() takes one fit. For one family over several, pass their mapping to "
            "simultaneous(), with factor=."
        )
    adapter = find_adapter(fit, read_fit_options(cov, df, cluster))
    return wrap(find_estimands(adapter, request, None, offset))
