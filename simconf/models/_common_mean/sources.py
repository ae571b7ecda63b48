"""The sources as every method sees them, and what a way of pooling them provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import MAX_GROUPS, Array, check_choice, check_positive, listing
from ...contrasts._contrasts import ContrastSet
from ...data._align import align_items, align_vector, labels_of
from ...data._frames import as_pandas
from ...data._groups import Groups
from ...data._labels import label_index, tidy_levels
from ...estimates._vector import EstimateVector
from ...families._wald import WaldFamily, wald_family
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid

LARGE_DF = 1e10  # stands for infinity in formulas that would divide it by itself


@dataclass(frozen=True)
class Sources:
    """Independent estimates of p responses, with the covariance of each and its df."""

    index: pd.Index
    responses: list[str]
    means: Array  # (k, p)
    roots: Array  # (k, p, p), upper triangular: R'R is the covariance of a source's mean
    df: Array
    groups: Groups | None = None  # if they come from samples

    @classmethod
    def of(cls, groups: Groups) -> Sources:
        """Take each sample's mean, which needs two rows and some spread in every response."""
        spread, p = np.linalg.norm(groups.cholesky, axis=1), len(groups.responses)
        if not 2 <= groups.counts.min() <= p or (spread <= groups.noise).any():
            groups.require_full_rank()  # with fewer rows, only Fairweather's method can be used
        df = groups.counts - 1.0
        roots = groups.cholesky / np.sqrt(groups.counts * df)[:, None, None]
        return cls(groups.index, groups.responses, groups.means, roots, df, groups)

    @classmethod
    def reported(cls, values: Any, std_err: Any, df: Any) -> Sources:
        """Line up one value a source with its standard error and degrees of freedom."""
        values = as_pandas(values)
        count = len(list(values)) if np.iterable(values) and not isinstance(values, str) else 0
        if not 0 < count <= MAX_GROUPS or np.shape(values)[1:] not in ((), (1,)):
            raise ValueError(
                f"values must hold one number for each of 1 to {MAX_GROUPS:,} sources. For several "
                "responses, use from_summary."
            )
        labels = labels_of(values) or labels_of(std_err) or list(range(count))
        errors, dfs = (
            np.array(
                [
                    check_positive(item, f"{name} for {label!r}", infinite=name == "df")
                    for label, item in zip(labels, align_items(given, labels, name), strict=True)
                ]
            )
            for name, given in (("std_err", std_err), ("df", df))
        )
        is_named = isinstance(values, pd.Series)
        factor = values.index.name if is_named and values.index.name is not None else "source"
        response = values.name if is_named and values.name is not None else "y"
        index = label_index(tidy_levels(labels, str(factor)), factor)
        means = align_vector(values, labels, "values")[:, None]
        return cls(index, [str(response)], means, errors[:, None, None], dfs)

    @property
    def sizes(self) -> Array:
        """The rows of each source; all alike if they are not known."""
        return np.ones(len(self.df)) if self.groups is None else self.groups.counts

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses and the sources."""
        header: list[tuple[str, Any]] = [("Dep. Variable", ", ".join(self.responses))]
        if self.index.name is not None:
            header.append(("Groups", f"{self.index.name} ({len(self.df)})"))
        return header

    def require_full_rank(self) -> None:
        """Refuse a source whose covariance matrix is singular."""
        try:
            if self.groups is not None:
                self.groups.require_full_rank()
        except ValueError as error:
            raise ValueError(
                f"{error} Or use method='fairweather', which needs no such matrix."
            ) from None

    def require_df(self, least: int, purpose: str) -> None:
        """Refuse sources with fewer degrees of freedom."""
        if self.groups is not None:
            self.groups.require_size(least + 1, purpose)
        elif (few := self.df <= least - 1).any():
            raise ValueError(
                f"df must exceed {least - 1} {purpose}, but not so for {listing(self.index[few])}."
            )

    def given_weights(self, weights: Any, names: Sequence[str]) -> tuple[Array, str] | None:
        """Read weights that the user gave, or "equal"; None for one of the other `names`."""
        if weights is None or isinstance(weights, str):
            if weights is not None:
                check_choice(weights, "weights", names)
            equal = np.full(len(self.df), 1 / len(self.df))
            return (equal, "Equal weights, as requested.") if weights == "equal" else None
        given = align_vector(weights, self.index.tolist(), "weights")
        if not (given > 0).all():
            bad = listing(self.index[given <= 0])
            raise ValueError(f"weights must be positive, but not so for {bad}. Drop such a source.")
        return given / given.sum(), "The weights are the user's."


class LeastSquares:
    """The means pooled in proportion to their precision: the inverse of R'R, for these `roots`."""

    def __init__(self, means: Array, roots: Array) -> None:
        k, p = means.shape
        whiten = np.linalg.inv(roots).transpose(0, 2, 1)
        targets = np.einsum("ijk,ik->ij", whiten, means - means[0])
        basis, root = np.linalg.qr(whiten.reshape(k * p, p))
        #: A root, A A', of the inverse of the total precision.
        self.inverse = linalg.solve_triangular(root, np.eye(p), check_finite=False)
        shift = self.inverse @ (basis.T @ targets.ravel())
        self.centre = means[0] + shift
        self.whitened = targets - whiten @ shift
        self.parts = (self.whitened**2).sum(axis=1)  # of the weighted sum of squares, by source
        self.blocks = basis.reshape(k, p, p).transpose(0, 2, 1)
        #: The centre is the sum of each of these matrices times its source's mean.
        self.shares = self.inverse @ self.blocks @ whiten


class Pooling(ABC):
    """A method. Its attributes are those of the consensus."""

    sources: Sources
    centre: Array
    root: Array  # of its covariance matrix
    shares: Array  # (k, p, p): each source's part in it
    weights: Array  # what the summary lists by source
    df: float
    note: str

    @abstractmethod
    def pivot(self, rows: ContrastSet) -> Pivot:
        """Name the law that makes these rows hold together."""

    def family(self, estimates: EstimateVector, rows: ContrastSet, pivot: Pivot) -> WaldFamily:
        """Make the family of `rows`."""
        return wald_family(estimates, rows, pivot, "two-sided")

    @abstractmethod
    def region(self, alpha: float) -> Ellipsoid:
        """Return the confidence region."""

    def constant(self, pivot: Pivot, alpha: float) -> float:
        """Return the critical value to report."""
        return float(pivot.constant(alpha))

    def trouble(self, alpha: float) -> tuple[str, str] | None:
        """Return what is wrong with the region, in a word or two and then in full."""
        return None

    def details(self, alpha: float) -> tuple[dict[str, Array], list[str]]:
        """Return further columns for the table of sources, and notes."""
        return {}, []

    @property
    def understates(self) -> bool:
        """Whether the standard error is far too small, as its weights rest on few rows."""
        return len(self.sources.df) > 1 and bool(self.sources.df.min() < len(self.centre) + 15)
