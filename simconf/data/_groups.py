"""Independent samples as labelled sufficient statistics, from a formula, arrays or summaries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_GROUPS, Array, check_count, check_response_count, listing
from ._align import align_items, align_matrix, align_vector, labels_of
from ._cells import Cells, Request, reduce_rows
from ._covariance import cholesky_factor, require_full_rank, rounding_noise
from ._formula import Formula, parse_formula
from ._frames import as_pandas, join_arrays, take_subset
from ._labels import is_summary_label, joined_labels, label_index, tidy_levels, warn_of_summary_row
from ._variables import Variable

SINGLE_GROUP = "all"


@dataclass(frozen=True)
class Groups:
    """Size, mean vector and root of the centred sums of products of k samples of p responses."""

    factor: str | None  # None for a single sample with no grouping
    labels: list[Any]
    responses: list[str]
    counts: Array  # (k,)
    means: Array  # (k, p)
    cholesky: Array  # (k, p, p), upper triangular
    n_dropped: int = 0
    formula: str | None = None
    reference: Any = None  # the level that the formula codes as its baseline
    n_fitted: int = 0  # further rows whose degrees of freedom went on a model of the mean
    factors: dict[str, Any] | None = None  # with their levels, if the groups are their cells
    codes: Array | None = None  # (k, factors)

    @property
    def index(self) -> pd.Index:
        """The labels, named after the factor."""
        return label_index(self.labels, self.factor)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return int(self.counts.sum()) + self.n_fitted

    @property
    def covs(self) -> Array:
        """The unbiased covariance matrices; zero for a group of one."""
        products = self.cholesky.transpose(0, 2, 1) @ self.cholesky
        return products / np.maximum(self.counts - 1, 1)[:, None, None]

    @property
    def noise(self) -> Array:
        """The size, by group and response, below which an entry of `cholesky` is rounding error."""
        return rounding_noise(self.means, (self.counts - 1).clip(0)[:, None])

    def describe(self, model: object) -> str:
        """Spell a model of these groups, for its repr."""
        groups = "" if self.factor is None else f" in {len(self.labels):,} groups"
        formula = self.formula or f"{' + '.join(self.responses)} ~ {self.factor or 1}"
        return f"{type(model).__name__}({formula}; {self.nobs:,} rows{groups})"

    def require_one_response(self, model: str) -> None:
        """Refuse several responses."""
        if len(self.responses) != 1:
            raise ValueError(
                f"{model} takes one response, but got {listing(self.responses)}. Fit each alone."
            )

    def require_size(self, least: int, purpose: str) -> None:
        """Refuse groups of fewer than `least` rows."""
        small = np.flatnonzero(self.counts < least)
        if not len(small):
            return
        need = f"at least {least} complete rows {purpose}"
        if self.factor is None:
            raise ValueError(f"The sample needs {need}, but has {self.counts[0]}.")
        shown = ", ".join(f"{self.labels[i]!r} has {self.counts[i]}" for i in small[:8])
        more = f" (and {len(small) - 8:,} more are too small)" if len(small) > 8 else ""
        raise ValueError(
            f"Each group of {self.factor!r} needs {need}, but {shown}{more}. "
            "Add rows, or merge or drop the small groups."
        )

    def require_full_rank(self) -> None:
        """Refuse a group whose covariance matrix is singular."""
        p = len(self.responses)
        self.require_size(p + 1, f"to estimate the spread of {p} response{'s' * (p > 1)}")
        for label, root, noise in zip(self.labels, self.cholesky, self.noise, strict=True):
            where = "" if self.factor is None else f" in group {label!r} of {self.factor!r}"
            require_full_rank(root, noise, self.responses, where)


def grouping_factors(formula: Formula) -> list[Variable]:
    """Return the factors of a right side that can only be a grouping: `1`, `g`, `a:b` or `a*b`."""
    factors = formula.predictors
    if factors and max(map(len, formula.terms)) < len(factors):
        names = [factor.name for factor in factors]
        raise ValueError(
            f"The right side of {formula.text!r} must be one grouping column, but has "
            f"{listing(names)}. Write {':'.join(names)} to make each combination a group."
        )
    return factors


def cell_labels(levels: Sequence[Sequence[Any]], codes: Array) -> list[Any]:
    """Label cells: by the level itself for one factor, as `a:b` for several."""
    if not levels:
        return [SINGLE_GROUP]
    cells = [
        tuple(level[i] for level, i in zip(levels, row, strict=True)) for row in codes.tolist()
    ]
    return [cell[0] for cell in cells] if len(levels) == 1 else joined_labels(cells)


def groups_of_cells(cells: Cells, request: Request, formula: str | None = None) -> Groups:
    """Treat each cell as a group."""
    factor = ":".join(variable.name for variable in request.factors) or None
    moments = cells.moments
    return Groups(
        factor,
        cell_labels(cells.levels, cells.codes),
        [response.name for response in request.responses],
        moments.counts,
        moments.means + moments.residue,
        moments.cholesky,
        cells.n_dropped,
        formula,
        request.factors[0].reference(cells.levels[0]) if len(request.factors) == 1 else None,
        factors=dict(zip((v.name for v in request.factors), cells.levels, strict=True)),
        codes=cells.codes,
    )


def groups_from_formula(formula: str, data: Any, missing: str, subset: Any = None) -> Groups:
    """Reduce `responses ~ group`. Whatever its dtype, the right side is a grouping."""
    parsed = parse_formula(formula, data)
    request = Request(parsed.responses, grouping_factors(parsed), missing=missing)
    return groups_of_cells(reduce_rows(take_subset(data, subset), request), request, formula)


def groups_from_arrays(endog: Any, groups: Any, missing: str) -> Groups:
    """Reduce responses and group labels. A `Groups` passes through, for the other constructors."""
    if isinstance(endog, Groups):
        return endog
    frame, p = join_arrays(endog, groups, "groups", "group")
    variables = [Variable.of_column(column) for column in frame.columns]
    request = Request(variables[:p], variables[p:], missing=missing)
    return groups_of_cells(reduce_rows(frame, request), request)


def groups_from_summary(
    means: Any, covs: Any, nobs: Any, name: str = "covs", least: int = 1
) -> Groups:
    """Line up the means, unbiased covariances (or variances) and sizes of k samples.

    `means` is None where the model needs none. `name` is the caller's word for `covs`.
    """
    means, covs, nobs = as_pandas(means), as_pandas(covs), as_pandas(nobs)
    if isinstance(covs, pd.DataFrame) and covs.index.nlevels > 1:
        covs = _matrices_by_group(covs)
    labels, factor = _group_labels(covs if means is None else means, covs, nobs)
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f"The summaries have {len(labels):,} groups; the limit is {MAX_GROUPS:,}. Are these "
            "rows rather than summaries?"
        )
    cov_items = [as_pandas(item) for item in align_items(covs, labels, name)]
    mean_items = [0.0] * len(labels) if means is None else align_items(means, labels, "means")
    columns = _response_labels(means, mean_items[0], cov_items[0])
    check_response_count(len(columns))
    sizes = align_vector(nobs, labels, "nobs")
    counts, centres, roots = [], [], []
    for label, size, mean, cov in zip(labels, sizes, mean_items, cov_items, strict=True):
        counts.append(check_count(size, f"nobs for {label!r}", least))
        mean = np.zeros(len(columns)) if size == 0 else mean
        if means is not None and not np.iterable(mean):
            mean = [mean]  # one number never stands for several responses
        centres.append(align_vector(mean, columns, f"means for {label!r}"))
        if size <= 1:  # one row has no variance, and pandas reports NaN
            cov = np.zeros((len(columns), len(columns)))
        where = f"{name} for {label!r}"
        root = cholesky_factor(align_matrix(cov, columns, where), columns, where)
        roots.append(root * np.sqrt(max(size - 1, 0)))
    responses = [str(column) for column in columns]
    if any(isinstance(label, tuple) for label in labels):
        labels = joined_labels(x if isinstance(x, tuple) else [x] for x in labels)
    labels = tidy_levels(labels, factor)
    for label, count in zip(labels, counts, strict=True):
        if is_summary_label(label) and 2 * count == sum(counts) > 2 * min(counts):
            warn_of_summary_row(label, factor, "the summaries, with as many rows as all the others")
    return Groups(factor, labels, responses, np.array(counts), np.array(centres), np.array(roots))


def _matrices_by_group(covs: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Split the result of `groupby().cov()`; a column of variances by cell passes through."""
    if not covs.index.get_level_values(-1).isin(covs.columns).all():
        return covs
    keys = covs.index.droplevel(-1).unique()
    matrices = np.empty(len(keys), dtype=object)
    for i, key in enumerate(keys):
        matrices[i] = covs.xs(key)
    return pd.Series(matrices, keys)


def _group_labels(first: Any, *others: Any) -> tuple[list[Any], str]:
    for value in (first, *others):
        labels = labels_of(value)
        if labels:
            names = [None] if isinstance(value, Mapping) else value.index.names
            return labels, "group" if None in names else ":".join(map(str, names))
    count = len(list(first)) if np.iterable(first) and not isinstance(first, str) else 0
    if not count:
        raise ValueError("The summaries must have one entry a group, in a list, dict or Series.")
    return list(range(count)), "group"


def _response_labels(means: Any, mean: Any, cov: Any) -> list[Any]:
    named = labels_of(mean) or (cov.columns.tolist() if isinstance(cov, pd.DataFrame) else None)
    if named:
        return named
    p = len(np.atleast_2d(cov)) if means is None else np.size(mean)
    if p == 1:
        return [means.name if isinstance(means, pd.Series) and means.name is not None else "y"]
    return [f"y{i + 1}" for i in range(p)]
