"""Each family that a plan can aim at: its law, its runs, and the interval that it gives any row."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy import optimize

from ...._checks import Array, listing
from ....contrasts._contrasts import Contrasts
from ....distributions import MaxModulus, MaxT, StudentizedRange
from ....distributions._univariate.classical import (
    Bonferroni,
    ReferenceDistribution,
    StudentT,
    TwoSided,
    hotelling,
    scheffe,
)
from ....distributions._univariate.independent_t import coverage_loss_bound
from ....estimates._covariance import as_covariance
from ....estimates._linear_algebra import row_norms

_NEGLIGIBLE = 1e-3  # as a share of alpha: a loss of coverage that changes no stated digit


class Aim:
    """A family. In its methods, `planned` holds its own rows and `cov` the parameters' spread."""

    name: str  # as users write it
    covers: str  # completes "the intervals for ..."
    covers_one = ""  # the same, for a family of one row
    rows: Any = "means"  # what is reported by default, in the contrasts grammar
    squared = False  # the pivot is a quadratic form, which covers a whole linear space
    contrasts_only = False
    needs_balance = False  # the law is that of means whose variances are as `shares`
    one_row_only = False
    widths_by_group = False
    has_region = False
    sized_as_region = False
    can_be_exact = True  # by Stein's weights
    can_be_one_sided = False

    # What a plan sets, through `using`.
    two_sided = True
    weighted = False  # the means are Stein's
    shares: Any = 1.0  # the planned variance of each mean, up to a common factor

    def using(self, **options: Any) -> Aim:
        """Return the family with these options."""
        other = copy.copy(self)
        vars(other).update(options)
        return other

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        """Return the law of the pivot for k parameters."""
        raise NotImplementedError

    def _max_t(self, rows: Array, df: Array) -> ReferenceDistribution:
        if len(rows) > 1:
            return MaxT.from_factor(rows, float(df), "two-sided" if self.two_sided else "larger")
        return self._sided(StudentT(float(df)))

    def _sided(self, symmetric: ReferenceDistribution) -> ReferenceDistribution:
        return TwoSided(symmetric) if self.two_sided else symmetric

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        """Return the squared unit that the planned width applies to, with one run in each cell."""
        return np.linalg.eigvalsh(cov)[-1] if cov.ndim == 2 else cov[0]

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        """Return what the constant multiplies. A sum of planned rows gets the sum of theirs."""
        if not self.two_sided:
            rows.require(rows.matrix.min(axis=1) >= 0, _ONE_SIDE)
        return np.abs(rows.matrix) @ np.sqrt(cov)

    def fixed_metric(self, cov: Array) -> Array:
        """Return the matrix that sets the fixed widths of a squared pivot."""
        return cov

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        """Tell whether the law is exact, and not only a bound, for plain means of these sizes."""
        relative = (sizes * self.shares)[planned.matrix.any(axis=0)] if self.needs_balance else [0]
        return len(planned) == 1 or np.ptp(relative) == 0

    def is_bound_with(self, sizes: Array, df: Array, planned: Contrasts, alpha: float) -> bool:
        """Tell whether the law is at least a bound. Anderson's inequality needs two sides."""
        return self.two_sided or self.is_exact_with(sizes, planned)

    def for_any_sizes(self, df: Array, planned: Contrasts) -> Aim | None:
        """Return the same family with a law that bounds rows in their own standard errors."""
        return None

    def best_shares(self, k: int, df: Array, planned: Array | None, alpha: float) -> Any:
        """Return the `shares` that need the fewest runs. They do not depend on the data."""
        return 1.0

    def covered(self, count: int, what: str) -> str:
        """Name the family of `count` rows, which are functions of `what`."""
        return ((count == 1 and self.covers_one) or self.covers).format(count=count, what=what)

    def width_note(self, count: int) -> str:
        """Say what the planned width applies to."""
        if not self.two_sided:
            return "Each of the family's own bounds lies half the planned width from its estimate."
        return "The family's own intervals have exactly the planned width."


_ONE_SIDE = "a one-sided plan covers only sums of its own rows with positive weights."


class Means(Aim):
    name, covers, covers_one = "means", "the {count} {what}", "the mean"
    widths_by_group = can_be_one_sided = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return MaxModulus(k, float(df)) if self.two_sided else self._max_t(np.eye(k), df)


class FactorialEffects(Means):
    name, covers, covers_one = "effects", "the {count} factorial effects", ""


