"""The likelihood of a linear mixed model, with its derivatives in the variance parameters.

Within a group, y has mean X b and covariance matrix V = scale (I + Z G Z'). G is block diagonal.
Each random *term* gives it a small covariance matrix, once for each of the term's levels in the
group. A random intercept and slope are one term with two effects and one level, and a variance
component is a term with one effect and many levels.

Every derivative is a product of Z'V⁻¹Z and Z'V⁻¹[X y], so no matrix is inverted that is larger
than the number of random effects in a group.

Variance parameter 0 multiplies the whole of V. The others are the free entries of each term's
covariance matrix. They are a linear function of the usual parameters, which changes no result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._checks import Array


@dataclass(frozen=True)
class GroupBatch:
    """Sums of products for groups that have the same number of levels of each term."""

    zz: Array  # Z'Z, for each group
    z_xy: Array  # Z'[X y], for each group
    term_columns: Sequence[Array]  # for each term, an (effects, levels) table of its columns of Z


@dataclass(frozen=True)
class Products:
    """The sums of products, which are all that the likelihood needs of the data."""

    batches: Sequence[GroupBatch]
    xy_xy: Array  # [X y]'[X y], over all the groups
    nobs: int
    reml: bool


def free_entries(n_effects: int) -> list[tuple[int, int]]:
    """List the lower triangle of a term's covariance matrix, in the order of the parameters."""
    return [(row, column) for row in range(n_effects) for column in range(row + 1)]


class Point:
    """The model at one value of G, with the coefficients and the scale that maximise it there.

    Each term's covariance matrix is given as L L', by its factor L in `cov_factors`. The term's
    effects are then rotated to their principal axes, where that matrix is diagonal, and the
    variance parameters refer to the rotated effects.

    Attributes
    ----------
    axes, std_devs
        For each term, its principal axes and the standard deviations along them, relative to the
        residual one.
    loglike
        The profile log-likelihood, restricted if `data.reml`, up to a constant.
    shift
        The generalised least squares coefficients of y. The caller passes least squares residuals
        as y, so these are a correction to the least squares coefficients.
    cov_factor
        A factor of the coefficients' covariance matrix, (X'V⁻¹X)⁻¹.
    """

    def __init__(self, data: Products, cov_factors: Sequence[Array]) -> None:
        self.data = data
        self.axes = []
        self.std_devs = []
        for factor in cov_factors:
            axes, std_devs, _ = np.linalg.svd(factor)
            self.axes.append(axes)
            self.std_devs.append(std_devs)

        # From here on V is taken with a scale of 1. By Woodbury's identity,
        # Z'V⁻¹ = (I + Z'Z G)⁻¹ Z' and V⁻¹ = I - Z G Z'V⁻¹. Also, det V = det(I + Z'Z G).
        xy_vinv_xy = data.xy_xy.copy()
        log_det = 0.0
        self._z_vinv_z = []
        self._z_vinv_xy = []
        for batch in data.batches:
            rotation, variances = self._diagonal_form(batch)
            n_random = len(variances)
            zz = rotation.T @ batch.zz @ rotation
            z_xy = rotation.T @ batch.z_xy
            system = np.eye(n_random) + zz * variances
            solved = np.linalg.solve(system, np.concatenate([zz, z_xy], axis=2))
            z_vinv_xy = solved[..., n_random:]
            xy_vinv_xy -= _sum_over_groups(z_xy, variances[:, None] * z_vinv_xy)
            _, group_log_dets = np.linalg.slogdet(system)
            log_det += group_log_dets.sum()
            self._z_vinv_z.append(solved[..., :n_random])
            self._z_vinv_xy.append(z_vinv_xy)

        cholesky = np.linalg.cholesky((xy_vinv_xy + xy_vinv_xy.T) / 2)
        residual_norm = cholesky[-1, -1]
        self._df_resid = data.nobs
        if data.reml:
            self._df_resid -= len(cholesky) - 1
            log_det += 2 * np.log(np.diagonal(cholesky)[:-1]).sum()  # that of X'V⁻¹X
        scale = residual_norm**2 / self._df_resid
        self.loglike = -(log_det + self._df_resid * np.log(scale)) / 2

        # The columns of [X y] @ whitener are orthonormal under V⁻¹. The last is the residual.
        self._whitener = np.linalg.inv(cholesky).T
        self.shift = -self._whitener[:-1, -1] * residual_norm
        self.cov_factor = self._whitener[:-1, :-1] * np.sqrt(scale)

    def derivatives(self) -> Derivatives:
        """Return the traces and quadratic forms from which the score and information follow."""
        n_params = 1 + sum(len(free_entries(len(std_devs))) for std_devs in self.std_devs)
        n_columns = len(self._whitener)
        traces = np.zeros((n_params, n_params))
        forms = np.zeros((n_params, n_params, n_columns, n_columns))
        # The derivative of V in parameter 0 is V itself.
        traces[0, 0] = self.data.nobs
        forms[0, 0] = np.eye(n_columns)

        # In any other parameter k it is Z E_k Z', where E_k holds ones at (rows_k, columns_k).
        # With S = Z'V⁻¹Z and U = Z'V⁻¹[X r], the trace for parameters k and m is
        # tr(E_k S E_m S), and the quadratic form is U' E_k S E_m U.
        for i, batch in enumerate(self.data.batches):
            s = self._z_vinv_z[i]
            u = self._z_vinv_xy[i] @ self._whitener
            positions = _positions_in_g(batch)
            for k, (rows_k, columns_k) in enumerate(positions, start=1):
                traces[k, 0] += s[:, rows_k, columns_k].sum()
                forms[k, 0] += _sum_over_groups(u[:, rows_k], u[:, columns_k])
                for m, (rows_m, columns_m) in enumerate(positions[:k], start=1):
                    between = s[:, columns_k[:, None], rows_m]
                    traces[k, m] += (between * s[:, rows_k[:, None], columns_m]).sum()
                    forms[k, m] += _sum_over_groups(u[:, rows_k], between @ u[:, columns_m])

        below, above = np.tril_indices(n_params, -1)
        traces[above, below] = traces[below, above]
        forms[above, below] = forms[below, above].swapaxes(1, 2)
        return Derivatives(traces, forms, self._df_resid, self.data.reml)

    def _diagonal_form(self, batch: GroupBatch) -> tuple[Array, Array]:
        """Return the rotation of the batch's Z that makes G diagonal, and that diagonal."""
        n_random = batch.zz.shape[1]
        rotation = np.zeros((n_random, n_random))
        variances = np.zeros(n_random)
        for columns, axes, std_devs in zip(
            batch.term_columns, self.axes, self.std_devs, strict=True
        ):
            rotation[columns[:, None], columns] = axes[..., None]  # the same at every level
            variances[columns] = std_devs[:, None] ** 2
        return rotation, variances


