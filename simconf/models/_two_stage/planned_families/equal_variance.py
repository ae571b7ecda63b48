"""The families of Healy's paper: means, pairs, all linear functions, and regions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._checks import Array
from ....contrasts._contrasts import Contrasts
from ....distributions import MaxModulus, StudentizedRange
from ....distributions._univariate.classical import ReferenceDistribution, hotelling, scheffe
from .base import PlannedFamily


class Means(PlannedFamily):
    """Problem I: each mean, by the studentized maximum modulus."""

    name = "means"
    description = "the {count} {parameters}"
    description_of_one = "the mean"
    allows_width_by_group = True
    can_be_one_sided = True

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        if self.two_sided:
            return MaxModulus(k, float(df))
        return self.max_t(np.eye(k), df)


class FactorialEffects(Means):
    """Section 5.1: the effects of a two-level factorial, which are independent as means are."""

    name = "effects"
    description = "the {count} factorial effects"
    description_of_one = description


class Pairs(PlannedFamily):
    """Problem II: all pairwise differences, by the studentized range."""

    name = "pairwise"
    description = "all pairwise differences of the {parameters}"
    default_contrasts = "pairwise"
    contrasts_only = True
    needs_balance = True

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return StudentizedRange(k, float(df))

    def pair_scales(self, cov: Array) -> Array:
        """Return the differences' (k, k) error scales: Kramer's, which Hayter proved valid."""
        return np.sqrt((cov[:, None] + cov) / 2)

    def error_scales(self, contrasts: Contrasts, cov: Array, planned: Contrasts) -> Array:
        # Tukey's bound: write the contrast as a weighted sum of differences, each between a mean
        # with a positive weight and one with a negative weight.
        positive = contrasts.matrix.clip(0)
        negative = (-contrasts.matrix).clip(0)
        weighted_scales = (positive @ self.pair_scales(cov)) * negative
        return weighted_scales.sum(axis=1) / positive.sum(axis=1)


class Linear(PlannedFamily):
    """Problem III: all linear functions, by Scheffé's method."""

    name = "linear"
    description = "all linear functions of the {parameters}"
    squared = True

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return scheffe(k, float(df))

    def width_note(self, count: int) -> str:
        return (
            "The planned width is that of a function whose squared weights sum to one. Others are "
            "in proportion: a difference of two means gets 1.414 times as much."
        )


class AllContrasts(Linear):
    """All linear functions whose weights sum to zero: a space of dimension k - 1."""

    name = "contrasts"
    description = "all contrasts of the {parameters}"
    default_contrasts = "pairwise"
    contrasts_only = True

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return scheffe(k - 1, float(df))

    def design_variance(self, cov: Array, planned: Contrasts | None) -> Any:
        if cov.ndim == 2:
            centring = np.eye(len(cov)) - 1 / len(cov)
            cov = centring @ cov @ centring
        return super().design_variance(cov, planned)


class Region(Linear):
    """Problem V: the ellipsoid for the means of several responses, by Hotelling's T²."""

    name = "region"
    description = "all linear functions of the {parameters} (which make up the region)"
    has_region = True
    sized_as_region = True

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return hotelling(k, float(df))  # the constant in Healy's Theorem 3.5 lacks a factor of df


class Sphere(Region):
    """Problem IV: the sphere around that ellipsoid, which gives every direction the same width."""

    name = Linear.name
    description = Linear.description
    sized_as_region = False
    can_be_exact = False

    def fixed_width_cov(self, cov: Array) -> Array:
        return np.full(len(cov), self.design_variance(cov, None))
