"""Tests of what a step-down analysis assumes: common slopes, and a common covariance matrix."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...._checks import MAX_DESIGN_COLUMNS, Array
from ....data._cells import find_cells
from ....data._labels import label_index
from ....data._moments import triangular_factor
from ....distributions._univariate.classical import ScaledF
from ....report import Summary, Table
from ....results._reporting import Reportable
from ..linear.compressed import ColumnBlock
from ..linear.design import Design
from ..linear.space import FittedSpace, span_and_complement
from ..steps import StepAlphas, StepStatistics


def slope_steps(
    space: FittedSpace, groupings: Sequence[Sequence[str]], alphas: StepAlphas
) -> StepStatistics:
    """Test at each later step that the earlier responses have one slope in all these cells."""
    design, p = space.design, len(space.design.responses)
    cells = [
        find_cells(np.array([design.cell_codes[name] for name in names]))[0] for names in groupings
    ]
    more = [ColumnBlock(cell, np.array([j])) for j in range(p - 1) for cell in cells]
    start, each = design.matrix.shape[1] - p, sum(piece.n_columns for piece in more) // (p - 1)
    if start + each * (p - 1) > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"Separate slopes would take {start + each * (p - 1):,} columns; the limit is "
            f"{MAX_DESIGN_COLUMNS:,}. Name one smaller factor with term=."
        )
    root = design.data.matrix(more)
    model = dataclasses.replace(design, matrix=root).model_columns(design.terms)
    lacks_constant = all(term.covariates for term in design.terms)
    left, df = np.empty((2, p - 1))
    for j in range(1, p):
        inside, outside = span_and_complement(np.hstack([model, root[:, start : start + each * j]]))
        values = root[:, j - p] + design.centres[j] * root[:, 0] * lacks_constant
        left[j - 1], df[j - 1] = ((outside.T @ values) ** 2).sum(), design.nobs - inside.shape[1]
    gained = space.df_resid - np.arange(1, p) - df
    if df.min() < 1 or gained.min() < 1:
        raise ValueError(
            "The cells have too few rows for slopes of their own. Name one factor with term=, or "
            "use fewer responses."
        )
    statistic = np.maximum(np.diagonal(space.error_factor)[1:] ** 2 / left - 1, 0) * df / gained
    law, labels = ScaledF(gained, df), label_index(design.responses[1:], "response")
    cuts = np.full(p - 1, np.nan), law.isf(alphas.each)
    return StepStatistics(labels, statistic, gained, df, law.sf(statistic), *cuts)


class BoxTest(Reportable):
    """Box's (1949) M test that the cells of a design share one covariance matrix.

    Attributes
    ----------
    statistic, pvalue : float
        M, and its approximate p-value.
    reject : bool
        Whether that is below `alpha`.
    alpha : float
        The level.
    """

    def __init__(self, design: Design, alpha: float) -> None:
        roots, df = _cell_residuals(design)
        p, k, total = roots.shape[-1], len(df), df.sum()
        self._left_out, self.alpha = len(design.data.moments.counts) - k, alpha
        pooled = triangular_factor(roots.reshape(-1, p))

        def log_det(root: Array, m: Any) -> Any:
            return 2 * np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1) - p * np.log(m)

        self.statistic = m = max(float(total * log_det(pooled, total) - df @ log_det(roots, df)), 0)
        first = ((1 / df).sum() - 1 / total) * (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * (k - 1))
        second = ((df**-2).sum() - total**-2) * (p - 1) * (p + 2) / (6 * (k - 1))
        dfn = (k - 1) * p * (p + 1) / 2
        dfd = (dfn + 2) / max(abs(second - first**2), 1e-14)
        if second > first**2:
            f = m * (1 - first - dfn / dfd) / dfn
        else:
            room = dfd / (1 - first + 2 / dfd) - m
            f = dfd * m / (dfn * room) if room > 0 else np.inf
        self._row = {"M": m, "F": f, "df_num": dfn, "df_denom": dfd}
        self.pvalue = float(special.fdtrc(dfn, dfd, f))
        self.reject = self.pvalue < alpha

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the test.

        Returns
        -------
        DataFrame
            One row, with columns ``M, F, df_num, df_denom, pvalue, reject``.
        """
        return pd.DataFrame(self._row | {"pvalue": self.pvalue, "reject": self.reject}, ["Box"])

    @property
    def _note(self) -> str:
        left = f" It leaves out {self._left_out} cells with too few rows." * bool(self._left_out)
        return (
            "Box's test is approximate, and rejects too often if the tails are heavy. "
            f"StepDownCovariance has an exact one, which says where matrices differ.{left}"
        )

    def summary(self) -> Summary:
        """Report the test.

        Returns
        -------
        Summary
        """
        notes = [f"Guarantee (approximate): {self._note}"]
        return Summary(
            "Equal Covariance Matrices",
            [("Alpha", self.alpha)],
            [Table(self.summary_frame())],
            notes,
        )


def _cell_residuals(design: Design) -> tuple[Array, Array]:
    """Return a root of each large enough cell's residuals on its own covariates, with their df."""
    moments, p = design.data.moments, len(design.responses)
    roots, dfs = [], []
    for root, count in zip(moments.cholesky, moments.counts, strict=True):
        inside, outside = span_and_complement(root[:, p:])
        own, df = triangular_factor(outside.T @ root[:, :p]), count - 1.0 - inside.shape[1]
        if df >= p and (np.diagonal(own) > 1e-7 * np.linalg.norm(root[:, :p], axis=0)).all():
            roots.append(own)
            dfs.append(df)
    if len(dfs) < 2:
        raise ValueError(
            f"Comparing covariance matrices needs two cells that each have more than {p} residual "
            "rows, and no constant response. Fit a model with fewer factors."
        )
    return np.array(roots), np.array(dfs)
