"""The sources of a common mean: independent estimates of it, each with its own covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import MAX_GROUPS, Array, check_choice, check_positive, listing
from ...data._align import align_items, align_vector, labels_of
from ...data._frames import as_pandas
from ...data._groups import Groups
from ...data._labels import label_index, tidy_levels

LARGE_DF = 1e10  # stands for infinity in formulas that would divide it by itself


@dataclass(frozen=True)
class Sources:
    """Independent estimates of the means of p responses, from k sources.

    Attributes
    ----------
    index, responses
        The names of the sources and of the responses.
    means : (k, p)
        Each source's estimate.
    cholesky : (k, p, p)
        Each source's upper triangular R, with R'R the estimated covariance matrix of its mean.
    df : (k,)
        The degrees of freedom of those matrices.
    groups
        The samples, or None if the sources are reported values.
    """

    index: pd.Index
    responses: list[str]
    means: Array
    cholesky: Array
    df: Array
    groups: Groups | None = None

    @classmethod
    def from_groups(cls, groups: Groups) -> Sources:
        """Take the mean of each sample as a source."""
        # A sample of 2 to p observations has a singular covariance matrix, but Fairweather's method
        # can use it if every response varies. Then the check is left to the methods that need it.
        has_small_sample = 2 <= groups.counts.min() <= len(groups.responses)
        has_constant = (np.linalg.norm(groups.cholesky, axis=1) <= groups.noise).any()
        if has_constant or not has_small_sample:
            groups.require_full_rank()
        df = groups.counts - 1.0
        cholesky = groups.cholesky / np.sqrt(groups.counts * df)[:, None, None]
        return cls(groups.index, groups.responses, groups.means, cholesky, df, groups)

    @classmethod
    def from_estimates(cls, values: Any, std_err: Any, df: Any) -> Sources:
        """Match each source's reported value with its standard error and degrees of freedom."""
        values = as_pandas(values)
        is_sequence = np.iterable(values) and not isinstance(values, str)
        count = len(list(values)) if is_sequence else 0
        if not 0 < count <= MAX_GROUPS or np.shape(values)[1:] not in ((), (1,)):
            raise ValueError(
                f"values must hold one number for each of 1 to {MAX_GROUPS:,} sources. For several "
                "responses, use from_summary."
            )
        labels = labels_of(values) or labels_of(std_err) or list(range(count))
        std_err = _positive_by_source(std_err, labels, "std_err")
        df = _positive_by_source(df, labels, "df", infinite=True)

        factor: Any = "source"
        response = "y"
        if isinstance(values, pd.Series):
            if values.index.name is not None:
                factor = values.index.name
            if values.name is not None:
                response = str(values.name)
        index = label_index(tidy_levels(labels, str(factor)), factor)
        means = align_vector(values, labels, "values")[:, None]
        return cls(index, [response], means, std_err[:, None, None], df)

    def __len__(self) -> int:
        return len(self.df)

    @property
    def sizes(self) -> Array:
        """The number of observations in each source; all ones for reported values."""
        return np.ones(len(self)) if self.groups is None else self.groups.counts

    @property
    def std_err(self) -> Array:
        """The standard errors of `means`."""
        return np.linalg.norm(self.cholesky, axis=1)

    def index_by_response(self) -> pd.MultiIndex:
        """Return the labels of `means.ravel()`."""
        responses = pd.Index(self.responses, name="response")
        return pd.MultiIndex.from_product([self.index, responses])

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses and the sources, for the top of a summary."""
        header: list[tuple[str, Any]] = [("Dep. Variable", ", ".join(self.responses))]
        if self.index.name is not None:
            header.append(("Groups", f"{self.index.name} ({len(self)})"))
        return header

    def require_full_rank(self) -> None:
        """Refuse a source whose covariance matrix is singular."""
        if self.groups is None:
            return
        try:
            self.groups.require_full_rank()
        except ValueError as error:
            raise ValueError(
                f"{error} Or use method='fairweather', which needs no such matrix."
            ) from None

    def require_df_above(self, limit: int, purpose: str) -> None:
        """Refuse sources whose df are `limit` or fewer. `purpose` says what needs more."""
        if self.groups is not None:
            self.groups.require_size(limit + 2, purpose)
            return
        too_few = self.df <= limit
        if too_few.any():
            raise ValueError(
                f"df must exceed {limit} {purpose}, but not so for {listing(self.index[too_few])}."
            )

    def given_weights(self, weights: Any, choices: Sequence[str]) -> tuple[Array, str] | None:
        """Read numeric weights or "equal", and return them scaled to sum to one, with a note.

        Returns None if `weights` is None or another of the `choices`, which the method computes.
        """
        if weights is None:
            return None
        if isinstance(weights, str):
            check_choice(weights, "weights", choices)
            if weights == "equal":
                return np.full(len(self), 1 / len(self)), "Equal weights, as requested."
            return None
        given = align_vector(weights, self.index.tolist(), "weights")
        if not (given > 0).all():
            bad = listing(self.index[given <= 0])
            raise ValueError(f"weights must be positive, but not so for {bad}. Drop such a source.")
        return given / given.sum(), "The weights are the user's."


def _positive_by_source(given: Any, labels: list[Any], name: str, infinite: bool = False) -> Array:
    """Read the argument `name`, which holds a positive number for each source."""
    pairs = zip(labels, align_items(given, labels, name), strict=True)
    return np.array(
        [check_positive(item, f"{name} for {label!r}", infinite=infinite) for label, item in pairs]
    )
