"""`simultaneous`: check the options, and reduce the fit to what the results need."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, get_args

from numpy.typing import ArrayLike

from ..._checks import ALTERNATIVES, check_alpha, check_choice, check_flag
from ...adapters._builtin import BuiltInAdapter
from ...adapters._options import FitOptions, read_fit_options
from ...adapters._registry import find_adapter, is_mapping_of_fits
from ...adapters._several import adapter_of_one, naming_the_fit
from ...adapters._statsmodels.resampled import for_resampling
from ...contrasts._interactions import contrast_request
from ...estimates._draws import Draws
from ...marginal._arguments import columns_named
from ...marginal._estimands import check_estimand_arguments, find_estimands
from ...marginal._means import MeansRequest
from ...marginal._scales import on_scale
from ...methods._methods import find_method
from ...methods.resampling._empirical import require_enough_resamples
from ...methods.resampling._max_t import BootstrapMethod
from ...methods.resampling._options import as_bootstrap
from ...methods.resampling._resampler import Resampler
from ...typing import (
    Alternative,
    Columns,
    ContrastsLike,
    Control,
    Df,
    Fit,
    Frame,
    Method,
    Resampling,
    ScaleName,
    Values,
    Weights,
)
from .draws import DrawsResults, draws_procedure, refuse_options_of_fits
from .procedure import Procedure
from .results import SimultaneousResults
from .several import join_fits
from .strata import stratified_sample
from .subject import OneFit, Subject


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
    method: Method | Resampling = "max-t",
    alternative: Alternative = "two-sided",
    value: Values | None = None,
    scale: ScaleName = "link",
    ratio: bool = False,
    alpha: float = 0.05,
) -> SimultaneousResults:
    """Make intervals and tests that hold together, from a fitted model.

    Parameters
    ----------
    fit : results, Estimates, Draws, Series, mapping or array_like
        A statsmodels fit with one linear predictor, such as OLS, WLS, GLS, GLM, Logit, Poisson,
        NegativeBinomial, GEE, MixedLM, RLM or PHReg. For their coefficients alone: MNLogit,
        OrderedModel, zero-inflated and ARIMA fits; those of linearmodels, lifelines and pyfixest;
        or bare estimates, with `cov`. Also `Estimates`, such as those of `marginal_means`, and any
        fit that `register_adapter` has added. A mapping of linear, generalised and Cox fits makes
        one family of them all; their observations are matched by index. `Draws` are your own
        bootstrap or posterior draws, whose intervals are joint quantiles.
    contrasts : optional
        One of "means", "pairwise", "control", "sequential", "grand_mean", "poly", "williams",
        "changepoint" and "best"; constraint text or a list of names; a matrix; a DataFrame with
        named columns; or ``{"label": {"level": weight}}``. They refer to the marginal means of
        `factor`, the rows of `newdata`, or else the coefficients. By default, those themselves.
    factor : str or list of str, optional
        The column whose marginal means to compare, or several for cell means. Other factors are
        averaged over, and covariates are at their means. Nesting is found from the data.
    by : str or list of str, optional
        Apply `contrasts` within each level of these columns. They are all one family, unless
        `separate` is set.
    control : optional
        The reference level of "control" or "williams"; the first by default. With `interaction`,
        it may be a mapping by factor.
    at : mapping, optional
        Values for covariates in place of their means, or the levels of a factor to use. Several
        values are averaged over, unless their column is `factor` or `by`.
    weights : {"equal", "proportional", "cells"} or mapping
        How other factors are averaged over: equally; by how often their combinations occur in
        all the data, or in each mean's own; or as in ``{"column": {"level": weight}}``.
    slope : str, optional
        Estimate the slopes of the means in this covariate, at its mean or as `at` says.
    interaction : bool
        Take contrasts of contrasts. `contrasts` is then one family's name, or a list with the
        contrasts of each column of `factor`.
    separate : bool
        Make the contrasts of each level of `by` a family of their own.
    newdata : DataFrame, optional
        Estimate the linear predictor at each of these rows.
    offset : float, array_like or str, optional
        The offset of the means, or of the rows of `newdata`, or its column; the log of an exposure
        is one. If the fit has an offset, means take 0 by default, and predictions require it.
    cov : array_like, optional
        The covariance matrix of the coefficients, in place of the fit's.
    df : float, "kenward-roger" or "satterthwaite", optional
        The degrees of freedom, in place of the fit's. Infinite by default for bare estimates. The
        two names are for MixedLM, and give each contrast its own; the first adjusts the covariance.
    cluster : str or array_like, optional
        The column that names each observation's cluster, or those names. OLS, WLS and GLM fits then
        get the CR2 covariance, and each contrast Bell and McCaffrey's degrees of freedom.
    method : {"max-t", "scheffe", "bonferroni", "sidak", "bootstrap", "none"} or Bootstrap
        Max-t uses the correlations, and gives the shortest intervals. Scheffé's also covers
        every linear combination of them. The bootstrap, for linear and generalised fits, assumes
        neither normal errors nor equal variances. "none" makes no adjustment, and has no guarantee.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests and intervals look at.
    value : float, sequence or mapping, optional
        The null value of every contrast, or of each. Zero by default; one for ratios.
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
    marginal_means : The means by themselves, as `Estimates`.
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
    bootstrap = as_bootstrap(method)
    if bootstrap is None:
        find_method(method, "bootstrap")
    check_choice(alternative, "alternative", ALTERNATIVES)
    check_choice(scale, "scale", get_args(ScaleName))
    check_flag(ratio, "ratio")
    check_flag(separate, "separate")
    request = contrast_request(contrasts, interaction)
    means = MeansRequest(factor, by, at, weights, slope)
    if isinstance(fit, Draws):
        others = {"newdata": newdata, "offset": offset, "cov": cov, "df": df, "cluster": cluster}
        refuse_options_of_fits(means, others, separate, method)
        by_draw = draws_procedure(fit, alternative, ratio)
        return DrawsResults(by_draw, request, control, value, alpha)
    options = read_fit_options(cov, df, cluster)
    check_estimand_arguments(means, newdata, offset)

    def read(adapter: BuiltInAdapter) -> OneFit:
        estimands = find_estimands(adapter, means, newdata, offset)
        if separate and estimands.estimates.grid.groups is None:
            raise ValueError("separate=True makes a family for each level of by=, and needs it.")
        shown = on_scale(estimands, scale, ratio, adapter.is_direct)
        return OneFit(estimands.model, shown, adapter.is_direct)

    if is_mapping_of_fits(fit) and (cov is not None or separate):
        raise ValueError(
            "Several fits make one family and keep their own covariances, so they take neither "
            "cov= nor separate=True. Analyse each fit apart, or select one level with at=."
        )
    subject, adapters = _read_subject(fit, options, read, is_resampled=bootstrap is not None)
    if bootstrap is None:
        adjustment = find_method(method)
    else:
        require_enough_resamples(bootstrap.n_resamples, check_alpha(alpha))
        sample = stratified_sample(adapters, columns_named(factor) + columns_named(by))
        adjustment = BootstrapMethod(Resampler.of(bootstrap), sample)
    procedure = Procedure(subject, adjustment, alternative, separate)
    return SimultaneousResults(procedure, request, control, value, alpha)


def _read_subject(
    fit: Any, options: FitOptions, read: Callable[[BuiltInAdapter], OneFit], is_resampled: bool
) -> tuple[Subject, list[Any]]:
    """Read a fit, or each of a mapping of fits. Also return the adapters that did so."""

    def suited(adapter: BuiltInAdapter) -> BuiltInAdapter:
        return for_resampling(adapter) if is_resampled else adapter

    if not is_mapping_of_fits(fit):
        adapter = suited(find_adapter(fit, options))
        return read(adapter), [adapter]
    adapters = {}
    fits = {}
    for name, own in fit.items():
        with naming_the_fit(name):
            adapters[name] = suited(adapter_of_one(own, options))
            fits[name] = read(adapters[name])
    subject = join_fits(fits, adapters, options.cluster is not None, is_resampled)
    return subject, list(adapters.values())
