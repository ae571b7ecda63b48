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
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ...._checks import Array
from ....data._groups import Groups
from ....distributions._numerics.root_finding import find_roots
from ....distributions._univariate.classical import sidak_level
from ....distributions._univariate.gamma_beta import safe_log
from ....distributions._univariate.unbiased_tests import VarianceRatio, normal_log_drop
from .bounds import Bounds, Constants, Shares
from .critical_values import ratio_cuts, slope_constants
from .regressions import Regressions


class PairBounds(Bounds):
    """The second group's variances over the first's, and its slopes less the first's."""

    variance_word = "variance ratio"
    slope_word = "slope diff on"
    slope_letter = "e"

    def __init__(self, groups: Groups, regressions: Regressions, shares: Shares) -> None:
        super().__init__(groups, regressions, shares)
        self._ratios = regressions.variances[1] / regressions.variances[0]  # by response
        # These two are by group and parameter.
        self._group_df = regressions.df[:, regressions.response]
        self._group_std_err = regressions.std_err

    @property
    def block_labels(self) -> Sequence[Any]:
        return ()

    @functools.cached_property
    def estimate(self) -> Array:
        first, second = self.regressions.estimate
        ratios = self._ratios[self.regressions.response]
        return np.where(self.regressions.is_variance, ratios, second - first)[None]

    @functools.cached_property
    def std_err(self) -> Array:
        ratio_se = self.estimate * np.sqrt((2 / self._group_df).sum(axis=0))  # by the delta method
        difference_se = np.hypot(*self._group_std_err)
        return np.where(self.regressions.is_variance, ratio_se, difference_se)

    def null(self, cov: Any) -> Array:
        if cov is not None:
            raise ValueError(
                "With two groups the parameters compare the groups, so cov has no part in them. "
                "Use test(cov=...) to compare both groups with a given matrix."
            )
        return np.where(self.regressions.is_variance, 1.0, 0.0)[None]

    def _step_shares(self, method: str) -> Shares:
        """Return each step's share of log(1 - alpha) in its family.

        The first response's share for slopes is positive, so that it can be divided by, but unused.
        """
        if method == "joint":
            return Shares(self.shares.variances, np.r_[1, self.shares.slopes[1:]])
        n_regressions = max(self.n_responses - 1, 1)
        return Shares(
            variances=np.full(self.n_responses, 1 / self.n_responses),
            slopes=np.full(self.n_responses, 1 / n_regressions),
        )

    def constants(self, alpha: float, method: str) -> Constants:
        shares = self._step_shares(method)
        m1, m2 = self.regressions.df
        n_slopes = np.arange(self.n_responses)
        c, d = ratio_cuts(sidak_level(alpha, shares.variances), m2, m1)
        e = slope_constants(sidak_level(alpha, shares.slopes), m1 + m2, n_slopes)
        return Constants(c[None], d[None], e[None])

    def _f_values(self, constants: Constants, method: str) -> Array:
        """Return the values of f that the slopes' bounds allow for, with a column a response.

        The separate method takes rho = 1, so that f is the observed ratio.
        """
        if method == "joint":
            return np.vstack([constants.c, constants.d])
        return self._ratios[None]

    def _largest_diagonal(self, f: Array, parameters: Any = slice(None)) -> Array:
        """Return the diagonal of (m1 + m2 f) (V1 + V2 / f), at the worst of the rows of `f`."""
        m1, m2 = self._group_df[:, parameters]
        v1, v2 = self._group_std_err[:, parameters] ** 2
        with np.errstate(divide="ignore", over="ignore"):
            return ((m1 + m2 * f) * (v1 + v2 / f)).max(axis=0)

    def limits(self, alpha: float, method: str) -> tuple[Array, Array]:
        response = self.regressions.response
        is_ratio = self.regressions.is_variance
        constants = self.constants(alpha, method)
        c, d, e = (constant[:, response] for constant in constants)
        f = self._f_values(constants, method)[:, response]
        margin = e * np.sqrt(self._largest_diagonal(f))
        with np.errstate(divide="ignore", over="ignore"):
            lower = np.where(is_ratio, self.estimate / d, self.estimate - margin)
            upper = np.where(is_ratio, self.estimate / c, self.estimate + margin)
        return lower, upper

    def tests(self, null: Array, method: str) -> tuple[Array, Array]:
        response = self.regressions.response
        is_ratio = self.regressions.is_variance
        pvalue = np.empty(len(response))

        m1, m2 = self.regressions.df
        fvalues = self._ratios / null[0, is_ratio]
        pvalue[is_ratio] = VarianceRatio(m2, m1).pvalue(fvalues)

        slopes = np.flatnonzero(~is_ratio)
        errors = (self.estimate - null)[0]
        if method == "separate":
            observed_ratios = self._ratios[None, response[slopes]]
            pvalue[slopes] = self._slope_pvalues(errors, observed_ratios, slopes)
        elif len(slopes):
            pvalue[slopes] = self._joint_slope_pvalues(errors, slopes)

        statistic = np.where(is_ratio, fvalues[response], errors / self.std_err)
        shares = self._step_shares(method)
        share = np.where(is_ratio, shares.variances[response], shares.slopes[response])
        return statistic, sidak_level(pvalue, 1 / share)[None]

    def _slope_pvalues(self, errors: Array, f: Array, slopes: Array) -> Array:
        """Return the step's own level at which each of these differences is on its limit.

        `errors` holds the estimates less the null values of all the parameters, and `slopes` the
        positions of the wanted ones. `f` is as for `_largest_diagonal`.
        """
        n_slopes = self.regressions.response[slopes]
        df = self._group_df[:, slopes].sum(axis=0)
        fvalue = errors[slopes] ** 2 / self._largest_diagonal(f, slopes) * df / n_slopes
        return special.fdtrc(n_slopes, df, fvalue)

    def _joint_slope_pvalues(self, errors: Array, slopes: Array) -> Array:
        """Find the level whose own c and d make each difference just significant at that level.

        A slope's interval depends on the level through c and d as well as through e, so this
        takes a search. Its unknown is the log of the drop that fixes c and d; see `VarianceRatio`.
        """
        m1, m2 = self._group_df[:, slopes]
        ratio_tests = VarianceRatio(m2, m1)
        response = self.regressions.response[slopes]
        relative_share = self.shares.slopes[response] / self.shares.variances[response]

        def slope_level(tests: VarianceRatio, log_cuts: Array, active: Any) -> Array:
            """Return the regression step's level when the variance step has these cut points."""
            variance_level = np.minimum(tests.probability_outside(log_cuts), 1.0)
            return sidak_level(variance_level, relative_share[active])

        def residual(log_drop: Array, active: Any) -> Array:
            tests = ratio_tests.take(active)
            log_cuts = tests.log_cut_points(np.exp(log_drop))
            with np.errstate(over="ignore"):
                pvalue = self._slope_pvalues(errors, np.exp(log_cuts), slopes[active])
            return safe_log(pvalue) - safe_log(slope_level(tests, log_cuts, active))

        pvalue_at_f_of_one = self._slope_pvalues(errors, np.ones((1, 1)), slopes)
        start = normal_log_drop(np.minimum(pvalue_at_f_of_one, 0.99))
        log_drop = find_roots(residual, start)
        return slope_level(ratio_tests, ratio_tests.log_cut_points(np.exp(log_drop)), slice(None))

    def slope_cov_factor(self, block: int, response: int) -> Array:
        return np.hstack([self.regressions.slope_cov_factor(group, response) for group in (0, 1)])

    def ellipsoids(
        self, block: int, response: int, constants: Constants, method: str
    ) -> list[Array]:
        e = constants.slope[block, response]
        m1, m2 = self.regressions.df[:, response]
        cov_factor = self.slope_cov_factor(block, response)
        factors = []
        for f in self._f_values(constants, method)[:, response]:
            divisors = np.repeat([1, np.sqrt(f)], response)  # turns V1 + V2 into V1 + V2 / f
            factors.append(e * np.sqrt(m1 + m2 * f) * cov_factor / divisors)
        return factors
