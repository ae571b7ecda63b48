"""Wilks, Pillai, Hotelling-Lawley and Roy, for the hypotheses that the step-down tests use.

All four are functions of the eigenvalues of inv(E) H. In the formulas, p is the number of
responses, t the rank of the hypothesis, and df the residual degrees of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...._checks import Array, expected
from ....distributions import LargestRoot
from ....report import Summary, Table
from ....results._reporting import Reportable
from ..linear.design import find_term
from ..linear.space import FittedSpace
from .hypotheses import Hypothesis
from .steps import hypothesis_factor, whiten


class _Criterion(NamedTuple):
    """A test statistic, and SAS's F approximation to it."""

    value: float
    df_num: float
    df_denom: float
    ss_ratio: float  # F times df_num / df_denom, as for a ratio of sums of squares


def _standard_parameters(p: int, t: int, df: int) -> tuple[int, float, float]:
    """Return the s, m and n on which the null distribution of the eigenvalues depends."""
    return min(p, t), (abs(p - t) - 1) / 2, (df - p - 1) / 2


def _wilks(eigenvalues: Array, p: int, t: int, df: int) -> _Criterion:
    """Use Rao's approximation."""
    log_lambda = -np.log1p(eigenvalues).sum()
    power = math.sqrt((p**2 * t**2 - 4) / (p**2 + t**2 - 5)) if p**2 + t**2 > 5 else 1.0
    df_denom = (df - (p - t + 1) / 2) * power - (p * t - 2) / 2
    return _Criterion(np.exp(log_lambda), p * t, df_denom, np.expm1(-log_lambda / power))


def _pillai(eigenvalues: Array, p: int, t: int, df: int) -> _Criterion:
    s, m, n = _standard_parameters(p, t, df)
    trace = (eigenvalues / (1 + eigenvalues)).sum()
    remainder = (1 / (1 + eigenvalues)).sum()  # s - trace, without the cancellation
    return _Criterion(trace, s * (2 * m + s + 1), s * (2 * n + s + 1), trace / remainder)


def _hotelling_lawley(eigenvalues: Array, p: int, t: int, df: int) -> _Criterion:
    """Use McKeon's approximation where it applies, and otherwise Pillai and Samson's."""
    s, _, n = _standard_parameters(p, t, df)
    trace = eigenvalues.sum()
    if n > 1 and s > 1:
        b = (p + 2 * n) * (t + 2 * n) / (2 * (2 * n + 1) * (n - 1))
        df_denom = 4 + (p * t + 2) / (b - 1)
        return _Criterion(trace, p * t, df_denom, trace * 2 * n / (df_denom - 2))
    return _Criterion(trace, p * t, 2 * (s * n + 1), trace / s)


def _roy(eigenvalues: Array, p: int, t: int, df: int) -> _Criterion:
    """Use the F that is an upper bound, and so gives a lower bound on the p-value."""
    largest = eigenvalues.max()
    return _Criterion(largest, max(p, t), df - max(p, t) + t, largest)


_CRITERIA = {
    "Wilks' lambda": _wilks,
    "Pillai's trace": _pillai,
    "Hotelling-Lawley trace": _hotelling_lawley,
    "Roy's greatest root": _roy,
}


def _criteria_frame(eigenvalues: Array, p: int, t: int, df: int) -> pd.DataFrame:
    criteria = [criterion(eigenvalues, p, t, df) for criterion in _CRITERIA.values()]
    value, df_num, df_denom, ss_ratio = np.array(criteria, dtype=float).T
    df_denom[df_denom <= 0] = np.nan
    fvalue = ss_ratio * df_denom / df_num
    columns = {
        "Value": value,
        "Num DF": df_num,
        "Den DF": df_denom,
        "F Value": fvalue,
        "Pr > F": special.fdtrc(df_num, df_denom, fvalue),
    }
    return pd.DataFrame(columns, index=list(_CRITERIA))


def classical_results(
    space: FittedSpace, hypotheses: Sequence[Hypothesis]
) -> dict[str, dict[str, Any]]:
    """Test each hypothesis, and return what `MultivariateTests.results` holds."""
    return {hypothesis.name: _result(space, hypothesis) for hypothesis in hypotheses}


