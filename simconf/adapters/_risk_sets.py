"""Who is at risk at each event of a Cox model, and what follows for separation and the score."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._checks import MAX_ENTRIES, Array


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
        rows, failed, size = self.at_risk, self.failed, len(self.leaders)
        risk, when = np.exp(predictor - predictor.max()), self.last[failed]
        first, past = self.first[rows], self.last[rows] + 1
        change = np.bincount(past, risk[rows], size + 1) - np.bincount(first, risk[rows], size + 1)
        total = np.cumsum(change[::-1])[::-1][1:]
        order = np.argsort(when, kind="stable")
        share = np.empty(len(when))
        share[order] = np.arange(len(when)) - np.searchsorted(when[order], when[order])
        share *= efron / np.bincount(when)[when]
        steps = 1 / (total[when] - share * np.bincount(when, risk[failed], size)[when])
        hazard = np.r_[0, np.cumsum(np.bincount(when, steps, size))]
        residual = np.zeros(len(risk))
        residual[rows] = -risk[rows] * (hazard[past] - hazard[first])
        residual[failed] += 1 + risk[failed] * np.bincount(when, share * steps, size)[when]
        return residual


def components(size: int, left: Array, right: Array) -> Array:
    """Number the connected sets of `size` things, where each `left` is joined to its `right`."""
    graph = sparse.coo_matrix((np.ones(len(left)), (left, right)), (size, size))
    return csgraph.connected_components(graph, directed=False)[1]
