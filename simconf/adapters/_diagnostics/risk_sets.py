"""The risk sets of a Cox model, for its residuals and for the check for separation."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._checks import MAX_ENTRIES, Array


class RiskSets:
    """Which observations are at risk at each event time.

    There is one risk set for each distinct event time in each stratum. They are numbered in order
    of time, one stratum after another, so the sets that hold an observation have consecutive
    numbers. Sums over risk sets are then differences of cumulative sums.

    Attributes
    ----------
    first_set, last_set
        For each observation, the first and the last risk set that hold it.
    at_risk
        The observations that are in at least one risk set.
    failed
        The observations that end in an event.
    failure_set
        For each of `failed`, the risk set at whose time it fails.
    leaders
        For each risk set, one of the observations that fail at its time.
    """

    def __init__(self, time: Array, status: Array, entry: Array | None, strata: Array) -> None:
        self.failed = np.flatnonzero(status)
        event_times = np.unique(time[self.failed])

        # A key is one integer that sorts by stratum and then by event time.
        stratum_key = strata * len(event_times)
        entry_key = stratum_key
        if entry is not None:
            entry_key = stratum_key + np.searchsorted(event_times, entry)
        exit_key = stratum_key + np.searchsorted(event_times, time, "right") - 1
        set_keys = np.unique(exit_key[self.failed])

        self.n_sets = len(set_keys)
        self.first_set = np.searchsorted(set_keys, entry_key)
        self.last_set = np.searchsorted(set_keys, exit_key, "right") - 1
        self.at_risk = np.flatnonzero(self.first_set <= self.last_set)
        self.failure_set = self.last_set[self.failed]
        self.leaders = np.empty(self.n_sets, dtype=np.intp)
        self.leaders[self.failure_set] = self.failed

    def pairs(self) -> tuple[Array, Array]:
        """Return pairs of observations (high, low), which give the inequalities for separation.

        The partial likelihood never falls along a direction if, in that direction, each failure
        has the highest linear predictor in its risk set. That makes about n² comparisons. The few
        that are returned imply all the others, by transitivity.
        """
        leaders = self.leaders
        # A set is linked if it holds the next set's leader. Its own leader is then above that
        # one, and so above all of the next set. Late entries and new strata break the chain.
        sets = np.arange(self.n_sets - 1)
        is_linked = self.first_set[leaders[1:]] <= sets
        linked = sets[is_linked]
        broken, survivors = self._survivors_of(sets[~is_linked])

        comparisons = [
            (leaders[self.last_set[self.at_risk]], self.at_risk),  # each in its last risk set
            (leaders[broken], survivors),  # and wherever the chain breaks before that
            (leaders[linked], leaders[linked + 1]),  # the chain itself
            (self.failed, leaders[self.failure_set]),  # tied failures are level with their leader
        ]
        high, low = np.concatenate(comparisons, axis=1)
        differ = high != low
        return high[differ], low[differ]

    def residuals(self, predictor: Array, efron: bool) -> Array:
        """Return the martingale residuals, whose product with the design is the score.

        Each is the observation's number of events, less its relative risk times the baseline hazard
        accumulated while it was at risk. Ties are handled by Efron's method, or else Breslow's.
        """
        risk = np.exp(predictor - predictor.max())
        removed = self._fractions_removed(efron)
        hazard_jumps = 1 / self._sum_over_risk_set(risk, removed)
        residuals = -risk * self._sum_while_at_risk(hazard_jumps, removed)
        residuals[self.failed] += 1
        return residuals

    def scores(self, design: Array, predictor: Array, efron: bool) -> Array:
        """Return the score residuals: each observation's contribution to the score.

        Each is the integral of x - m(t) against the observation's martingale, where m(t) is the
        risk-weighted mean of x in the risk set at time t.
        """
        risk = np.exp(predictor - predictor.max())
        removed = self._fractions_removed(efron)
        total_risk = self._sum_over_risk_set(risk, removed)
        n_tied = np.bincount(self.failure_set)
        design = design - design.mean(axis=0)

        scores = design * self.residuals(predictor, efron)[:, None]
        for j, column in enumerate(design.T):
            means = self._sum_over_risk_set(risk * column, removed) / total_risk
            scores[:, j] += risk * self._sum_while_at_risk(means / total_risk, removed)
            mean_over_ties = np.bincount(self.failure_set, means) / n_tied
            scores[self.failed, j] -= mean_over_ties[self.failure_set]
        return scores

    def information(self, design: Array, predictor: Array, efron: bool) -> Array:
        """Return the sum, over failures, of the risk-weighted covariance of x in the risk set."""
        risk = np.exp(predictor - predictor.max())
        removed = self._fractions_removed(efron)
        total_risk = self._sum_over_risk_set(risk, removed)
        design = design - design.mean(axis=0)
        totals = np.array([self._sum_over_risk_set(risk * column, removed) for column in design.T])
        means = totals / total_risk
        expected_events = risk * self._sum_while_at_risk(1 / total_risk, removed)
        return (design.T * expected_events) @ design - means @ means.T

    def _survivors_of(self, sets: Array) -> tuple[Array, Array]:
        """List each (set, observation) such that the observation is in the set and the next one.

        Only the given `sets`, which are in increasing order, are considered.
        """
        # Each observation survives a run of them: sets[begin : begin + count].
        begin = np.searchsorted(sets, self.first_set[self.at_risk])
        counts = np.searchsorted(sets, self.last_set[self.at_risk]) - begin
        if counts.sum() > MAX_ENTRIES / 20:
            raise ValueError(
                "The fit has too many late entries to be checked for separation. If its estimates "
                "are finite, pass them as Estimates(params, cov)."
            )
        run_starts = counts.cumsum() - counts
        place_in_run = np.arange(counts.sum()) - run_starts.repeat(counts)
        return sets[begin.repeat(counts) + place_in_run], self.at_risk.repeat(counts)

    def _fractions_removed(self, efron: bool) -> Array:
        """Return, for each failure, the fraction of those tied with it that has left its risk set.

        For d tied failures Efron's method takes 0, 1/d, ..., (d - 1)/d. Breslow's takes zero.
        """
        sets = self.failure_set
        if not efron:
            return np.zeros(len(sets))
        order = np.argsort(sets, kind="stable")
        sorted_sets = sets[order]
        rank_among_ties = np.empty(len(sets))
        rank_among_ties[order] = np.arange(len(sets)) - np.searchsorted(sorted_sets, sorted_sets)
        return rank_among_ties / np.bincount(sets)[sets]

    def _sum_over_risk_set(self, values: Array, removed: Array) -> Array:
        """Sum `values`, one for each observation, over the risk set of each failure."""
        observations = self.at_risk
        values_at_risk = values[observations]
        leaving = np.bincount(self.last_set[observations] + 1, values_at_risk, self.n_sets + 1)
        entering = np.bincount(self.first_set[observations], values_at_risk, self.n_sets + 1)
        # A risk set holds those that leave later, but not those that enter later.
        net_leaving = (leaving - entering)[1:]
        set_totals = np.cumsum(net_leaving[::-1])[::-1]
        tied_totals = np.bincount(self.failure_set, values[self.failed], self.n_sets)
        return set_totals[self.failure_set] - removed * tied_totals[self.failure_set]

    def _sum_while_at_risk(self, jumps: Array, removed: Array) -> Array:
        """Sum `jumps`, one for each failure, over the time that each observation is at risk."""
        observations = self.at_risk
        cumulative = np.r_[0, np.cumsum(np.bincount(self.failure_set, jumps, self.n_sets))]
        at_entry = cumulative[self.first_set[observations]]
        at_exit = cumulative[self.last_set[observations] + 1]
        sums = np.zeros(len(self.last_set))
        sums[observations] = at_exit - at_entry
        # Under Efron's method a failure is only partly at risk for the jumps at its own time.
        missed = np.bincount(self.failure_set, removed * jumps, self.n_sets)
        sums[self.failed] -= missed[self.failure_set]
        return sums


def components(size: int, left: Array, right: Array) -> Array:
    """Number the connected components of a graph on `size` nodes, with edges (left, right)."""
    graph = sparse.coo_matrix((np.ones(len(left)), (left, right)), (size, size))
    _, labels = csgraph.connected_components(graph, directed=False)
    return labels
