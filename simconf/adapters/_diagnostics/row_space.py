"""Which linear functions a design matrix can estimate, whatever the units of its columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ...data._moments import triangular_factor
from ...estimates._null_space import NOT_ESTIMABLE, NullSpace

SEPARATED = "separated"

_EPS = float(np.finfo(float).eps)
_COLLINEAR_REASON = (
    "Not estimable, because of empty cells or collinear columns, and left out of the family: {}."
)
_SEPARATED_REASON = (
    "Under separation these have no finite estimate and no Wald interval, and are left out of the "
    "family: {}. Compare such groups by an exact test, merge them with others, or use Firth's "
    "penalised likelihood."
)


@dataclass(frozen=True)
class RowSpace:
    """The row space of a design matrix, described by its orthogonal complement.

    Attributes
    ----------
    null_vectors : ndarray
        A basis of the null space, in columns.
    column_sizes : ndarray
        The root mean square of each column of the design.
    condition : float
        The condition number of the unscaled design, within its row space.
    """

    null_vectors: Array
    column_sizes: Array
    condition: float = 1.0

    @property
    def is_deficient(self) -> bool:
        """Whether the design has less than full column rank."""
        return self.null_vectors.size > 0

    @property
    def defeats_pinv(self) -> bool:
        """Whether a pseudo-inverse of the unscaled design discards a real direction."""
        cutoff = max(1e-15, len(self.column_sizes) * _EPS)
        return self.condition * cutoff > 0.5

    @property
    def scaled_null_basis(self) -> Array:
        """An orthonormal basis of the null space of the design with columns of equal size."""
        sizes = np.where(self.column_sizes > 0, self.column_sizes, 1)
        return np.linalg.qr(self.null_vectors * sizes[:, None])[0]

    @property
    def independent_columns(self) -> Array:
        """The columns left when each that the earlier ones determine is dropped, as in R."""
        is_kept = np.ones(len(self.column_sizes), dtype=bool)
        if not self.is_deficient:
            return np.flatnonzero(is_kept)
        null_basis = self.scaled_null_basis
        for column in reversed(range(len(is_kept))):
            length = np.linalg.norm(null_basis[column])
            if length > 1e-6:  # some null vector involves this column; dropping it removes that one
                is_kept[column] = False
                direction = null_basis[column] / length
                null_basis = null_basis - np.outer(null_basis @ direction, direction)
        return np.flatnonzero(is_kept)

    def null_spaces(self, finite: RowSpace | None = None) -> tuple[NullSpace, ...]:
        """Return the null space as estimates hold it; then that of the `finite` observations."""
        causes = [(self, NOT_ESTIMABLE, _COLLINEAR_REASON), (finite, SEPARATED, _SEPARATED_REASON)]
        null_spaces = []
        for space, remark, reason in causes:
            if space is not None and space.is_deficient:
                vectors = space.null_vectors
                tolerance = 1e-8 * np.abs(vectors)
                null_spaces.append(NullSpace(remark, reason, vectors, tolerance, self.column_sizes))
        return tuple(null_spaces)


def row_space(design: Array) -> RowSpace:
    """Find the row space of a design matrix."""
    n, p = design.shape
    if not n:
        return RowSpace(np.eye(p), np.zeros(p))
    # If some of the rows have full rank, so have all, and a sample is much quicker to examine.
    sample = design[:: max(1, n // (1000 + 20 * p))]
    candidates = [sample, design] if len(sample) < n else [design]
    for rows in candidates:
        products = rows.T @ rows / len(rows)
        sizes = np.sqrt(np.diagonal(products))
        if not sizes.all():
            continue
        eigenvalues, eigenvectors = np.linalg.eigh(products / np.outer(sizes, sizes))
        if eigenvalues[0] > 1e-9:  # a clear case, for which sums of products are precise enough
            factor = np.sqrt(eigenvalues)[:, None] * eigenvectors.T * sizes
            return RowSpace(np.zeros((p, 0)), sizes, _condition_number(factor))
    return _row_space_by_svd(design, sizes)


def _row_space_by_svd(design: Array, sizes: Array) -> RowSpace:
    """Decide the rank from the singular values of the design, with its columns scaled alike."""
    p = len(sizes)
    is_nonzero = sizes > 0
    if not is_nonzero.any():
        return RowSpace(np.eye(p), sizes)
    scale = sizes[is_nonzero]
    _, singular_values, axes = np.linalg.svd(triangular_factor(design[:, is_nonzero] / scale))
    rank = int((singular_values > 1e-12 * singular_values[0]).sum())

    # An entry that is only rounding error must not be magnified by its column's units.
    noise = min(100 * _EPS * singular_values[0] / singular_values[rank - 1], 1e-6)
    dependencies = np.zeros((p, len(scale) - rank))
    dependencies[is_nonzero] = np.where(np.abs(axes[rank:]) > noise, axes[rank:] / scale, 0).T
    empty_columns = np.eye(p)[:, ~is_nonzero]

    factor = singular_values[:rank, None] * axes[:rank] * scale
    return RowSpace(np.hstack([dependencies, empty_columns]), sizes, _condition_number(factor))


def _condition_number(matrix: Array) -> float:
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    largest = singular_values[0]
    return float(largest / max(singular_values[-1], 1e-100 * largest))