class Pairs(Aim):
    name, covers, rows = "pairwise", "all pairwise differences of the {what}", "pairwise"
    contrasts_only = needs_balance = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return StudentizedRange(k, float(df))

    def _pair_units(self, cov: Array) -> Array:
        return np.sqrt((cov[:, None] + cov) / 2)  # Kramer's form, which Hayter proved

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        plus, minus = rows.matrix.clip(0), (-rows.matrix).clip(0)  # Tukey's bound for a contrast
        return (plus @ self._pair_units(cov) * minus).sum(axis=1) / plus.sum(axis=1)


class Linear(Aim):
    name, covers, squared = "linear", "all linear functions of the {what}", True

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return scheffe(k - self.contrasts_only, float(df))

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        if cov.ndim == 2 and self.contrasts_only:
            centring = np.eye(len(cov)) - 1 / len(cov)
            cov = centring @ cov @ centring
        return super().spread(cov)

    def width_note(self, count: int) -> str:
        return (
            "The planned width is that of a function whose squared weights sum to one. Others are "
            "in proportion: a difference of two means gets 1.414 times as much."
        )


class AllContrasts(Linear):
    name, covers, rows = "contrasts", "all contrasts of the {what}", "pairwise"
    contrasts_only = True


class Region(Linear):
    name, covers = "region", "all linear functions of the {what} (which make up the region)"
    has_region = sized_as_region = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return hotelling(k, float(df))  # with the factor m that the paper lacks


class Sphere(Region):
    """Healy's Problem IV: the sphere around the region."""

    name, covers = Linear.name, Linear.covers
    sized_as_region = can_be_exact = False

    def fixed_metric(self, cov: Array) -> Array:
        return np.full(len(cov), self.spread(cov))


class Given(Aim):
    """A finite set of the user's own functions."""

    name, covers, covers_one = "given", "the {count} planned functions", "the planned function"
    rows: Any = None
    needs_balance = can_be_one_sided = True
    bound: ReferenceDistribution | None = (
        None  # in place of the law, when each row has its own standard error
    )

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        assert planned is not None
        return self.bound or self._max_t(planned * np.sqrt(self.shares), df)

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        assert planned is not None
        return self._own_units(planned.matrix, cov * self.shares).max() ** 2 / self.shares

    def _own_units(self, planned: Array, cov: Array) -> Array:
        if len(planned) == 1 or self.bound:
            return row_norms(as_covariance(cov).factor_of(planned))
        # The law is that of the planned variances. By Anderson's inequality it bounds smaller ones.
        largest = (cov / self.shares)[planned.any(axis=0)].max()
        return np.sqrt(largest) * row_norms(planned * np.sqrt(self.shares))

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        units = self._own_units(planned.matrix, cov)
        if rows.matrix is planned.matrix:
            return units
        cheapest = np.array(
            [_cheapest(planned.matrix, units, r, self.two_sided) for r in rows.matrix]
        )
        rows.require(
            ~np.isnan(cheapest),
            f"the plan covers only combinations of {listing(planned.labels, 4)}. Plan with "
            "family='contrasts' or 'linear' to cover more."
            if self.two_sided
            else _ONE_SIDE,
        )
        return cheapest

    def for_any_sizes(self, df: Array, planned: Contrasts) -> Aim | None:
        # Šidák's inequality; on one side Slepian's, which needs correlations that are not negative.
        rows = planned.matrix
        if self.two_sided:
            return self.using(bound=MaxModulus(len(rows), float(df)))
        if (rows.min(axis=0) * rows.max(axis=0) < 0).any():
            return self.using(bound=Bonferroni(StudentT(float(df)), len(rows)))
        return self.using(bound=self._max_t(np.eye(len(rows)), df))

    def best_shares(self, k: int, df: Array, planned: Array | None, alpha: float) -> Any:
        assert planned is not None
        squares, weights = planned**2, np.ones(len(planned))
        for _ in range(200):  # least total for the widest row: reweight toward the rows that bind
            runs = np.where(squares.any(axis=0), np.sqrt(weights @ squares), 1)
            weights = np.maximum(weights * (squares @ (1 / runs)), 1e-200)
            weights /= weights.max()
        return min(1.0, 1 / runs, key=lambda shares: self._cost(shares, df, planned, alpha))

    def _cost(self, shares: Any, df: Array, planned: Array, alpha: float) -> float:
        constant = self.using(shares=shares).law(planned.shape[1], df, planned).isf(alpha)
        runs = (planned.any(axis=0) / shares).sum()
        return float(constant**2 * (planned**2 * shares).sum(axis=1).max() * runs)

    def width_note(self, count: int) -> str:
        if count == 1:
            return super().width_note(count)
        sides = "" if self.two_sided else " A bound lies half that width from its estimate."
        return (
            "The planned width is that of the widest planned function; the others are narrower."
            + sides
        )


