"""Independent samples as labelled sufficient statistics, from a formula, arrays or summaries."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_GROUPS, Array, check_count, check_response_count, listing
from ._align import align_items, align_matrix, align_vector, labels_of
from ._arrays import join_arrays
from ._cells import Cells, Request, reduce_rows
from ._covariance import cholesky_factor, require_full_rank, rounding_noise
from ._formula import Formula, parse_formula
from ._frames import as_pandas, take_subset
from ._labels import is_summary_label, joined_labels, label_index, tidy_levels, warn_of_summary_row
from ._sample import CellSample
from ._source import Source
from ._variables import Variable

SINGLE_GROUP = "all"  # the label of the one group, where there is no grouping
_MAX_LISTED = 8  # the most groups that a message names


@dataclass(frozen=True)
class Groups:
    """The sufficient statistics of k independent samples of p responses.

    Attributes
    ----------
    factor
        The name of the grouping, or None for a single sample.
    labels, responses
        The names of the groups and of the responses.
    counts, means
        Each group's size and mean vector, with shapes (k,) and (k, p).
    cholesky
        Each group's upper triangular R, with R'R its centred sums of squares and products. The
        shape is (k, p, p).
    n_dropped
        The number of rows that were left out for a missing value.
    formula
        The formula that was used, if any.
    reference
        The level that the formula codes as its baseline, if any.
    n_fitted
        For the residuals of a linear model, the degrees of freedom that went on terms other than
        the intercept. `counts` is smaller by this much than the number of observations.
    factors, codes
        Where the groups are the cells of factors: the levels of each factor by its name, and the
        (k, factors) positions of each group's levels.
    sample
        Some of each group's observations, or all if they are few. None for summaries.
    source
        The way back to the data, if `sample` is not the whole of them.
    fitted_residuals
        For the residuals of a linear model, some of them. They are not independent observations.
    """

    factor: str | None
    labels: list[Any]
    responses: list[str]
    counts: Array
    means: Array
    cholesky: Array
    n_dropped: int = 0
    formula: str | None = None
    reference: Any = None
    n_fitted: int = 0
    factors: dict[str, Any] | None = None
    codes: Array | None = None
    sample: CellSample | None = None
    source: Source | None = None
    fitted_residuals: CellSample | None = None

    @property
    def index(self) -> pd.Index:
        """The labels, named after the factor."""
        return label_index(self.labels, self.factor)

    @property
    def nobs(self) -> int:
        """The number of observations used."""
        return int(self.counts.sum()) + self.n_fitted

    @property
    def covs(self) -> Array:
        """The unbiased covariance matrices; zero for a group of one."""
        products = self.cholesky.transpose(0, 2, 1) @ self.cholesky
        return products / np.maximum(self.counts - 1, 1)[:, None, None]

    @property
    def noise(self) -> Array:
        """The size, by group and response, below which an entry of `cholesky` is rounding error."""
        df = np.maximum(self.counts - 1, 0)
        return rounding_noise(self.means, df[:, None])

    def observations(self) -> list[Array]:
        """Return each group's complete (n, p) array of observations, in the order of the data.

        Large data are read again. Summaries, and data that are gone or have changed, are refused.
        """
        if self.source is not None:
            return self.source.observations()
        if self.sample is None:
            raise ValueError(
                "Resampling needs the observations, and this model has only their summaries. "
                "Build it from the rows, with from_formula."
            )
        return [values.copy() for values in self.sample.split()]

    def describe(self, model: object) -> str:
        """Return the repr of a model of these groups."""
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
        """Refuse groups of fewer than `least` observations. `purpose` says what needs them."""
        small = np.flatnonzero(self.counts < least)
        if not len(small):
            return
        need = f"at least {least} complete rows {purpose}"
        if self.factor is None:
            raise ValueError(f"The sample needs {need}, but has {self.counts[0]}.")
        shown = ", ".join(f"{self.labels[i]!r} has {self.counts[i]}" for i in small[:_MAX_LISTED])
        n_unlisted = len(small) - _MAX_LISTED
        more = f" (and {n_unlisted:,} more are too small)" if n_unlisted > 0 else ""
        raise ValueError(
            f"Each group of {self.factor!r} needs {need}, but {shown}{more}. "
            "Add rows, or merge or drop the small groups."
        )

    def require_full_rank(self) -> None:
        """Refuse a group whose covariance matrix is singular."""
        p = len(self.responses)
        target = "the variance" if p == 1 else f"the covariance matrix of {p} responses"
        self.require_size(p + 1, f"to estimate {target}")
        for label, cholesky, noise in zip(self.labels, self.cholesky, self.noise, strict=True):
            where = "" if self.factor is None else f" in group {label!r} of {self.factor!r}"
            require_full_rank(cholesky, noise, self.responses, where)


def grouping_factors(formula: Formula) -> list[Variable]:
    """Return the factors of a right side that can only be a grouping: `1`, `g`, `a:b` or `a*b`."""
    factors = formula.predictors
    is_crossed = any(len(term) == len(factors) for term in formula.terms)
    if factors and not is_crossed:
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
    cells = []
    for cell_codes in codes.tolist():
        pairs = zip(levels, cell_codes, strict=True)
        cells.append([factor_levels[code] for factor_levels, code in pairs])
    if len(levels) == 1:
        return [level for (level,) in cells]
    return joined_labels(cells)


def groups_of_cells(cells: Cells, request: Request, formula: str | None = None) -> Groups:
    """Treat each cell as a group."""
    factor_names = [factor.name for factor in request.factors]
    reference = None
    if len(request.factors) == 1:
        reference = request.factors[0].reference(cells.levels[0])
    moments = cells.moments
    return Groups(
        factor=":".join(factor_names) or None,
        labels=cell_labels(cells.levels, cells.codes),
        responses=[response.name for response in request.responses],
        counts=moments.counts,
        means=moments.means + moments.residue,
        cholesky=moments.cholesky,
        n_dropped=cells.n_dropped,
        formula=formula,
        reference=reference,
        factors=dict(zip(factor_names, cells.levels, strict=True)),
        codes=cells.codes,
        sample=cells.kept,
    )


def _read_groups(
    frame: Any, request: Request, formula: str | None, read: Callable[[], Any]
) -> Groups:
    """Reduce a frame. If it is large, keep `read`, which makes it again from the user's data."""
    cells = reduce_rows(frame, request)
    groups = groups_of_cells(cells, request, formula)
    if len(cells.kept.values) == groups.nobs:
        return groups
    complete = replace(request, keep_all=True)
    return replace(groups, source=Source(lambda: reduce_rows(read(), complete), cells.moments))


