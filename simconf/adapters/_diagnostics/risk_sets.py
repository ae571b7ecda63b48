"""Who is at risk at each event of a Cox model, and what follows for separation and the score."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._checks import MAX_ENTRIES, Array


class RiskSets:
    """The distinct event times, stratum after stratum. A row is at risk from `first` to `last`."""

    def __init__(self, time: Array, status: Array, entry: Array | None, strata: Array) -> None:
        self.failed = np.flatnonzero(status)
        times = np.unique(time[self.failed])
        start = strata * len(times)
        until = start + np.searchsorted(times, time, "right") - 1
        keys = np.unique(until[self.failed])
        self.first = np.searchsorted(
            keys, start + (0 if entry is None else times.searchsorted(entry))
        )
        self.last = np.searchsorted(keys, until, "right") - 1
        self.leaders = np.empty(len(keys), dtype=np.intp)  # one of the rows that fail at each time
        self.leaders[self.last[self.failed]] = self.failed
        self.at_risk = np.flatnonzero(self.first <= self.last)

    def pairs(self) -> tuple[Array, Array]:
        """Return rows (high, low), whose order implies that each failure tops its risk set.

        Where the next failure is already at risk, one comparison with it stands for all later ones.
        """
        rows, leaders = self.at_risk, self.leaders
        first, last = self.first[rows], self.last[rows]
        gaps = np.flatnonzero(self.first[leaders[1:]] > np.arange(len(leaders) - 1))
        begin = np.searchsorted(gaps, first)
        counts = np.searchsorted(gaps, last) - begin
        if counts.sum() > MAX_ENTRIES / 20:
            raise ValueError(
                "The fit has too many late entries to be checked for separation. If its estimates "
                "are finite, pass them as Estimates(params, cov)."
            )
        crossed = gaps[
            np.arange(counts.sum()) + np.repeat(begin + counts - counts.cumsum(), counts)
        ]
        linked = np.setdiff1d(np.arange(len(leaders) - 1), gaps)
        high = np.r_[leaders[last], leaders[crossed], leaders[linked], self.failed]
        low = np.r_[rows, rows.repeat(counts), leaders[linked + 1], leaders[self.last[self.failed]]]
        return high[high != low], low[high != low]

    def residuals(self, predictor: Array, efron: bool) -> Array:
        """Return the martingale residuals, whose product with the design is the score."""
        risk, share = np.exp(predictor - predictor.max()), self._shares(efron)
        residual = -risk * self._accrued(1 / self._totals(risk, share), share)
        residual[self.failed] += 1
        return residual

    def scores(self, design: Array, predictor: Array, efron: bool) -> Array:
        """Return each row's part in the score, allowing for its part in the risk sets' means."""
        risk, share = np.exp(predictor - predictor.max()), self._shares(efron)
        totals, when = self._totals(risk, share), self.last[self.failed]
        design = design - design.mean(axis=0)
        scores = design * self.residuals(predictor, efron)[:, None]
        for score, column in zip(scores.T, design.T, strict=True):
            means = self._totals(risk * column, share) / totals
            score += risk * self._accrued(means / totals, share)
            score[self.failed] -= (np.bincount(when, means) / np.bincount(when))[when]
        return scores

    def _shares(self, efron: bool) -> Array:
        """Return, for each failure, the share of those tied with it that Efron takes as gone."""
        when = self.last[self.failed]
        order, share = np.argsort(when, kind="stable"), np.empty(len(when))
        share[order] = np.arange(len(when)) - np.searchsorted(when[order], when[order])
        return share * efron / np.bincount(when)[when]

    def _totals(self, values: Array, share: Array) -> Array:
        """Sum `values` over the rows at risk at each failure."""
        rows, when, size = self.at_risk, self.last[self.failed], len(self.leaders)
        change = np.bincount(self.last[rows] + 1, values[rows], size + 1)
        change -= np.bincount(self.first[rows], values[rows], size + 1)
        total = np.cumsum(change[::-1])[::-1][1:]
        return total[when] - share * np.bincount(when, values[self.failed], size)[when]

    def _accrued(self, steps: Array, share: Array) -> Array:
        """Sum `steps`, one a failure, over the time for which each row is at risk."""
        rows, when, size = self.at_risk, self.last[self.failed], len(self.leaders)
        running, sums = (
            np.r_[0, np.cumsum(np.bincount(when, steps, size))],
            np.zeros(len(self.last)),
        )
        sums[rows] = running[self.last[rows] + 1] - running[self.first[rows]]
        sums[self.failed] -= np.bincount(when, share * steps, size)[when]
        return sums


def components(size: int, left: Array, right: Array) -> Array:
    """Number the connected sets of `size` things, where each `left` is joined to its `right`."""
    graph = sparse.coo_matrix((np.ones(len(left)), (left, right)), (size, size))
    return csgraph.connected_components(graph, directed=False)[1]
