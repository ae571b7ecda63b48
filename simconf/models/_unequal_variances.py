"""Means of groups with unequal variances: Spjøtvoll (1971), and the Welch-type rules."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any, get_args

import numpy as np
import pandas as pd

from .._checks import ALTERNATIVES, Array, check_choice, listing, warn
from ..contrasts._contrasts import ContrastSet
from ..contrasts._estimation import estimate_by_weights
from ..data._groups import Groups, groups_from_arrays, groups_from_formula, groups_from_summary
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
    Subset,
    UnequalMethod,
    Values,
)

_PAIRWISE = ("games-howell", "dunnett-t3", "tamhane-t2")
_PLANNED = ("max-t", "bonferroni")
_WELCH = (*_PAIRWISE, *_PLANNED)
_FEW = 6  # rows a group, below which the coverage audit finds the Welch-type methods liberal
_LONE = "Left out of the family, as a group of one row has no variance: {}."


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
        if (self._groups.counts > 1).sum() < 2:  # with more, the pairwise methods have something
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
        method: UnequalMethod = "spjotvoll",
        alternative: Alternative = "two-sided",
        alpha: float = 0.05,
    ) -> UnequalVarianceResults:
        """Choose the procedure.

        Parameters
        ----------
        method : str
            "spjotvoll" is exact over all linear functions, those suggested by the data too, and
            "spjotvoll-approx" is the paper's approximation to it. The others are approximate, and
            give shorter intervals for fewer rows: "games-howell", "dunnett-t3" and "tamhane-t2"
            for all pairs, and "max-t" and "bonferroni" for any rows that were planned in advance.
        alternative : {"two-sided", "larger", "smaller"}
            Which side the tests and intervals look at. One side needs "max-t" or "bonferroni".
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        UnequalVarianceResults
        """
        check_choice(method, "method", get_args(UnequalMethod))
        check_choice(alternative, "alternative", ALTERNATIVES)
        if alternative != "two-sided" and method not in _PLANNED:
            raise ValueError(f"method={method!r} is two-sided. For one side, use method='max-t'.")
        return UnequalVarianceResults(self, method, alpha, alternative)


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
        self, model: UnequalVarianceMeans, method: str, alpha: float, alternative: Alternative
    ) -> None:
        groups = self._groups = model._groups
        self.method = method
        if method not in _WELCH:
            groups.require_size(2, "to estimate its variance (method='games-howell' skips it)")
        flat, lone = groups.cholesky[:, 0, 0] <= groups.noise[:, 0], groups.counts < 2
        if flat.all():
            raise ValueError(
                f"The response {groups.responses[0]!r} is constant within every group, so no "
                "variance can be estimated. Check the data."
            )
        self._flat_notes = [_flat_note(groups, flat & ~lone)] if (flat & ~lone).any() else []
        for note in self._flat_notes:
            warn(note)
        if lone.any():
            warn(
                f"{listing(groups.index[lone])} of {groups.factor!r}: one row gives no variance, "
                "so those comparisons are NaN. The others stand. Add rows, or drop the group."
            )
        if method == "spjotvoll":
            self._law: ReferenceDistribution = FSum(1, groups.counts - 1.0)
        elif method == "spjotvoll-approx":
            groups.require_size(6, f"for method={method!r} (method='spjotvoll' needs only 2)")
            self._law = matched_f(1, groups.counts - 1.0)
        self._variances = np.where(flat, 0.0, groups.covs[:, 0, 0] / groups.counts)
        means, df = groups.means[:, 0].copy(), groups.nobs - len(groups.labels)
        grid = Grid(
            groups.index,
            "means",
            reference=groups.reference,
            sizes=groups.counts,
            factors=groups.factors,
            codes=groups.codes,
        )
        gaps = NullSpace.marking(lone, "one row", _LONE)
        self._welch = functools.partial(_welch_df, self._variances, groups.counts)
        estimates = EstimateVector(
            grid, means, as_covariance(self._variances), df, exact=True, null_spaces=gaps
        )
        super().__init__(
            model,
            estimates.replace(exact=False, df_rule=self._welch)
            if method in _PLANNED
            else estimates,
            nobs=groups.nobs,
            df_resid=df,
            contrasts="pairwise" if method in _WELCH else "means",
            alternative=alternative,
            alpha=alpha,
            n_dropped=groups.n_dropped,
        )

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
        rows = self._requested(contrasts, control)
        usable = self._estimates.combine(rows.matrix).cov_factor().any(axis=1)
        return pd.Series(np.where(usable, self._welch(rows.matrix), np.nan), rows.labels, name="df")

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the sum of F(1, n_i - 1), or a law for a finite family on each row's own df."""
        if self.method in _PLANNED:
            rows = estimate_by_weights(contrasts, self._estimates)
            pivot = find_method(self.method).pivot(rows, side_needed(contrasts, self._alternative))
            notes = ["Each row has Welch's degrees of freedom.", *pivot.notes, *self._few_notes()]
            return dataclasses.replace(pivot, notes=notes)
        if self.method not in _PAIRWISE:
            guarantee = "exact" if self.method == "spjotvoll" else "approximate"
            family = "all linear functions of the group means"
            return Pivot(self._law, family, guarantee, squared=True)
        contrasts.require(
            contrasts.is_pair,
            f"method={self.method!r} covers only pairs. Use method='max-t' for planned rows, or "
            "method='spjotvoll' for any function.",
        )
        k, df = int((self._groups.counts > 1).sum()), self._welch(contrasts.matrix)
        pairs, unit = k * (k - 1) // 2, np.sqrt(contrasts.matrix**2 @ self._variances)
        law: ReferenceDistribution = Sidak(TwoSided(StudentT(df)), 1 / pairs)
        if self.method == "games-howell":
            law, unit = StudentizedRange(k, df), unit / math.sqrt(2)
        elif self.method == "dunnett-t3":
            law = MaxModulus(pairs, df)
        notes = ["Each row has its own fractional degrees of freedom: see welch_df()."]
        notes += self._few_notes()
        return Pivot(law, f"all {pairs:,} pairs of means", "approximate", unit=unit, notes=notes)

    def _few_notes(self) -> list[str]:
        tiny = (self._groups.counts < _FEW) & (self._groups.counts > 1)
        note = (
            f"With fewer than {_FEW} rows, as in {listing(self._groups.index[tiny])}, coverage "
            "can fall well short. method='spjotvoll' is exact at any size."
        )
        return [note] if tiny.any() else []

    def _means_family(self) -> Family:
        if self.method not in _PAIRWISE:
            return super()._means_family()
        counts = self._groups.counts  # each mean's own t interval; they are independent
        law = Sidak(TwoSided(StudentT((counts - 1.0).clip(1))), 1 / (counts > 1).sum())
        rows = self._read_contrasts("means", None)
        family = wald_family(self._estimates, rows, Pivot(law, "the means"), "two-sided")
        return dataclasses.replace(family, estimate=self.means.to_numpy())

    def header(self) -> list[tuple[str, Any]]:
        """Name the response, the groups and the method."""
        side = [("Alternative", self._alternative)] * (self.method in _PLANNED)
        return [*groups_header(self._groups), ("Method", self.method), *side]

    def notes(self) -> list[str]:
        """Name any group with no spread."""
        return self._flat_notes

    def _supplement(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        groups = self._groups
        std = np.where(groups.counts > 1, groups.covs[:, 0, 0] ** 0.5, np.nan)
        columns = {"nobs": groups.counts, "mean": groups.means[:, 0], "std": std}
        return [Table(pd.DataFrame(columns, index=groups.index), "Groups")], []


def _welch_df(variances: Array, counts: Array, weights: Array) -> Array:
    """Return Satterthwaite's degrees of freedom; 1 in a row with no spread, which is unused."""
    parts = weights**2 * variances
    total = parts.sum(axis=1, keepdims=True)
    inverse = (parts / np.where(total > 0, total, 1)) ** 2 @ (1 / (counts - 1).clip(1))
    return 1 / np.where(inverse > 0, inverse, 1)


def _flat_note(groups: Groups, flat: Array) -> str:
    return (
        f"{groups.responses[0]!r} has no spread in {listing(groups.index[flat])} of "
        f"{groups.factor!r}. Rows that involve only such groups have no interval; the others take "
        "those means as exact."
    )
