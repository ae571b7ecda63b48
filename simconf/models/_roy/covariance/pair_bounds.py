"""Bounds on the variance ratios and slope differences of two matrices: (38) and (49).

Roy's (49) needs the two residual variances to be equal. But for any true ratio rho², dividing the
second group's sum of squares by it restores (44) and (45) as independent F variables, so the
ratios and differences have one exact region. Write f for the value of (45), the observed ratio over
rho², m1 and m2 for the degrees of freedom, and V1 and V2 for the estimated covariance matrices of
each group's slopes. The differences' errors then lie in the ellipsoid with the matrix

    e² (m1 + m2 f) (V1 + V2 / f).

Taking rho = 1 gives (49). The matrix is convex in f, so taking the wider of f = c and f = d gives
bounds that hold together with (38), whatever the ratios are.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import special

from ...._checks import Array
from ....data._groups import Groups
from ....distributions._numerics.root_finding import find_roots
from ....distributions._univariate.classical import sidak_level
from ....distributions._univariate.gamma_beta import safe_log
from ....distributions._univariate.unbiased_tests import VarianceRatio, normal_log_drop
from .bounds import Bounds
from .critical_values import ratio_cuts, slope_constants


class PairBounds(Bounds):
    """The second group's variances over the first's, and its slopes less the first's."""

    variance_word, slope_word, slope_letter = "variance ratio", "slope diff on", "e"

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups, ())
        self._ratios = self.fits.variances[1] / self.fits.variances[0]
        self._df = self.fits.df[:, self.fits.response]
        self._errors = self.fits.std_err

    @functools.cached_property
    def estimate(self) -> Array:
        fits, (first, second) = self.fits, self.fits.estimate
        return np.where(fits.is_variance, self._ratios[fits.response], second - first)[None]

    @functools.cached_property
    def std_err(self) -> Array:
        of_ratios = self.estimate * np.sqrt((2 / self._df).sum(axis=0))  # by the delta method
        return np.where(self.fits.is_variance, of_ratios, np.hypot(*self._errors))

    def null(self, cov: Any) -> Array:
        if cov is not None:
            raise ValueError(
                "With two groups the rows compare the groups, so cov has no part in them. "
                "Use test(cov=...) to compare both groups with a given matrix."
            )
        return self.fits.is_variance.astype(float)[None]

    def _shares(self, method: str) -> tuple[Array, Array]:
        """The share of log(1 - alpha) of each variance step and of each regression step."""
        if method == "joint":
            return self.shares[0], np.r_[1, self.shares[1, 1:]]  # the first has no regression
        return np.full(self.p, 1 / self.p), np.full(self.p, 1 / max(self.p - 1, 1))

    def constants(self, alpha: float, method: str) -> Array:
        variances, slopes = (sidak_level(alpha, share) for share in self._shares(method))
        first, second = self.fits.df
        e = slope_constants(slopes, first + second, np.arange(self.p))
        return np.array([*ratio_cuts(variances, second, first), e])[:, None]

    def _spread(self, f: Array, rows: Any = slice(None)) -> Array:
        """Return the diagonal of (m1 + m2 f) (V1 + V2 / f), at the worst f along the first axis."""
        (m1, m2), (v1, v2) = self._df[:, rows], self._errors[:, rows] ** 2
        with np.errstate(divide="ignore", over="ignore"):
            return ((m1 + m2 * f) * (v1 + v2 / f)).max(axis=0)

    def limits(self, alpha: float, method: str) -> tuple[Array, Array]:
        fits, estimate = self.fits, self.estimate
        c, d, e = self.constants(alpha, method)[:, 0, fits.response]
        f = np.array([c, d] if method == "joint" else [self._ratios[fits.response]])
        reach = e * np.sqrt(self._spread(f))
        with np.errstate(divide="ignore", over="ignore"):
            return (
                np.where(fits.is_variance, estimate / d, estimate - reach),
                np.where(fits.is_variance, estimate / c, estimate + reach),
            )

    def _slope_pvalues(self, errors: Array, f: Array, rows: Array) -> Array:
        size, df = self.fits.response[rows], self._df[:, rows].sum(axis=0)
        statistic = errors[rows] ** 2 / self._spread(f, rows) * df / size
        return special.fdtrc(size, df, statistic)

    def _joint_slope_pvalues(self, errors: Array, rows: Array) -> Array:
        """Find the level whose own c and d make each difference just significant at that level."""
        law = VarianceRatio(self._df[1, rows], self._df[0, rows])
        ratio = np.divide(*self.shares[::-1, self.fits.response[rows]])  # slopes' over variance's

        def excess(log_drop: Array, left: Any) -> Array:
            some = law.take(left)
            ends = some.log_cut_points(np.exp(log_drop))
            with np.errstate(over="ignore"):
                needed = self._slope_pvalues(errors, np.exp(ends), rows[left])
            return safe_log(needed) - safe_log(
                sidak_level(np.minimum(some.probability_outside(ends), 1), ratio[left])
            )

        start = self._slope_pvalues(errors, np.ones((1, 1)), rows)
        start = normal_log_drop(np.minimum(start, 0.99))
        level = np.minimum(
            law.probability_outside(law.log_cut_points(np.exp(find_roots(excess, start)))), 1.0
        )
        return sidak_level(level, ratio)

    def tests(self, null: Array, method: str) -> tuple[Array, Array]:
        fits, rows = self.fits, np.flatnonzero(~self.fits.is_variance)
        pvalue = np.empty(len(fits.response))
        ratios, errors = self._ratios / null[0, fits.is_variance], (self.estimate - null)[0]
        pvalue[fits.is_variance] = VarianceRatio(fits.df[1], fits.df[0]).pvalue(ratios)
        if method == "separate":
            f = self._ratios[None, fits.response[rows]]
            pvalue[rows] = self._slope_pvalues(errors, f, rows)
        elif len(rows):
            pvalue[rows] = self._joint_slope_pvalues(errors, rows)
        statistic = np.where(fits.is_variance, ratios[fits.response], errors / self.std_err)
        share = np.where(fits.is_variance, *(part[fits.response] for part in self._shares(method)))
        return statistic, sidak_level(pvalue, 1 / share)[None]

    def slope_cov_factor(self, block: int, response: int) -> Array:
        return np.hstack([self.fits.slope_cov_factor(group, response) for group in (0, 1)])

    def ellipsoids(self, block: int, response: int, constants: Array, method: str) -> list[Array]:
        (c, d, e), (m1, m2) = constants, self.fits.df[:, response]
        root = self.slope_cov_factor(block, response)
        return [
            e * np.sqrt(m1 + m2 * f) * root / np.repeat([1, np.sqrt(f)], response)
            for f in ((c, d) if method == "joint" else (self._ratios[response],))
        ]
