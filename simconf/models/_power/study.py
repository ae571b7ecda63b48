"""A planned one-way study, and its chances of rejection at given group sizes."""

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
from ...typing import Alternative

TOLERANCE = 5e-4  # of a chance that needs sampling, which is about what its critical value allows
_MAX_ROWS = 2_000  # true differences whose joint chances are integrated
_ROUNDING = 1e-13  # a difference under this share of its terms is none


@dataclass(frozen=True)
class Study:
    """All that is fixed before the sizes are chosen."""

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
    def read(cls, means: Any, sigma: float, **options: Any) -> Study:
        """Check the arguments of `power`."""
        values = finite_array(
            list(means.values()) if isinstance(means, Mapping) else means, "means"
        )
        if values.ndim != 1 or not 0 < len(values) <= MAX_GROUPS:
            raise ValueError(
                f"means must hold one number for each of 1 to {MAX_GROUPS:,} groups, but has shape "
                f"{values.shape}."
            )
        name = means.index.name if isinstance(means, pd.Series) else None
        labels = label_index(labels_of(means) or range(len(values)), name)
        if not labels.is_unique:
            raise ValueError(f"means names {listing(labels[labels.duplicated()])} twice.")
        check_choice(options["alternative"], "alternative", ALTERNATIVES)
        find_method(options["method"])
        options["alpha"] = check_alpha(options["alpha"])
        if options["df"] is not None:
            options["df"] = check_positive(options["df"], "df", infinite=True)
        return cls(pd.Series(values, labels), check_positive(sigma, "sigma"), **options)


class Chances:
    """Those of rejecting the rows that truly depart from their null values, on a tested side."""

    def __init__(self, study: Study, sizes: Array) -> None:
        labels, means = study.means.index, study.means.to_numpy()
        self.study, self.sizes = study, sizes
        self.df = float(sizes.sum() - len(sizes)) if study.df is None else study.df
        if not self.df:
            raise ValueError(
                "With one run in each group, sigma cannot be estimated. Raise nobs, or pass df= "
                "for an estimate from elsewhere; df=np.inf if sigma is known."
            )
        rows = build_contrasts(study.contrasts, labels.tolist(), study.control, None, sizes)
        null = rows.null
        if study.value is not None:
            null = null + align_vector(study.value, rows.labels.tolist(), "value")
        # The law depends on the sizes alone, and so is shared between values of sigma.
        self._source, self._rows = (
            EstimateVector(
                Grid(labels), means, DiagonalCovariance(sizes**-0.5), self.df, exact=True
            ),
            rows,
        )
        effects = self._source.combine(rows.matrix).values() - null
        noise = _ROUNDING * (np.abs(rows.matrix) @ np.abs(means) + np.abs(null))
        sign = {"two-sided": np.sign(effects), "larger": 1, "smaller": -1}[study.alternative]
        is_true = sign * effects > noise
        if not is_true.any():
            side = "" if study.alternative == "two-sided" else f" on the {study.alternative} side"
            raise ValueError(
                f"None of {listing(rows.labels)} truly differs from its null value{side}, so there "
                "is nothing to discover at any size. Check means, control= and alternative=."
            )
        root = rows.matrix[is_true] * sizes**-0.5
        norms = row_norms(root)
        self.labels, self.effects = rows.labels[is_true], effects[is_true]
        self.count, self.std_err = len(rows), study.sigma * norms
        # Each row is turned so that its true difference is positive.
        self._units = root * (np.sign(self.effects) / norms)[:, None]
        self.delta = np.abs(self.effects) / self.std_err

    @functools.cached_property
    def limit(self) -> float:
        """The critical value of the whole family."""
        study = self.study
        pivot = find_method(study.method).pivot(
            estimate_contrasts(self._rows, self._source), study.alternative
        )
        return float(pivot.constant(study.alpha))

    @functools.cached_property
    def each(self) -> Array:
        """The chance for each row."""
        found, places = np.unique(self.delta, return_inverse=True)
        return np.array([1 - self._within(np.ones((1, 1)), own[None]) for own in found])[places]

    @functools.cached_property
    def any(self) -> float:
        """The chance of rejecting at least one."""
        self._require_few()
        return 1 - self._within(self._units @ self._units.T, self.delta)

    @functools.cached_property
    def all(self) -> float:
        """The chance of rejecting every one."""
        self._require_few()
        if self.study.alternative == "two-sided":
            chance = probability_all_significant(
                self._units, self.limit, self.delta, self.df, TOLERANCE
            )
            return float(np.clip(chance, 0, 1))
        law = MultivariateT(self._units @ self._units.T, self.df, self.delta)
        return law.cdf(np.inf, self.limit, tol=TOLERANCE)

    def _require_few(self) -> None:
        if len(self.delta) > _MAX_ROWS:
            raise ValueError(
                f"There are {len(self.delta):,} true differences; the limit for the chance of any "
                f"or of all is {_MAX_ROWS:,}. Use the chance of each, or a smaller family."
            )

    def _within(self, corr: Array, delta: Array) -> float:
        lower = -self.limit if self.study.alternative == "two-sided" else None
        return MultivariateT(corr, self.df, delta).cdf(self.limit, lower, tol=TOLERANCE)
