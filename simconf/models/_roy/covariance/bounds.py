"""What the bounds for one matrix and those for a pair of matrices have in common."""

from __future__ import annotations

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from ...._checks import MAX_ENTRIES, Array, check_choice, listing
from ....data._align import align_vector
from ....data._groups import Groups
from ....distributions._univariate.classical import sidak_level
from ....families._intervals import Intervals
from ....typing import BoundsMethod
from ..norm_bounds import NORM_COLUMNS, NamedSubset, NormBound, choose_subsets, norm_bound
from ..steps import check_overall_level, step_alphas
from .labels import step_index
from .regressions import Regressions

METHODS = get_args(BoundsMethod)


class Shares(NamedTuple):
    """By response, the fraction of a block's log(1 - alpha) that goes to each of its two steps.

    The first response has no slopes, and so no share for them.
    """

    variances: Array
    slopes: Array

    @classmethod
    def equal(cls, n_responses: int) -> Shares:
        """Give each of the 2p - 1 steps the same share."""
        n_steps = 2 * n_responses - 1
        has_slopes = np.arange(n_responses) > 0
        return cls(np.ones(n_responses) / n_steps, has_slopes / n_steps)

    @property
    def totals(self) -> Array:
        """The share of each response."""
        return self.variances + self.slopes


class Constants(NamedTuple):
    """The paper's critical values, each by block and response."""

    c: Array  # the lower cut point of the variance step
    d: Array  # the upper cut point
    slope: Array  # the a of (26), or for two groups the e of (46); NaN for the first response


