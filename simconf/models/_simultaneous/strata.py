"""What the bootstrap of one or several fits resamples, and within which strata."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...adapters._statsmodels.resampled import ResampledAdapter, Units
from ...data._moments import triangular_factor
from ...methods.resampling._resampler import MIN_GROUP_SIZE
from ...methods.resampling._sample import DfPair, StratifiedSample, strata_of_influence

#: Factors other than the one compared split the strata only while each keeps this many units.
_ROOMY_STRATUM = 8


def stratified_sample(
    adapters: Sequence[ResampledAdapter], compared: list[Any]
) -> StratifiedSample:
    """Join the fits' units by label, and stratify them: by the `compared` factors if possible."""
    by_fit = [adapter.units() for adapter in adapters]
    positions = _joint_positions(adapters, by_fit)
    n_units = max(own.max() for own in positions) + 1
    noun = "observations" if adapters[0].options.cluster is None else "clusters"
    if n_units < MIN_GROUP_SIZE:
        raise ValueError(
            f"There are only {n_units} {noun}, and the bootstrap needs at least {MIN_GROUP_SIZE}. "
            "Leave out method= for intervals that assume normal errors."
        )

    blocks = []
    factors = pd.DataFrame(index=pd.RangeIndex(n_units))
    for units, own in zip(by_fit, positions, strict=True):
        block = np.zeros((n_units, units.influence.shape[1]))  # no influence on a fit that lacks it
        block[own] = units.influence
        blocks.append(block)
        for name in units.factors:
            column = units.factors[name].set_axis(own).astype(object).reindex(factors.index)
            factors[name] = (
                factors[name].mask(column.notna(), column) if name in factors else column
            )

    codes, names = _choose_strata(factors, compared, noun)
    description = f"the {n_units:,} {noun}"
    if names:
        description += f" within the levels of {' by '.join(map(str, names))}"
    rules = [_FitDf.of(units, codes[own]) for units, own in zip(by_fit, positions, strict=True)]
    return StratifiedSample(strata_of_influence(np.hstack(blocks), codes), description, _Df(rules))


def _joint_positions(adapters: Sequence[ResampledAdapter], by_fit: list[Units]) -> list[Array]:
    """Number the units of all the fits together. One fit needs no labels for that."""
    if len(adapters) == 1:
        return [np.arange(len(by_fit[0].influence))]
    indexes = [adapter.influence().index for adapter in adapters]
    labels = indexes[0].append(indexes[1:]).unique()
    return [labels.get_indexer(index) for index in indexes]


def _choose_strata(
    factors: pd.DataFrame, compared: list[Any], noun: str
) -> tuple[Array, list[Any]]:
    """Cross as many factors as leave the strata large enough. Return the codes, and those factors.

    Any strata give a valid test, as the statistics are studentized. But resampling within the
    groups compared keeps their sizes and their own shapes, which small skewed samples need.
    """
    named = [name for name in factors if name in compared or f"C({name})" in compared]
    codes = np.zeros(len(factors), dtype=np.intp)
    names = []
    for name in [*named, *factors.columns.drop(named)]:
        if name in named:
            _require_large_groups(factors[name], noun)
        levels, distinct = pd.factorize(factors[name], use_na_sentinel=False)
        _, crossed, sizes = np.unique(
            codes * len(distinct) + levels, return_inverse=True, return_counts=True
        )
        least = MIN_GROUP_SIZE if name in named else _ROOMY_STRATUM
        if len(sizes) > codes.max() + 1 and sizes.min() >= least:
            codes = crossed
            names.append(name)
    return codes, names


def _require_large_groups(factor: pd.Series, noun: str) -> None:
    sizes = factor.value_counts()
    small = sizes.index[sizes < MIN_GROUP_SIZE]
    if len(small):
        raise ValueError(
            f"The bootstrap needs at least {MIN_GROUP_SIZE} {noun} in each level of "
            f"{factor.name!r}, but there are fewer in {listing(small)}: too small to resample. "
            "Merge or drop those levels and refit, or leave out method=."
        )


@dataclass(frozen=True)
class _FitDf:
    """Both degrees of freedom of one fit's contrasts, were its errors normal with one variance.

    Those in resamples are Welch's, with the parts of the variance that the strata contribute.
    `stratum_factors` give those parts, and `stratum_df` is the number of units in each, less one.
    """

    actual: Callable[[Array], Array] | None  # None if they are the same
    stratum_factors: list[Array]
    stratum_df: Array

    @classmethod
    def of(cls, units: Units, stratum_of_unit: Array) -> _FitDf:
        stratum_of_observation = stratum_of_unit[units.unit_of_observation]
        strata, sizes = np.unique(stratum_of_unit, return_counts=True)
        tolerance = 1e-10 * np.abs(units.sensitivity).max(axis=0)
        are_group_means = len(stratum_of_unit) == len(stratum_of_observation)
        factors = []
        for stratum in strata:
            own = units.sensitivity[stratum_of_observation == stratum]
            is_uniform = (np.ptp(own, axis=0) <= tolerance).all()
            are_group_means &= is_uniform
            factors.append(own[:1] * np.sqrt(len(own)) if is_uniform else _compact(own))
        are_group_means &= np.count_nonzero(tolerance) == len(strata)
        return cls(None if are_group_means else units.df_rule, factors, (sizes - 1).clip(1))

    @property
    def n_coefficients(self) -> int:
        return self.stratum_factors[0].shape[1]

    def __call__(self, gradient: Array) -> DfPair:
        parts = np.array([((own @ gradient.T) ** 2).sum(axis=0) for own in self.stratum_factors])
        shares = parts / parts.sum(axis=0)
        resampled = 1 / ((1 / self.stratum_df) @ shares**2)
        return DfPair(resampled if self.actual is None else self.actual(gradient), resampled)


def _compact(rows: Array) -> Array:
    """Return a matrix with the same sums of products, and no more rows than columns."""
    return triangular_factor(rows) if len(rows) > rows.shape[1] else rows


@dataclass(frozen=True)
class _Df:
    """Hands each contrast to the fit that it belongs to."""

    fits: list[_FitDf]

    def __call__(self, gradient: Array) -> DfPair:
        df = DfPair(np.ones(len(gradient)), np.ones(len(gradient)))
        edges = np.cumsum([fit.n_coefficients for fit in self.fits])
        for fit, own in zip(self.fits, np.split(gradient, edges[:-1], axis=1), strict=True):
            belongs = own.any(axis=1)
            if belongs.any():
                df.actual[belongs], df.resampled[belongs] = fit(own[belongs])
        return df
