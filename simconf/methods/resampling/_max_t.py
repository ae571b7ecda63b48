"""The studentized bootstrap of the largest t statistic, single-step and step-down."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ...contrasts._estimation import ContrastEstimates
from ...distributions._step_down import LogicalConstraints, StepDownProcedure
from ...distributions._univariate.classical import StudentT
from ...typing import Alternative
from .._guarantee import these
from .._methods import MaxTMethod, Method
from .._pivot import Pivot
from ._empirical import EmpiricalDistribution, lowered_for_ties, resampling_note
from ._resampler import Job, Resampler
from ._sample import DfPair, ResampledT, StratifiedSample

#: A difference in 1 / df that widens an interval by about 2%. Less is not corrected for.
_NOTICEABLE = 0.0125


@dataclass(frozen=True)
class BootstrapMethod(Method):
    """Refers the largest t statistic to its distribution over resamples of `sample`."""

    resampler: Resampler
    sample: StratifiedSample

    name = "bootstrap"
    needs_correlations = True

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        in_family = estimates.std_err() > 0
        if not in_family.any():
            return MaxTMethod().pivot(estimates, alternative)
        gradient = estimates.gradient()[in_family]
        statistics = _TowardAlternative(ResampledT(self.sample.strata, gradient), alternative)
        notes = [resampling_note(self.sample.description, self.resampler.n_resamples)]

        correction = None
        if self.sample.degrees_of_freedom is not None:
            correction = _DfCorrection.if_needed(
                self.sample.degrees_of_freedom(gradient), in_family
            )
        if correction is not None:
            notes.append(
                "Some standard errors rest on fewer degrees of freedom, by Bell and McCaffrey's "
                "measure, than resampling can show. Their critical values are raised to match."
            )
        distribution = BootstrapMaxT(self.resampler, statistics, in_family, correction)
        family = these(int(in_family.sum()), estimates.grid.kind)
        guarantee = "none" if estimates.guarantee == "none" else "approximate"
        return Pivot(distribution, family, guarantee, notes=notes)


@dataclass(frozen=True)
class _TowardAlternative:
    """The jobs that are run on resampled statistics, signed so that large values are extreme."""

    resampled: ResampledT
    alternative: Alternative

    def _signed(self, statistics: Array) -> Array:
        if self.alternative == "two-sided":
            return np.abs(statistics, out=statistics)
        return statistics if self.alternative == "larger" else -statistics

    def maxima(self, job: Job) -> Array:
        """Return each resample's largest statistic; NaN if any has no variance."""
        batches = self.resampled.batches(job)
        return np.concatenate([self._signed(batch).max(axis=1) for batch in batches])

    def step_counts(self, order: Array, observed: Array, job: Job) -> Array:
        """Count the resamples in which each step's statistic is reached by it or a weaker one.

        `order` goes from the weakest contrast to the strongest, and `observed` is in that order.
        """
        counts = np.zeros(len(order), dtype=int)
        for batch in self.resampled.batches(job):
            successive_maxima = np.maximum.accumulate(self._signed(batch)[:, order], axis=1)
            counts += (~(successive_maxima < observed)).sum(axis=0)
        return counts


@dataclass(frozen=True)
class _DfCorrection:
    """Allows for what resampled influence values cannot show: that the fit constrains residuals.

    With few observations for each coefficient, or few treated clusters, a real t statistic has far
    fewer degrees of freedom than a resampled one. Each is then carried to the other's scale by
    matching the tails of the two t distributions.
    """

    df: DfPair
    applies: Array

    @classmethod
    def if_needed(cls, df: DfPair, in_family: Array) -> _DfCorrection | None:
        """Return the correction for the whole table, or None if no contrast needs it."""
        actual = np.ones(len(in_family))
        resampled = np.ones(len(in_family))
        actual[in_family] = df.actual
        resampled[in_family] = df.resampled
        applies = 1 / actual - 1 / resampled > _NOTICEABLE
        return cls(DfPair(actual, resampled), applies) if applies.any() else None

    def to_resampled(self, t: Array) -> Array:
        return self._match_tails(t, self.df.actual, self.df.resampled)

    def to_actual(self, t: float) -> Array:
        return self._match_tails(np.full(len(self.applies), t), self.df.resampled, self.df.actual)

    def _match_tails(self, t: Array, from_df: Array, to_df: Array) -> Array:
        changes = self.applies & np.isfinite(t)
        tails = StudentT(from_df[changes]).sf(np.abs(t[changes]))
        matched = np.array(t, dtype=float)
        matched[changes] = np.sign(t[changes]) * StudentT(to_df[changes]).isf(tails.clip(1e-100))
        return matched


class BootstrapMaxT:
    """The distribution of a family's largest statistic. It resamples when it is first asked."""

    def __init__(
        self,
        resampler: Resampler,
        statistics: _TowardAlternative,
        in_family: Array,
        correction: _DfCorrection | None,
    ) -> None:
        self._resampler = resampler
        self._statistics = statistics
        self._in_family = in_family
        self._correction = correction

    @functools.cached_property
    def _maxima(self) -> EmpiricalDistribution:
        return EmpiricalDistribution(np.concatenate(self._resampler.run(self._statistics.maxima)))

    def _as_resampled(self, x: Any) -> Any:
        return x if self._correction is None else self._correction.to_resampled(x)

    def sf(self, x: Any) -> Any:
        """Return the single-step adjusted p-value of each contrast's statistic."""
        return self._maxima.sf(self._as_resampled(x))

    def isf(self, p: Any) -> Any:
        """Return the critical value; one for each contrast, if they are corrected for their df."""
        critical_value = self._maxima.isf(p)
        if self._correction is None:
            return critical_value
        return self._correction.to_actual(critical_value)

    def accuracy_notes(self, alpha: float) -> list[str]:
        """State the Monte Carlo error of the critical value."""
        return self._maxima.accuracy_notes(alpha)

    def step_down_procedure(
        self, tested: Array, cov_factor: Callable[[], Array | None]
    ) -> StepDownProcedure | None:
        """Return Romano and Wolf's test, which this object itself runs."""
        return self if np.array_equal(tested, self._in_family) else None

    def name(self, logical: bool) -> str:
        """Return the name of the step-down test."""
        return "Romano and Wolf's step-down bootstrap"

    def adjust(
        self, statistics: Array, constraints: LogicalConstraints | None
    ) -> tuple[Array, Array]:
        """Return step-down p-values. The same resamples are drawn again, and none is stored."""
        if constraints is not None:
            raise ValueError("The bootstrap has no step_down='logical'. Use step_down=True.")
        observed = self._as_resampled(statistics)[self._in_family]
        weakest_first = np.argsort(observed, kind="stable")
        thresholds = lowered_for_ties(observed[weakest_first])
        task = functools.partial(self._statistics.step_counts, weakest_first, thresholds)
        counts = np.sum(self._resampler.run(task), axis=0)

        by_step = (1 + counts[::-1]) / (self._resampler.n_resamples + 1)
        pvalues = np.empty(len(observed))
        pvalues[weakest_first[::-1]] = np.maximum.accumulate(by_step)
        return pvalues, np.zeros(len(observed))
