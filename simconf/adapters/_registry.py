"""Hand a fit to its adapter."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..estimates._covariance import DenseCovariance
from ..estimates._estimates import Estimates, read_estimates, unwrap, wrap
from ..estimates._fitted import FittedModel
from ..estimates._vector import EstimateVector
from ..typing import Df, Fit, Values
from ._coefficients import coefficient_names
from ._diagnostics.covariance import factor_supplied
from ._lifelines import read_lifelines
from ._linearmodels import read_linearmodels
from ._options import read_fit_options
from ._pyfixest import read_pyfixest
from ._statsmodels.adapter import BARE, has_one_predictor, read_statsmodels
from ._statsmodels.design import FormulaDesign
from ._statsmodels.equations import has_equations, read_equations
from ._statsmodels.formula import formula_spec
from ._statsmodels.kinds import unwrapped

_PACKAGES = {
    "linearmodels": read_linearmodels,
    "lifelines": read_lifelines,
    "pyfixest": read_pyfixest,
}
_REGISTERED: dict[type, Callable[[Any], Estimates]] = {}


def register_adapter(kind: type, adapter: Callable[[Any], Estimates]) -> None:
    """Teach `simultaneous` to read another kind of fit.

    Parameters
    ----------
    kind : type
        The class of the fit. Its subclasses are read in the same way.
    adapter : callable
        Takes such a fit and returns its `Estimates`. It replaces any earlier adapter for `kind`.

    See Also
    --------
    Estimates : What an adapter returns.
    as_estimates : What any adapter makes of a fit.

    References
    ----------
    Hothorn, T., Bretz, F. and Westfall, P. (2008). Simultaneous inference in general parametric
    models. *Biometrical Journal* 50.

    Examples
    --------
    >>> import simconf as sc
    >>> class Slope:
    ...     value, error = 1.5, 0.5
    >>> sc.register_adapter(Slope, lambda fit: sc.Estimates({"b": fit.value}, [[fit.error**2]]))
    >>> sc.simultaneous(Slope()).tvalues.to_dict()
    {'b': 3.0}
    """
    if not isinstance(kind, type) or not callable(adapter):
        raise TypeError("register_adapter() takes a class, and then a function of its instances.")
    _REGISTERED[kind] = adapter


def as_estimates(
    fit: Fit,
    *,
    cov: Values | None = None,
    df: Df | None = None,
    cluster: Hashable | ArrayLike = None,
) -> Estimates:
    """Reduce a fit to its coefficients, their covariance, and what may be promised of them.

    Parameters
    ----------
    fit : results, Series, mapping or array_like
        A fit that `simultaneous` can read, or bare estimates with `cov`.
    cov : array_like, optional
        The covariance matrix of the coefficients, in place of the fit's.
    df : float, "kenward-roger" or "satterthwaite", optional
        The degrees of freedom, in place of the fit's. Infinite by default for bare estimates. The
        two names are for MixedLM, and give each row its own; the first also adjusts the covariance.
    cluster : str or array_like, optional
        The column that names each row's cluster, or those names. OLS, WLS and GLM fits then get the
        CR2 covariance, and each row Bell and McCaffrey's degrees of freedom.

    Returns
    -------
    Estimates

    See Also
    --------
    simultaneous : Intervals and tests from a fit or its estimates.
    register_adapter : For other kinds of fit.

    References
    ----------
    Hothorn, T., Bretz, F. and Westfall, P. (2008). Simultaneous inference in general parametric
    models. *Biometrical Journal* 50.

    Examples
    --------
    >>> import simconf as sc
    >>> import statsmodels.formula.api as smf
    >>> sc.as_estimates(smf.ols("breaks ~ wool", sc.datasets.load_warpbreaks()).fit())
    Estimates('Intercept', 'wool[T.B]'; df=52, exact)
    """
    return wrap(read_fit(fit, cov, df, cluster)[0].estimates)


def read_fit(
    fit: Any, cov: Any, df: Any, cluster: Any = None
) -> tuple[FittedModel, Callable[[], FormulaDesign | None] | None]:
    """Return the fit with `cov` and `df` in place of its own; and its design, if it has one."""
    df = _checked_df(fit, cov, df, cluster)
    for kind in type(fit).__mro__:
        if kind in _REGISTERED:
            made = _REGISTERED[kind](fit)
            if not isinstance(made, Estimates):
                raise TypeError(
                    f"The adapter for {kind.__name__} must return Estimates, not "
                    f"{type(made).__name__}."
                )
            return FittedModel(
                _replaced(unwrap(made), cov, df), type(fit).__name__, cov_type=None
            ), None
    if isinstance(fit, Estimates):
        return FittedModel(_replaced(unwrap(fit), cov, df)), None
    packages = [kind.__module__.split(".")[0] for kind in type(fit).__mro__]
    for package in filter(_PACKAGES.__contains__, packages):
        if package != "linearmodels" or hasattr(fit, "params"):
            return _PACKAGES[package](fit, cov, df), None
    if type(fit).__name__ == "AnovaResults":
        raise TypeError(
            "An AnovaRM result has F tests but no estimates. Fit the same rows with the subject as "
            "a block, smf.ols('y ~ C(within) + C(subject)', data), or with smf.mixedlm, and pass "
            "that fit with factor='within'."
        )
    # The attributes of bare estimates may be their labels.
    if isinstance(fit, (pd.Series, pd.DataFrame)) or not hasattr(unwrapped(fit), "params"):
        return FittedModel(_bare(fit, cov, df)), None
    model = getattr(fit, "model", fit)
    if has_one_predictor(model) and np.ndim(unwrapped(fit).params) == 1:
        return read_statsmodels(
            fit, cov, df, cluster
        ), lambda: None if formula_spec(model) is None else FormulaDesign(model)
    if has_equations(model):
        return read_equations(fit, cov, df), None
    raise TypeError(
        f"{type(model).__name__} fits are not supported. Either {BARE}; or see register_adapter()."
    )


def has_rows(fit: Any) -> bool:
    """Tell a fit whose design and response `read_fit` sees."""
    if isinstance(fit, (pd.Series, pd.DataFrame)) or set(type(fit).__mro__) & _REGISTERED.keys():
        return False
    return has_one_predictor(getattr(fit, "model", None))


def _checked_df(fit: Any, cov: Any, df: Any, cluster: Any) -> Any:
    options = read_fit_options(cov, df, cluster)
    df = options.df
    option = options.small_sample_argument
    if option and not has_rows(fit):
        raise ValueError(
            f"{option} needs a statsmodels fit with one linear predictor, not {type(fit).__name__}."
            " Pass a covariance matrix as cov=, with a number as df=."
        )
    return df


def _replaced(estimates: EstimateVector, cov: Any, df: float | None) -> EstimateVector:
    if estimates.df_rule and df is not None:
        estimates = estimates.replace(df_rule=None)
    if cov is not None:
        if estimates.df_rule:
            raise ValueError("These estimates' df belong to their own covariance. Pass df= too.")
        root = factor_supplied(cov, estimates.labels.tolist()).factor
        estimates = estimates.replace(
            covariance=DenseCovariance(root), exact=False, is_cluster_robust=False
        )
    return estimates if df in (None, estimates.df) else estimates.replace(df=df, exact=False)


def _bare(params: Any, cov: Any, df: float | None) -> EstimateVector:
    is_table = isinstance(params, pd.DataFrame)
    if isinstance(params, str) or not np.iterable(params) or (is_table and cov is None):
        hint = " Call its fit() first." if hasattr(params, "fit") else ""
        raise TypeError(
            "fit must be a fitted statsmodels model, or estimates in a Series, dict or array, not "
            f"{type(params).__name__}.{hint}"
        )
    if cov is None:
        raise ValueError("Bare estimates need their covariance matrix: pass cov=, and df=.")
    if is_table:
        params, cov = _stacked(params, cov)
    elif isinstance(params, np.ndarray) and params.ndim == 2 and len(cov) == params.size:
        params = params.ravel("F")
    return read_estimates(params, cov, df or math.inf)


def _stacked(table: pd.DataFrame, cov: Any) -> tuple[pd.Series, Any]:
    """Put equations end to end, as MNLogit does in its covariance, which alone has their names."""
    pairs = [(equation, name) for equation in table.columns for name in table.index]
    if isinstance(cov, pd.DataFrame) and cov.index.nlevels == 2:
        is_numbered = table.columns.tolist() == list(range(table.shape[1]))
        if is_numbered and cov.index.get_level_values(1).tolist() == [name for _, name in pairs]:
            pairs = cov.index.tolist()
        rows, columns = (coefficient_names(axis.tolist()) for axis in cov.axes)
        cov = pd.DataFrame(cov.to_numpy(), rows, columns)
    names = table.index if table.shape[1] == 1 else coefficient_names(pairs)
    return pd.Series(table.to_numpy().ravel("F"), names), cov
