"""What the bounds for one matrix and those for a pair of matrices have in common."""

from __future__ import annotations

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from ...._checks import MAX_ENTRIES, Array, check_choice, listing
from ....data._align import align_vector
from ....data._groups import Groups
from ....distributions._univariate.classical import sidak_level
from ....families._family import Family
from ....typing import BoundsMethod
from ..norm_bounds import NORM_COLUMNS, NamedSubset, choose_subsets, norm_bound
from ..steps import step_alphas
from .labels import step_index
from .regressions import Regressions

METHODS = get_args(BoundsMethod)


class Bounds(ABC):
    """Parameters in blocks laid out as in `Regressions`, with intervals and tests that agree.

    Arrays have one row a block. `members` names the blocks if there are several.
    """

    variance_word: str
    slope_word: str
    slope_letter: str

    def __init__(self, groups: Groups, members: Sequence[Any]) -> None:
        self.groups, self.members = groups, members
        self.fits = Regressions(groups.cholesky, groups.counts - 1.0)
        self.p = len(groups.responses)
        # Each response's share of log(1 - alpha), in its variance and its slopes, over all blocks.
        self.shares = np.array([np.ones(self.p), np.arange(self.p) > 0]) / (2 * self.p - 1)

    def at_levels(self, alpha: float | None, step_alpha: Any) -> tuple[Bounds, float]:
        """Return the bounds with these levels for each block's steps, and the overall level."""
        responses, blocks = self.groups.responses, len(self.estimate)
        steps = [(y, kind) for y in responses for kind in ("variance", "regression")]
        del steps[1]
        by_step = np.iterable(step_alpha) and len(list(step_alpha)) == len(steps) > self.p
        given = step_alphas(steps if by_step else responses, None, step_alpha)
        overall, other = float(sidak_level(given.alpha, blocks)), copy.copy(self)
        if alpha is not None:
            step_alphas(["the steps"], alpha, overall)  # refuses an alpha that contradicts them
        if by_step:
            other.shares = np.insert(given.shares, 1, 0).reshape(-1, 2).T
        else:
            other.shares = self.shares / self.shares.sum(axis=0) * given.shares
        return other, overall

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
    def constants(self, alpha: float, method: str) -> Array:
        """Return the paper's c, d and slope constant, stacked, by block and response."""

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
    def ellipsoids(self, block: int, response: int, constants: Array, method: str) -> list[Array]:
        """Return matrices F such that the slopes' errors lie in the hull of the F u, |u| <= 1."""

    @functools.cached_property
    def labels(self) -> pd.MultiIndex:
        """The label of each parameter."""
        kinds = [
            self.variance_word,
            *(f"{self.slope_word} {y}" for y in self.groups.responses[:-1]),
        ]
        response, kind = self.fits.response, self.fits.predictor + 1
        return step_index(self.groups, response, kind, kinds, "parameter", self.members)

    def constant_table(self, alpha: float, method: str) -> pd.Series:
        """Label the constants by response and by the paper's letter."""
        response, kind = np.divmod(np.delete(np.arange(3 * self.p), 2), 3)
        letters = ("c", "d", self.slope_letter)
        labels = step_index(self.groups, response, kind, letters, "constant", self.members)
        return pd.Series(self.constants(alpha, method)[kind, :, response].T.ravel(), index=labels)

    def covariance(self) -> Array:
        """Return the covariance matrix of the parameters; only one step's slopes are correlated."""
        blocks, size = self.estimate.shape
        if (blocks * size) ** 2 > MAX_ENTRIES:
            raise ValueError(
                f"cov_params() would have {blocks * size:,} rows and as many columns, which is too "
                "large. Use bse, or fit fewer groups or responses."
            )
        cov = np.diag(self.std_err.ravel() ** 2)
        for block in range(blocks):
            own = cov[block * size : (block + 1) * size, block * size : (block + 1) * size]
            for response in range(1, self.p):
                root, rows = (
                    self.slope_cov_factor(block, response),
                    self.fits.slope_positions(response),
                )
                own[rows, rows] = root @ root.T
        return cov

    def _subsets(self, subsets: Any) -> list[list[NamedSubset]]:
        """Return, for each response, the chosen sets that lie wholly before it."""
        responses = self.groups.responses
        if subsets is None:
            return [choose_subsets(None, responses[:j]) for j in range(self.p)]
        chosen = choose_subsets(subsets, responses)
        if any(members[-1] == self.p - 1 for _, members in chosen):
            raise ValueError(
                f"subsets names {responses[-1]!r}, the last response, on which nothing is "
                "regressed. Name only responses that come before it."
            )
        return [[pair for pair in chosen if pair[1][-1] < j] for j in range(self.p)]

    def norm_table(self, subsets: Any, alpha: float, method: str) -> pd.DataFrame:
        """Bound the length of each chosen set of slopes: (33) and (49)."""
        chosen, constants = self._subsets(subsets), self.constants(alpha, method)
        rows = []
        for block, estimate in enumerate(self.estimate):
            for response in range(1, self.p):
                slopes = estimate[self.fits.slope_positions(response)]
                roots = self.ellipsoids(block, response, constants[:, block, response], method)
                for _, members in chosen[response]:
                    each = [norm_bound(slopes[members], f[members], 1.0) for f in roots]
                    rows.append(max(each, key=lambda bound: bound[2]))
        names = {name: i for i, name in enumerate(dict.fromkeys(name for name, _ in chosen[-1]))}
        codes = [(j, names[name]) for j, sets in enumerate(chosen) for name, _ in sets]
        step, kind = np.array(codes, dtype=int).reshape(-1, 2).T
        labels = step_index(self.groups, step, kind, list(names), "subset", self.members)
        return pd.DataFrame(np.reshape(rows, (-1, 3)), index=labels, columns=NORM_COLUMNS)