def groups_from_formula(formula: str, data: Any, missing: str, subset: Any = None) -> Groups:
    """Reduce `responses ~ group`. Whatever its dtype, the right side is a grouping."""
    parsed = parse_formula(formula, data)
    request = Request(parsed.responses, grouping_factors(parsed), missing=missing)
    return _read_groups(
        take_subset(data, subset), request, formula, lambda: take_subset(data, subset)
    )


def groups_from_arrays(endog: Any, groups: Any, missing: str) -> Groups:
    """Reduce arrays of responses and group labels.

    A `Groups` is returned unchanged, which lets `from_formula` and `from_summary` call a model's
    ordinary constructor.
    """
    if isinstance(endog, Groups):
        return endog
    frame, p = join_arrays(endog, groups, "groups", "group")
    variables = [Variable.of_column(column) for column in frame.columns]
    request = Request(variables[:p], variables[p:], missing=missing)
    return _read_groups(
        frame, request, None, lambda: join_arrays(endog, groups, "groups", "group")[0]
    )


def groups_from_summary(
    means: Any, covs: Any, nobs: Any, name: str = "covs", least: int = 1
) -> Groups:
    """Make groups from the summary statistics of k samples, matching them by label.

    Parameters
    ----------
    means : array_like, mapping, Series, DataFrame or None
        The mean or mean vector of each group; None if the model needs none.
    covs : array_like, mapping, Series or DataFrame
        The unbiased variance or covariance matrix of each group.
    nobs : int, array_like, mapping or Series
        The size of each group.
    name : str
        What messages call `covs`.
    least : int
        The smallest size that is accepted.
    """
    means = as_pandas(means)
    covs = as_pandas(covs)
    nobs = as_pandas(nobs)
    if isinstance(covs, pd.DataFrame) and covs.index.nlevels > 1:
        covs = _matrices_by_group(covs)
    labels, factor = _group_labels(covs if means is None else means, covs, nobs)
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f"The summaries have {len(labels):,} groups; the limit is {MAX_GROUPS:,}. Are these "
            "rows rather than summaries?"
        )
    given_covs = [as_pandas(cov) for cov in align_items(covs, labels, name)]
    given_means = [0.0] * len(labels) if means is None else align_items(means, labels, "means")
    responses = _response_labels(means, given_means[0], given_covs[0])
    check_response_count(len(responses))
    sizes = align_vector(nobs, labels, "nobs")

    counts = []
    mean_vectors = []
    cholesky = []
    for label, size, mean, cov in zip(labels, sizes, given_means, given_covs, strict=True):
        count = check_count(size, f"nobs for {label!r}", least)
        counts.append(count)
        if means is None or count == 0:
            mean_vectors.append(np.zeros(len(responses)))
        else:
            mean_vectors.append(_mean_vector(mean, responses, f"means for {label!r}"))
        cholesky.append(_sums_of_products_factor(cov, count, responses, f"{name} for {label!r}"))

    labels = _tidy_group_labels(labels, factor)
    _warn_of_totals(labels, counts, factor)
    return Groups(
        factor=factor,
        labels=labels,
        responses=[str(response) for response in responses],
        counts=np.array(counts),
        means=np.array(mean_vectors),
        cholesky=np.array(cholesky),
    )


