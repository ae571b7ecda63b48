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
from .steps import step_df

# In a cell, a response whose residuals are a smaller fraction of its own variation is constant.
_SINGULAR_TOLERANCE = 1e-7


def slope_groupings(design: Design, term: Any) -> list[tuple[str, ...]]:
    """Return the sets of factors whose cells get slopes of their own in the test of slopes.

    By default they are those whose cells have means of their own in the model.
    """
    if len(design.responses) < 2 or not design.levels:
        raise ValueError("test_slopes() needs a factor, and at least two responses.")
    if term is None:
        groupings = [each.factors for each in design.terms if each.factors and not each.covariates]
        if groupings:
            return groupings
    return [tuple(design.find_factors(term or list(design.levels), "term"))]


def slope_steps(
    space: FittedSpace, groupings: Sequence[Sequence[str]], alphas: StepAlphas
) -> StepStatistics:
    """Test at each later step that the earlier responses have one slope in all these cells.

    Each F compares the step's own model with that in which the slopes are separate.
    """
    responses = space.design.responses
    separate_ss, separate_df = _fit_separate_slopes(space.design, groupings)
    common_ss = np.diagonal(space.error_factor)[1:] ** 2
    common_df = step_df(space)[1:]
    df_num = common_df - separate_df
    if separate_df.min() < 1 or df_num.min() < 1:
        raise ValueError(
            "The cells have too few observations for slopes of their own. Name one factor with "
            "term=, or use fewer responses."
        )
    statistic = np.maximum(common_ss / separate_ss - 1, 0) * separate_df / df_num
    distribution = ScaledF(df_num, separate_df)
    return StepStatistics(
        labels=label_index(responses[1:], "response"),
        statistic=statistic,
        df_num=df_num,
        df_denom=separate_df,
        pvalue=distribution.sf(statistic),
        cut_lower=np.full(len(statistic), np.nan),
        cut_upper=distribution.isf(alphas.each),
    )


def _fit_separate_slopes(design: Design, groupings: Sequence[Sequence[str]]) -> tuple[Array, Array]:
    """Fit each later response with slopes on the earlier ones that differ between the cells.

    Return the residual sums of squares, and their degrees of freedom.
    """
    n_responses = len(design.responses)
    n_steps = n_responses - 1
    term_cells = [
        find_cells(np.array([design.cell_codes[name] for name in factors]))[0]
        for factors in groupings
    ]
    slope_blocks = [
        ColumnBlock(term_cell, np.array([response]))
        for response in range(n_steps)
        for term_cell in term_cells
    ]
    first_slope = design.matrix.shape[1] - n_responses
    n_slopes = sum(block.n_columns for block in slope_blocks)
    if first_slope + n_slopes > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"Separate slopes would take {first_slope + n_slopes:,} columns; the limit is "
            f"{MAX_DESIGN_COLUMNS:,}. Name one smaller factor with term=."
        )

    extended = dataclasses.replace(design, matrix=design.data.matrix(slope_blocks))
    model_columns = extended.model_columns(design.terms)
    slopes_per_response = n_slopes // n_steps
    lacks_constant = all(term.covariates for term in design.terms)
    residual_ss = np.empty(n_steps)
    df = np.empty(n_steps)
    for response in range(1, n_responses):
        slopes = extended.matrix[:, first_slope : first_slope + slopes_per_response * response]
        fitted_basis, residual_basis = span_and_complement(np.hstack([model_columns, slopes]))
        values = extended.endog[:, response].copy()
        if lacks_constant:  # centring the response would change the fit
            values += design.centres[response] * extended.constant
        residual_ss[response - 1] = ((residual_basis.T @ values) ** 2).sum()
        df[response - 1] = design.nobs - fitted_basis.shape[1]
    return residual_ss, df


