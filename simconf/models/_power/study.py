"""A planned one-way study, and its power at given group sizes."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import (
    ALTERNATIVES,
    MAX_GROUPS,
    Array,
    check_alpha,
    check_choice,
    check_positive,
    finite_array,
    listing,
)
from ...contrasts._estimation import estimate_contrasts
from ...contrasts._grammar import build_contrasts
from ...data._align import align_vector, labels_of
from ...data._labels import label_index
from ...distributions import MultivariateT
from ...distributions._rectangle.all_significant import probability_all_significant
from ...estimates._covariance import DiagonalCovariance
from ...estimates._grid import Grid
from ...estimates._linear_algebra import row_norms
from ...estimates._vector import EstimateVector
from ...methods._methods import find_method
from ...typing import Alternative, PowerKind

_TOLERANCE = 5e-4  # for a sampled probability; the critical value's own error allows no better
_MAX_DIFFERENCES = 2_000  # the most whose joint probabilities are integrated
_ROUNDING = 1e-13  # a difference this small, relative to its terms, is rounding error
_MAX_SIZE = 1e15  # of a group; floats soon stop holding every whole number


@dataclass(frozen=True)
class Study:
    """Everything about a study but its group sizes. The fields are the arguments of `power`."""

    means: pd.Series
    sigma: float
    contrasts: Any
    control: Any
    value: Any
    alternative: Alternative
    alpha: float
    method: str
    df: float | None

    @classmethod
    def from_arguments(
        cls,
        means: Any,
        sigma: float,
        contrasts: Any,
        control: Any,
        value: Any,
        alternative: Alternative,
        alpha: float,
        method: str,
        df: float | None,
    ) -> Study:
        """Check the user's arguments. The contrasts may depend on the sizes, and are read later."""
        means = _read_means(means)
        check_choice(alternative, "alternative", ALTERNATIVES)
        find_method(method)  # refuses an unknown name
        alpha = check_alpha(alpha)
        if df is not None:
            df = check_positive(df, "df", infinite=True)
        sigma = check_positive(sigma, "sigma")
        return cls(means, sigma, contrasts, control, value, alternative, alpha, method, df)


