"""A few rows that stand in for the data.

Each cell contributes its mean, weighted by the root of its size, and the rows of its own triangular
root. Together these have exactly the sums of products of the rows that they replace.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ....data._moments import Moments, triangular_factor

_BLOCK = 1 << 22  # entries factorised at once


class Piece(NamedTuple):
    """Adjacent columns: for each of a term's cells, an indicator or else some centred variables."""

    cell: Array  # the term's cell, for each cell of the data
    source: Array | None  # the columns of the moments

    @property
    def size(self) -> int:
        """The number of columns."""
        return (int(self.cell.max()) + 1) * (1 if self.source is None else len(self.source))


@dataclass(frozen=True)
class StandIns:
    """The moments by cell of `p` responses and then the covariates, and a design's columns."""

    moments: Moments
    centres: Array
    p: int
    pieces: tuple[Piece, ...]

    def root(self, more: Sequence[Piece] = ()) -> Array:
        """Return columns with the data's sums of products: `pieces`, `more`, the responses."""
        moments = self.moments
        n_cells, q = moments.means.shape
        pieces = [*self.pieces, *more, Piece(np.zeros(n_cells, dtype=int), np.arange(self.p))]
        starts = np.cumsum([0, *(piece.size for piece in pieces)])
        weights, size = np.sqrt(moments.counts), int(starts[-1])
        within, owner = moments.cholesky.reshape(-1, q), np.repeat(np.arange(n_cells), q)
        if not any(source is not None and cell.any() for cell, source in pieces):
            within, owner = triangular_factor(within), np.zeros(q, dtype=int)  # no separate slopes
        values = np.vstack([weights[:, None] * moments.deviations(self.centres), within])
        ones = np.concatenate([weights, np.zeros(len(within))])
        owner = np.concatenate([np.arange(n_cells), owner])

        root, step = np.zeros((0, size)), max(_BLOCK // size, 2 * size)
        for part in (slice(at, at + step) for at in range(0, len(owner), step)):
            rows = np.zeros((len(owner[part]), size))
            for start, (cell, source) in zip(starts, pieces, strict=False):
                entries = ones[part, None] if source is None else values[part][:, source]
                width = entries.shape[1]
                columns = start + cell[owner[part], None] * width + np.arange(width)
                np.put_along_axis(rows, columns, entries, axis=1)
            if len(owner) < size and len(pieces) == 3 and q == self.p:
                return rows  # one factor: a row for each level, and then the residuals' root
            root = triangular_factor(np.vstack([root, rows]))
        return root