def control_rows(k: int, planned: Array | None) -> tuple[Array, int]:
    """Return the comparisons with a control, which by default comes first, and its position."""
    rows = np.column_stack([-np.ones(k - 1), np.eye(k - 1)]) if planned is None else planned
    return rows, int(rows[0].argmin())


class Control(Given):
    name, covers, covers_one = "control", "the {count} comparisons with the control", ""
    rows = "control"

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return super().law(k, df, control_rows(k, planned if np.ndim(self.shares) else None)[0])

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        return (1 + np.min(self.shares)) * cov[0] / self.shares

    def _is_protected(self, sizes: Array, planned: Contrasts) -> bool:
        """Tell that the reference is no more precise, for its share, than any other group."""
        relative = sizes * self.shares
        return bool(relative[control_rows(len(sizes), planned.matrix)[1]] == relative.min())

    def is_bound_with(self, sizes: Array, df: Array, planned: Contrasts, alpha: float) -> bool:
        if self.two_sided or len(sizes) == 2 or self._is_protected(sizes, planned):
            return True
        share = float(np.min(self.shares))
        limit = self.law(len(sizes), df, planned.matrix).isf(alpha) * (1 + share) ** 0.5
        loss = coverage_loss_bound(len(sizes) - 1, float(df), float(limit), share**0.5)
        return loss < _NEGLIGIBLE * alpha

    def best_shares(self, k: int, df: Array, planned: Array | None, alpha: float) -> Any:
        rows, control = control_rows(k, planned)

        def shares(ratio: float) -> Array:
            return np.where(np.arange(k) == control, 1 / ratio, 1.0)

        if k == 2:
            return 1.0
        best = optimize.minimize_scalar(
            lambda ratio: self._cost(shares(ratio), df, rows, alpha),
            bounds=(1, 1.2 * (k - 1) ** 0.5),
            options={"xatol": 0.005},
        )
        return shares(round(best.x, 2))

    width_note = Aim.width_note


class Best(Control):
    """Selection (Bechhofer, Dunnett and Sobel, 1954), with Hsu's intervals.

    Both hold if no group beats the true best by half the width: a comparison with that control.
    """

    name, covers, rows = "best", "each group less the best of the others", "best"
    two_sided = False

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return super().law(k, df)

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        rows.require(
            np.full(len(rows), rows.family == "best"),
            "family='best' covers only each group less the best of the others. The estimates are "
            "in the result's means.",
        )
        return self._pair_units(cov)

    def _pair_units(self, cov: Array) -> Array:
        return np.sqrt(
            cov[:, None] + cov if self.bound else np.full((len(cov),) * 2, 2 * cov.max())
        )

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        return False

    def _is_protected(self, sizes: Array, planned: Contrasts) -> bool:
        return bool(np.ptp(sizes) == 0)

    def for_any_sizes(self, df: Array, planned: Contrasts) -> Aim | None:
        return self.using(bound=self._max_t(np.eye(len(planned) - 1), df))

    best_shares = Aim.best_shares

    def width_note(self, count: int) -> str:
        return "Each interval is its estimate ± half the planned width, stretched to reach zero."


class OneFunction(Given):
    one_row_only = True


class OfModel(Given):
    """Functions of a linear model's parameters, whose correlations each replicate keeps."""

    needs_balance = False
    root: Array  # of the parameters' covariance

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        assert planned is not None
        return self._max_t(planned @ self.root, df)

    def _own_units(self, planned: Array, cov: Array) -> Array:
        return row_norms(as_covariance(cov).factor_of(planned))


def of_model(like: type[Aim], **names: str) -> Aim:
    """Return a named family's counterpart in a linear model."""
    shown = ("name", "covers", "covers_one", "rows", "can_be_one_sided")
    return OfModel().using(**{name: getattr(like, name) for name in shown} | names)


def _cheapest(planned: Array, units: Array, row: Array, two_sided: bool) -> Any:
    """Return the least sum of |a_j| units_j with a @ planned = row, or NaN if no a will do.

    For one side, no a_j may be negative.
    """
    lengths, size = row_norms(planned), np.linalg.norm(row)
    basis, costs = planned.T / lengths, units / lengths
    weights, _, rank, _ = np.linalg.lstsq(basis, row / size, rcond=1e-10)
    if np.linalg.norm(basis @ weights - row / size) > 1e-9:
        return np.nan
    if rank < len(planned):
        signs = (1, -1) if two_sided else (1,)
        both = np.hstack([sign * basis for sign in signs])
        prices = np.tile(costs / costs.max(), len(signs))
        best = optimize.linprog(prices, A_eq=both, b_eq=basis @ weights)
        if best.x is None:
            return np.nan
        weights = signs @ best.x.reshape(len(signs), -1)
    return size * np.abs(weights) @ costs if two_sided or weights.min() > -1e-9 else np.nan
