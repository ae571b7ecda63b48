"""Power and sample size for a family of contrasts in a one-way layout."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Hashable
from typing import get_args

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import Array, check_choice
from ...data._align import align_vector
from ...typing import Alternative, ContrastsLike, Method, PowerKind, Values
from .results import Power
from .study import SizedStudy, Study, check_sizes, sizes_in_proportion

_MAX_NOBS = 10**9  # in the smallest group
_REFERENCE_NOBS = 100  # the size from which a first guess is scaled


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
        The standard deviation of one observation, which the groups share.
    nobs : int, sequence or mapping
        The size of every group, or of each.
    contrasts : str, array_like, DataFrame or mapping
        The family that will be tested, in any form that `simultaneous` takes except "best".
    control : label, optional
        The reference level of "control" or "williams"; the first by default.
    value : float, sequence or mapping, optional
        The null value of every contrast, or of each, such as a margin of non-inferiority.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests look at.
    alpha : float
        The family-wise error rate.
    method : {"max-t", "scheffe", "bonferroni", "sidak", "none"}
        How the tests will be adjusted.
    df : float, optional
        The residual degrees of freedom, by default the number of observations less the number of
        groups. Pass fewer with blocks or covariates, and ``np.inf`` if `sigma` is known.

    Returns
    -------
    Power
        With the chances `any`, `all` and `each`. They are within about 1e-3, or 3e-3 in a family
        of hundreds of contrasts.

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
    study = Study.from_arguments(
        means, sigma, contrasts, control, value, alternative, alpha, method, df
    )
    sizes = check_sizes(align_vector(nobs, study.means.index.tolist(), "nobs"))
    sized = SizedStudy(study, sizes)
    _ = sized.critical_value  # computed now, so that a method that does not apply is refused here
    return Power(sized)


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
        The standard deviation of one observation, which the groups share.
    contrasts : str, array_like, DataFrame or mapping
        The family that will be tested, in any form that `simultaneous` takes except "best".
    power : float
        The chance to reach.
    kind : {"any", "all", "each"}
        Which chance that is: of rejecting at least one true difference, all of them, or each one.
    allocation : sequence or mapping, optional
        The groups' relative sizes; equal by default. Sizes in these ratios are rounded up.
    control : label, optional
        The reference level of "control" or "williams"; the first by default.
    value : float, sequence or mapping, optional
        The null value of every contrast, or of each, such as a margin of non-inferiority.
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
    study = Study.from_arguments(
        means, sigma, contrasts, control, value, alternative, alpha, method, df
    )
    check_choice(kind, "kind", get_args(PowerKind))
    if not (isinstance(power, numbers.Real) and 0 < power < 1):
        raise ValueError(
            f"power must be a chance between 0 and 1, such as 0.8, not {power!r}. No size makes a "
            "discovery certain."
        )
    ratios = align_vector(allocation, study.means.index.tolist(), "allocation")
    if not (ratios > 0).all():
        raise ValueError("allocation must be positive for every group. Leave out any empty group.")
    sizes = sizes_in_proportion(_size_of_smallest_group(study, ratios, power, kind), ratios)
    return pd.Series(sizes.astype(np.int64), study.means.index, name="nobs")


def _size_of_smallest_group(study: Study, ratios: Array, target: float, kind: PowerKind) -> int:
    """Find how large the smallest group must be for the power to reach `target`."""

    @functools.cache
    def is_enough(smallest: int) -> bool:
        return SizedStudy(study, sizes_in_proportion(smallest, ratios)).power(kind) >= target

    # The first guess is for a Bonferroni z test of one contrast: the easiest to reject if any will
    # do, and otherwise the hardest. A noncentrality grows as the square root of the size.
    reference = SizedStudy(study, sizes_in_proportion(_REFERENCE_NOBS, ratios))
    noncentralities = reference.noncentralities
    decisive = noncentralities.argmax() if kind == "any" else noncentralities.argmin()
    needed = max(special.ndtri(target) - special.ndtri(study.alpha / reference.n_contrasts), 0.1)
    sqrt_guess = math.sqrt(_REFERENCE_NOBS) * needed / noncentralities[decisive]
    guess = math.ceil(min(sqrt_guess, math.sqrt(_MAX_NOBS)) ** 2)

    # Groups that are all of size one would leave no degrees of freedom.
    minimum = 2 if study.df is None and not np.ptp(ratios) else 1
    smallest = _search(is_enough, max(guess, minimum), minimum)
    if smallest is None:
        raise ValueError(
            f"A power of {target:g} needs over {_MAX_NOBS:,} observations in a group, as the "
            f"difference {reference.labels[decisive]!r} is so small beside sigma. Check the units, "
            "or leave that contrast out."
        )
    return smallest


def _search(is_enough: Callable[[int], bool], guess: int, minimum: int) -> int | None:
    """Return the least size from `minimum` on that is enough, or None if it exceeds the limit.

    Steps of doubling length from `guess` bracket the answer in (low, high], which is then bisected.
    """
    low = guess - 1
    high = guess
    step = max(guess // 16, 1)
    while not is_enough(high):
        if high >= _MAX_NOBS:
            return None
        low = high
        high = min(high + step, _MAX_NOBS)
        step *= 2
    while low >= minimum and is_enough(low):
        high = low
        low = max(low - step, minimum - 1)
        step *= 2

    while high - low > 1:
        middle = (low + high) // 2
        if is_enough(middle):
            high = middle
        else:
            low = middle
    return high