@dataclasses.dataclass(frozen=True)
class BoxM:
    """Box's M with its F approximation, and the number of cells that were too small to use."""

    statistic: float
    fvalue: float
    df_num: float
    df_denom: float
    n_left_out: int

    @property
    def pvalue(self) -> float:
        """The approximate p-value."""
        return float(special.fdtrc(self.df_num, self.df_denom, self.fvalue))

    def frame(self, alpha: float) -> pd.DataFrame:
        """Tabulate the test in one row."""
        row = {
            "M": self.statistic,
            "F": self.fvalue,
            "df_num": self.df_num,
            "df_denom": self.df_denom,
            "pvalue": self.pvalue,
            "reject": self.pvalue < alpha,
        }
        return pd.DataFrame(row, index=["Box"])

    def note(self) -> str:
        """State the test's limits."""
        note = (
            "Box's test is approximate, and rejects too often if the tails are heavy. "
            "StepDownCovariance has an exact one, which says where matrices differ."
        )
        if self.n_left_out:
            note += f" It leaves out {self.n_left_out} cells with too few observations."
        return note


def box_m(design: Design) -> BoxM:
    """Compute M and its F approximation (Box 1949), for k cells and p responses.

    M is the sum over cells of df times (log det of the pooled covariance matrix, less log det of
    the cell's own).
    """
    factors, df = _cell_residuals(design)
    k, p, _ = factors.shape
    total_df = df.sum()
    pooled = triangular_factor(factors.reshape(-1, p))
    difference = total_df * _log_det_cov(pooled, total_df) - df @ _log_det_cov(factors, df)
    statistic = max(float(difference), 0)

    # Box's two correction terms. The form of the approximation depends on the sign of c2 - c1².
    c1 = ((1 / df).sum() - 1 / total_df) * (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * (k - 1))
    c2 = ((df**-2).sum() - total_df**-2) * (p - 1) * (p + 2) / (6 * (k - 1))
    df_num = (k - 1) * p * (p + 1) / 2
    df_denom = (df_num + 2) / max(abs(c2 - c1**2), 1e-14)
    if c2 > c1**2:
        fvalue = statistic * (1 - c1 - df_num / df_denom) / df_num
    else:
        m_limit = df_denom / (1 - c1 + 2 / df_denom)  # F is infinite from here on
        if statistic < m_limit:
            fvalue = df_denom * statistic / (df_num * (m_limit - statistic))
        else:
            fvalue = np.inf
    n_left_out = len(design.data.moments.counts) - k
    return BoxM(statistic, fvalue, df_num, df_denom, n_left_out)


def _log_det_cov(factors: Array, df: Any) -> Any:
    """Return log det(R'R / df) for each triangular R."""
    diagonals = np.diagonal(factors, axis1=-2, axis2=-1)
    return 2 * np.log(diagonals).sum(axis=-1) - factors.shape[-1] * np.log(df)


def _cell_residuals(design: Design) -> tuple[Array, Array]:
    """Regress the responses on the covariates within each cell.

    Return the triangular factors of the residual sums of products, and their degrees of freedom.
    Cells whose matrix is singular are left out.
    """
    moments = design.data.moments
    n_responses = len(design.responses)
    factors = []
    dfs = []
    for cell_factor, count in zip(moments.cholesky, moments.counts, strict=True):
        responses = cell_factor[:, :n_responses]
        fitted_basis, residual_basis = span_and_complement(cell_factor[:, n_responses:])
        factor = triangular_factor(residual_basis.T @ responses)
        df = count - 1.0 - fitted_basis.shape[1]
        negligible = _SINGULAR_TOLERANCE * np.linalg.norm(responses, axis=0)
        if df >= n_responses and (np.diagonal(factor) > negligible).all():
            factors.append(factor)
            dfs.append(df)
    if len(dfs) < 2:
        raise ValueError(
            f"Comparing covariance matrices needs two cells that each have at least {n_responses} "
            "residual degrees of freedom, and no constant response. Fit a model with fewer factors."
        )
    return np.array(factors), np.array(dfs)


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
        self._box = box_m(design)
        self.statistic = self._box.statistic
        self.pvalue = self._box.pvalue
        self.reject = self.pvalue < alpha
        self.alpha = alpha

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the test.

        Returns
        -------
        DataFrame
            One row, with columns ``M, F, df_num, df_denom, pvalue, reject``.
        """
        return self._box.frame(self.alpha)

    def summary(self) -> Summary:
        """Report the test.

        Returns
        -------
        Summary
        """
        tables = [Table(self.summary_frame())]
        notes = [f"Guarantee (approximate): {self._box.note()}"]
        return Summary("Equal Covariance Matrices", [("Alpha", self.alpha)], tables, notes)
