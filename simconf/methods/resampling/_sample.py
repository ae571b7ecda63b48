"""Estimates as sums over independent units, and their t statistics in resamples of those units.

To first order, the error of an estimate is the sum of the units' influence values. So a resample
needs no refit: its error is the sum of the values drawn, and its variance comes from their spread
within each stratum. For means of groups this is exactly Welch's t on the resampled observations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._checks import MAX_ENTRIES, Array
from ._resampler import NO_VARIANCE, Job


class Stratum(NamedTuple):
    """Units that are resampled among themselves.

    Their centred influence on the coefficients is `values @ loadings`, with few columns of values.
    """

    values: Array  # (units, rank)
    loadings: Array  # (rank, coefficients)


class DfPair(NamedTuple):
    """The degrees of freedom of each contrast's variance: in the real design, and in resamples."""

    actual: Array
    resampled: Array


@dataclass(frozen=True)
class StratifiedSample:
    """What the bootstrap of some estimates draws from.

    Attributes
    ----------
    strata : sequence of Stratum
    description : str
        Completes the words "The bootstrap resamples ...".
    degrees_of_freedom : callable, optional
        Returns the `DfPair` of some linear functions of the coefficients, if the two can differ.
    """

    strata: Sequence[Stratum]
    description: str
    degrees_of_freedom: Callable[[Array], DfPair] | None = None


def strata_of_influence(influence: Array, codes: Array) -> list[Stratum]:
    """Split the units' influence, a row for each, by the stratum that `codes` gives each."""
    scale = np.linalg.norm(influence, axis=0)
    scale[scale == 0] = 1
    strata = []
    for code in range(codes.max() + 1):
        own = influence[codes == code] / scale
        own -= own.mean(axis=0)
        left, singular_values, right = np.linalg.svd(own, full_matrices=False)
        rank = max(int((singular_values > 1e-12 * singular_values[0]).sum()), 1)
        strata.append(Stratum(left[:, :rank], singular_values[:rank, None] * right[:rank] * scale))
    return strata


def strata_of_groups(groups: Sequence[Array]) -> list[Stratum]:
    """Return the strata for the means of groups, given each one's observations."""
    strata = []
    for group, indicator in zip(groups, np.eye(len(groups)), strict=True):
        n = len(group)
        deviations = group - group[0]  # which is exact for equal values, unlike the mean
        deviations -= deviations.mean()
        strata.append(Stratum(deviations[:, None] / np.sqrt(n * (n - 1)), indicator[None]))
    return strata


class _Terms(NamedTuple):
    """What is summed over a stratum's resamples: some values, and the products of pairs of them."""

    values: Array
    first: Array
    second: Array


class ResampledT:
    """The t statistics of the linear functions `gradient @ coefficients`, by matrix products."""

    def __init__(self, strata: Sequence[Stratum], gradient: Array) -> None:
        n_functions = len(gradient)
        n_products = sum(min(_n_pairs(stratum), n_functions) for stratum in strata)
        if n_products * n_functions > MAX_ENTRIES:
            raise ValueError(
                f"The bootstrap of {n_functions:,} contrasts is too large for this design. Choose "
                "a smaller family, such as contrasts='control'."
            )
        projected = [stratum.loadings @ gradient.T for stratum in strata]
        variance = sum(
            ((np.linalg.qr(stratum.values, mode="r") @ own) ** 2).sum(axis=0)
            for stratum, own in zip(strata, projected, strict=True)
        )
        std_err = np.sqrt(np.where(variance > 0, variance, 1))

        self._terms = []
        to_errors = []
        to_variances = []
        for stratum, own in zip(strata, projected, strict=True):
            terms, weights = _cheapest_terms(stratum, own / std_err)
            n = len(terms.values)
            multiplicity = np.where(terms.first == terms.second, 1, 2) * n / (n - 1)
            self._terms.append(terms)
            to_errors.append(weights)
            to_variances.append(
                multiplicity[:, None] * weights[terms.first] * weights[terms.second]
            )
        self._to_errors = np.vstack(to_errors)
        self._to_variances = np.vstack(to_variances)

    def batches(self, job: Job) -> Iterator[Array]:
        """Yield the statistics, a row for each resample; NaN where there is no variance."""
        summands = [
            np.hstack([values, values[:, first] * values[:, second]])
            for values, first, second in self._terms
        ]
        sizes = [len(own) for own in summands]
        for counts in job.counts(sizes, width=max(self._to_variances.shape)):
            sums = []
            centred_products = []
            for own_counts, own, terms in zip(counts, summands, self._terms, strict=True):
                n, rank = terms.values.shape
                totals = own_counts @ own
                own_sums = totals[:, :rank]
                sums.append(own_sums)
                correction = own_sums[:, terms.first] * own_sums[:, terms.second] / n
                centred_products.append(totals[:, rank:] - correction)
            variances = np.hstack(centred_products) @ self._to_variances
            variances[variances < NO_VARIANCE] = np.nan
            statistics = np.hstack(sums) @ self._to_errors
            statistics /= np.sqrt(variances, out=variances)
            yield statistics


def _n_pairs(stratum: Stratum) -> int:
    rank = stratum.values.shape[1]
    return rank * (rank + 1) // 2


def _cheapest_terms(stratum: Stratum, weights: Array) -> tuple[_Terms, Array]:
    """Return what to sum, and the weight of each of its values in each linear function.

    Many functions are cheaper from all the products of the stratum's few values. Few functions are
    cheaper from their own influence values, of which only the squares are needed.
    """
    n_functions = weights.shape[1]
    if _n_pairs(stratum) <= n_functions:
        return _Terms(stratum.values, *np.triu_indices(stratum.values.shape[1])), weights
    each = np.arange(n_functions)
    return _Terms(stratum.values @ weights, each, each), np.eye(n_functions)
