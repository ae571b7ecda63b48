"""What a results section reports beside the tests: means and effect sizes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ...._checks import Array, listing, warn
from ....data._labels import label_index
from ..linear.space import FittedSpace
from ..steps import StepAlphas, Steps
from .steps import whiten


def means_table(space: FittedSpace, factors: list[str]) -> pd.DataFrame:
    """Return the observed means, and the marginal ones with earlier responses at their means."""
    design, moments = space.design, space.design.data.moments
    labels, wanted = design.crossed_levels(factors)
    shape, p = [len(design.levels[name]) for name in factors], len(design.responses)
    cell = np.ravel_multi_index([design.cell_codes[name] for name in factors], shape)
    sums, counts = np.zeros((len(labels), p)), np.bincount(cell, moments.counts, len(labels))
    np.add.at(sums, cell, moments.counts[:, None] * moments.deviations(design.data.centres)[:, :p])
    observed = sums / np.where(counts > 0, counts, np.nan)[:, None]
    marginal = space.estimate(space.marginal_means(wanted)) - design.centres
    adjusted = whiten(space, marginal) * np.diagonal(space.error_factor)
    if (lost := np.isnan(adjusted[:, 0]) & (counts > 0)).any():
        warn(f"No adjusted mean for {listing(label_index(labels)[lost])}: it needs an empty cell.")
    index = pd.MultiIndex.from_product(
        [design.responses, label_index(labels)], names=["response", ":".join(factors)]
    )
    columns = {"mean": observed, "adjusted": adjusted}
    return pd.DataFrame(
        {name: (x + design.centres).T.ravel() for name, x in columns.items()}, index
    )


def _noncentrality(f: float, dfn: float, dfd: float, below: float) -> float:
    """Return that at which the chance of an F below `f` is `below`; zero if none is so small."""
    if stats.f.cdf(f, dfn, dfd) <= below:
        return 0.0
    if (
        f * dfn > 1e7
    ):  # past the series' reach; the ratio to its mean is then as a scaled chi-square
        spread = 1 / (1 / dfd + 2 / (f * dfn))
        return float(f * dfn * stats.chi2.isf(below, spread) / spread)
    high = 2 * f * dfn + 20
    while stats.ncf.cdf(f, dfn, dfd, high) > below:
        high *= 2
    return float(optimize.brentq(lambda x: stats.ncf.cdf(f, dfn, dfd, x) - below, 1e-12, high))


def effect_sizes(univariate: Array, df: float, steps: Steps, alphas: StepAlphas) -> pd.DataFrame:
    """Return partial eta squared with Smithson's (2003) limits, each at its step's own level."""
    columns, dfn = {}, steps.df_num
    kinds = {
        "univariate": (univariate, df + 0 * dfn),
        "step_down": (steps.statistic, steps.df_denom),
    }
    for name, (f, dfd) in kinds.items():
        columns[name] = f * dfn / (f * dfn + dfd)
        for end, below in (("lower", 1 - alphas.each / 2), ("upper", alphas.each / 2)):
            shift = np.array([_noncentrality(*row) for row in zip(f, dfn, dfd, below, strict=True)])
            columns[f"{name}_{end}"] = shift / (shift + dfn + dfd + 1)
    return pd.DataFrame(columns, steps.labels.copy())