class SizedStudy:
    """A study with given group sizes, and the probabilities that it finds its true differences.

    A true difference is a contrast that departs from its null value, on a side that is tested.
    Their t statistics have a noncentral multivariate t distribution (Genz and Bretz 2009).

    Attributes
    ----------
    n_contrasts
        The size of the whole family, which determines the critical value.
    labels, effects, std_err
        For each true difference: its label, its departure from the null value, and the true
        standard error of its estimate.
    noncentralities
        The absolute `effects` over `std_err`.
    """

    def __init__(self, study: Study, sizes: Array) -> None:
        self.study = study
        self.sizes = sizes
        self.df = float(sizes.sum() - len(sizes)) if study.df is None else study.df
        if self.df == 0:
            raise ValueError(
                "With one observation in each group, sigma cannot be estimated. Raise nobs, or "
                "pass df= for an estimate from elsewhere; df=np.inf if sigma is known."
            )
        groups = study.means.index
        contrasts = build_contrasts(study.contrasts, groups.tolist(), study.control, sizes=sizes)
        self._contrasts = contrasts
        self.n_contrasts = len(contrasts)

        # The critical value does not depend on sigma. Taking sigma as 1 here lets studies that
        # differ only in sigma share its cached distribution.
        unit_std_err = sizes**-0.5
        covariance = DiagonalCovariance(unit_std_err)
        self._means = EstimateVector(
            Grid(groups), study.means.to_numpy(), covariance, self.df, exact=True
        )

        is_true, self.effects = self._find_true_differences()
        self.labels = contrasts.labels[is_true]
        cov_factor = contrasts.matrix[is_true] * unit_std_err
        norms = row_norms(cov_factor)
        self.std_err = study.sigma * norms
        # Each contrast is given the sign that makes its effect positive.
        self.noncentralities = np.abs(self.effects) / self.std_err
        self._corr_factor = cov_factor * (np.sign(self.effects) / norms)[:, None]

    @functools.cached_property
    def critical_value(self) -> float:
        """The critical value of the whole family."""
        estimates = estimate_contrasts(self._contrasts, self._means)
        pivot = find_method(self.study.method).pivot(estimates, self.study.alternative)
        return float(pivot.constant(self.study.alpha))

    @functools.cached_property
    def power_each(self) -> Array:
        """The probability of rejecting each true difference."""
        distinct, positions = np.unique(self.noncentralities, return_inverse=True)
        corr = np.ones((1, 1))
        powers = [1 - self._probability_of_none(corr, np.array([value])) for value in distinct]
        return np.array(powers)[positions]

    @functools.cached_property
    def power_any(self) -> float:
        """The probability of rejecting at least one true difference."""
        self._require_few_differences()
        corr = self._corr_factor @ self._corr_factor.T
        return 1 - self._probability_of_none(corr, self.noncentralities)

    @functools.cached_property
    def power_all(self) -> float:
        """The probability of rejecting every true difference."""
        self._require_few_differences()
        if self.study.alternative == "two-sided":  # the event is then not a rectangle
            probability = probability_all_significant(
                self._corr_factor, self.critical_value, self.noncentralities, self.df, _TOLERANCE
            )
            return float(np.clip(probability, 0, 1))
        corr = self._corr_factor @ self._corr_factor.T
        distribution = MultivariateT(corr, self.df, self.noncentralities)
        return distribution.cdf(np.inf, self.critical_value, tol=_TOLERANCE)

    def power(self, kind: PowerKind) -> float:
        """Return one kind of power; for "each", that of the least likely true difference."""
        if kind == "any":
            return self.power_any
        if kind == "all":
            return self.power_all
        return float(self.power_each.min())

    def _find_true_differences(self) -> tuple[Array, Array]:
        """Flag the contrasts that are true differences, and return the effects of those."""
        study = self.study
        contrasts = self._contrasts
        null = contrasts.null
        if study.value is not None:
            null = null + align_vector(study.value, contrasts.labels.tolist(), "value")
        effects = self._means.combine(contrasts.matrix).values() - null

        size_of_terms = np.abs(contrasts.matrix) @ np.abs(study.means.to_numpy()) + np.abs(null)
        on_tested_side = {"two-sided": np.abs(effects), "larger": effects, "smaller": -effects}
        is_true = on_tested_side[study.alternative] > _ROUNDING * size_of_terms
        if not is_true.any():
            side = "" if study.alternative == "two-sided" else f" on the {study.alternative} side"
            raise ValueError(
                f"None of {listing(contrasts.labels)} truly differs from its null value{side}, so "
                "there is nothing to discover at any size. Check means, control= and alternative=."
            )
        return is_true, effects[is_true]

    def _require_few_differences(self) -> None:
        if len(self.labels) > _MAX_DIFFERENCES:
            raise ValueError(
                f"There are {len(self.labels):,} true differences; the limit for the chance of any "
                f"or of all is {_MAX_DIFFERENCES:,}. Use the chance of each, or a smaller family."
            )

    def _probability_of_none(self, corr: Array, noncentralities: Array) -> float:
        """Return the probability that none of some t statistics is significant."""
        lower = -self.critical_value if self.study.alternative == "two-sided" else None
        distribution = MultivariateT(corr, self.df, noncentralities)
        return distribution.cdf(self.critical_value, lower, tol=_TOLERANCE)


def check_sizes(sizes: Array) -> Array:
    """Refuse sizes that no group could have."""
    invalid = sizes[(sizes < 1) | (sizes % 1 != 0) | (sizes > _MAX_SIZE)]
    if invalid.size or not sizes.size:
        found = f"{invalid[0]:g}" if invalid.size else "none"
        raise ValueError(f"nobs must be whole numbers, at least 1, but has {found}.")
    return sizes


def sizes_in_proportion(smallest: float, allocation: Array) -> Array:
    """Return group sizes in proportion to `allocation`, rounded up, from the `smallest` size."""
    # The small amount keeps rounding error from raising a whole number to the next.
    return np.ceil(smallest * allocation / allocation.min() - 1e-9)


def _read_means(means: Any) -> pd.Series:
    values = finite_array(list(means.values()) if isinstance(means, Mapping) else means, "means")
    if values.ndim != 1 or not 0 < len(values) <= MAX_GROUPS:
        raise ValueError(
            f"means must hold one number for each of 1 to {MAX_GROUPS:,} groups, but has shape "
            f"{values.shape}."
        )
    name = means.index.name if isinstance(means, pd.Series) else None
    labels = label_index(labels_of(means) or range(len(values)), name)
    if not labels.is_unique:
        raise ValueError(f"means names {listing(labels[labels.duplicated()])} twice.")
    return pd.Series(values, labels)