def _result(space: FittedSpace, hypothesis: Hypothesis) -> dict[str, Any]:
    responses = space.design.responses
    h_factor = hypothesis_factor(space, hypothesis)
    t, p = h_factor.shape
    eigenvalues = np.linalg.svd(whiten(space, h_factor).T, compute_uv=False) ** 2
    roy_pvalue: Any = math.nan
    if min(p, t) <= LargestRoot.max_roots:
        roy_pvalue = LargestRoot(p, t, space.df_resid).sf(eigenvalues.max())
    return {
        "stat": _criteria_frame(eigenvalues, p, t, space.df_resid),
        "H": pd.DataFrame(h_factor.T @ h_factor, responses, responses),
        "E": pd.DataFrame(space.error_factor.T @ space.error_factor, responses, responses),
        "roy_pvalue": roy_pvalue,
    }


def criteria_tables(results: dict[str, dict[str, Any]], title_prefix: str = "") -> list[Table]:
    """Return a summary's table for each hypothesis, with the exact p-value of Roy's root."""
    tables = []
    for name, result in results.items():
        frame = result["stat"].astype(object)
        largest_root = frame["Value"].iloc[-1]
        frame.loc["Roy's root, exact"] = [largest_root, "", "", "", result["roy_pvalue"]]
        tables.append(Table(frame, f"{title_prefix}{name}", ("Pr > F",)))
    return tables


def has_rough_f(space: FittedSpace, hypotheses: Sequence[Hypothesis]) -> bool:
    """Tell whether a Hotelling-Lawley F is inexact, with too few residual df for McKeon's."""
    p = len(space.design.responses)
    is_inexact = any(min(hypothesis.rank, p) > 1 for hypothesis in hypotheses)
    return is_inexact and space.df_resid <= p + 3


def approximation_note(is_rough: bool) -> str:
    """Say how far the F approximations can be relied on. The text follows a colon."""
    note = (
        "each test stands alone. Its F is exact for a hypothesis of rank 1 or for one "
        "response, and Wilks' also for rank 2 or two responses. Otherwise Roy's F gives only "
        "a lower bound on the p-value, so use the exact one. The others are approximations, "
        "left blank where there are too few residual degrees of freedom."
    )
    if is_rough:
        note += (
            " With so few residual degrees of freedom, that of Hotelling-Lawley is rough: it "
            "rejects too often, and may differ from statsmodels'."
        )
    return note


class MultivariateTests(Reportable):
    """The four classical criteria for each hypothesis, laid out as by statsmodels' `mv_test`.

    Attributes
    ----------
    results : dict
        By hypothesis: the table under ``"stat"``, and the sums of products ``"H"`` and ``"E"``.
        ``"roy_pvalue"`` is the exact p-value of Roy's root, of which the table has only a lower
        bound; it is NaN past the limit of `LargestRoot`. Indexing this object does the same.
    """

    def __init__(
        self,
        space: FittedSpace,
        hypotheses: Sequence[Hypothesis],
        info: Sequence[tuple[str, Any]],
        notes: Sequence[str],
    ) -> None:
        self.results = classical_results(space, hypotheses)
        self._is_rough = has_rough_f(space, hypotheses)
        self._terms = space.design.terms
        self._info = info
        self._notes = notes

    def __getitem__(self, name: str) -> dict[str, Any]:
        position = find_term(name, self._terms) if isinstance(name, str) else None
        if position is not None:
            name = self._terms[position].name
        if name not in self.results:
            raise KeyError(f"No hypothesis {name!r}. {expected(name, self.results)}")
        return self.results[name]

    def summary_frame(self) -> pd.DataFrame:
        """Stack the tables.

        Returns
        -------
        DataFrame
            Indexed by hypothesis and criterion.
        """
        tables = {name: result["stat"] for name, result in self.results.items()}
        return pd.concat(tables, names=["Effect", "Statistic"])

    def summary(self) -> Summary:
        """Report the tests.

        Returns
        -------
        Summary
        """
        notes = [f"Guarantee (approximate): {approximation_note(self._is_rough)}", *self._notes]
        return Summary("Multivariate Tests", self._info, criteria_tables(self.results), notes)
