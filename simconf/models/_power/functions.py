"""`power` and `required_nobs`."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Hashable
from typing import get_args

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import check_choice
from ...data._align import align_vector
from ...typing import Alternative, ContrastsLike, Method, PowerKind, Values
from .results import Power, in_proportion, whole_sizes
from .study import Chances, Study

_MOST_RUNS = 10**9  # in the smallest group
_PROBE = 100  # the size from which a first guess is scaled


def power(
    means: Values,
    sigma: float,
    nobs: Values,
    contrasts: ContrastsLike,
    *,
    control: Hashable = None,
    value: Values | None = None,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    method: Method = "max-t",
    df: float | None = None,
) -> Power:
    """Find the chances that a one-way study discovers its true differences.

    Parameters
    ----------
    means : sequence, mapping or Series
        The true mean of each group. Without names, the groups are 0, 1, 2, ...
    sigma : float
        The standard deviation of one run, which the groups share.
    nobs : int, sequence or mapping
        The size of every group, or of each.
    contrasts : str, array_like, DataFrame or mapping
        The family that will be tested, in any form that `simultaneous` takes except "best".
    control : label, optional
        The reference level of "control" or "williams"; the first by default.
    value : float, sequence or mapping, optional
        The null value of every row, or of each, such as a margin of non-inferiority.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests look at.
    alpha : float
        The family-wise error rate.
    method : {"max-t", "scheffe", "bonferroni", "sidak", "none"}
        How the tests will be adjusted.
    df : float, optional
        The residual degrees of freedom, if not the runs less the groups: fewer with blocks or
        covariates, and ``np.inf`` if `sigma` is known.

    Returns
    -------
    Power
        With the chances `any`, `all` and `each`. They are within about 1e-3, or 3e-3 in a family
        of hundreds of rows.

    See Also
    --------
    required_nobs : The sizes that reach a given power.
    TwoStageDesign : The sizes that reach a given width, with sigma unknown.

    References
    ----------
    Genz, A. and Bretz, F. (2009). *Computation of Multivariate Normal and t Probabilities*.
    Springer.

    Examples
    --------
    >>> import simconf as sc
    >>> means = {"placebo": 0, "low": 0.5, "high": 1}
    >>> chances = sc.power(means, 1.0, 20, "control", alternative="larger")
    >>> round(chances.any, 2), round(chances.all, 2)
    (0.89, 0.35)
    """
    options = {"contrasts": contrasts, "control": control, "value": value, "df": df}
    study = Study.read(means, sigma, alternative=alternative, alpha=alpha, method=method, **options)
    sizes = whole_sizes(align_vector(nobs, study.means.index.tolist(), "nobs"))
    chances = Chances(study, sizes)
    _ = chances.limit  # refuse now a method that the family cannot have
    return Power(chances)


def required_nobs(
    means: Values,
    sigma: float,
    contrasts: ContrastsLike,
    *,
    power: float = 0.8,
    kind: PowerKind = "any",
    allocation: Values = 1,
    control: Hashable = None,
    value: Values | None = None,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    method: Method = "max-t",
    df: float | None = None,
) -> pd.Series:
    """Find the smallest groups with which a one-way study has a given power.

    Parameters
    ----------
    means : sequence, mapping or Series
        The true mean of each group. Without names, the groups are 0, 1, 2, ...
    sigma : float
        The standard deviation of one run, which the groups share.
    contrasts : str, array_like, DataFrame or mapping
        The family that will be tested, in any form that `simultaneous` takes except "best".
    power : float
        The chance to reach.
    kind : {"any", "all", "each"}
        It is that of rejecting at least one true difference; all of them together; or each one.
    allocation : sequence or mapping, optional
        The groups' relative sizes; equal by default. Sizes in these ratios are rounded up.
    control : label, optional
        The reference level of "control" or "williams"; the first by default.
    value : float, sequence or mapping, optional
        The null value of every row, or of each, such as a margin of non-inferiority.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests look at.
    alpha : float
        The family-wise error rate.
    method : {"max-t", "scheffe", "bonferroni", "sidak", "none"}
        How the tests will be adjusted.
    df : float, optional
        Fixed residual degrees of freedom, such as ``np.inf`` if `sigma` is known.

    Returns
    -------
    Series
        The size of each group.

    See Also
    --------
    power : The chances at given sizes.
    TwoStageDesign : The sizes that reach a given width, with sigma unknown.

    References
    ----------
    Genz, A. and Bretz, F. (2009). *Computation of Multivariate Normal and t Probabilities*.
    Springer.

    Examples
    --------
    >>> import simconf as sc
    >>> means = {"placebo": 0, "low": 0.5, "high": 1}
    >>> sc.required_nobs(means, 1.0, "control", power=0.9, alternative="larger").tolist()
    [21, 21, 21]
    """
    options = {"contrasts": contrasts, "control": control, "value": value, "df": df}
    study = Study.read(means, sigma, alternative=alternative, alpha=alpha, method=method, **options)
    check_choice(kind, "kind", get_args(PowerKind))
    if not (isinstance(power, numbers.Real) and 0 < power < 1):
        raise ValueError(
            f"power must be a chance between 0 and 1, such as 0.8, not {power!r}. No size makes a "
            "discovery certain."
        )
    shares = align_vector(allocation, study.means.index.tolist(), "allocation")
    if not (shares > 0).all():
        raise ValueError("allocation must be positive for every group. Leave out any with no runs.")

    @functools.cache
    def is_enough(least: int) -> bool:
        return bool(np.min(getattr(Chances(study, in_proportion(least, shares)), kind)) >= power)

    # The first guess is the normal theory of the easiest, or the hardest, row by itself.
    probe = Chances(study, in_proportion(_PROBE, shares))
    needed = max(special.ndtri(power) - special.ndtri(study.alpha / probe.count), 0.1)
    delta = probe.delta.max() if kind == "any" else probe.delta.min()
    guess = math.ceil(min(math.sqrt(_PROBE) * needed / delta, math.sqrt(_MOST_RUNS)) ** 2)
    fewest = 2 if df is None and not np.ptp(shares) else 1
    least = _least(is_enough, max(guess, fewest), fewest)
    if least is None:
        row = probe.labels[probe.delta == delta][0]
        raise ValueError(
            f"A power of {power:g} needs over {_MOST_RUNS:,} runs in a group, as the difference "
            f"{row!r} is so small beside sigma. Check the units, or leave that row out."
        )
    return pd.Series(in_proportion(least, shares).astype(np.int64), study.means.index, name="nobs")


def _least(is_enough: Callable[[int], bool], guess: int, fewest: int) -> int | None:
    """Return the least size that is enough, by growing strides from `guess` and then bisection."""
    low, high, stride = guess - 1, guess, max(guess // 16, 1)
    while not is_enough(high):
        if high >= _MOST_RUNS:
            return None
        low, high, stride = high, min(high + stride, _MOST_RUNS), 2 * stride
    while low >= fewest and is_enough(low):
        low, high, stride = max(low - stride, fewest - 1), low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
