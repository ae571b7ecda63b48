"""The adapter protocol: all that the package asks of a fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ..estimates._estimates import Estimates


class Adapter(ABC):
    """Teaches `simultaneous` and `marginal_means` to read one kind of fit.

    Subclass it, and pass the subclass to `register_adapter`. Only `estimates` is required. With
    `data` and `design_rows`, the fit gets marginal means, slopes and predictions. With `link` it
    gets ``scale="response"``, and with `influence` it can join a mapping of fits.

    Parameters
    ----------
    fit : object
        The fit to read. It is kept as the attribute ``fit``.

    See Also
    --------
    register_adapter : Says which class of fit an adapter is for.
    marginal_means : What `data` and `design_rows` make possible.

    References
    ----------
    Searle, S. R., Speed, F. M. and Milliken, G. A. (1980). Population marginal means in the linear
    model: an alternative to least squares means. *The American Statistician* 34.

    Examples
    --------
    >>> import pandas as pd
    >>> import simconf as sc
    >>> class Trial:
    ...     log_rates = {"old": 1.0, "new": 1.5}
    >>> class TrialAdapter(sc.Adapter):
    ...     link = "log"
    ...     def estimates(self):
    ...         return sc.Estimates(self.fit.log_rates, [[0.01, 0], [0, 0.01]])
    ...     def data(self):
    ...         return pd.DataFrame({"arm": ["old", "new"]})
    ...     def design_rows(self, newdata):
    ...         return pd.get_dummies(newdata["arm"])
    >>> sc.register_adapter(Trial, TrialAdapter)
    >>> sc.simultaneous(Trial(), factor="arm", scale="response").params.round(2).to_dict()
    {'new': 4.48, 'old': 2.72}
    """

    link: Any = None
    """The function of the mean that is linear in the coefficients; None if it is not known.

    It is "identity", "log", "logit", "probit" or "cloglog", or one of statsmodels' link objects.
    """

    def __init__(self, fit: Any) -> None:
        self.fit = fit

    @abstractmethod
    def estimates(self) -> Estimates:
        """Return the coefficients, with their covariance and its degrees of freedom.

        Returns
        -------
        Estimates
        """

    def data(self) -> pd.DataFrame | None:
        """Return the predictors, in the observations that the fit used.

        They give marginal means their levels, their weights and their covariates' means. Numeric
        columns are covariates; text, booleans and Categoricals are factors.

        Returns
        -------
        DataFrame or None
            Just the columns that `design_rows` uses. None, the default, if they are not known.
        """
        return None

    def design_rows(self, newdata: pd.DataFrame) -> ArrayLike | None:
        """Return the design matrix of new observations, coded as the fit's own were.

        Parameters
        ----------
        newdata : DataFrame
            The columns of `data`. Text arrives as a Categorical that has all the fit's levels.

        Returns
        -------
        array_like, DataFrame or None
            A row for each observation, and a column for each coefficient. A DataFrame's columns
            are matched by name. None, the default, if the fit cannot predict.
        """
        return None

    def influence(self) -> pd.DataFrame | None:
        """Return what each independent observation adds to the error of each coefficient.

        This is its score times the inverse of the information, up to one constant factor. It
        supplies only the correlations between fits.

        Returns
        -------
        DataFrame or None
            Its index identifies the observations, and its columns are the coefficients. None, the
            default, if it is not known.
        """
        return None
