"""Each family that a plan can aim at: its law, its runs, and the interval that it gives any row."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize

from ..._checks import Array, listing
from ...distributions import FSum, MaxModulus, MaxT, StudentizedRange, TSum
from ...distributions._classical import Law, StudentT, Tails, hotelling, scheffe
from ...inference._contrasts import Contrasts
from ...inference._linear import row_norms, spread_of


class Aim:
    """A family. In its methods, `planned` holds its own rows and `cov` the parameters' spread."""

    name: str  # as users write it
    covers: str  # completes "the intervals for ..."
    covers_one = ""  # the same, for a family of one row
    rows: Any = "means"  # what is reported by default, in the contrasts grammar
    squared = False  # the pivot is a quadratic form, which covers a whole linear space
    contrasts_only = False
    needs_balance = False  # the law is that of equally precise means
    one_row_only = False
    widths_by_group = False
    has_region = False
    sized_as_region = False
    can_be_exact = True  # by Stein's weights

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        """Return the law of the pivot for k parameters."""
        raise NotImplementedError

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        """Return the squared unit that the planned width applies to, with one run in each cell."""
        return np.linalg.eigvalsh(cov)[-1] if cov.ndim == 2 else cov[0]

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        """Return what the constant multiplies. A sum of planned rows gets the sum of theirs."""
        return np.abs(rows.matrix) @ np.sqrt(cov)

    def fixed_metric(self, cov: Array) -> Array:
        """Return the matrix that sets the fixed widths of a squared pivot."""
        return cov

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        """Tell whether the law is exact, and not only a bound, for plain means of these sizes."""
        return not self.needs_balance or len(planned) == 1 or np.ptp(sizes) == 0

    def covered(self, count: int, what: str) -> str:
        """Name the family of `count` rows, which are functions of `what`."""
        return ((count == 1 and self.covers_one) or self.covers).format(count=count, what=what)

    def width_note(self, count: int) -> str:
        """Say what the planned width applies to."""
        return "The family's own intervals have exactly the planned width."


class Means(Aim):
    name, covers, covers_one = "means", "the {count} {what}", "the mean"
    widths_by_group = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        return MaxModulus(k, float(df))


class FactorialEffects(Means):
    name, covers, covers_one = "effects", "the {count} factorial effects", ""


class Pairs(Aim):
    name, covers, rows = "pairwise", "all pairwise differences of the {what}", "pairwise"
    contrasts_only = needs_balance = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        return StudentizedRange(k, float(df))

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        # Tukey's bound for a contrast; in Kramer's form, which Hayter proved, for unequal sizes.
        plus, minus = rows.matrix.clip(0), (-rows.matrix).clip(0)
        return (plus @ np.sqrt((cov[:, None] + cov) / 2) * minus).sum(axis=1) / plus.sum(axis=1)


class Linear(Aim):
    name, covers, squared = "linear", "all linear functions of the {what}", True

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        return scheffe(k - self.contrasts_only, float(df))

    def width_note(self, count: int) -> str:
        return (
            "The planned width is that of a function whose squared weights sum to one. Others are "
            "in proportion: a difference of two means gets 1.414 times as much."
        )


class AllContrasts(Linear):
    name, covers, rows = "contrasts", "all contrasts of the {what}", "pairwise"
    contrasts_only = True


class UnequalLinear(Linear):
    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        return FSum(1, df)

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        return cov


class Region(Linear):
    name, covers = "region", "all linear functions of the {what} (which make up the region)"
    has_region = sized_as_region = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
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
    needs_balance = True

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        assert planned is not None
        single = Tails(StudentT(float(df)))
        return MaxT.from_factor(planned, float(df)) if len(planned) > 1 else single

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        assert planned is not None
        return self._own_units(planned.matrix, cov).max() ** 2

    def _own_units(self, planned: Array, cov: Array) -> Array:
        if len(planned) == 1:
            return row_norms(spread_of(planned, cov))
        # The law is that of equal variances. By Anderson's inequality it bounds any smaller ones.
        return np.sqrt(cov[planned.any(axis=0)].max()) * row_norms(planned)

    def units(self, rows: Contrasts, cov: Array, planned: Contrasts) -> Array:
        units = self._own_units(planned.matrix, cov)
        if rows is planned:
            return units
        cheapest = np.array([_cheapest(planned.matrix, units, row) for row in rows.matrix])
        rows.require(
            ~np.isnan(cheapest),
            f"the plan covers only combinations of {listing(planned.labels, 4)}. Plan with "
            "family='contrasts' or 'linear' to cover more.",
        )
        return cheapest

    def width_note(self, count: int) -> str:
        if count == 1:
            return super().width_note(count)
        return "The planned width is that of the widest planned function; the others are narrower."


class Control(Given):
    name, covers, covers_one = "control", "the {count} comparisons with the control", ""
    rows = "control"

    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        return super().law(k, df, np.column_stack([-np.ones(k - 1), np.eye(k - 1)]))

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        return 2 * cov[0]

    width_note = Aim.width_note


class OneFunction(Given):
    one_row_only = True


class UnequalFunction(OneFunction):
    def law(self, k: int, df: Array, planned: Array | None = None) -> Law:
        assert planned is not None
        return Tails(TSum(df, planned[0]))

    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        return cov

    def _own_units(self, planned: Array, cov: Array) -> Array:
        return np.sqrt(cov[planned[0] != 0].max(keepdims=True))

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        return False


# What each setting can aim at, by name. The default comes first.
AIMS = {
    setting: {kind.name: kind() for kind in kinds}
    for setting, kinds in {
        "one-way": (Means, Pairs, Linear, AllContrasts, Control, Given),
        "blocks": (Pairs, AllContrasts, Control, Given),
        "crossed": (AllContrasts, Pairs, Means, Linear, Control, Given),
        "factorial": (FactorialEffects,),
        "several responses": (Sphere, Region, OneFunction),
        "equal_var=False": (UnequalLinear, UnequalFunction),
    }.items()
}


def _cheapest(planned: Array, units: Array, row: Array) -> Any:
    """Return the least sum of |a_j| units_j with a @ planned = row, or NaN if no a will do."""
    lengths, size = row_norms(planned), np.linalg.norm(row)
    basis, costs = planned.T / lengths, units / lengths
    weights, _, rank, _ = np.linalg.lstsq(basis, row / size, rcond=1e-10)
    if np.linalg.norm(basis @ weights - row / size) > 1e-9:
        return np.nan
    if rank < len(planned):
        both = np.hstack([basis, -basis])
        best = optimize.linprog(np.tile(costs / costs.max(), 2), A_eq=both, b_eq=basis @ weights)
        weights = best.x[: len(planned)] - best.x[len(planned) :]
    return size * np.abs(weights) @ costs