@dataclass(frozen=True)
class BoundsFamily(Family):
    """Roy's bounds by one method, with the blocks end to end."""

    bounds: Bounds
    method: str

    @classmethod
    def of(cls, bounds: Bounds, method: str, cov: Any = None, value: Any = None) -> BoundsFamily:
        """Make the family whose null values come from `cov` or `value`."""
        check_choice(method, "method", METHODS)
        estimate, std_err = bounds.estimate.ravel(), bounds.std_err.ravel()
        null = bounds.null(cov).ravel()
        if value is not None:
            if cov is not None:
                raise ValueError("Give the null values as cov= or as value=, not both.")
            given = align_vector(value, bounds.labels.tolist(), "value")
            is_variance = np.resize(bounds.fits.is_variance, len(null))
            is_one_for_slopes = not np.iterable(value) and bounds.p > 1
            null = np.where(is_variance & is_one_for_slopes, null, given)
            if (bad := is_variance & (null <= 0)).any():
                raise ValueError(f"value must be positive for {listing(bounds.labels[bad])}.")
        return cls(bounds.labels, estimate, std_err, null, bounds, method)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        lower, upper = self.bounds.limits(alpha, self.method)
        return lower.ravel(), upper.ravel()

    @functools.cached_property
    def tests(self) -> tuple[Array, Array]:
        null = self.null.reshape(self.bounds.estimate.shape)
        statistic, pvalue = self.bounds.tests(null, self.method)
        return statistic.ravel(), pvalue.ravel()

    def covariance(self) -> Array:
        return self.bounds.covariance()

    @property
    def guarantee(self) -> str:
        # Past one slope, a response's intervals are only the shadows of its ellipsoid.
        p, is_pair = self.bounds.p, len(self.bounds.groups.labels) == 2
        is_exact = p == 1 or (p == 2 and self.method == "joint" and not is_pair)
        return "exact" if is_exact else "conservative"
