"""The common-mean model."""

from __future__ import annotations

from typing import Any

from ..._checks import check_choice
from ...data._groups import groups_from_arrays, groups_from_formula, groups_from_summary
from .percentile import choose_weights
from .results import CommonMeanResults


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
        self._groups = groups_from_arrays(endog, groups, missing)
        self._groups.require_full_rank()

    def __repr__(self) -> str:
        return self._groups.describe(self)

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

    def fit(
        self, *, method: str = "exact", weights: Any = None, alpha: float = 0.05
    ) -> CommonMeanResults:
        """Estimate the common mean.

        Parameters
        ----------
        method : {"exact", "approx"}
            The percentile of the weighted sum of T²: exact, or the paper's approximation (2.10).
        weights : {"paper", "equal"}, sequence or mapping, optional
            The constants c_i, scaled here to sum to one. They must not depend on the responses.
            By default the paper's (2.8), or equal weights where that is undefined.
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        CommonMeanResults
        """
        check_choice(method, "method", ("exact", "approx"))
        return CommonMeanResults(self, method, *choose_weights(self._groups, weights), alpha)