class Bounds(ABC):
    """Step-down variances and slopes, with intervals and tests that agree.

    The parameters come in blocks, each laid out as in `Regressions`: one for each group, or a
    single one that compares two groups. Arrays have a row for each block.

    Where there is a `method`, "joint" makes all intervals hold together, and "separate" makes two
    families of the variances and the slopes.

    Attributes
    ----------
    groups : Groups
    regressions : Regressions
        Those within each group.
    shares : Shares
        How the joint method divides the error rate within a block.
    n_responses : int
    """

    # How the labels name a variance, a slope and the slopes' constant.
    variance_word: str
    slope_word: str
    slope_letter: str

    def __init__(self, groups: Groups, regressions: Regressions, shares: Shares) -> None:
        self.groups = groups
        self.regressions = regressions
        self.shares = shares
        self.n_responses = len(groups.responses)

    @property
    @abstractmethod
    def block_labels(self) -> Sequence[Any]:
        """The label of each block; none if the only block belongs to no one group."""

    @property
    @abstractmethod
    def estimate(self) -> Array:
        """The parameters."""

    @property
    @abstractmethod
    def std_err(self) -> Array:
        """Their standard errors."""

    @abstractmethod
    def null(self, cov: Any) -> Array:
        """Return each parameter's null value, or NaN where it has none."""

    @abstractmethod
    def constants(self, alpha: float, method: str) -> Constants:
        """Return the critical values."""

    @abstractmethod
    def limits(self, alpha: float, method: str) -> tuple[Array, Array]:
        """Return the lower and the upper limits."""

    @abstractmethod
    def tests(self, null: Array, method: str) -> tuple[Array, Array]:
        """Return the statistics, and the smallest alpha at which `limits` exclude `null`."""

    @abstractmethod
    def slope_cov_factor(self, block: int, response: int) -> Array:
        """Return F, where F F' estimates the covariance matrix of a response's slopes."""

    @abstractmethod
    def ellipsoids(
        self, block: int, response: int, constants: Constants, method: str
    ) -> list[Array]:
        """Return matrices F such that the slopes' errors lie in the hull of the F u, |u| <= 1."""

    def with_step_alpha(self, alpha: float | None, step_alpha: Any) -> tuple[Bounds, float]:
        """Return the bounds with these levels in every block, and the overall level.

        `step_alpha` has a level for each response, or for each of the 2p - 1 steps.
        """
        responses = self.groups.responses
        steps = [(name, kind) for name in responses for kind in ("variance", "regression")]
        del steps[1]  # the first response has no regression
        n_levels = len(list(step_alpha)) if np.iterable(step_alpha) else 1
        if self.n_responses > 1 and n_levels == len(steps):
            given = step_alphas(steps, None, step_alpha)
            by_response = np.insert(given.shares, 1, 0).reshape(-1, 2)
            shares = Shares(variances=by_response[:, 0], slopes=by_response[:, 1])
        else:
            given = step_alphas(responses, None, step_alpha)
            totals = self.shares.totals
            shares = Shares(
                variances=self.shares.variances / totals * given.shares,
                slopes=self.shares.slopes / totals * given.shares,
            )
        n_blocks = len(self.estimate)
        overall = float(sidak_level(given.alpha, n_blocks))
        check_overall_level(alpha, overall)
        bounds = copy.copy(self)  # nothing that is cached depends on the shares
        bounds.shares = shares
        return bounds, overall

    def guarantee(self, method: str) -> str:
        """Say how the joint coverage relates to 1 - alpha."""
        # With two slopes or more, a response's intervals are only projections of its ellipsoid.
        is_pair = len(self.groups.labels) == 2
        is_one_slope = self.n_responses == 2 and method == "joint" and not is_pair
        return "exact" if self.n_responses == 1 or is_one_slope else "conservative"

    def _index(self, response: Array, kind: Array, kinds: Sequence[str], name: str) -> pd.Index:
        return step_index(self.groups, response, kind, kinds, name, self.block_labels)

    @functools.cached_property
    def labels(self) -> pd.Index:
        """The label of each parameter."""
        slopes = [f"{self.slope_word} {name}" for name in self.groups.responses[:-1]]
        kinds = [self.variance_word, *slopes]
        kind = self.regressions.predictor + 1
        return self._index(self.regressions.response, kind, kinds, "parameter")

    def constant_table(self, alpha: float, method: str) -> pd.Series:
        """Label the constants by response and by the paper's letter."""
        letters = ("c", "d", self.slope_letter)
        entries = np.arange(len(letters) * self.n_responses)
        entries = np.delete(entries, 2)  # the first response has no slopes
        response, letter = np.divmod(entries, len(letters))
        constants = np.stack(self.constants(alpha, method), axis=-1)
        values = constants[:, response, letter].ravel()
        return pd.Series(values, index=self._index(response, letter, letters, "constant"))

    def require_small_covariance(self) -> None:
        """Refuse a covariance matrix of the parameters that would not fit in memory."""
        if self.estimate.size**2 > MAX_ENTRIES:
            raise ValueError(
                f"cov_params() would have {self.estimate.size:,} rows and as many columns, which "
                "is too large. Use bse, or fit fewer groups or responses."
            )

    def covariance(self) -> Array:
        """Return the covariance matrix of the parameters; only one step's slopes are correlated."""
        self.require_small_covariance()
        n_blocks, block_size = self.estimate.shape
        cov = np.diag(self.std_err.ravel() ** 2)
        for block in range(n_blocks):
            in_block = slice(block * block_size, (block + 1) * block_size)
            block_cov = cov[in_block, in_block]  # a view
            for response in range(1, self.n_responses):
                factor = self.slope_cov_factor(block, response)
                slopes = self.regressions.slope_positions(response)
                block_cov[slopes, slopes] = factor @ factor.T
        return cov

    def norm_table(self, subsets: Any, alpha: float, method: str) -> pd.DataFrame:
        """Bound the length of each chosen set of slopes: (33) and (49)."""
        chosen = self._subsets_by_response(subsets)
        constants = self.constants(alpha, method)
        bounds = []
        for block, estimate in enumerate(self.estimate):
            for response in range(1, self.n_responses):
                slopes = estimate[self.regressions.slope_positions(response)]
                ellipsoids = self.ellipsoids(block, response, constants, method)
                bounds += [_widest_bound(slopes, ellipsoids, subset) for subset in chosen[response]]
        values = np.reshape(bounds, (-1, len(NORM_COLUMNS)))
        return pd.DataFrame(values, index=self._subset_index(chosen), columns=NORM_COLUMNS)

    def _subsets_by_response(self, subsets: Any) -> list[list[NamedSubset]]:
        """Return, for each response, the chosen sets that lie wholly before it."""
        responses = self.groups.responses
        if subsets is None:
            return [choose_subsets(None, responses[:j]) for j in range(self.n_responses)]
        chosen = choose_subsets(subsets, responses)
        if any(self.n_responses - 1 in subset.positions for subset in chosen):
            raise ValueError(
                f"subsets names {responses[-1]!r}, the last response, on which nothing is "
                "regressed. Name only responses that come before it."
            )
        return [
            [subset for subset in chosen if max(subset.positions) < j]
            for j in range(self.n_responses)
        ]

    def _subset_index(self, chosen: list[list[NamedSubset]]) -> pd.Index:
        """Label the result of `_subsets_by_response`, in which the last response has every name."""
        names = list(dict.fromkeys(subset.name for subset in chosen[-1]))
        code_of_name = {name: code for code, name in enumerate(names)}
        response = np.repeat(np.arange(self.n_responses), [len(subsets) for subsets in chosen])
        codes = [code_of_name[subset.name] for subsets in chosen for subset in subsets]
        return self._index(response, np.array(codes, dtype=int), names, "subset")


