"""Means of groups with unequal variances: Spjøtvoll (1971), and the Welch-type methods."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any, get_args

import numpy as np
import pandas as pd

from .._checks import ALTERNATIVES, Array, check_alpha, check_choice, listing, warn
from ..checks._checker import Checker
from ..checks._means import skewness_checker, sum_of_squares_error_rate, welch_error_rate
from ..contrasts._contrasts import ContrastSet
from ..contrasts._estimation import estimate_by_weights, estimate_contrasts
from ..data._groups import Groups, groups_from_arrays, groups_from_formula, groups_from_summary
from ..data._residuals import Residuals
from ..distributions import FSum, MaxModulus, StudentizedRange
from ..distributions._univariate.classical import (
    ReferenceDistribution,
    Sidak,
    StudentT,
    TwoSided,
    matched_f,
)
from ..estimates._covariance import as_covariance
from ..estimates._grid import Grid
from ..estimates._null_space import NullSpace
from ..estimates._vector import EstimateVector
from ..families._best import side_needed
from ..families._family import Family
from ..families._wald import wald_family
from ..methods._methods import find_method
from ..methods._pivot import Pivot
from ..methods.resampling._empirical import require_enough_resamples
from ..methods.resampling._max_t import BootstrapMethod
from ..methods.resampling._options import Bootstrap, as_bootstrap
from ..methods.resampling._resampler import MIN_GROUP_SIZE, Resampler
from ..methods.resampling._sample import StratifiedSample, strata_of_groups
from ..report import Table
from ..results._reporting import groups_header
from ..results._results import Results
from ..typing import (
    Alternative,
    ContrastsLike,
    Control,
    Frame,
    Missing,
    Observations,
    Resampling,
    Subset,
    UnequalMethod,
    Values,
)

_FOR_PAIRS = ("games-howell", "dunnett-t3", "tamhane-t2")
_FOR_PLANNED = ("max-t", "bonferroni")
_WELCH_TYPE = (*_FOR_PAIRS, *_FOR_PLANNED, "bootstrap")
_SMALL_GROUP = 6  # below this size, the coverage audit finds the Welch-type methods liberal
_SINGLETON_NOTE = "Left out of the family, as a group of one observation has no variance: {}."


class UnequalVarianceMeans:
    """The means of independent normal groups, each with its own variance.

    Parameters
    ----------
    endog : array_like
        The response.
    groups : array_like
        The group of each observation.
    missing : {"drop", "raise"}
        What to do with rows that have missing values.

    See Also
    --------
    UnequalVarianceResults : What `fit` returns.
    simultaneous : For groups that share a variance, or a model with covariates.

    References
    ----------
    Spjøtvoll, E. (1971). Joint confidence intervals for all linear functions of the means in the
    one-way layout with unknown group variances. Statistical Research Report 5, University of Oslo.

    Hasler, M. and Hothorn, L. A. (2008). Multiple contrast tests in the presence of
    heteroscedasticity. *Biometrical Journal* 50.

    Examples
    --------
    >>> import simconf as sc
    >>> looms = sc.datasets.load_warpbreaks()
    >>> model = sc.UnequalVarianceMeans.from_formula("breaks ~ tension", looms)
    >>> model.fit(method="games-howell").conf_int().round(1)
              0     1
    L - H   3.9  25.5
    M - H  -2.4  11.9
    M - L -21.0   1.0
    """

    def __init__(
        self, endog: Observations, groups: Observations | None = None, *, missing: Missing = "drop"
    ) -> None:
        self._groups = groups_from_arrays(endog, groups, missing)
        self._groups.require_one_response("UnequalVarianceMeans")
        # The Welch-type methods skip groups of one, provided that two other groups remain.
        if (self._groups.counts > 1).sum() < 2:
            self._groups.require_size(2, "to estimate its variance")

    def __repr__(self) -> str:
        return self._groups.describe(self)

    @classmethod
    def from_formula(
        cls, formula: str, data: Frame, *, subset: Subset | None = None, missing: Missing = "drop"
    ) -> UnequalVarianceMeans:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            ``"y ~ group"``, or ``"y ~ a:b"`` to make each combination a group.
        data : DataFrame
            A pandas, polars or Dask frame.
        subset : array_like, optional
            The rows to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.

        Returns
        -------
        UnequalVarianceMeans
        """
        return cls(groups_from_formula(formula, data, missing, subset))

    @classmethod
    def from_summary(cls, means: Values, variances: Values, nobs: Values) -> UnequalVarianceMeans:
        """Build the model from group summaries, matched by name where they have names.

        Parameters
        ----------
        means, variances, nobs : Series, mapping or array_like
            The mean, unbiased variance and size of each group.

        Returns
        -------
        UnequalVarianceMeans
        """
        return cls(groups_from_summary(means, variances, nobs, "variances"))

    def fit(
        self,
        *,
        method: UnequalMethod | Resampling = "spjotvoll",
        alternative: Alternative = "two-sided",
        alpha: float = 0.05,
    ) -> UnequalVarianceResults:
        """Choose the procedure.

        Parameters
        ----------
        method : str or Bootstrap
            "spjotvoll" is exact over all linear functions, those suggested by the data too, and
            "spjotvoll-approx" is the paper's approximation to it. The others are approximate, and
            give shorter intervals for smaller families: "games-howell", "dunnett-t3" and
            "tamhane-t2" for all pairs, and "max-t" and "bonferroni" for any contrasts that were
            planned in advance. "bootstrap" is max-t for data that may not be normal.
        alternative : {"two-sided", "larger", "smaller"}
            Which side the tests and intervals look at. One side needs "max-t", "bonferroni" or
            "bootstrap".
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        UnequalVarianceResults
        """
        check_choice(alternative, "alternative", ALTERNATIVES)
        bootstrap = as_bootstrap(method)
        if bootstrap is not None:
            require_enough_resamples(bootstrap.n_resamples, check_alpha(alpha))
            resampled = _bootstrap_method(self._groups, bootstrap)
            return UnequalVarianceResults(self, self._groups, resampled, alpha, alternative)
        check_choice(method, "method", [*get_args(UnequalMethod), "bootstrap"])
        if alternative != "two-sided" and method not in _FOR_PLANNED:
            raise ValueError(f"method={method!r} is two-sided. For one side, use method='max-t'.")
        return UnequalVarianceResults(self, self._groups, str(method), alpha, alternative)


