"""The common-mean model."""

from __future__ import annotations

import math
from typing import Any

from ..._checks import check_choice
from ...data._groups import groups_from_arrays, groups_from_formula, groups_from_summary
from .fairweather import FairweatherPooling
from .paper import PaperPooling
from .random_effects import RandomPooling
from .results import CommonMeanResults
from .sources import Pooling, Sources


class CommonMeanModel:
    """The mean vector that several normal samples share, whatever their covariance matrices.

    Parameters
    ----------
    endog : array_like
        The responses, one row an observation.
    groups : array_like, optional
        The source of each row. Without it there is one source, and the region is Hotelling's.
    missing : {"drop", "raise"}
        What to do with rows that have missing values.

    References
    ----------
    Jordan, S. M. and Krishnamoorthy, K. (1995). Confidence regions for the common mean vector of
    several multivariate normal populations. *Canadian Journal of Statistics* 23.
    """

    def __init__(self, endog: Any, groups: Any = None, *, missing: str = "drop") -> None:
        is_reported = isinstance(endog, Sources)  # by from_estimates
        self._sources = (
            endog if is_reported else Sources.of(groups_from_arrays(endog, groups, missing))
        )

    def __repr__(self) -> str:
        sources = self._sources
        if sources.groups is not None:
            return sources.groups.describe(self)
        return f"{type(self).__name__}({sources.responses[0]}; {len(sources.df):,} reported values)"

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, subset: Any = None, missing: str = "drop"
    ) -> CommonMeanModel:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            Responses on the left and the source on the right: ``"x1 + x2 ~ lab"``.
        data : DataFrame
            A pandas, polars or Dask frame.
        subset : array_like, optional
            The rows to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.

        Returns
        -------
        CommonMeanModel
        """
        return cls(groups_from_formula(formula, data, missing, subset))

    @classmethod
    def from_summary(cls, means: Any, covs: Any, nobs: Any) -> CommonMeanModel:
        """Build the model from each source's summaries, matched by name where they have names.

        Parameters
        ----------
        means : DataFrame, mapping or array_like
            One mean vector a source.
        covs : mapping, sequence or DataFrame
            One unbiased covariance matrix a source, or the result of ``groupby(...).cov()``.
            With one response, the variances.
        nobs : Series, mapping or array_like
            The size of each source.

        Returns
        -------
        CommonMeanModel
        """
        return cls(groups_from_summary(means, covs, nobs))

    @classmethod
    def from_estimates(cls, values: Any, std_err: Any, df: Any = math.inf) -> CommonMeanModel:
        """Build the model from reported values, matched by name where they have names.

        Parameters
        ----------
        values : Series, mapping or array_like
            One estimate a source.
        std_err : Series, mapping or array_like
            The standard error, or standard uncertainty, of each.
        df : float, Series, mapping or array_like
            The degrees of freedom of each standard error; infinite if it is known.

        Returns
        -------
        CommonMeanModel
        """
        return cls(Sources.reported(values, std_err, df))

    def fit(
        self, *, method: str = "exact", weights: Any = None, alpha: float = 0.05
    ) -> CommonMeanResults:
        """Estimate the common mean.

        Parameters
        ----------
        method : {"exact", "approx", "fairweather", "random"}
            "exact" is the paper's region, and "approx" has its approximate percentile (2.10).
            Fairweather's intervals are exact too, never empty, and narrower for many sources.
            "random" lets the sources' means differ. Choose before you see the data.
        weights : {"paper", "equal", "optimal"}, sequence or mapping, optional
            The constant of each source's T² or t, scaled here to sum to one. They must not depend
            on the responses. By default the method's own, or where the paper's (2.8) is undefined,
            equal ones. "optimal" keeps a small source from widening the region.
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        CommonMeanResults
        """
        check_choice(method, "method", ("exact", "approx", "fairweather", "random"))
        pooling: Pooling
        if method == "fairweather":
            pooling = FairweatherPooling(self._sources, weights)
        elif method != "random":
            pooling = PaperPooling(self._sources, method, weights)
        elif weights is None:
            pooling = RandomPooling(self._sources)
        else:
            raise ValueError("method='random' estimates its own weights. Leave weights out.")
        return CommonMeanResults(self, method, pooling, alpha)
