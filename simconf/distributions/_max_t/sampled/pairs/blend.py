"""The body's and the tail's samples, blended into one estimate and grown to its tolerances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ...._checks import Array
from ...._numerics import sobol
from ...._numerics.adaptive_sampling import AdaptiveSample, next_count
from ... import tolerances
from .lattice import LogLattice
from .means import CoupledMeans
from .samples import BodySample, TailSample

_MAX_WORK = 1e10  # a choice: about ten seconds, in the units of `MultiplierSample.work`
# Tuned: the lattice's error in log odds is under the first of these, plus in the body's sample the
# second times the cube of the tail's fall across a cell.
_SPACING_ERROR = 5e-5
_STEEPNESS_ERROR = 1 / 64
_MARGIN = 0.97  # a choice: of each tolerance, as the 95% point and its density are estimates
_RARE = 0.01  # a choice: below this probability, few directions make the estimate


@dataclass(frozen=True)
class BlendedEstimate:
    """The distribution of the largest normal statistic, at evenly spaced nodes `log_z`."""

    log_z: Array
    step: float
    log_odds: Array  # of P(max <= z)
    tails: Array  # P(max > z)
    #: The sources of error in `tails`, which `error_bound` combines: a row for each replicate's
    #: deviations, then one for events that no point saw, and one for the lattice's spacing.
    error_terms: Array

    def scale_weights(self, log_x: Array, df: float) -> Array:
        """Return the probability that x s is nearest to each node, with a column for each x.

        Here s = sqrt(chi2(df) / df), so `tails @ weights` is about P(max t statistic > x).
        """
        df = min(df, 0.5 / self.step**2)  # so that s spans a cell, and the weights are smooth
        log_s_at_edges = self.log_z[1:, None] - self.step / 2 - log_x
        cdf = np.zeros((len(self.log_z) + 1, len(log_x)))
        cdf[1:-1] = special.chdtr(df, df * np.exp(np.minimum(2 * log_s_at_edges, 600)))
        cdf[-1] = 1
        return cdf[1:] - cdf[:-1]

    def log_95_percent_point(self, df: float) -> float:
        """Return the logarithm of the 95% point of the largest t statistic, roughly."""

        def excess(log_x: float) -> float:
            return float(self.tails @ self.scale_weights(np.array([log_x]), df)[:, 0]) - 0.05

        # Derived: at every df, P(s < 1) is over a half, and P(s < exp(-4 / df - 0.5)) under 4%.
        log_median, log_far = np.interp([-0.5, -1e-3], -self.tails, self.log_z)
        return optimize.brentq(excess, log_median, log_far + 4 / df + 0.5, xtol=self.step / 10)


def error_bound(error_terms: Array) -> Array:
    """Return a 99.9% bound from `BlendedEstimate.error_terms`, or from averages of its columns."""
    sampling = sobol.error_bound(error_terms[:-2])
    unseen, spacing = error_terms[-2:]
    return np.hypot(sampling, unseen) + spacing


class BlendedSample(AdaptiveSample):
    """The two samples. At each step, the one whose work buys more at the worst error grows."""

    estimate: BlendedEstimate
    #: The largest ratio of an error to its full tolerance, without any margin.
    worst_error: float

    def __init__(self, means: CoupledMeans, n_pairs: int, df: float) -> None:
        lattice = LogLattice(means.rank)
        self._body = BodySample(means, lattice)
        first_node = self._body.nodes.start
        self._tail = TailSample(means, lattice, first_node)
        self._log_z = lattice.log_z[first_node:]
        self._step = lattice.step
        self._tolerance = tolerances.for_quantile(n_pairs)
        self._blend()
        self._log_quantile = self.estimate.log_95_percent_point(df)
        self._quantile_weights = self.estimate.scale_weights(np.array([self._log_quantile]), df)

    def _update_estimates(self) -> float:
        tails = self.estimate.tails
        terms = self.estimate.error_terms
        # An error at any df is an average of errors at the nodes, so those are checked. After them
        # comes the 95% point, whose error is that in its probability divided by the density.
        n_nodes = np.count_nonzero(tails > tolerances.SMALLEST_TAIL / 10)
        errors = error_bound(np.hstack([terms[:, :n_nodes], terms @ self._quantile_weights]))
        density_of_log = -np.gradient(tails, self._step) @ self._quantile_weights
        density = density_of_log / np.exp(self._log_quantile)
        allowed_at_nodes = np.minimum(tolerances.RELATIVE * tails[:n_nodes], 2 * self._tolerance)
        error_ratios = errors / np.append(allowed_at_nodes, self._tolerance * density)

        worst = error_ratios.argmax()
        if worst < n_nodes:
            self._worst_deviations = self._deviations[..., worst]
        else:
            self._worst_deviations = self._deviations @ self._quantile_weights[:, 0]
        self.worst_error = error_ratios[worst]
        return self.worst_error / _MARGIN

    def _is_budget_spent(self) -> bool:
        return self._body.work + self._tail.work > _MAX_WORK

    def _grow(self, error_ratio: float) -> None:
        samples = (self._body, self._tail)
        work = np.array([sample.work for sample in samples])
        variances = self._worst_deviations.var(axis=1)
        sample = samples[(variances / work).argmax()]
        if work.sum() > _MAX_WORK / 2:
            error_ratio = 1  # take the smallest step, so as not to overrun the budget by much
        sample.extend(next_count(sample.count, error_ratio))
        self._blend()

    def _blend(self) -> None:
        """Set `estimate` to a weighted mean of the two samples' log odds."""
        body_log_odds, body_deviations = self._body.log_odds()
        n_body = len(body_log_odds)
        far_tails = np.clip(self._tail.tails.mean(axis=0), 1e-320, 0.9)
        tail_log_odds = np.log1p(-far_tails) - np.log(far_tails)
        # The replicates' deviations in log odds. The axes are the sample, replicate and node.
        deviations = np.zeros((2, *self._tail.tails.shape))
        deviations[0, :, :n_body] = body_deviations
        deviations[1] = (1 - self._tail.tails / far_tails) / (1 - far_tails)

        tail_weight = self._tail_weight(body_log_odds, deviations)
        body_weight = 1 - tail_weight
        log_odds = tail_weight * tail_log_odds
        log_odds[:n_body] += body_weight[:n_body] * body_log_odds
        log_odds = np.maximum.accumulate(log_odds)
        tails = special.expit(-log_odds)
        cdf = special.expit(log_odds)

        # An error in log odds, times tails * cdf, is an error in probability.
        deviations *= np.array([body_weight, tail_weight])[:, None] * (tails * cdf)
        fall = self._step * np.exp(2 * self._log_z)
        spacing = (_SPACING_ERROR + body_weight * _STEEPNESS_ERROR * fall**3) * tails * cdf
        # The replicates cannot show what none of them saw: a large threshold, in the upper tail,
        # or a direction with no large pair, in the lower.
        unseen = tails * tail_weight * sobol.unseen_probability(self._tail.count)
        unseen += np.minimum(cdf, sobol.unseen_probability(self._body.count)) * (cdf < _RARE)

        error_terms = np.vstack([deviations.sum(axis=0), unseen, spacing])
        self.estimate = BlendedEstimate(self._log_z, self._step, log_odds, tails, error_terms)
        self._deviations = deviations

    def _tail_weight(self, body_log_odds: Array, deviations: Array) -> Array:
        """Return the weight of the tail's sample at each node.

        It is 0 below the median, and 1 beyond the body's nodes. In between, the weights go
        inversely as the variances, whose noisy log ratio is smoothed by a straight line.
        """
        n_body = len(body_log_odds)
        overlap = slice(np.searchsorted(body_log_odds, 0), n_body)
        log_variances = np.log((deviations[:, :, overlap] ** 2).sum(axis=1) + 1e-300)
        log_ratio = log_variances[0] - log_variances[1]
        centred = self._log_z[overlap] - self._log_z[overlap].mean()
        smoothed = log_ratio.mean() + centred * (centred @ log_ratio) / (centred @ centred)
        weight = np.ones(len(self._log_z))
        weight[:n_body] = 0
        weight[overlap] = special.expit(smoothed)
        return weight
