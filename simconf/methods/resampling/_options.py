"""`Bootstrap`: the options of `method=` for resampling."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import check_count, check_flag


@dataclass(frozen=True)
class Bootstrap:
    """The studentized bootstrap: a `method` that needs neither normality nor equal variances.

    Pass it to `simultaneous`, or to the ``fit`` of `UnequalVarianceMeans`, `CommonMeanModel` or
    `StepDownCovariance`. ``method="bootstrap"`` takes the defaults.

    Parameters
    ----------
    n_resamples : int
        The number of resamples. At least 5 / alpha - 1 are needed, which is 99 at the 5% level.
    rng : int, numpy.random.Generator or None
        The seed. The same number gives the same digits; None gives new ones each time.
    workers : int or callable
        The number of threads, or -1 for one on each core; or the ``map`` of an executor, a process
        pool or a Dask client. The digits do not depend on it.
    progress : bool
        Show a progress bar. This needs tqdm, which the extra ``progress`` installs.

    See Also
    --------
    simultaneous : Intervals and tests from a fit.

    References
    ----------
    Beran, R. (1988). Balanced simultaneous confidence sets. *Journal of the American Statistical
    Association* 83.

    Romano, J. P. and Wolf, M. (2005). Exact and approximate stepdown methods for multiple
    hypothesis testing. *Journal of the American Statistical Association* 100.

    Examples
    --------
    >>> import simconf as sc
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.ols("breaks ~ tension", sc.datasets.load_warpbreaks()).fit()
    >>> boot = sc.Bootstrap(n_resamples=19_999, rng=1)
    >>> sc.simultaneous(fit, "pairwise", factor="tension", method=boot).letters().to_dict()
    {'H': 'a', 'L': 'b', 'M': 'ab'}
    """

    n_resamples: int = 9999
    rng: int | np.random.Generator | None = 0
    workers: int | Callable[..., Iterable[Any]] = 1
    progress: bool = False

    def __post_init__(self) -> None:
        check_count(self.n_resamples, "n_resamples", 1)
        check_flag(self.progress, "progress")
        is_seed = _is_integer(self.rng, least=0)
        if not (is_seed or self.rng is None or isinstance(self.rng, np.random.Generator)):
            raise TypeError(
                "rng must be a non-negative integer, a numpy.random.Generator or None, not "
                f"{self.rng!r}."
            )
        is_count = _is_integer(self.workers, least=-1) and self.workers != 0
        if not (is_count or callable(self.workers)):
            hint = " Pass its map." if hasattr(self.workers, "map") else ""
            raise ValueError(
                "workers must be a number of threads, -1 for one on each core, or a function such "
                f"as executor.map, not {self.workers!r}.{hint}"
            )


def _is_integer(value: Any, least: int) -> bool:
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    return is_integer and value >= least


def as_bootstrap(method: Any) -> Bootstrap | None:
    """Return the options if `method=` asks for the bootstrap, and otherwise None."""
    if isinstance(method, str):
        return Bootstrap() if method == "bootstrap" else None
    if method is Bootstrap:
        raise TypeError("method= takes an instance, with its parentheses: method=sc.Bootstrap().")
    return method if isinstance(method, Bootstrap) else None
