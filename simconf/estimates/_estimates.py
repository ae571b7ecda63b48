"""`Estimates`: the public face of a vector of estimates."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_flag, check_positive, finite_array, listing
from ..data._align import align_matrix, labels_of
from ..data._covariance import factor_covariance
from ..data._labels import label_index
from ..typing import Guarantee, Values
from ._covariance import DenseCovariance
from ._estimands import Estimands
from ._functions import apply_function
from ._grid import Grid
from ._vector import RESOLUTION, EstimateVector, check_coefficient_names


class Estimates:
    """Estimates with their covariance: what `simultaneous` makes of any fit, and also accepts.

    Parameters
    ----------
    params : Series, mapping or array_like
        The estimates. Without names they take those of `cov`, or else x1, x2, ...
    cov : DataFrame or array_like
        Their covariance matrix, matched by name if it has names.
    df : float
        The degrees of freedom of `cov`. The attribute is NaN where `as_estimates` gives each
        contrast its own.
    exact : bool
        Declare that the estimates are normal, and that `cov` is known but for one scale that is
        estimated independently on `df` degrees of freedom. Otherwise results are approximate.
    doubt : str, optional
        Why nothing can be guaranteed for these estimates, and what to do about it. Results then
        have the guarantee "none", with this as a warning and as their first note.
    log : bool
        Declare that the estimates are natural logarithms, such as log odds ratios, so that
        ``ratio=True`` exponentiates them and ``scale="response"`` transforms them back.

    See Also
    --------
    as_estimates : Those of a fitted model.
    marginal_means : The marginal means of one.
    simultaneous : Intervals and tests from them.

    References
    ----------
    Hothorn, T., Bretz, F. and Westfall, P. (2008). Simultaneous inference in general parametric
    models. *Biometrical Journal* 50.

    Examples
    --------
    >>> import simconf as sc
    >>> estimates = sc.Estimates({"a": 1.2, "b": 2.0}, [[0.09, 0], [0, 0.09]], df=18, exact=True)
    >>> sc.simultaneous(estimates, "pairwise").conf_int().round(2)
              0     1
    b - a -0.09  1.69
    """

    def __init__(
        self,
        params: Values,
        cov: Values,
        df: float = math.inf,
        exact: bool = False,
        *,
        doubt: str | None = None,
        log: bool = False,
    ) -> None:
        if isinstance(params, Estimands):  # from `wrap`
            self._estimands: Estimands = params
        else:
            self._estimands = Estimands.as_given(read_estimates(params, cov, df, exact, doubt))
        if check_flag(log, "log"):
            self._estimands = self._estimands.as_logarithms()

    @property
    def _vector(self) -> EstimateVector:
        return self._estimands.estimates

    @property
    def params(self) -> pd.Series:
        """The estimates; NaN for any that is not estimable."""
        return pd.Series(self._vector.values(), index=self._vector.labels)

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance matrix; NaN where `params` is."""
        vector = self._vector
        factor = vector.joint_cov_factor()
        factor[np.isnan(vector.values())] = np.nan
        return pd.DataFrame(factor @ factor.T, vector.labels, vector.labels)

    @property
    def df(self) -> float:
        """The degrees of freedom of `cov`; NaN if each contrast has its own."""
        return self._vector.df

    @property
    def exact(self) -> bool:
        """Whether the estimates are normal, with a covariance known but for one scale."""
        return self._vector.exact

    @property
    def guarantee(self) -> Guarantee:
        """The strongest guarantee that intervals made from these estimates can have."""
        return self._vector.guarantee

    def apply(self, function: Callable[[pd.Series], Any], *, log: bool = False) -> Estimates:
        """Return a smooth function of these estimates, with its covariance by the delta method.

        The derivatives are numerical. The result keeps the degrees of freedom and any warning, and
        its guarantee is at best approximate. It is poor where the function is far from linear
        within a standard error or two, as a ratio is whose denominator may be near zero.

        Parameters
        ----------
        function : callable
            Takes a Series like `params`, and returns a mapping or Series of numbers. A list, or a
            single number, is labelled x1, x2, ... A value that comes out as NaN, because it needs
            an estimate that is not estimable, is marked so, and the others stand. A Series with
            the index of `params` keeps the layout of marginal means, such as their ``by=``.
        log : bool
            Declare that the function returns natural logarithms, for ``ratio=True``.

        Returns
        -------
        Estimates

        Examples
        --------
        >>> import simconf as sc
        >>> line = sc.Estimates({"Intercept": -3.0, "dose": 1.5}, [[0.16, -0.06], [-0.06, 0.04]])
        >>> ed50 = line.apply(lambda b: {"ed50": -b["Intercept"] / b["dose"]})
        >>> sc.simultaneous(ed50).conf_int().round(2)
                 0     1
        ed50  1.63  2.37
        """
        values = apply_function(self._estimands, function)
        return wrap(values.as_logarithms() if check_flag(log, "log") else values)

    def __repr__(self) -> str:
        df = "df by row" if self._vector.df_rule else f"df={self.df:g}"
        return f"Estimates({listing(self._vector.labels)}; {df}, {self.guarantee})"


def wrap(estimands: Estimands) -> Estimates:
    """Make the `Estimates` that a user is given."""
    contents: Any = estimands  # which the constructor takes, though its signature does not say so
    return Estimates(contents, ())


def unwrap(estimates: Estimates) -> Estimands:
    """Return what a user's `Estimates` hold. Nothing else looks inside them."""
    return estimates._estimands


def read_estimates(
    params: Any, cov: Any, df: float, exact: bool = False, warning: str | None = None
) -> EstimateVector:
    """Check and label the arguments of `Estimates`."""
    if warning is not None and not (isinstance(warning, str) and warning.strip()):
        raise TypeError(f"doubt must be a sentence that gives the reason, not {warning!r}.")
    numbers = list(params.values()) if isinstance(params, Mapping) else params
    values = finite_array(numbers, "params")
    if values.ndim != 1 or not len(values):
        raise ValueError(f"The estimates must be a non-empty vector, not {values.shape}.")

    names = labels_of(params)
    if names is None and isinstance(cov, pd.DataFrame) and cov.shape[1] == len(values):
        names = cov.columns.tolist()
    elif names is None:
        names = [f"x{i + 1}" for i in range(len(values))]
    check_coefficient_names(names)

    cov_factor = factor_covariance(align_matrix(cov, names, "cov"), names, "cov")
    return EstimateVector(
        Grid(label_index(names)),
        values,
        DenseCovariance(cov_factor),
        check_positive(df, "df", infinite=True),
        exact=check_flag(exact, "exact"),
        resolution=RESOLUTION,
        warnings=(warning,) if warning else (),
    )
