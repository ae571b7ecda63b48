"""Which linear functions a design matrix can estimate, whatever the units of its columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ...data._moments import triangular_factor
from ...estimates._null_space import NullSpace

_EPS = float(np.finfo(float).eps)
_COLLINEAR = (
    "Not estimable, because of empty cells or collinear columns, and left out of the family: {}."
)
_SEPARATED = (
    "Under separation these have no finite estimate and no Wald interval, and are left out of the "
    "family: {}. Compare such groups by an exact test, merge them with others, or use Firth's "
    "penalised likelihood."
)


@dataclass(frozen=True)
class RowSpace:
    """A design's null vectors, in columns, and the root mean square of each of its columns."""

    null: Array
    sizes: Array
    condition: float = 1.0  # of the unscaled design, within its row space

    @property
    def defeats_pinv(self) -> bool:
        """Whether a pseudo-inverse of the unscaled design discards a real direction."""
        return self.condition * max(1e-15, len(self.sizes) * _EPS) > 0.5

    @property
    def independent(self) -> Array:
        """The columns left when each that the earlier ones determine is dropped, as in R."""
        if not self.null.size:
            return np.arange(len(self.sizes))
        scaled = self.null * np.where(self.sizes > 0, self.sizes, 1)[:, None]
        free, kept = np.linalg.qr(scaled)[0], np.ones(len(scaled), dtype=bool)
        for column in reversed(range(len(scaled))):
            if (length := np.linalg.norm(free[column])) > 1e-6:
                axis, kept[column] = free[column] / length, False
                free = free - np.outer(free @ axis, axis)
        return np.flatnonzero(kept)

    def gaps(self, finite: RowSpace | None = None) -> tuple[NullSpace, ...]:
        """Return the null vectors as `Estimates` hold them; then those of the `finite` part."""
        causes = [("not estimable", _COLLINEAR, self), ("separated", _SEPARATED, finite)]
        return tuple(
            NullSpace(remark, reason, space.null, 1e-8 * np.abs(space.null), self.sizes)
            for remark, reason, space in causes
            if space is not None and space.null.size
        )


def row_space(design: Array) -> RowSpace:
    """Find the row space of a design matrix."""
    n, p = design.shape
    if not n:
        return RowSpace(np.eye(p), np.zeros(p))
    sample = design[:: max(1, n // (1000 + 20 * p))]
    # Some rows of full rank settle the matter, and sums of products do for a clear case.
    for rows in (sample, design)[: 1 + (len(sample) < n)]:
        products = rows.T @ rows / len(rows)
        sizes = np.sqrt(np.diagonal(products))
        if sizes.all():
            values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
            if values[0] > 1e-9:
                root = np.sqrt(values)[:, None] * vectors.T * sizes
                return RowSpace(np.zeros((p, 0)), sizes, _condition(root))
    live = sizes > 0
    if not live.any():
        return RowSpace(np.eye(p), sizes)
    _, values, axes = np.linalg.svd(triangular_factor(design[:, live] / sizes[live]))
    rank = int((values > 1e-12 * values[0]).sum())
    # An entry that is only rounding error must not be magnified by its column's units.
    noise = min(100 * _EPS * values[0] / values[rank - 1], 1e-6)
    null = np.zeros((p, live.sum() - rank))
    null[live] = np.where(np.abs(axes[rank:]) > noise, axes[rank:] / sizes[live], 0).T
    root = values[:rank, None] * axes[:rank] * sizes[live]
    return RowSpace(np.hstack([null, np.eye(p)[:, ~live]]), sizes, _condition(root))


def _condition(root: Array) -> float:
    values = np.linalg.svd(root, compute_uv=False)
    return float(values[0] / max(values[-1], 1e-100 * values[0]))
