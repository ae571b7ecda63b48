"""What a results section reports beside the tests: means, correlations and effect sizes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ...._checks import Array, listing, warn
from ....data._labels import label_index
from ..linear.design import Design
from ..linear.space import FittedSpace
from ..steps import StepAlphas
from .hypotheses import Hypothesis
from .steps import hypothesis_factor, step_statistics, univariate_f, whiten

_MAX_SERIES_NONCENTRALITY = 1e7  # beyond it, the series for the noncentral F is not used


def means_table(space: FittedSpace, factors: list[str]) -> pd.DataFrame:
    """Return the observed means, and the marginal ones with earlier responses at their means."""
    design = space.design
    labels, codes = design.crossed_levels(factors)
    counts = design.sizes(*factors)
    observed = _centred_sums(design, factors, len(labels))
    observed /= np.where(counts > 0, counts, np.nan)[:, None]

    marginal = space.estimate(space.marginal_means(codes)) - design.centres
    adjusted = whiten(space, marginal) * np.diagonal(space.error_factor)
    not_estimable = np.isnan(adjusted[:, 0]) & (counts > 0)
    if not_estimable.any():
        names = listing(label_index(labels)[not_estimable])
        warn(f"No adjusted mean for {names}: it needs an empty cell.")

    index = pd.MultiIndex.from_product(
        [design.responses, label_index(labels)], names=["response", ":".join(factors)]
    )
    columns = {
        "mean": (observed + design.centres).T.ravel(),
        "adjusted": (adjusted + design.centres).T.ravel(),
    }
    return pd.DataFrame(columns, index)


def _centred_sums(design: Design, factors: list[str], n_combinations: int) -> Array:
    """Sum the centred responses at each combination of the levels of `factors`."""
    moments = design.data.moments
    n_responses = len(design.responses)
    cell_means = moments.deviations(design.data.centres)[:, :n_responses]
    sums = np.zeros((n_combinations, n_responses))
    np.add.at(sums, design.combination_of_cells(factors), moments.counts[:, None] * cell_means)
    return sums


def residual_correlations(space: FittedSpace) -> pd.DataFrame:
    """Return the correlation matrix of the residuals."""
    responses = space.design.responses
    unit_columns = space.error_factor / np.linalg.norm(space.error_factor, axis=0)
    return pd.DataFrame(unit_columns.T @ unit_columns, responses, responses)


def effect_sizes(space: FittedSpace, hypothesis: Hypothesis, alphas: StepAlphas) -> pd.DataFrame:
    """Return partial eta squared with Smithson's (2003) limits, each at its step's own level.

    The limits are those of the F statistic's noncentrality, converted to eta squared.
    """
    h_factor = hypothesis_factor(space, hypothesis)
    steps = step_statistics(space, h_factor, alphas)
    df_num = steps.df_num
    f_tests = {
        "univariate": (univariate_f(space, h_factor), np.full(len(df_num), space.df_resid)),
        "step_down": (steps.statistic, steps.df_denom),
    }
    cdf_at_limit = {"lower": 1 - alphas.each / 2, "upper": alphas.each / 2}
    columns = {}
    for name, (fvalue, df_denom) in f_tests.items():
        columns[name] = fvalue * df_num / (fvalue * df_num + df_denom)
        for limit, cdf in cdf_at_limit.items():
            by_step = zip(fvalue, df_num, df_denom, cdf, strict=True)
            noncentrality = np.array([_noncentrality(*arguments) for arguments in by_step])
            columns[f"{name}_{limit}"] = noncentrality / (noncentrality + df_num + df_denom + 1)
    return pd.DataFrame(columns, steps.labels.copy())


def _noncentrality(fvalue: float, df_num: float, df_denom: float, cdf: float) -> float:
    """Find the noncentrality at which P(F <= fvalue) is `cdf`; zero if it is less even there."""
    if stats.f.cdf(fvalue, df_num, df_denom) <= cdf:
        return 0.0
    estimate = fvalue * df_num
    if estimate > _MAX_SERIES_NONCENTRALITY:
        # The noncentrality over its estimate is then nearly a chi-square over its degrees of
        # freedom, which are chosen to match the variance.
        df = 1 / (1 / df_denom + 2 / estimate)
        return float(estimate * stats.chi2.isf(cdf, df) / df)

    def excess(noncentrality: float) -> float:
        return stats.ncf.cdf(fvalue, df_num, df_denom, noncentrality) - cdf

    upper = 2 * estimate + 20
    while excess(upper) > 0:
        upper *= 2
    return float(optimize.brentq(excess, 1e-12, upper))
