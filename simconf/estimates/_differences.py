"""All pairs of some estimates, at a cost that grows with the pairs and not with their weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from .._checks import Array
from ..contrasts._contrasts import Contrasts
from ._estimates import Estimates, Gap
from ._grid import Grid
from ._linear_algebra import row_norms


def estimates_of(rows: Contrasts, source: Estimates) -> Estimates:
    """Return the estimates of `rows`, which are functions of `source`."""
    if not rows._paired or source._influence is not None or source._df_rule is not None:
        return source._combine(rows.matrix)
    made = Differences.__new__(Differences)
    one_row = np.eye(1, rows._paired, 1) - np.eye(1, rows._paired)
    vars(made).update(vars(source), _rows=rows, _transform=source._transform.of_rows(one_row))
    return made


class Differences(Estimates):
    """Its attributes are those of the means, and its methods answer for their pairs."""

    _rows: Contrasts

    def _means(self) -> Estimates:
        means = Estimates.__new__(Estimates)
        vars(means).update(vars(self))
        return means

    def _centred(self) -> Estimates:
        """Return the means less the most precise one, so that what they share cancels exactly."""
        means = self._means()._with(_gaps=(), _resolution=0.0)
        if means._weights is None and means._root.ndim == 1:
            return means
        matrix = np.eye(self._rows._paired)
        matrix[:, means._std_err().argmin()] -= 1
        return means._combine(matrix, Grid(means._labels))

    def _values(self) -> Array:
        means = self._means()._with(_gaps=()) if self._weights is None else self._centred()
        values, (earlier, later) = means._values(), np.triu_indices(self._rows._paired, 1)
        values = values[later] - values[earlier]
        for _, rows in self._unknown():
            values[rows] = np.nan
        return values

    def _unknown(self) -> list[tuple[Gap, Any]]:
        def leaning(gap: Gap, i: int) -> Any:
            leaks = np.abs(gap.leaks[i + 1 :] - gap.leaks[i])
            return (leaks > gap.rounding[i + 1 :] + gap.rounding[i]).any(axis=1)

        firsts = range(self._rows._paired - 1)
        return [(gap, np.concatenate([leaning(gap, i) for i in firsts])) for gap in self._gaps]

    def _std_err(self) -> Array:
        means = self._centred()
        std_err = pdist(means._spread())
        if self._resolution:
            gross = pdist(means._weight_matrix() * row_norms(self._root), "cityblock")
            std_err[std_err <= self._resolution * gross] = 0
        for _, rows in self._unknown():
            std_err[rows] = 0
        return std_err

    def _spread(self) -> Array:
        return self._means()._combine(self._rows.matrix)._spread()

    def compared(self) -> Array | None:
        """Return a root for the means whose pairs are just those with an interval, if any are."""
        usable = squareform(self._std_err() > 0)
        kept = usable.any(axis=1)
        is_whole = kept.any() and usable.sum() == kept.sum() * (kept.sum() - 1)
        return self._centred()._spread()[kept] if is_whole else None
