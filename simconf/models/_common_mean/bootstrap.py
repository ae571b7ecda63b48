"""Jordan and Krishnamoorthy's region, with its critical value taken from resamples.

Each source is centred, so that its true mean is zero, and resampled at its own size. The weighted
sum of T² at that mean is then distributed much as the real one is, normal or not.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...methods._pivot import Pivot
from ...methods.resampling._empirical import EmpiricalDistribution, resampling_note
from ...methods.resampling._resampler import NO_VARIANCE, Job, Resampler, least_size_for_means
from .paper import PaperPooling
from .sources import Sources


class BootstrapPooling(PaperPooling):
    """The paper's estimate, weights and region. Only the distribution of the sum differs."""

    def __init__(self, sources: Sources, resampler: Resampler, weights: Any) -> None:
        samples = _whitened_samples(sources)
        super().__init__(sources, "bootstrap", weights)
        task = functools.partial(_weighted_sums, samples, self.weights)
        self.distribution = EmpiricalDistribution(np.concatenate(resampler.run(task)))
        self._note = resampling_note("each centred source at its own size", resampler.n_resamples)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        return dataclasses.replace(super().pivot(contrasts), notes=[self._note])

    def distribution_notes(self, alpha: float) -> list[str]:
        assert isinstance(self.distribution, EmpiricalDistribution)
        return [self._note, *self.distribution.accuracy_notes(alpha)]


def _whitened_samples(sources: Sources) -> list[Array]:
    """Return each source's observations, centred and with orthonormal columns. T² is unchanged."""
    groups = sources.groups
    if groups is None:
        raise ValueError(
            "Resampling needs the observations, and this model has only reported values. Build it "
            "from the rows, with from_formula, or choose another method."
        )
    observations = groups.observations()
    groups.require_size(least_size_for_means(len(sources.responses)), "for the bootstrap")
    shifted = [rows - rows[0] for rows in observations]  # so that a far origin loses no digits
    return [np.linalg.qr(rows - rows.mean(axis=0))[0] for rows in shifted]


def _weighted_sums(samples: Sequence[Array], weights: Array, job: Job) -> Array:
    """Return each resample's weighted sum of T²; NaN if a source's covariance is singular."""
    sizes = [len(sample) for sample in samples]
    n_responses = samples[0].shape[1]
    sums = []
    for counts in job.counts(sizes, width=n_responses**2):
        statistics = map(_hotelling_statistics, counts, samples)
        sums.append(sum(weight * own for weight, own in zip(weights, statistics, strict=True)))
    return np.concatenate(sums)


def _hotelling_statistics(counts: Array, sample: Array) -> Array:
    """Return the T² about zero of each resample, which has each observation `counts` times."""
    n, p = sample.shape
    means = counts @ sample / n
    products = np.stack([(counts * column) @ sample for column in sample.T], axis=1)
    products -= n * means[:, :, None] * means[:, None, :]

    # Eliminate one response at a time. Unlike a solver, this carries on past a singular matrix.
    quadratic_form = np.zeros(len(counts))
    for j in range(p):
        residual_ss = np.where(products[:, j, j] > NO_VARIANCE, products[:, j, j], np.nan)
        quadratic_form += means[:, j] ** 2 / residual_ss
        slopes = products[:, j + 1 :, j] / residual_ss[:, None]
        means[:, j + 1 :] -= slopes * means[:, j, None]
        products[:, j + 1 :, j + 1 :] -= slopes[:, :, None] * products[:, None, j, j + 1 :]
    return n * (n - 1) * quadratic_form
