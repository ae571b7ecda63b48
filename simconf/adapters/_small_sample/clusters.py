"""CR2, Bell and McCaffrey's (2002) covariance for few clusters, and its degrees of freedom.

The usual sandwich estimator is too small, because residuals are smaller than errors. CR2 first
multiplies the residuals of cluster g by A_g, the inverse square root of the covariance that they
would have under the *working model* of independent errors with one variance. A generalised inverse
allows for fixed effects of the clusters (Pustejovsky and Tipton 2018).

Write H = X (X'WX)⁻¹ X'W for the hat matrix. Under the working model the residuals have covariance
(I - H)(I - H)' = I - U M U'. In coordinates in which X'WX is the identity,

    without weights   U = X          M = I
    with weights      U = [X, WX]    M = [[-X'W²X, I], [I, 0]].

So A_g differs from the identity only on the span of U_g, the cluster's rows of U. All the work is
done in a basis of that span, whose dimension does not grow with the size of the cluster.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..._checks import Array

_ZERO_EIGENVALUE = 1e-10  # of the covariance of a cluster's residuals
_BATCH_ENTRIES = 2_000_000  # how much of U is processed at a time
_FEW_CLUSTERS = 200  # up to this many, the clusters x clusters matrix is formed, for its accuracy


@dataclass(frozen=True)
class ClusterDf:
    """Computes Bell and McCaffrey's degrees of freedom for any contrasts.

    The CR2 variance of a contrast c is the sum over clusters of (a_g' e_g)², where e_g holds the
    cluster's residuals and a_g = A_g W_g X_g c. Let S be the covariance matrix of the terms
    a_g' e_g under the working model. Satterthwaite's approximation gives df = tr(S)² / tr(S²).

    `adjusted_design` and `u` have a block of rows for each cluster, in that cluster's own basis.
    """

    inverse: Array  # takes contrasts to the coordinates in which X'WX is the identity
    adjusted_design: Array  # A_g W_g X_g
    u: Array  # U_g
    m: Array  # M
    block_edges: Array  # where each cluster's block starts, and then where the last one ends

    def __call__(self, weights: Array) -> Array:
        return np.array([self._df_of(contrast) for contrast in weights @ self.inverse])

    def _df_of(self, contrast: Array) -> float:
        # S = D - B M B', where D is diagonal with entries a_g' a_g, and B has rows a_g' U_g.
        a = self.adjusted_design @ (contrast / np.linalg.norm(contrast))
        d = np.add.reduceat(a * a, self.block_edges[:-1])
        a_by_cluster = sparse.csr_matrix((a, np.arange(len(a)), self.block_edges))
        b = a_by_cluster @ self.u
        bm = b @ self.m

        n_clusters, n_columns = b.shape
        if n_clusters <= max(_FEW_CLUSTERS, n_columns):
            s = np.diag(d) - bm @ b.T
            return np.trace(s) ** 2 / (s**2).sum()

        # Expand both traces, so that S is never formed.
        bmb_diagonal = np.einsum("ij,ij->i", bm, b)
        bbm = b.T @ bm
        trace = (d - bmb_diagonal).sum()
        trace_of_square = d @ (d - 2 * bmb_diagonal) + (bbm * bbm.T).sum()
        return trace**2 / trace_of_square


@dataclass(frozen=True)
class Clustered:
    """The CR2 covariance of a weighted least squares fit with p coefficients.

    Attributes
    ----------
    influence : (p, clusters)
        Each cluster's influence on the coefficients. It is a factor of their covariance matrix.
    df
        Gives the degrees of freedom of contrasts.
    alone : (p, any)
        Directions that a single cluster determines, such as that of its fixed effect. The residuals
        say nothing of their error, so CR2 is valid only for contrasts orthogonal to all of them.
    sizes : (p,)
        The largest value that each row of `alone` could hold, by which to judge rounding error.
    """

    influence: Array
    df: ClusterDf
    alone: Array
    sizes: Array


def cr2(design: Array, residuals: Array, weights: Array | None, clusters: Array) -> Clustered:
    """Compute CR2 for a design of full rank.

    `clusters` gives each observation's cluster, numbered from zero with no number left out.
    """
    p = design.shape[1]
    inverse, u, m = _residual_covariance(design, weights)

    scores = np.empty((clusters.max() + 1, p))
    adjusted_blocks = []
    u_blocks = []
    block_sizes = []
    null_blocks = []
    for batch, members in _batches_of_equal_size(clusters, u.shape[1]):
        # The arrays here are stacks of matrices, one for each cluster of the batch.
        span, u_in_span = np.linalg.qr(u[members])
        dimension = span.shape[2]
        residual_cov = np.eye(dimension) - u_in_span @ m @ u_in_span.swapaxes(1, 2)

        # In the basis of the eigenvectors, A_g is diagonal.
        eigenvalues, eigenvectors = np.linalg.eigh(residual_cov)
        is_null = eigenvalues < _ZERO_EIGENVALUE
        adjustment = np.where(is_null, 0.0, 1 / np.sqrt(eigenvalues.clip(_ZERO_EIGENVALUE)))
        cluster_u = eigenvectors.swapaxes(1, 2) @ u_in_span
        cluster_residuals = residuals[members][:, None] @ span @ eigenvectors
        adjusted = cluster_u[..., -p:] * adjustment[..., None]  # U ends with WX

        scores[batch] = (cluster_residuals @ adjusted)[:, 0]
        adjusted_blocks.append(adjusted.reshape(-1, p))
        u_blocks.append(cluster_u.reshape(-1, u.shape[1]))
        block_sizes += [dimension] * len(batch)
        null_blocks.append(cluster_u[is_null][:, :p])  # U starts with X

    null_directions = np.vstack(null_blocks)
    null_directions /= np.linalg.norm(null_directions, axis=1, keepdims=True)
    df = ClusterDf(
        inverse=inverse,
        adjusted_design=np.vstack(adjusted_blocks),
        u=np.vstack(u_blocks),
        m=m,
        block_edges=np.cumsum([0, *block_sizes]),
    )
    return Clustered(
        influence=inverse @ scores.T,
        df=df,
        alone=inverse @ null_directions.T,
        sizes=np.linalg.norm(inverse, axis=1),
    )


def _residual_covariance(design: Array, weights: Array | None) -> tuple[Array, Array, Array]:
    """Return R⁻¹, where R'R = X'WX, and the matrices U and M of the module's docstring."""
    identity = np.eye(design.shape[1])
    if weights is None or not np.ptp(weights):
        q, r = np.linalg.qr(design)
        return linalg.solve_triangular(r, identity), q, identity

    sqrt_weights = np.sqrt(weights / weights.mean())[:, None]
    q, r = np.linalg.qr(design * sqrt_weights)
    x = q / sqrt_weights
    wx = q * sqrt_weights
    m = np.block([[-wx.T @ wx, identity], [identity, np.zeros_like(identity)]])
    return linalg.solve_triangular(r, identity), np.hstack([x, wx]), m


def _batches_of_equal_size(clusters: Array, n_columns: int) -> Iterator[tuple[Array, Array]]:
    """Yield clusters that have equally many observations, so that one operation serves them all.

    Each batch is the numbers of its clusters, and a (clusters, size) table of their observations.
    """
    by_cluster = np.argsort(clusters, kind="stable")
    sizes = np.bincount(clusters)
    starts = sizes.cumsum() - sizes
    for size in np.unique(sizes):
        of_this_size = np.flatnonzero(sizes == size)
        batch_size = max(_BATCH_ENTRIES // (size * n_columns), 1)
        for first in range(0, len(of_this_size), batch_size):
            batch = of_this_size[first : first + batch_size]
            yield batch, by_cluster[starts[batch, None] + np.arange(size)]
