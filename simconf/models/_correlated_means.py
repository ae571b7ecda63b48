"""Means of normal variables whose correlations are known: John (1961), sections 7.1 and 7.2."""

from __future__ import annotations

import dataclasses
import math
import numbers
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._checks import Array, listing
from ..checks._checker import Checker
from ..checks._means import correlated_checker
from ..contrasts._contrasts import ContrastSet
from ..contrasts._estimation import estimate_by_weights
from ..data._align import align_matrix, align_vector
from ..data._covariance import factor_covariance
from ..data._groups import Groups, groups_from_arrays, groups_from_formula, groups_from_summary
from ..estimates._covariance import DenseCovariance
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ..families._best import side_needed
from ..methods._methods import MaxTMethod
from ..methods._pivot import Pivot
from ..results._reporting import groups_header
from ..results._results import Results
from ..typing import (
    Alternative,
    ContrastsLike,
    Control,
    Frame,
    Missing,
    Observations,
    Subset,
    Values,
)


class CorrelatedMeans:
    """The means of normal variables whose covariance matrix is known up to a scale factor.

    Parameters
    ----------
    endog : array_like
        The responses, with a row for each observation.
    corr : DataFrame, array_like or float
        Their known correlation matrix, matched by name if it has names; or one correlation that
        every pair shares.
    variance_ratios : Series, mapping or array_like, optional
        Known numbers to which the variances are proportional. By default the variances are equal.
    missing : {"drop", "raise"}
        What to do with rows that have missing values.

    See Also
    --------
    CorrelatedMeansResults : What `fit` returns.
    CommonMeanModel : With one sample, Hotelling's intervals, for unknown correlations.

    References
    ----------
    John, S. (1961). On the evaluation of the probability integral of the multivariate
    t-distribution. *Biometrika* 48.

    Examples
    --------
    >>> import simconf as sc
    >>> plots = sc.datasets.load_immer().query("Loc == 'C'")
    >>> res = sc.CorrelatedMeans.from_formula("Y1 + Y2 ~ 1", plots, corr=0.5).fit()
    >>> res.conf_int().round(1)
            0      1
    Y1  104.1  148.2
    Y2   69.6  113.7
    """

    def __init__(
        self,
        endog: Observations,
        *,
        corr: Values,
        variance_ratios: Values | None = None,
        missing: Missing = "drop",
    ) -> None:
        groups = groups_from_arrays(endog, None, missing)
        if groups.factor is not None:
            raise ValueError(
                f"CorrelatedMeans takes one sample, so the right side must be 1, not "
                f"{groups.factor!r}. Fit each group alone."
            )
        groups.require_size(2, "to estimate the variance")
        names = groups.responses
        given = 1.0 if variance_ratios is None else variance_ratios
        ratios = align_vector(given, names, "variance_ratios")
        if not (ratios > 0).all():
            bad = [name for name, ratio in zip(names, ratios, strict=True) if ratio <= 0]
            raise ValueError(f"variance_ratios must be positive, but is not for {listing(bad)}.")
        self._groups = groups
        # The lower Cholesky factor of the responses' covariance matrix, if the scale were one.
        self._shape_factor = np.sqrt(ratios)[:, None] * _correlation_factor(corr, names)

    def __repr__(self) -> str:
        return self._groups.describe(self)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        corr: Values,
        variance_ratios: Values | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> CorrelatedMeans:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            The responses on the left: ``"x1 + x2 + x3 ~ 1"``.
        data : DataFrame
            A pandas, polars or Dask frame.
        corr : DataFrame, array_like or float
            Their known correlation matrix, matched by name if it has names; or one correlation that
            every pair shares.
        variance_ratios : Series, mapping or array_like, optional
            Known numbers to which the variances are proportional. By default the variances are
            equal.
        subset : array_like, optional
            The rows to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.

        Returns
        -------
        CorrelatedMeans
        """
        groups = groups_from_formula(formula, data, missing, subset)
        return cls(groups, corr=corr, variance_ratios=variance_ratios)

    @classmethod
    def from_summary(
        cls,
        mean: Values,
        cov: Values,
        nobs: int,
        *,
        corr: Values,
        variance_ratios: Values | None = None,
    ) -> CorrelatedMeans:
        """Build the model from the sample's summaries, matched by name where they have names.

        Parameters
        ----------
        mean : Series, mapping or array_like
            The mean of each response.
        cov : DataFrame or array_like
            The unbiased sample covariance matrix.
        nobs : int
            The number of observations.
        corr : DataFrame, array_like or float
            Their known correlation matrix, matched by name if it has names; or one correlation that
            every pair shares.
        variance_ratios : Series, mapping or array_like, optional
            Known numbers to which the variances are proportional. By default the variances are
            equal.

        Returns
        -------
        CorrelatedMeans
        """
        groups = groups_from_summary({"the sample": mean}, [cov], [nobs], "cov")
        sample = dataclasses.replace(groups, factor=None)
        return cls(sample, corr=corr, variance_ratios=variance_ratios)

    def fit(
        self, *, alternative: Alternative = "two-sided", alpha: float = 0.05
    ) -> CorrelatedMeansResults:
        """Estimate the means and the common scale.

        Parameters
        ----------
        alternative : {"two-sided", "larger", "smaller"}
            Which side the tests and intervals look at.
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        CorrelatedMeansResults
        """
        return CorrelatedMeansResults(self, self._groups, self._shape_factor, alternative, alpha)


def _correlation_factor(corr: Any, names: list[str]) -> Array:
    """Return the lower Cholesky factor of a correlation matrix that the user supplied."""
    if isinstance(corr, numbers.Real):
        corr = np.where(np.eye(len(names)), 1.0, float(corr))
    matrix = align_matrix(corr, names, "corr")
    diagonal = np.diagonal(matrix)
    worst = int(np.abs(diagonal - 1).argmax())
    if abs(diagonal[worst] - 1) > 1e-8:
        raise ValueError(
            f"corr must have ones on its diagonal, but has {diagonal[worst]:g} for "
            f"{names[worst]!r}. Give unequal variances as variance_ratios=."
        )
    # The factor has a column for each eigenvalue that is not zero, with the smallest first.
    factor = factor_covariance(matrix, names, "corr")
    has_full_rank = factor.shape[1] == len(names) and np.linalg.norm(factor[:, 0]) > 1e-5
    if has_full_rank:
        return np.linalg.cholesky(matrix)
    eigenvectors, _, _ = np.linalg.svd(factor)
    null_direction = eigenvectors[:, -1]
    involved = listing(names[i] for i in np.flatnonzero(np.abs(null_direction) > 1e-6))
    raise ValueError(f"corr is singular: it makes {involved} collinear. Leave one of them out.")


class CorrelatedMeansResults(Results):
    """A fitted `CorrelatedMeans`.

    Attributes
    ----------
    scale : float
        John's s²: the estimated variance of a response whose variance ratio is one.
    """

    title = "Correlated Means Results"

    def __init__(
        self,
        model: CorrelatedMeans,
        sample: Groups,
        shape_factor: Array,
        alternative: Alternative,
        alpha: float,
    ) -> None:
        cholesky = sample.cholesky[0]  # of the centred sums of squares and products
        if (np.linalg.norm(cholesky, axis=0) <= sample.noise[0]).all():
            raise ValueError(
                f"The responses {listing(sample.responses)} are all constant, so no variance can "
                "be estimated. Check the data."
            )
        self._sample = sample
        self._shape_factor = shape_factor

        # Dividing out the known shape leaves independent responses with one variance, so their
        # sums of squares are pooled.
        whitened = linalg.solve_triangular(shape_factor, cholesky.T, lower=True)
        df = (sample.nobs - 1) * len(sample.responses)
        self.scale = float((whitened**2).sum() / df)

        grid = Grid(pd.Index(sample.responses), "means")
        covariance = DenseCovariance(math.sqrt(self.scale / sample.nobs) * shape_factor)
        super().__init__(
            model,
            EstimateVector(grid, sample.means[0].copy(), covariance, df, exact=True),
            nobs=sample.nobs,
            df_resid=df,
            alternative=alternative,
            alpha=alpha,
            n_dropped=sample.n_dropped,
        )
        self._check_by_default()

    def _checker(self) -> Checker:
        return correlated_checker(self._sample, self._shape_factor, self._limits)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the multivariate t, with the correlations of the contrasts."""
        estimates = estimate_by_weights(contrasts, self._estimates)
        return MaxTMethod().pivot(estimates, side_needed(contrasts, self._alternative))

    def pred_int(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
    ) -> pd.DataFrame:
        """Return intervals that together hold all the responses of one future observation.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.

        Returns
        -------
        DataFrame
            Lower and upper limits, in columns 0 and 1.
        """
        requested = self._requested(contrasts, control)
        if requested.family == "best":
            raise ValueError("pred_int() takes fixed contrasts, and not 'best'. Use 'pairwise'.")
        family = self._family(requested)
        # A new observation less the mean has n + 1 times the variance of the mean: John's (33).
        std_err = family.std_err * math.sqrt(self.nobs + 1)
        return dataclasses.replace(family, std_err=std_err).conf_int(self._alpha_or(alpha))

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the scale and the alternative."""
        header = groups_header(self._sample)
        return [*header, ("Scale", self.scale), ("Alternative", self._alternative)]

    def notes(self) -> list[str]:
        """State what is taken as known."""
        return ["The correlations and the ratios of the variances are taken as known."]
