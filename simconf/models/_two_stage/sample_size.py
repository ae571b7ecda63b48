"""The distribution of N before any run is made: the tables that Healy's section 7 asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._checks import (
    MAX_GROUPS,
    Array,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    check_positive,
)
from ...report import curve_plot
from ...typing import Allocation, Alternative, OneWayFamily, Values
from .allocation import ALLOCATIONS
from .goal import AIMS, sided

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TERMS = 1_000_000
_USUAL = (("equal_var", True), ("alternative", "two-sided"), ("allocation", "equal"))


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
        aims = AIMS["one-way" if check_flag(equal_var, "equal_var") else "equal_var=False"]
        check_choice(family, "family", [name for name, aim in aims.items() if aim.rows])
        check_choice(allocation, "allocation", ALLOCATIONS)
        aim = sided(aims[family], alternative).using(weighted=check_flag(exact, "exact"))
        k = check_count(k, f"k for family={family!r}", 1 if aim.rows == "means" else 2)
        if k > MAX_GROUPS:
            raise ValueError(f"k is {k:,}; the limit is {MAX_GROUPS:,} groups.")
        sigma, width = _sigmas(sigma, k, equal_var), check_positive(width, "width")
        self._options: dict[str, Any] = {"sigma": sigma, "width": width, "k": k, "family": family}
        self._options |= {"alpha": check_alpha(alpha), "exact": bool(exact), "equal_var": equal_var}
        self._options |= {"alternative": alternative, "allocation": allocation}
        self._n_pilot = check_count(n_pilot, "n_pilot", 2)
        self._least, self._df = self._n_pilot + exact, (k if equal_var else 1) * (self._n_pilot - 1)
        df = np.full(() if equal_var else k, float(self._df))
        if allocation == "optimal":
            aim = aim.using(shares=aim.best_shares(k, df, None, alpha))
        point = aim.law(k, df).isf(alpha)
        spread = np.ones(k) * aim.spread(np.ones(k) * np.square(sigma))
        # N = max(least, ceil(scale * chi-square(df))).
        scales = (point if aim.squared else point**2) * spread * (2 / width) ** 2 / self._df
        self._scales, counts = np.unique(scales, return_counts=True)
        self._weights = counts / k

    def __repr__(self) -> str:
        shown = (item for item in self._options.items() if item not in _USUAL)
        options = ", ".join(f"{name}={value!r}" for name, value in shown)
        return f"SampleSize(n_pilot={self._n_pilot}, {options})"

    def _points(self, whole: Any) -> Array:
        return np.divide.outer(np.maximum(whole, 0), self._scales)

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
        whole = np.floor(n)
        below = special.chdtr(self._df, self._points(whole)) @ self._weights
        return np.where(whole < self._least, 0.0, below)[()]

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
        whole = np.floor(n)
        above = special.chdtrc(self._df, self._points(whole)) @ self._weights
        return np.where(whole < self._least, 1.0, above)[()]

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
        point = 2 * special.gammaincinv(self._df / 2, q)
        low, high = (np.maximum(np.ceil(s * point), self._least) for s in self._scales[[0, -1]])
        while (low < high).any():  # between the quantiles of the least and the most variable group
            middle = np.floor(low / 2 + high / 2)
            enough = (self.cdf(middle) >= q) | (low >= high)
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return high[()]

    def _moments(self) -> tuple[float, float]:
        means, variances = np.transpose([self._moments_at(scale) for scale in self._scales])
        mean = means @ self._weights
        return mean, (variances + (means - mean) ** 2) @ self._weights

    def _moments_at(self, scale: float) -> tuple[float, float]:
        df = self._df
        first = float(max(np.ceil(2 * scale * special.gammaincinv(df / 2, 1e-18)), self._least))
        last = max(first, scale * special.chdtri(df, 1e-18))
        if last - first <= _MOST_TERMS:
            steps = np.arange(math.ceil(last - first) + 1)
            tails = special.chdtrc(df, (first + steps) / scale)
            excess = tails.sum()
            return first + excess, (2 * steps + 1) @ tails - excess**2
        # So wide a law is smooth on the scale of one run, and rounding up adds a uniform part.
        tail = [special.chdtrc(df + 2 * j, first / scale) for j in range(3)]
        centre = scale * df
        mean = first * (1 - tail[0]) + centre * tail[1]
        square = first**2 * (1 - tail[0]) + centre**2 * (1 + 2 / df) * tail[2]
        return mean + tail[0] / 2, square - mean**2 + tail[0] / 12

    def mean(self) -> float:
        """Return the expected value of N.

        Returns
        -------
        float
        """
        return float(self._moments()[0])

    def std(self) -> float:
        """Return the standard deviation of N.

        Returns
        -------
        float
        """
        return math.sqrt(max(self._moments()[1], 0))

    def _mean_with(self, n_pilot: int) -> float:
        return SampleSize(n_pilot=n_pilot, **self._options).mean()

    def _best_pilot(self) -> int:
        """Search the mean, which falls with the constant and then rises with the pilot itself."""
        low, high = 2, 4
        while self._mean_with(high) > high + 2:
            high *= 2
        high += 2  # the mean is at least the pilot size, so no larger pilot can do better
        while high - low > 6:
            third = (high - low) // 3
            if self._mean_with(low + third) <= self._mean_with(high - third):
                high -= third
            else:
                low += third
        return min(range(low, high + 1), key=self._mean_with)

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
        best, k = self._best_pilot(), self._options["k"]
        start = min(max(3, best // 10), best)  # the smallest pilots would dwarf the rest
        grid = np.linspace(start, max(2 * best, self._n_pilot, 10), 60).round().astype(int)
        sizes = np.union1d(grid, [best]).tolist()
        return curve_plot(
            sizes,
            {"expected total": [k * self._mean_with(n) for n in sizes]},
            xlabel="Pilot runs in each group",
            ylabel="Expected runs, all groups",
            title="Expected total against pilot size",
            mark=(best, k * self._mean_with(best), f"best pilot: {best}"),
            ax=ax,
        )


def _sigmas(sigma: Any, k: int, equal_var: bool) -> Any:
    if isinstance(sigma, str) or not np.iterable(sigma):
        return check_positive(sigma, "sigma")
    values = list(sigma.values() if isinstance(sigma, Mapping) else sigma)
    if equal_var or len(values) != k:
        raise ValueError(
            f"sigma must be one number; or, with equal_var=False, one for each of k={k}."
        )
    return [check_positive(value, "sigma") for value in values]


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
    return SampleSize(**locals()).mean()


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
    return SampleSize(n_pilot=2, **locals())._best_pilot()
