"""Max-t for statistics that each have their own degrees of freedom (Hasler and Hothorn 2008).

Each is referred to the joint law as if all had its df. The law of the largest normal statistic is
tabulated once, and only the last integral, over the variance estimate, is done for each.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Alternative, Array
from .max_t import MaxT


class RowMaxT(MaxT):
    """A law whose methods take and return one value a row.

    A row of zeros in `root` is no part of the maximum, and its values mean nothing.
    """

    def __init__(self, root: Array, df: Array, alternative: Alternative) -> None:
        self._used, self._row_df = np.asarray(root.any(axis=1)), df
        self._points: dict[tuple[float, bool], Array] = {}
        # A sampled law meets its tolerances at this df, and reports its error at each row's own.
        typical = np.sort(df[self._used])[(self._used.sum() - 1) // 2]
        vars(self).update(vars(MaxT.from_factor(root[self._used], typical, alternative)))

    def among_used(self) -> RowMaxT:
        """Return the law without the rows that are no part of it."""
        other = RowMaxT.__new__(RowMaxT)
        vars(other).update(vars(self), _points={})
        other._used, other._row_df = self._used[self._used], self._row_df[self._used]
        return other

    def ppf_error(self, p: ArrayLike) -> Any:
        x = self.isf(1 - float(np.squeeze(p)))
        shift = self.sf_error(x) * self._used
        ends = self.isf(np.clip(self.sf(x) + np.outer([1, -1], shift), 0, 1))
        return np.where(self._used, np.abs(ends - x).max(axis=0), 0)

    def _among_tested(self) -> MaxT:
        return self.among_used()

    def _array_parameters(self) -> dict[str, Array]:
        return {"df": self._row_df}

    def _each_df(self) -> Array:
        return self._row_df

    def _order(self, x: Array) -> Array:
        return np.lexsort((x, -self.sf(x)))

    def _cached_quantile(self, p: ArrayLike, upper: bool) -> Any:
        if not isinstance(p, float):
            return self._quantile(p, upper)
        if (p, upper) not in self._points:
            self._points = {(p, upper): self._quantile(p, upper)}
        return self._points[p, upper].copy()