def _matrices_by_group(covs: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Split the result of `groupby().cov()` by group. A column of variances is left as it is."""
    if not covs.index.get_level_values(-1).isin(covs.columns).all():
        return covs
    groups = covs.index.droplevel(-1).unique()
    matrices = np.empty(len(groups), dtype=object)
    for i, group in enumerate(groups):
        matrices[i] = covs.xs(group)
    return pd.Series(matrices, groups)


def _group_labels(first: Any, *others: Any) -> tuple[list[Any], str]:
    """Return the labels of the groups and the name of the factor, from the first summary with any.

    If none has labels, the groups are numbered from 0.
    """
    for summary in (first, *others):
        labels = labels_of(summary)
        if not labels:
            continue
        if isinstance(summary, Mapping) or None in summary.index.names:
            return labels, "group"
        return labels, ":".join(map(str, summary.index.names))
    is_sequence = np.iterable(first) and not isinstance(first, str)
    n_groups = len(list(first)) if is_sequence else 0
    if n_groups == 0:
        raise ValueError("The summaries must have one entry a group, in a list, dict or Series.")
    return list(range(n_groups)), "group"


def _response_labels(means: Any, first_mean: Any, first_cov: Any) -> list[Any]:
    """Return the names that the first group's summaries give the responses, or else defaults."""
    names = labels_of(first_mean)
    if not names and isinstance(first_cov, pd.DataFrame):
        names = first_cov.columns.tolist()
    if names:
        return names
    p = len(np.atleast_2d(first_cov)) if means is None else np.size(first_mean)
    if p != 1:
        return [f"y{i + 1}" for i in range(p)]
    if isinstance(means, pd.Series) and means.name is not None:
        return [means.name]
    return ["y"]


def _mean_vector(mean: Any, responses: list[Any], name: str) -> Array:
    if not np.iterable(mean):
        mean = [mean]  # so that one number is not repeated for several responses
    return align_vector(mean, responses, name)


def _sums_of_products_factor(cov: Any, count: int, responses: list[Any], name: str) -> Array:
    """Return the Cholesky factor of (`count` - 1) times an unbiased covariance matrix."""
    if count <= 1:  # one observation has no variance, and pandas reports NaN
        return np.zeros((len(responses), len(responses)))
    matrix = align_matrix(cov, responses, name)
    return cholesky_factor(matrix, responses, name) * np.sqrt(count - 1)


def _tidy_group_labels(labels: list[Any], factor: str) -> list[Any]:
    """Join the levels of a MultiIndex as `a:b`, and tidy the labels as those of a column are."""
    if any(isinstance(label, tuple) for label in labels):
        labels = joined_labels(label if isinstance(label, tuple) else [label] for label in labels)
    return tidy_levels(labels, factor)


def _warn_of_totals(labels: list[Any], counts: list[int], factor: str) -> None:
    """Warn of a group with a name like "Total" whose size is the sum of two or more others'."""
    for label, count in zip(labels, counts, strict=True):
        if is_summary_label(label) and 2 * count == sum(counts) and count > min(counts):
            warn_of_summary_row(label, factor, "the summaries, with as many rows as all the others")
