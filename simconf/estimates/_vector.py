"""A vector of estimates with its covariance: what every model and every fit is reduced to."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_DESIGN_COLUMNS, Array, listing
from ..typing import Guarantee
from ._covariance import Covariance, DenseCovariance, DiagonalCovariance
from ._grid import Grid
from ._linear_algebra import row_norms, sums_to_zero
from ._null_space import NullSpace
from ._transforms import IDENTITY, Transform

#: The `resolution` of a covariance matrix that was computed elsewhere, in double precision.
RESOLUTION = 3e-6

NO_STD_ERR = "no std_err"
NO_STD_ERR_REASON = (
    "Left out of the family: {}. The standard error is zero, or lost to rounding; for the latter, "
    "centre the covariates, drop redundant columns and refit."
)
_OUT_OF_RANGE_REASON = (
    "Left out of the family, as they need a mean outside the range of the scale: {}. Compare on "
    "the scale of the fit instead."
)


@dataclass(frozen=True, eq=False, repr=False)
class EstimateVector:
    """The estimates `weights @ coefficients + offset`, with all that inference on them needs.

    The weights are kept apart from the coefficients, so that what several estimates share, such as
    a large intercept, cancels exactly in their contrasts.

    Attributes
    ----------
    grid : Grid
        The labels and the layout of the estimates.
    coefficients : ndarray
        The numbers of which the estimates are linear functions.
    covariance : Covariance
        The covariance matrix of the coefficients.
    df : float
        Its degrees of freedom. They are not used if there is a `df_rule`.
    exact : bool
        Whether the coefficients are normal, with a covariance matrix that is known but for one
        independently estimated scale.
    weights : ndarray or None
        A row for each estimate. None stands for the identity matrix.
    offset : float or ndarray
        A known constant in each estimate.
    null_spaces : tuple of NullSpace
        The reasons why some estimates may not be estimable.
    resolution : float
        A standard error is lost to rounding if it is below this share of the sum of its terms.
    transform : Transform
        From the scale of the estimates to the scale on which they are shown.
    warnings : tuple of str
        Reasons why nothing can be guaranteed.
    is_cluster_robust : bool
        Whether the covariance matrix is that of `cluster=`, which some methods cannot use.
    jacobian : ndarray or None
        After the delta method, the derivatives of `coefficients` by the fit's own coefficients.
    df_rule : callable or None
        Gives linear functions of the fit's own coefficients their own degrees of freedom.
    influence : ndarray or None
        For several fits, a joint covariance factor of their own coefficients. It supplies the
        correlations, while the variances still come from `covariance`.
    fit_of_coefficient : ndarray or None
        For several fits, the number of the fit that each of their own coefficients belongs to.
    """

    grid: Grid
    coefficients: Array
    covariance: Covariance
    df: float
    _: dataclasses.KW_ONLY
    exact: bool = False
    weights: Array | None = None
    offset: Any = 0.0
    null_spaces: tuple[NullSpace, ...] = ()
    resolution: float = 0.0
    transform: Transform = IDENTITY
    warnings: tuple[str, ...] = ()
    is_cluster_robust: bool = False
    jacobian: Array | None = None
    df_rule: Callable[[Array], Array] | None = None
    influence: Array | None = None
    fit_of_coefficient: Array | None = None

    @property
    def labels(self) -> pd.Index:
        """The label of each estimate."""
        return self.grid.index

    @property
    def guarantee(self) -> Guarantee:
        """The strongest guarantee that intervals made from these estimates can have."""
        if self.warnings:
            return "none"
        return "exact" if self.exact else "approximate"

    def replace(self, **changes: Any) -> EstimateVector:
        """Return a copy with some attributes changed."""
        return dataclasses.replace(self, **changes)

    def not_estimable(self) -> list[tuple[NullSpace, Array]]:
        """Pair each null space with flags for the estimates that it makes not estimable."""
        return [(space, space.not_estimable()) for space in self.null_spaces]

    def solution(self) -> Array:
        """Return the estimates at `coefficients`, including those that are not estimable."""
        if self.weights is None:
            return self.coefficients + self.offset
        # A contrast is unchanged by a shift of origin, and one of its own terms keeps most digits.
        largest_term = np.abs(self.weights).argmax(axis=1)
        origin = np.where(sums_to_zero(self.weights), self.coefficients[largest_term], 0)
        centred = self.coefficients - origin[:, None]
        return np.einsum("ij,ij->i", self.weights, centred) + self.offset

    def values(self) -> Array:
        """Return the estimates, with NaN for those that are not estimable."""
        values = self.solution()
        for _, flags in self.not_estimable():
            values[flags] = np.nan
        return values

    def weight_matrix(self) -> Array:
        """Return `weights`, written out even if it is the identity matrix."""
        if self.weights is None:
            return np.eye(len(self.coefficients))
        return self.weights

    def gradient(self) -> Array:
        """Return the derivatives of the estimates by the fit's own coefficients."""
        if self.jacobian is None:
            return self.weight_matrix()
        return self.weight_matrix() @ self.jacobian

    def cov_factor(self) -> Array:
        """Return a covariance factor, with zeros for each estimate that gets no interval."""
        weights = self.weight_matrix()
        factor = self.covariance.factor_of(weights)
        if self.resolution:
            without_cancelling = np.abs(weights) @ self.covariance.std_err()
            factor[row_norms(factor) <= self.resolution * without_cancelling] = 0
        for _, flags in self.not_estimable():
            factor[flags] = 0
        return factor

    def joint_cov_factor(self) -> Array:
        """Return `cov_factor`, with the correlations of `influence` if there is one."""
        factor = self.cov_factor()
        if self.influence is None:
            return factor
        std_err = row_norms(factor)
        joint = self.gradient() @ self.influence
        joint_std_err = row_norms(joint)

        is_influenced = joint_std_err > 1e-8 * std_err
        is_rescaled = is_influenced & (std_err > 0)
        scale = np.divide(std_err, joint_std_err, out=np.zeros(len(joint)), where=is_rescaled)
        joint *= scale[:, None]

        # An estimate that no observation moves shows no correlations, so it keeps its fit's own.
        if std_err[~is_influenced].any():
            return np.hstack([joint, factor * ~is_influenced[:, None]])
        return joint

    def std_err(self) -> Array:
        """Return the standard errors, with zero for each estimate that gets no interval."""
        return row_norms(self.cov_factor())

    def degrees_of_freedom(self) -> Any:
        """Return `df`; or, by `df_rule`, those of each estimate: 1 where it has no interval."""
        if self.df_rule is None:
            return self.df
        has_interval = self.cov_factor().any(axis=1)
        df = np.ones(has_interval.shape)
        if has_interval.any():
            df[has_interval] = self.df_rule(self.gradient()[has_interval])
        return df

    def spans_several_fits(self) -> bool:
        """Tell whether the standard errors come from the variance estimates of different fits."""
        if self.fit_of_coefficient is None:
            return False
        has_interval = self.cov_factor().any(axis=1)
        is_used = self.gradient()[has_interval].any(axis=0)
        return len(np.unique(self.fit_of_coefficient[is_used])) > 1

    def unscaled(self) -> EstimateVector:
        """Drop the estimated scale, so that all responses on a design share a critical value."""
        return self.replace(covariance=self.covariance.unscaled())

    def combine(self, matrix: Array, grid: Grid | None = None) -> EstimateVector:
        """Return the linear functions `matrix @ estimates`, numbered unless `grid` labels them."""
        return self._linear_map(matrix, grid or Grid(pd.RangeIndex(len(matrix))), is_design=False)

    def predict(self, design: Array, grid: Grid, offset: Any = 0.0) -> EstimateVector:
        """Return the linear predictor `design @ estimates + offset`."""
        predicted = self._linear_map(design, grid, is_design=True)
        return predicted.replace(offset=offset + predicted.offset)

    def _linear_map(self, matrix: Array, grid: Grid, is_design: bool) -> EstimateVector:
        return self.replace(
            grid=grid,
            weights=self._composed_weights(matrix),
            offset=matrix @ self.offset if np.ndim(self.offset) else 0.0,
            null_spaces=tuple(space.combine(matrix, is_design) for space in self.null_spaces),
            transform=self.transform.of_combinations(matrix),
        )

    def _composed_weights(self, matrix: Array) -> Array:
        """Return `matrix @ weights`, so that weights which all estimates share cancel exactly.

        With w the weights of a fit's first estimate, M W = M (W - w) + (the row sums of M) w. The
        row sum of a contrast is taken as exactly zero.
        """
        if self.weights is None:
            return matrix
        origins = self.weights[self.grid.first_of_fit()]
        own_origin = origins[np.abs(matrix).argmax(axis=1)]
        row_sums = np.where(sums_to_zero(matrix), 0, matrix.sum(axis=1))
        return matrix @ (self.weights - origins) + row_sums[:, None] * own_origin

    def delta_method(
        self, values: Array, arguments: Sequence[tuple[Array, EstimateVector]]
    ) -> EstimateVector:
        """Return a smooth function for each entry of the grid, with its approximate covariance.

        Parameters
        ----------
        values : ndarray
            The value of each function.
        arguments : sequence of (ndarray, EstimateVector)
            Function i depends on entry i of each vector, and the array has those partial
            derivatives. All the vectors are linear functions of the same coefficients.
        """
        factor = np.zeros(1)
        jacobian = np.zeros(1)
        null_spaces: list[NullSpace] = []
        is_finite = np.isfinite(values)
        is_lost = np.zeros(len(values), dtype=bool)
        for derivatives, argument in arguments:
            is_finite &= np.isfinite(derivatives)
            multipliers = np.where(np.isfinite(derivatives), derivatives, 0)[:, None]
            own_factor = argument.cov_factor()
            factor = factor + multipliers * own_factor
            jacobian = jacobian + multipliers * argument.gradient()

            is_random = argument.weight_matrix().any(axis=1)
            is_lost |= is_random & ~own_factor.any(axis=1)
            for space, flags in argument.not_estimable():
                null_spaces += NullSpace.marking(flags, space.remark, space.reason)

        null_spaces += NullSpace.marking(~is_finite, "out of range", _OUT_OF_RANGE_REASON)
        null_spaces += NullSpace.marking(is_lost, NO_STD_ERR, NO_STD_ERR_REASON)
        return self.replace(
            coefficients=np.where(is_finite, values, 0),
            covariance=DenseCovariance(factor),
            exact=False,
            weights=None,
            offset=0.0,
            null_spaces=tuple(null_spaces),
            jacobian=jacobian,
        )

    @property
    def are_independent(self) -> bool:
        """Whether the estimates are known to be independent from the form of their covariance."""
        return self.weights is None and isinstance(self.covariance, DiagonalCovariance)


def check_coefficient_names(names: list[Any]) -> None:
    """Refuse too many coefficients, or two of one name."""
    if len(names) > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"There are {len(names):,} coefficients; the limit is {MAX_DESIGN_COLUMNS:,}. Select "
            "those of interest, with their part of the covariance matrix, and pass them as "
            "simultaneous(params[kept], cov=cov.loc[kept, kept], df=...)."
        )
    if len(set(names)) < len(names):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"Several coefficients are named {listing(repeated)}. Rename them.")
