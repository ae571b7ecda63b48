"""How many runs to expect of a two-stage design, and how large its pilot should be."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_count
from ...report import curve_plot
from ...typing import Allocation, Alternative, OneWayFamily, Values
from .size_distribution import Scenario, SizeDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEFT_OUT_OF_REPR = (("equal_var", True), ("alternative", "two-sided"), ("allocation", "equal"))


class SampleSize:
    """The distribution of N, the runs in each group of a one-way two-stage design.

    If the groups differ, by their `sigma` or by `allocation`, it is that of a group taken at
    random, so that k times its mean is still the expected total.

    Parameters
    ----------
    sigma : float or sequence
        A guess at the standard deviation of one run; with ``equal_var=False``, one a group if they
        differ, any control's first.
    width : float
        The full width wanted, as in `TwoStageDesign`.
    n_pilot : int
        The pilot's runs in each group.
    k : int
        The number of groups, a control included.
    family : {"means", "pairwise", "linear", "contrasts", "control", "best"}
        What must hold together.
    alpha : float
        The family-wise error rate.
    exact : bool
        Whether Stein's weighted means will be used, which need at least one new run a group.
    equal_var : bool
        Whether all groups have one variance.
    alternative : {"two-sided", "larger", "smaller"}
        With one side, each bound lies half the width from its estimate.
    allocation : {"equal", "optimal"}
        Make every mean equally precise, or share out the runs so that fewer are needed.

    See Also
    --------
    optimal_pilot_size : The pilot that makes the mean least.
    TwoStageDesign : The design itself.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    >>> import simconf as sc
    >>> size = sc.SampleSize(sigma=2, width=2, n_pilot=6, k=3, family="pairwise")
    >>> round(size.mean(), 1), float(size.ppf(0.9))
    (54.5, 81.0)
    """

    def __init__(
        self,
        *,
        sigma: Values,
        width: float,
        n_pilot: int,
        k: int = 1,
        family: OneWayFamily = "means",
        alpha: float = 0.05,
        exact: bool = False,
        equal_var: bool = True,
        alternative: Alternative = "two-sided",
        allocation: Allocation = "equal",
    ) -> None:
        scenario = Scenario(
            sigma, width, k, family, alpha, exact, equal_var, alternative, allocation
        )
        self._scenario = scenario.checked()
        self._n_pilot = check_count(n_pilot, "n_pilot", 2)
        self._distribution = SizeDistribution(self._scenario, self._n_pilot)

    def __repr__(self) -> str:
        options = [
            f"{name}={value!r}"
            for name, value in dataclasses.asdict(self._scenario).items()
            if (name, value) not in _LEFT_OUT_OF_REPR
        ]
        return f"SampleSize(n_pilot={self._n_pilot}, {', '.join(options)})"

    def cdf(self, n: ArrayLike) -> Any:
        """Return P(N <= n).

        Parameters
        ----------
        n : array_like
            Numbers of runs in each group.

        Returns
        -------
        float or ndarray
        """
        return self._distribution.cdf(n)

    def sf(self, n: ArrayLike) -> Any:
        """Return P(N > n).

        Parameters
        ----------
        n : array_like
            Numbers of runs in each group.

        Returns
        -------
        float or ndarray
        """
        return self._distribution.sf(n)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the smallest n with P(N <= n) >= q.

        Parameters
        ----------
        q : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
        """
        q = np.asarray(q, dtype=float)
        if not ((q >= 0) & (q <= 1)).all():
            raise ValueError("q must be a probability, between 0 and 1.")
        return self._distribution.ppf(q)

    def mean(self) -> float:
        """Return the expected value of N.

        Returns
        -------
        float
        """
        mean, _ = self._distribution.moments()
        return mean

    def std(self) -> float:
        """Return the standard deviation of N.

        Returns
        -------
        float
        """
        _, variance = self._distribution.moments()
        return math.sqrt(max(variance, 0))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the expected total of runs against the pilot size, marking the best.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Figure
        """
        scenario = self._scenario
        best = scenario.best_pilot_size()
        start = min(max(3, best // 10), best)  # the smallest pilots would dwarf the rest
        stop = max(2 * best, self._n_pilot, 10)
        grid = np.linspace(start, stop, 60).round().astype(int)
        sizes = np.union1d(grid, [best]).tolist()
        totals = [scenario.k * scenario.mean_size(n_pilot) for n_pilot in sizes]
        return curve_plot(
            sizes,
            {"expected total": totals},
            xlabel="Pilot runs in each group",
            ylabel="Expected runs, all groups",
            title="Expected total against pilot size",
            mark=(best, totals[sizes.index(best)], f"best pilot: {best}"),
            ax=ax,
        )


def expected_sample_size(
    *,
    sigma: Values,
    width: float,
    n_pilot: int,
    k: int = 1,
    family: OneWayFamily = "means",
    alpha: float = 0.05,
    exact: bool = False,
    equal_var: bool = True,
    alternative: Alternative = "two-sided",
    allocation: Allocation = "equal",
) -> float:
    """Return the exact mean of N, the runs in each group of a one-way two-stage design.

    Parameters
    ----------
    sigma : float or sequence
        A guess at the standard deviation of one run; with ``equal_var=False``, one a group if they
        differ, any control's first.
    width : float
        The full width wanted for the intervals.
    n_pilot : int
        The pilot's runs in each group.
    k : int
        The number of groups, a control included.
    family : {"means", "pairwise", "linear", "contrasts", "control", "best"}
        What must hold together.
    alpha : float
        The family-wise error rate.
    exact : bool
        Whether Stein's weighted means will be used, which need at least one new run a group.
    equal_var : bool
        Whether all groups have one variance.
    alternative : {"two-sided", "larger", "smaller"}
        With one side, each bound lies half the width from its estimate.
    allocation : {"equal", "optimal"}
        Make every mean equally precise, or share out the runs so that fewer are needed.

    Returns
    -------
    float

    See Also
    --------
    SampleSize : The spread and the quantiles of N too.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    >>> import simconf as sc
    >>> round(sc.expected_sample_size(sigma=2, width=2, n_pilot=6), 1)
    27.0
    """
    scenario = Scenario(sigma, width, k, family, alpha, exact, equal_var, alternative, allocation)
    return scenario.checked().mean_size(check_count(n_pilot, "n_pilot", 2))


def optimal_pilot_size(
    *,
    sigma: Values,
    width: float,
    k: int = 1,
    family: OneWayFamily = "means",
    alpha: float = 0.05,
    exact: bool = False,
    equal_var: bool = True,
    alternative: Alternative = "two-sided",
    allocation: Allocation = "equal",
) -> int:
    """Return the pilot size in each group that minimises the expected total of runs.

    Parameters
    ----------
    sigma : float or sequence
        A guess at the standard deviation of one run; with ``equal_var=False``, one a group if they
        differ, any control's first.
    width : float
        The full width wanted for the intervals.
    k : int
        The number of groups, a control included.
    family : {"means", "pairwise", "linear", "contrasts", "control", "best"}
        What must hold together.
    alpha : float
        The family-wise error rate.
    exact : bool
        Whether Stein's weighted means will be used, which need at least one new run a group.
    equal_var : bool
        Whether all groups have one variance.
    alternative : {"two-sided", "larger", "smaller"}
        With one side, each bound lies half the width from its estimate.
    allocation : {"equal", "optimal"}
        Make every mean equally precise, or share out the runs so that fewer are needed.

    Returns
    -------
    int

    See Also
    --------
    SampleSize.plot : What other sizes cost.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    >>> import simconf as sc
    >>> sc.optimal_pilot_size(sigma=2, width=2, k=3, family="pairwise")
    36
    """
    scenario = Scenario(sigma, width, k, family, alpha, exact, equal_var, alternative, allocation)
    return scenario.checked().best_pilot_size()
