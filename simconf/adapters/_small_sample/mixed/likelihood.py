"""The likelihood of a linear mixed model, with its derivatives in the variance parameters.

Within a group, V = scale (I + Z G Z'). Every derivative is a product of Z'V⁻¹Z and Z'V⁻¹[X y],
so nothing larger than a group's random effects is inverted. The parameters are the multiples of V
itself, and then of each entry of G. They are linear in the usual ones, which changes no result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._checks import Array


@dataclass(frozen=True)
class Batch:
    """Groups that have the same number of effects of each kind. The last column of X is y."""

    zz: Array
    zx: Array
    blocks: Sequence[Array]  # for each term: the columns of Z, as (correlated effects, copies)


@dataclass(frozen=True)
class Products:
    """All that the likelihood needs of the data."""

    batches: Sequence[Batch]
    xx: Array
    nobs: int
    reml: bool


def entries(size: int) -> list[tuple[int, int]]:
    """List the free entries of a term's covariance matrix, in the order of the parameters."""
    return [(a, b) for a in range(size) for b in range(a + 1)]


class Point:
    """The model at some G, with the coefficients and the scale that are then best.

    Each term's block of G is `root @ root.T`. Its parameters are the entries of M in
    `axes @ M @ axes.T`, where `axes` and `lengths` are the root's singular vectors and values.
    """

    def __init__(self, data: Products, roots: Sequence[Array]) -> None:
        self.data, parts = data, [np.linalg.svd(root)[:2] for root in roots]
        self.axes, self.lengths = [part[0] for part in parts], [part[1] for part in parts]
        total, log_det, self._solved = data.xx.copy(), 0.0, []
        for batch in data.batches:
            size = batch.zz.shape[1]
            turn, variances = np.zeros((size, size)), np.zeros(size)
            for block, axes, lengths in zip(batch.blocks, self.axes, self.lengths, strict=True):
                turn[block[:, None], block], variances[block] = (
                    axes[..., None],
                    lengths[:, None] ** 2,
                )
            zz, zx = turn.T @ batch.zz @ turn, turn.T @ batch.zx
            system = np.eye(size) + zz * variances
            solved = np.linalg.solve(system, np.concatenate([zz, zx], axis=2))
            total -= _summed(zx, variances[:, None] * solved[..., size:])
            log_det += np.linalg.slogdet(system)[1].sum()
            self._solved.append(solved)
        triangle = np.linalg.cholesky((total + total.T) / 2)
        self.df = data.nobs - data.reml * (len(total) - 1)
        self.scale = triangle[-1, -1] ** 2 / self.df
        log_det += data.reml * 2 * np.log(np.diagonal(triangle)[:-1]).sum()
        self.loglike = -(log_det + self.df * np.log(self.scale)) / 2  # but for a constant
        # These combinations of [X y] are orthonormal under V⁻¹, and the last is the residual.
        self._whiten = np.linalg.inv(triangle).T
        self.shift = -self._whiten[:-1, -1] * triangle[-1, -1]  # the coefficients of y
        self.root = self._whiten[:-1, :-1] * np.sqrt(self.scale)  # of their covariance

    def derivatives(self) -> Derivatives:
        """Return the traces and products for each parameter, and for each pair."""
        terms = [(j, a, b) for j, own in enumerate(self.lengths) for a, b in entries(len(own))]
        count, width = 1 + len(terms), len(self._whiten)
        traces, pairs = np.zeros((count, count)), np.zeros((count, count, width, width))
        traces[0, 0], pairs[0, 0] = self.data.nobs, np.eye(width)
        for batch, solved in zip(self.data.batches, self._solved, strict=True):
            s, u = solved[..., :-width], solved[..., -width:] @ self._whiten
            # The derivative of G has ones at (rows, columns).
            rows = [batch.blocks[j][sorted({a, b})].ravel() for j, a, b in terms]
            columns = [batch.blocks[j][sorted({a, b})[::-1]].ravel() for j, a, b in terms]
            for k, (own, across) in enumerate(zip(rows, columns, strict=True), 1):
                traces[k, 0] += s[:, own, across].sum()
                pairs[k, 0] += _summed(u[:, own], u[:, across])
                for m, (other, over) in enumerate(zip(rows[:k], columns, strict=False), 1):
                    link = s[:, across[:, None], other]
                    traces[k, m] += (link * s[:, own[:, None], over]).sum()
                    pairs[k, m] += _summed(u[:, own], link @ u[:, over])
        i, j = np.tril_indices(count, -1)
        traces[j, i], pairs[j, i] = traces[i, j], pairs[i, j].swapaxes(1, 2)
        return Derivatives(traces, pairs, self.df, self.data.reml)


@dataclass(frozen=True)
class Derivatives:
    """With V_k the derivative of V, and X and the residual orthonormal under V⁻¹."""

    traces: Array  # tr(V⁻¹ V_k V⁻¹ V_m)
    pairs: Array  # [X r]' V⁻¹ V_k V⁻¹ V_m V⁻¹ [X r]
    df: float  # the squared length of the residual that r stands for
    reml: bool

    @property
    def slopes(self) -> Array:
        """The derivatives of the covariance matrix of the coefficients, which is the identity."""
        return self.pairs[:, 0, :-1, :-1]

    @property
    def score(self) -> Array:
        """The gradient of the log-likelihood."""
        lost = self.reml * np.einsum("kii->k", self.slopes)
        return (self.df * self.pairs[:, 0, -1, -1] - self.traces[0] + lost) / 2

    @property
    def expected(self) -> Array:
        """The expected information."""
        lost = 2 * np.einsum("kmii->km", self.pairs[..., :-1, :-1])
        lost -= np.einsum("kij,mij->km", self.slopes, self.slopes)
        return (self.traces - self.reml * lost) / 2

    @property
    def observed(self) -> Array:
        """The observed information."""
        cross = self.pairs[:, 0, :-1, -1]
        return self.df * (self.pairs[..., -1, -1] - cross @ cross.T) - self.expected


def _summed(left: Array, right: Array) -> Array:
    """Return the sum over the groups of left' right."""
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])