@dataclass(frozen=True)
class Derivatives:
    """The first and second derivatives of the log-likelihood in the variance parameters.

    V_k is the derivative of V in parameter k, and r is the residual. The columns of [X r] are
    made orthonormal under V⁻¹, so the coefficients' covariance matrix is the identity. As V_0 = V,
    the entries [k, 0] are the simpler expressions that have V_k alone.
    """

    traces: Array  # [k, m] is tr(V⁻¹ V_k V⁻¹ V_m)
    quadratic_forms: Array  # [k, m] is the matrix [X r]' V⁻¹ V_k V⁻¹ V_m V⁻¹ [X r]
    df_resid: float  # also r'V⁻¹r, before r was scaled to length 1
    reml: bool

    @property
    def cov_derivatives(self) -> Array:
        """The derivative of the coefficients' covariance matrix in each parameter."""
        return self.quadratic_forms[:, 0, :-1, :-1]

    @property
    def score(self) -> Array:
        """The gradient of the log-likelihood."""
        twice_score = self.df_resid * self.quadratic_forms[:, 0, -1, -1] - self.traces[0]
        if self.reml:
            twice_score += np.einsum("kii->k", self.cov_derivatives)
        return twice_score / 2

    @property
    def expected_information(self) -> Array:
        """The matrix of tr(P V_k P V_m) / 2. P is V⁻¹, with X projected out under REML."""
        if not self.reml:
            return self.traces / 2
        lost_to_x = 2 * np.einsum("kmii->km", self.quadratic_forms[..., :-1, :-1])
        lost_to_x -= np.einsum("kij,mij->km", self.cov_derivatives, self.cov_derivatives)
        return (self.traces - lost_to_x) / 2

    @property
    def observed_information(self) -> Array:
        """Minus the Hessian of the log-likelihood, with the coefficients profiled out."""
        x_by_residual = self.quadratic_forms[:, 0, :-1, -1]
        residual_part = self.quadratic_forms[..., -1, -1] - x_by_residual @ x_by_residual.T
        return self.df_resid * residual_part - self.expected_information


def _positions_in_g(batch: GroupBatch) -> list[tuple[Array, Array]]:
    """Return, for each variance parameter after the first, the rows and columns where G has it."""
    positions = []
    for columns in batch.term_columns:
        for row, column in free_entries(len(columns)):
            if row == column:  # a variance
                positions.append((columns[row], columns[row]))
            else:  # a covariance, which appears on both sides of the diagonal
                positions.append((columns[[column, row]].ravel(), columns[[row, column]].ravel()))
    return positions


def _sum_over_groups(left: Array, right: Array) -> Array:
    """Return the sum of left[g].T @ right[g] over the groups g."""
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])