def _widest_bound(slopes: Array, ellipsoids: list[Array], subset: NamedSubset) -> NormBound:
    """Bound the length of some slopes, whose errors lie in the hull of the `ellipsoids`."""
    members = subset.positions
    bounds = [norm_bound(slopes[members], factor[members], 1.0) for factor in ellipsoids]
    return max(bounds, key=lambda bound: bound.upper)


@dataclass(frozen=True)
class BoundsFamily(Intervals):
    """Roy's bounds by one method, with the blocks end to end."""

    bounds: Bounds
    method: str

    @classmethod
    def of(cls, bounds: Bounds, method: str, cov: Any = None, value: Any = None) -> BoundsFamily:
        """Make the family whose null values come from `cov` or `value`."""
        check_choice(method, "method", METHODS)
        estimate = bounds.estimate.ravel()
        std_err = bounds.std_err.ravel()
        null = bounds.null(cov).ravel()
        if value is not None:
            if cov is not None:
                raise ValueError("Give the null values as cov= or as value=, not both.")
            null = _read_null_values(bounds, value, default=null)
        return cls(bounds.labels, estimate, std_err, null, bounds, method)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        lower, upper = self.bounds.limits(alpha, self.method)
        return lower.ravel(), upper.ravel()

    @functools.cached_property
    def _tests(self) -> tuple[Array, Array]:
        null = self.null.reshape(self.bounds.estimate.shape)
        statistic, pvalue = self.bounds.tests(null, self.method)
        return statistic.ravel(), pvalue.ravel()

    @property
    def statistics(self) -> Array:
        return self._tests[0]

    @property
    def pvalues(self) -> Array:
        return self._tests[1]

    def covariance(self) -> Array:
        return self.bounds.covariance()

    @property
    def guarantee(self) -> str:
        return self.bounds.guarantee(self.method)


def _read_null_values(bounds: Bounds, value: Any, default: Array) -> Array:
    """Read ``value=``. If there are slopes, a single number is for them alone."""
    null = align_vector(value, bounds.labels.tolist(), "value")
    is_variance = np.resize(bounds.regressions.is_variance, len(null))
    if not np.iterable(value) and bounds.n_responses > 1:
        null = np.where(is_variance, default, null)
    is_invalid = is_variance & (null <= 0)
    if is_invalid.any():
        raise ValueError(f"value must be positive for {listing(bounds.labels[is_invalid])}.")
    return np.array(null, dtype=float)
