"""The finite families of a linear model, whose parameters are correlated."""

from __future__ import annotations

from dataclasses import dataclass

from ...._checks import Array
from ....distributions._univariate.classical import ReferenceDistribution
from .equal_variance import Means, Pairs
from .finite_sets import Control, Given, standard_errors


@dataclass(frozen=True, eq=False)
class ModelFunctions(Given):
    """Functions of the parameters. Whole replicates keep their correlations, so max-t is exact."""

    needs_balance = False

    cov_factor: Array | None = None  # of the parameters in one replicate; `make_goal` supplies it

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        assert weights is not None and self.cov_factor is not None
        return self.max_t(weights @ self.cov_factor, df)

    def planned_scales(self, weights: Array, cov: Array) -> Array:
        return standard_errors(weights, cov)


class ModelMeans(ModelFunctions):
    name = Means.name
    description = Means.description
    description_of_one = Means.description_of_one
    default_contrasts = "means"


class ModelCoefficients(ModelMeans):
    name = "coefficients"
    description_of_one = "the coefficient"


class ModelPairs(ModelFunctions):
    name = Pairs.name
    description = Pairs.description
    description_of_one = None
    default_contrasts = "pairwise"
    can_be_one_sided = False


class ModelControl(ModelFunctions):
    name = Control.name
    description = Control.description
    description_of_one = None
    default_contrasts = "control"