def _bootstrap_method(groups: Groups, options: Bootstrap) -> BootstrapMethod:
    """Return the bootstrap of Welch's t statistics, with each group resampled at its own size."""
    observations = [values[:, 0] for values in groups.observations()]
    groups.require_size(MIN_GROUP_SIZE, "to be resampled")
    description = f"the {groups.nobs:,} observations within their groups"
    sample = StratifiedSample(strata_of_groups(observations), description)
    return BootstrapMethod(Resampler.of(options), sample)


class UnequalVarianceResults(Results):
    """A fitted `UnequalVarianceMeans`.

    By default Spjøtvoll's methods report the means, and the others all pairs.

    Attributes
    ----------
    method : str
        The procedure.
    """

    title = "Unequal Variance Means Results"

    def __init__(
        self,
        model: UnequalVarianceMeans,
        groups: Groups,
        method: str | BootstrapMethod,
        alpha: float,
        alternative: Alternative,
    ) -> None:
        self._bootstrap = None
        if isinstance(method, BootstrapMethod):
            self._bootstrap = method
            method = method.name
        self.method = method
        self._groups = groups
        if method not in _WELCH_TYPE:
            groups.require_size(2, "to estimate its variance (method='games-howell' skips it)")
        is_constant = groups.cholesky[:, 0, 0] <= groups.noise[:, 0]
        self._constant_notes = _check_variances(groups, is_constant)
        if method == "spjotvoll-approx":
            groups.require_size(6, f"for method={method!r} (method='spjotvoll' needs only 2)")

        self._variances_of_means = np.where(is_constant, 0.0, groups.covs[:, 0, 0] / groups.counts)
        self._welch_df = functools.partial(_welch_df, self._variances_of_means, groups.counts)
        df = groups.nobs - len(groups.labels)
        grid = Grid(
            groups.index,
            "means",
            reference=groups.reference,
            sizes=groups.counts,
            factors=groups.factors,
            codes=groups.codes,
        )
        estimates = EstimateVector(
            grid,
            groups.means[:, 0].copy(),
            as_covariance(self._variances_of_means),
            df,
            exact=True,
            null_spaces=NullSpace.marking(groups.counts < 2, "one row", _SINGLETON_NOTE),
        )
        if method in _FOR_PLANNED:
            estimates = estimates.replace(exact=False, df_rule=self._welch_df)
        super().__init__(
            model,
            estimates,
            nobs=groups.nobs,
            df_resid=df,
            contrasts="pairwise" if method in _WELCH_TYPE else "means",
            alternative=alternative,
            alpha=alpha,
            n_dropped=groups.n_dropped,
        )
        self._check_by_default()

    def _checker(self) -> Checker:
        return skewness_checker(
            self._groups, self._resampled_error_rate, self.method in _WELCH_TYPE
        )

    def _resampled_error_rate(self, residuals: Residuals) -> float:
        if self.method in _WELCH_TYPE:
            return welch_error_rate(residuals, self._limits)
        critical = float(self._spjotvoll_pivot.law.isf(self._alpha))
        return sum_of_squares_error_rate(residuals, np.ones(len(residuals.counts)), critical)

    @property
    def means(self) -> pd.Series:
        """The mean of each group."""
        return pd.Series(self._estimates.solution(), self._estimates.labels)

    def welch_df(
        self, contrasts: ContrastsLike | None = None, *, control: Control = None
    ) -> pd.Series:
        """Return the Welch-Satterthwaite degrees of freedom that all but Spjøtvoll's methods use.

        Parameters
        ----------
        contrasts : str, array_like, DataFrame or mapping, optional
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.

        Returns
        -------
        Series
        """
        requested = self._requested(contrasts, control)
        has_variance = self._estimates.combine(requested.matrix).cov_factor().any(axis=1)
        df = np.where(has_variance, self._welch_df(requested.matrix), np.nan)
        return pd.Series(df, requested.labels, name="df")

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name Spjøtvoll's sum of F variables, or a distribution on each contrast's own df."""
        if self._bootstrap is not None:
            estimates = estimate_contrasts(contrasts, self._estimates)
            return self._bootstrap.pivot(estimates, side_needed(contrasts, self._alternative))
        if self.method in _FOR_PLANNED:
            return self._planned_pivot(contrasts)
        if self.method in _FOR_PAIRS:
            return self._pairs_pivot(contrasts)
        return self._spjotvoll_pivot

    @functools.cached_property
    def _spjotvoll_pivot(self) -> Pivot:
        """The sum of the groups' squared t statistics, which are independent F(1, n_i - 1).

        By the Cauchy-Schwarz inequality it bounds the squared t statistic of any linear function.
        """
        family = "all linear functions of the group means"
        df = self._groups.counts - 1.0
        if self.method == "spjotvoll":
            return Pivot(FSum(1, df), family, "exact", squared=True)
        return Pivot(matched_f(1, df), family, "approximate", squared=True)

    def _planned_pivot(self, contrasts: ContrastSet) -> Pivot:
        estimates = estimate_by_weights(contrasts, self._estimates)
        side = side_needed(contrasts, self._alternative)
        pivot = find_method(self.method).pivot(estimates, side)
        df_note = "Each contrast has Welch's degrees of freedom."
        return dataclasses.replace(pivot, notes=[df_note, *pivot.notes, *self._small_group_notes()])

    def _pairs_pivot(self, contrasts: ContrastSet) -> Pivot:
        """Return the distribution for all the pairs, even if only some were asked for."""
        contrasts.require(
            contrasts.is_pair,
            f"method={self.method!r} covers only pairs. Use method='max-t' for planned contrasts, "
            "or method='spjotvoll' for any function.",
        )
        n_groups = int((self._groups.counts > 1).sum())
        n_pairs = n_groups * (n_groups - 1) // 2
        df = self._welch_df(contrasts.matrix)
        unit = np.sqrt(contrasts.matrix**2 @ self._variances_of_means)

        distribution: ReferenceDistribution
        if self.method == "games-howell":
            distribution = StudentizedRange(n_groups, df)
            unit = unit / math.sqrt(2)  # a range is in standard errors of a mean, not a difference
        elif self.method == "dunnett-t3":
            distribution = MaxModulus(n_pairs, df)
        else:
            distribution = Sidak(TwoSided(StudentT(df)), 1 / n_pairs)

        family = f"all {n_pairs:,} pairs of means"
        df_note = "Each comparison has its own fractional degrees of freedom: see welch_df()."
        notes = [df_note, *self._small_group_notes()]
        return Pivot(distribution, family, "approximate", unit=unit, notes=notes)

    def _small_group_notes(self) -> list[str]:
        counts = self._groups.counts
        is_small = (counts > 1) & (counts < _SMALL_GROUP)
        if not is_small.any():
            return []
        small_groups = listing(self._groups.index[is_small])
        return [
            f"With fewer than {_SMALL_GROUP} observations, as in {small_groups}, coverage can fall "
            "well short. method='spjotvoll' is exact at any size."
        ]

    def _means_family(self) -> Family:
        if self.method not in _FOR_PAIRS:
            return super()._means_family()
        # These methods do not cover the means. Their t statistics are independent, so Šidák's
        # adjustment is exact.
        counts = self._groups.counts
        df = (counts - 1.0).clip(1)
        distribution = Sidak(TwoSided(StudentT(df)), 1 / (counts > 1).sum())
        means = self._read_contrasts("means", None)
        family = wald_family(self._estimates, means, Pivot(distribution, "the means"), "two-sided")
        # A group of one has no interval, but its mean is still shown.
        return dataclasses.replace(family, estimate=self.means.to_numpy())

    def header(self) -> list[tuple[str, Any]]:
        """Name the response, the groups and the method."""
        header = [*groups_header(self._groups), ("Method", self.method)]
        if self.method in (*_FOR_PLANNED, "bootstrap"):
            header.append(("Alternative", self._alternative))
        return header

    def notes(self) -> list[str]:
        """Name any group in which the response is constant."""
        return self._constant_notes

    def _supplement(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        groups = self._groups
        std = np.where(groups.counts > 1, groups.covs[:, 0, 0] ** 0.5, np.nan)
        columns = {"nobs": groups.counts, "mean": groups.means[:, 0], "std": std}
        return [Table(pd.DataFrame(columns, index=groups.index), "Groups")], []


def _check_variances(groups: Groups, is_constant: Array) -> list[str]:
    """Warn of groups that give no variance, or refuse if none does. Return notes for the footer."""
    response = groups.responses[0]
    if is_constant.all():
        raise ValueError(
            f"The response {response!r} is constant within every group, so no variance can be "
            "estimated. Check the data."
        )
    is_singleton = groups.counts < 2
    has_no_spread = is_constant & ~is_singleton
    notes = []
    if has_no_spread.any():
        note = (
            f"{response!r} has no spread in {listing(groups.index[has_no_spread])} of "
            f"{groups.factor!r}. Contrasts that involve only such groups have no interval; the "
            "others take those means as exact."
        )
        warn(note)
        notes.append(note)
    if is_singleton.any():
        warn(
            f"{listing(groups.index[is_singleton])} of {groups.factor!r}: one observation gives no "
            "variance, so those comparisons are NaN. The others stand. Add observations, or drop "
            "the group."
        )
    return notes


def _welch_df(variances_of_means: Array, counts: Array, weights: Array) -> Array:
    """Return the Welch-Satterthwaite degrees of freedom of each row of `weights`.

    They are 1 / sum(f_i² / (n_i - 1)), where f_i is group i's fraction of the contrast's variance.
    A contrast with no variance has no interval, and is given 1 as a placeholder.
    """
    parts = weights**2 * variances_of_means
    total = parts.sum(axis=1, keepdims=True)
    fractions = parts / np.where(total > 0, total, 1)
    inverse_df = fractions**2 @ (1 / (counts - 1).clip(1))
    return 1 / np.where(inverse_df > 0, inverse_df, 1)
