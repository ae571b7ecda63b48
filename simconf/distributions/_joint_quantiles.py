"""Joint quantiles of several statistics from the ranks of their draws (Besag et al. 1995).

The *depth* of a value among one statistic's draws is the number of draws that are as extreme as it
is, or more so. The depth of a whole draw is its least over the statistics. The intervals from the
k-th smallest to the k-th largest of each statistic hold just the draws of depth k or more.

Each draw counts towards its own depth, which a new value does not. So a new value of depth d is
ranked with the draws of depth d + 1, and is counted as one of them. A new draw then falls within
all the intervals with probability at least 1 - alpha, however few the draws and however many ties.
"""

from __future__ import annotations

import math

import numpy as np

from ._checks import Array


class JointQuantiles:
    """The draws of some statistics, ranked.

    Parameters
    ----------
    draws : ndarray
        A row for each statistic, and a column for each draw.
    alternative : str
        Low values are extreme if it is "larger", high ones if "smaller", and otherwise both.
    """

    def __init__(self, draws: Array, alternative: str) -> None:
        self.n_draws = draws.shape[1]
        self._alternative = alternative
        self._sorted = np.empty(draws.shape)
        self._depths = np.empty(draws.shape, dtype=np.int32)
        for i, own in enumerate(draws):
            order = np.argsort(own)
            ordered = own[order]
            self._sorted[i] = ordered
            self._depths[i, order] = self.depth(*_tail_counts(ordered, ordered, 0.0))
        joint_depths = self._depths.min(axis=0)
        n_at_most = np.cumsum(np.bincount(joint_depths, minlength=self.n_draws + 2))
        self._pvalue_by_depth = (1 + n_at_most[1:]) / (self.n_draws + 1)

    @property
    def smallest_pvalue(self) -> float:
        """The p-value of a value beyond all the draws."""
        return float(self._pvalue_by_depth[0])

    def tail_counts(self, values: Array, tolerances: Array) -> tuple[Array, Array]:
        """Count each statistic's draws at or below its value, and those at or above it."""
        counts = np.array(list(map(_tail_counts, self._sorted, values, tolerances)))
        return counts[:, 0], counts[:, 1]

    def depth(self, n_below: Array, n_above: Array) -> Array:
        """Return the depth of values that have these `tail_counts`."""
        if self._alternative == "two-sided":
            return np.minimum(n_below, n_above)
        return n_below if self._alternative == "larger" else n_above

    def pvalues(self, depths: Array) -> Array:
        """Return the adjusted p-values of values that have these depths."""
        return self._pvalue_by_depth[depths]

    def step_down_pvalues(self, depths: Array) -> Array:
        """Adjust each statistic's value only for those that are no more extreme than itself."""
        order = np.argsort(depths, kind="stable")
        joint_depths = np.full(self.n_draws, self.n_draws)
        pvalues = np.empty(len(order))
        for i in order[::-1]:
            joint_depths = np.minimum(joint_depths, self._depths[i])
            pvalues[i] = (1 + np.count_nonzero(joint_depths <= depths[i] + 1)) / (self.n_draws + 1)
        pvalues[order] = np.maximum.accumulate(pvalues[order])
        return pvalues

    def critical_depth(self, alpha: float) -> int:
        """Return the least depth whose p-value is not below alpha."""
        if self.smallest_pvalue >= alpha:
            count = len(self._sorted)
            n_sides = 2 if self._alternative == "two-sided" else 1
            enough = math.floor((n_sides * count + 1) / alpha) + 1  # whatever the dependence
            raise ValueError(
                f"{self.n_draws:,} draws are too few for alpha={alpha:g} and a family of "
                f"{count:,}: even their whole range holds with probability "
                f"{1 - self.smallest_pvalue:.3g} only. Make at least {enough:,} draws, and better "
                f"{10 * enough:,}, or choose fewer contrasts. Each draw is a row."
            )
        return int(np.searchsorted(self._pvalue_by_depth, alpha))

    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Return each statistic's lower and upper limit."""
        depth = self.critical_depth(alpha)
        unbounded = np.full(len(self._sorted), np.inf)
        lower = -unbounded if self._alternative == "smaller" else self._sorted[:, depth - 1]
        upper = unbounded if self._alternative == "larger" else self._sorted[:, -depth]
        return lower, upper


def _tail_counts(ordered: Array, values: Array, tolerance: float) -> tuple[Array, Array]:
    n_below = np.searchsorted(ordered, values + tolerance, side="right")
    n_above = len(ordered) - np.searchsorted(ordered, values - tolerance, side="left")
    return n_below, n_above
