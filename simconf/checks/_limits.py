"""A family of intervals as resampling needs it: linear functions, and limits on their errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..contrasts._contrasts import ContrastSet
from ..estimates._vector import EstimateVector
from ..families._family import Family
from ..families._hsu import HsuFamily
from ..families._pivotal import PivotFamily
from ..methods._pivot import parts_of
from ._resampling import MAX_CONTRASTS


@dataclass(frozen=True)
class Limits:
    """The intervals of a table, each of which misses if its t statistic passes its threshold.

    Attributes
    ----------
    weights : (intervals, coefficients)
        The linear functions, or their first-order approximations.
    thresholds
        In standard errors.
    alternative
        Which side can miss.
    parts
        The positions of each set of intervals that is meant to hold together.
    """

    weights: Array
    thresholds: Array
    alternative: str
    parts: list[Array]

    @classmethod
    def of(
        cls, family: Family, contrasts: ContrastSet, parameters: EstimateVector, alpha: float
    ) -> Limits | None:
        """Read a family; None if it is too large, or if its intervals are not of this form."""
        if isinstance(family, HsuFamily):
            return cls._of_best(family, contrasts, parameters, alpha)
        used = family.has_interval
        if not isinstance(family, PivotFamily) or len(used) > MAX_CONTRASTS or not used.any():
            return None
        thresholds = family.critical_statistics(alpha)
        if thresholds is not None:
            weights = contrasts.matrix @ parameters.gradient()
        elif isinstance(family.source, EstimateVector):  # Fieller's ratios
            weights = family.source.gradient()
            thresholds = np.broadcast_to(family.critical_value(alpha), used.shape)
        else:
            return None

        part = np.arange(len(used))
        if family.statement.scope.unit != "row":
            for number, (positions, _) in enumerate(parts_of(family.pivot)):
                part[positions] = number
        parts = [np.flatnonzero(part[used] == number) for number in np.unique(part[used])]
        return cls(weights[used], thresholds[used], family.alternative, parts)

    @classmethod
    def _of_best(
        cls, family: HsuFamily, levels: ContrastSet, parameters: EstimateVector, alpha: float
    ) -> Limits | None:
        """Hsu's intervals hold if no rival gains too much on the best, taken to be the leader."""
        if len(family.contests) != 1:
            return None
        leader = max(family.contests[0], key=lambda candidate: family.merits[candidate.position])
        matrix = levels.matrix[leader.rivals] - levels.matrix[leader.position]
        differences = parameters.combine(matrix)
        std_err = differences.std_err()
        if not std_err.all():
            return None
        thresholds = leader.pivot.constant(alpha) * leader.units / std_err
        side = "smaller" if family.alternative == "smaller" else "larger"
        return cls(differences.gradient(), thresholds, side, [np.arange(len(matrix))])

    def misses(self, errors: Array, variances: Array, thresholds: Array | None = None) -> Array:
        """Return the share of the parts that miss, in each resample (row).

        An error whose estimated variance is zero is a miss.
        """
        if self.alternative == "two-sided":
            errors = np.abs(errors)
        elif self.alternative == "smaller":
            errors = -errors
        thresholds = self.thresholds if thresholds is None else thresholds
        missed = errors > thresholds * np.sqrt(np.maximum(variances, 0))
        return np.mean([missed[:, part].any(axis=1) for part in self.parts], axis=0)
