"""Hand a fit to its adapter."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..estimates._estimates import Estimates
from ..typing import Df, Fit, Values
from ._builtin import BuiltInAdapter
from ._given import BareAdapter, EstimatesAdapter
from ._lifelines import LifelinesAdapter
from ._linearmodels import LinearmodelsAdapter
from ._options import FitOptions, read_fit_options
from ._protocol import Adapter
from ._pyfixest import PyfixestAdapter
from ._registered import FunctionAdapter, RegisteredAdapter
from ._statsmodels.adapter import StatsmodelsAdapter, has_one_predictor
from ._statsmodels.equations import EquationsAdapter, has_equations
from ._statsmodels.kinds import unwrapped
from ._statsmodels.time_series import TimeSeriesAdapter, is_time_series
from ._unsupported import unsupported

_BY_PACKAGE: dict[str, type[BuiltInAdapter]] = {
    "linearmodels": LinearmodelsAdapter,
    "lifelines": LifelinesAdapter,
    "pyfixest": PyfixestAdapter,
}
_REGISTERED: dict[type, Callable[[Any], Adapter]] = {}


def register_adapter(kind: type, adapter: type[Adapter] | Callable[[Any], Estimates]) -> None:
    """Teach `simultaneous` to read another kind of fit.

    Parameters
    ----------
    kind : type
        The class of the fit. Its subclasses are read in the same way.
    adapter : subclass of Adapter, or callable
        For the coefficients alone, a function that takes such a fit and returns its `Estimates` is
        enough. It replaces any earlier adapter for `kind`.

    See Also
    --------
    Adapter : For marginal means and predictions too.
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
        raise TypeError(
            "register_adapter() takes a class, and then a function of its instances or a subclass "
            "of Adapter."
        )
    if isinstance(adapter, type) and issubclass(adapter, Adapter):
        _REGISTERED[kind] = adapter
    else:
        _REGISTERED[kind] = functools.partial(FunctionAdapter, cast(Any, adapter))


def as_estimates(
    fit: Fit,
    *,
    cov: Values | None = None,
    df: Df | None = None,
    cluster: Hashable | ArrayLike = None,
) -> Estimates:
    """Reduce a fit to its coefficients, their covariance, and the guarantee that they allow.

    Parameters
    ----------
    fit : results, Series, mapping or array_like
        A fit that `simultaneous` can read, or bare estimates with `cov`.
    cov : array_like, optional
        The covariance matrix of the coefficients, in place of the fit's.
    df : float, "kenward-roger" or "satterthwaite", optional
        The degrees of freedom, in place of the fit's. Infinite by default for bare estimates. The
        two names are for MixedLM, and give each contrast its own; the first adjusts the covariance.
    cluster : str or array_like, optional
        The column that names each observation's cluster, or those names. OLS, WLS and GLM fits then
        get the CR2 covariance, and each contrast Bell and McCaffrey's degrees of freedom.

    Returns
    -------
    Estimates

    See Also
    --------
    simultaneous : Intervals and tests from a fit or its estimates.
    marginal_means : The marginal means of a fit, in the same form.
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
    return find_adapter(fit, read_fit_options(cov, df, cluster)).estimates()


def find_adapter(fit: Any, options: FitOptions) -> BuiltInAdapter:
    """Return the adapter that reads `fit`. It does no work until it is asked something."""
    adapter = _adapter_or_none(fit, options)
    if adapter is None:
        raise unsupported(fit)
    if options.small_sample_argument and not adapter.has_small_sample_methods:
        way_out = "Pass a covariance matrix as cov=, with a number as df=."
        if isinstance(fit, Estimates):
            way_out = "Give it, with the fit, to marginal_means() or as_estimates()."
        raise ValueError(
            f"{options.small_sample_argument} needs a statsmodels fit with one linear predictor, "
            f"not {type(fit).__name__}. {way_out}"
        )
    return adapter


def is_fit(thing: Any) -> bool:
    """Tell a model, fitted or not, from a number or an array of them."""
    classes = type(thing).__mro__
    is_known = any(kind in _REGISTERED or _package_of(kind) in _BY_PACKAGE for kind in classes)
    return is_known or hasattr(thing, "params") or hasattr(thing, "fit")


def is_mapping_of_fits(fit: Any) -> bool:
    """Tell a mapping of fits from one of bare estimates."""
    return isinstance(fit, Mapping) and not _registered(fit) and any(map(is_fit, fit.values()))


def _package_of(kind: type) -> str:
    return kind.__module__.split(".")[0]


def _registered(fit: Any) -> Callable[[Any], Adapter] | None:
    return next((_REGISTERED[kind] for kind in type(fit).__mro__ if kind in _REGISTERED), None)


def _adapter_or_none(fit: Any, options: FitOptions) -> BuiltInAdapter | None:
    """Try registered classes first, so that a user can replace any of our adapters."""
    registered = _registered(fit)
    if registered is not None:
        return RegisteredAdapter(registered(fit), fit, options)
    if isinstance(fit, Estimates):
        return EstimatesAdapter(fit, options)
    for package in map(_package_of, type(fit).__mro__):
        is_unfitted = package == "linearmodels" and not hasattr(fit, "params")
        if package in _BY_PACKAGE and not is_unfitted:
            return _BY_PACKAGE[package](fit, options)
    if _is_bare(fit, options):
        return BareAdapter(fit, options)

    if isinstance(fit, pd.DataFrame) or not hasattr(unwrapped(fit), "params"):
        return None
    model = getattr(fit, "model", None)
    if has_one_predictor(model) and np.ndim(unwrapped(fit).params) == 1:
        return StatsmodelsAdapter(fit, options)
    if has_equations(model):
        return EquationsAdapter(fit, options)
    if is_time_series(model):
        return TimeSeriesAdapter(fit, options)
    return None


def _is_bare(fit: Any, options: FitOptions) -> bool:
    """Tell estimates that come with no fit."""
    if isinstance(fit, pd.Series):  # whose labels are attributes too, and may be "params"
        return True
    if isinstance(fit, pd.DataFrame):  # a table of equations, or else data passed by mistake
        return options.cov is not None
    if isinstance(fit, (list, tuple)) and any(map(is_fit, fit)):
        return False
    is_collection = np.iterable(fit) and not isinstance(fit, str)
    return is_collection and not is_fit(fit) and _package_of(type(fit)) != "statsmodels"
