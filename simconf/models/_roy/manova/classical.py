"""Wilks, Pillai, Hotelling-Lawley and Roy, for the hypotheses that the step-down tests use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from ...._checks import Array, expected
from ....distributions import LargestRoot
from ....report import Summary, Table
from ....results._reporting import Reportable
from ..linear.design import DesignTerm, find_term


def four_criteria(roots: Array, p: int, t: int, df: int) -> pd.DataFrame:
    """Tabulate the criteria from the latent roots of inv(E) H, with SAS's F approximations."""
    s, m, n = min(p, t), (abs(p - t) - 1) / 2, (df - p - 1) / 2
    log_wilks, pillai, trace = -np.log1p(roots).sum(), (roots / (1 + roots)).sum(), roots.sum()

    power = math.sqrt((p**2 * t**2 - 4) / (p**2 + t**2 - 5)) if p**2 + t**2 > 5 else 1.0  # Rao
    wilks_df = (df - (p - t + 1) / 2) * power - (p * t - 2) / 2
    if n > 1 and s > 1:  # McKeon
        trace_df = 4 + (p * t + 2) / ((p + 2 * n) * (t + 2 * n) / (2 * (2 * n + 1) * (n - 1)) - 1)
        trace_odds = trace * 2 * n / (trace_df - 2)
    else:  # Pillai and Samson
        trace_df, trace_odds = 2 * (s * n + 1), trace / s
    pillai_odds = pillai / (1 / (1 + roots)).sum()
    rows = {
        "Wilks' lambda": (np.exp(log_wilks), p * t, wilks_df, np.expm1(-log_wilks / power)),
        "Pillai's trace": (pillai, s * (2 * m + s + 1), s * (2 * n + s + 1), pillai_odds),
        "Hotelling-Lawley trace": (trace, p * t, trace_df, trace_odds),
        "Roy's greatest root": (roots.max(), max(p, t), df - max(p, t) + t, roots.max()),
    }
    value, dfn, dfd, odds = np.array(list(rows.values()), dtype=float).T
    dfd[dfd <= 0] = np.nan
    f = odds * dfd / dfn
    columns = {"Value": value, "Num DF": dfn, "Den DF": dfd, "F Value": f}
    return pd.DataFrame(columns | {"Pr > F": special.fdtrc(dfn, dfd, f)}, index=list(rows))


def criteria(z: Array, error_factor: Array, df: int, names: list[str]) -> dict[str, Any]:
    """Return the entry of one hypothesis, whose sums of products are z'z."""
    (t, p), white = z.shape, linalg.solve_triangular(error_factor, z.T, trans="T")
    roots, is_known = (
        np.linalg.svd(white, compute_uv=False) ** 2,
        min(p, t) <= LargestRoot.max_roots,
    )
    return {
        "stat": four_criteria(roots, p, t, df),
        "H": pd.DataFrame(z.T @ z, names, names),
        "E": pd.DataFrame(error_factor.T @ error_factor, names, names),
        "roy_pvalue": LargestRoot(p, t, df).sf(roots.max()) if is_known else math.nan,
    }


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
        results: dict[str, dict[str, Any]],
        terms: Sequence[DesignTerm],
        info: Sequence[tuple[str, Any]],
        notes: Sequence[str],
        is_rough: bool = False,
    ) -> None:
        self._is_rough = is_rough
        self.results, self._terms, self._info, self._notes = results, terms, info, notes

    def __getitem__(self, name: str) -> dict[str, Any]:
        if isinstance(name, str) and (at := find_term(name, self._terms)) is not None:
            name = self._terms[at].name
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
        notes = [f"Guarantee (approximate): {self._note}", *self._notes]
        return Summary("Multivariate Tests", self._info, self._tables(), notes)

    def _tables(self, title: str = "{}") -> list[Table]:
        tables = []
        for name, result in self.results.items():
            frame = result["stat"].astype(object)
            value = frame["Value"].iloc[-1]
            frame.loc["Roy's root, exact"] = [value, "", "", "", result["roy_pvalue"]]
            tables.append(Table(frame, title.format(name), ("Pr > F",)))
        return tables

    @property
    def _note(self) -> str:
        rough = (
            " With so few residual degrees of freedom, that of Hotelling-Lawley is rough: it "
            "rejects too often, and may differ from statsmodels'."
        )
        return (
            "each test stands alone. Its F is exact for a hypothesis of rank 1 or for one "
            "response, and Wilks' also for rank 2 or two responses. Otherwise Roy's F gives only "
            "a lower bound on the p-value, so use the exact one. The others are approximations, "
            "left blank where there are too few residual degrees of "
            f"freedom.{rough * self._is_rough}"
        )
