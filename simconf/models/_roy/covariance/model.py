"""The step-down model for covariance matrices."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...._checks import check_alpha, check_choice, check_flag
from ....data._formula import parse_formula
from ....data._groups import (
    SINGLE_GROUP,
    Groups,
    groups_from_arrays,
    groups_from_formula,
    groups_from_summary,
)
from ....methods.resampling._empirical import require_enough_resamples
from ....methods.resampling._options import as_bootstrap
from ....methods.resampling._resampler import Resampler
from ....typing import Frame, Missing, Observations, Resampling, Subset, Values
from ..linear.reduction import design_from_formula
from ..linear.residuals import model_residuals
from ..linear.space import fit_design
from .bootstrap.steps import StepBootstrap
from .results import StepDownCovarianceResults


class StepDownCovariance:
    """The covariance matrices of one or more normal samples, taken one response at a time.

    A covariance matrix is equivalent to the regression of each response on those before it and the
    variance that is left. Put the responses in order of importance, before looking at the data.

    Parameters
    ----------
    endog : array_like
        The responses, with a row for each observation. Each group needs more observations than
        there are responses.
    groups : array_like, optional
        The group of each observation. Each group has its own mean vector.
    missing : {"drop", "raise"}
        What to do with observations that have missing values.

    See Also
    --------
    StepDownCovarianceResults : What `fit` returns.
    StepDownMANOVA : For the means.

    References
    ----------
    Roy, J. (1958). Step-down procedure in multivariate analysis. *Annals of Mathematical
    Statistics* 29, section 3.

    Zhang, J. and Boos, D. D. (1992). Bootstrap critical values for testing homogeneity of
    covariance matrices. *Journal of the American Statistical Association* 87.

    Examples
    --------
    >>> import simconf as sc
    >>> formula = "bill_length_mm + bill_depth_mm ~ sex"
    >>> test = sc.StepDownCovariance.from_formula(formula, sc.datasets.load_penguins()).fit().test()
    >>> test.pvalues.round(3)
    response        step
    bill_length_mm  variance      0.572
    bill_depth_mm   variance      0.877
                    regression    0.936
    Name: pvalue, dtype: float64
    """

    def __init__(
        self, endog: Observations, groups: Observations | None = None, *, missing: Missing = "drop"
    ) -> None:
        self._groups = groups_from_arrays(endog, groups, missing)
        self._groups.require_full_rank()

    def __repr__(self) -> str:
        return self._groups.describe(self)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        residuals: bool | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> StepDownCovariance:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            The responses in order on the left, and ``1`` or a grouping on the right:
            ``"y1 + y2 ~ group"``. Or any linear model, such as ``"y1 + y2 ~ a + b + x"``, for the
            one covariance matrix of its residuals.
        data : DataFrame
            A pandas, polars or Dask frame.
        residuals : bool, optional
            Read the right side as `StepDownMANOVA` does, even if it could be a grouping. By
            default that is done only if it could not.
        subset : array_like, optional
            The observations to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with observations that have missing values.

        Returns
        -------
        StepDownCovariance
        """
        if residuals is None:
            residuals = not _could_be_grouping(formula, data)
        if check_flag(residuals, "residuals"):
            return cls(_residuals_as_one_group(formula, data, missing, subset))
        return cls(groups_from_formula(formula, data, missing, subset))

    @classmethod
    def from_summary(cls, covs: Values, nobs: Values) -> StepDownCovariance:
        """Build the model from covariance matrices, matched by name where they have names.

        Parameters
        ----------
        covs : array_like, DataFrame, mapping or sequence
            One unbiased covariance matrix, or one a group, or the result of
            ``groupby(...).cov()``. With one response, variances will do. The first matrix sets
            the order of the responses.
        nobs : int, Series, mapping or sequence
            The number of observations behind each matrix: one more than its degrees of freedom.
            A single number serves for all groups.

        Returns
        -------
        StepDownCovariance
        """
        if not _is_one_matrix(covs):
            return cls(groups_from_summary(None, covs, nobs))
        if np.iterable(nobs) and not isinstance(nobs, str):
            raise ValueError(
                "covs is one matrix, so nobs must be one number. For several groups, give a list "
                "or dict of matrices."
            )
        groups = groups_from_summary(None, {SINGLE_GROUP: covs}, nobs)
        return cls(dataclasses.replace(groups, factor=None))

    def fit(
        self, *, method: Literal["exact"] | Resampling = "exact", alpha: float = 0.05
    ) -> StepDownCovarianceResults:
        """Estimate the step-down variances and regressions.

        Parameters
        ----------
        method : {"exact", "bootstrap"} or Bootstrap
            "exact" is Roy's, for normal data. "bootstrap" takes the cut points of every test and
            bound from resamples. It needs the observations, 3p + 4 a group for p responses.
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        StepDownCovarianceResults
        """
        options = as_bootstrap(method)
        if options is None:
            check_choice(method, "method", ("exact", "bootstrap"))
            return StepDownCovarianceResults(self, self._groups, alpha)
        require_enough_resamples(options.n_resamples, check_alpha(alpha))
        bootstrap = StepBootstrap(self._groups, Resampler.of(options))
        return StepDownCovarianceResults(self, self._groups, alpha, bootstrap)


def _could_be_grouping(formula: str, data: Any) -> bool:
    """Tell whether one term of the formula crosses all its predictors."""
    parsed = parse_formula(formula, data)
    highest_order = max(map(len, parsed.terms), default=0)
    return highest_order >= len(parsed.predictors)


def _residuals_as_one_group(formula: str, data: Any, missing: str, subset: Any) -> Groups:
    """Fit a linear model, and return a sample with its residuals' sums of products and df."""
    space = fit_design(design_from_formula(formula, data, missing, subset))
    responses = space.design.responses
    residuals = model_residuals(space, by_cell=False)
    return Groups(
        factor=None,
        labels=[SINGLE_GROUP],
        responses=responses,
        counts=np.array([space.df_resid + 1]),
        means=np.zeros((1, len(responses))),
        cholesky=space.error_factor[None],
        n_dropped=space.design.n_dropped,
        formula=formula,
        n_fitted=space.rank - 1,
        fitted_residuals=None if residuals is None else residuals.sample,
    )


def _is_one_matrix(covs: Any) -> bool:
    """Tell a matrix or a lone variance from a collection of them, such as a column of variances."""
    if isinstance(covs, pd.DataFrame):
        return covs.index.nlevels == 1 and (covs.shape[1] > 1 or len(covs) == 1)
    if isinstance(covs, Mapping):
        return False
    try:
        shape = np.shape(covs)
    except ValueError:  # matrices of different sizes, which the alignment names
        return False
    return shape in ((), (1, 1)) or (len(shape) == 2 and shape[1] > 1)
