"""Jordan and Krishnamoorthy's Table 4, the expected areas of 95% regions, recomputed."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import simconf as sc

PRINTED = pd.read_csv(Path(__file__).with_name("jordan-krishnamoorthy-table-4.csv"), comment="#")
COLUMNS = ["joint", "first", "second"]


def sources(row):
    """Return the sizes and the covariance matrices of a row of the table."""
    entries = [[row[f"{name}_{at}"] for at in (11, 12, 12, 22)] for name in COLUMNS[1:]]
    return np.array([row["m1"], row["m2"]], dtype=int) + 1, np.reshape(entries, (2, 2, 2))


def own_area(n, cov):
    """Return (5.1), for one sample's own region. Its gamma functions and m - 1 cancel."""
    m = n - 1
    return math.pi * 2 * stats.f.isf(0.05, 2, m - 1) / n * math.sqrt(np.linalg.det(cov))


def draw_summaries(rng, sizes, covs, draws):
    """Return sample means and covariance matrices, by draw and source. The true mean is zero."""
    roots = np.linalg.cholesky(covs)
    means = (roots @ rng.standard_normal((draws, 2, 2, 1)))[..., 0] / np.sqrt(sizes)[:, None]
    bartlett = np.zeros((draws, 2, 2, 2))  # the triangular root of a Wishart matrix
    bartlett[..., 0, 0] = np.sqrt(rng.chisquare(sizes - 1, (draws, 2)))
    bartlett[..., 1, 1] = np.sqrt(rng.chisquare(sizes - 2, (draws, 2)))
    bartlett[..., 1, 0] = rng.standard_normal((draws, 2))
    factors = roots @ bartlett
    return means, factors @ factors.swapaxes(2, 3) / (sizes - 1)[:, None, None]


def joint_areas(means, covs, sizes):
    """Return the area of the region (2.3) in every draw at once; zero where it is empty."""
    res = sc.CommonMeanModel.from_summary(means[0], covs[0], sizes).fit()
    spreads = covs / (res.weights.to_numpy() * sizes)[:, None, None]  # the paper's W_i
    gap, total = means[:, 0] - means[:, 1], spreads.sum(axis=1)
    q = (gap * np.linalg.solve(total, gap[..., None])[..., 0]).sum(axis=1)
    det_v = np.linalg.det(total) / np.linalg.det(spreads).prod(axis=1)
    return math.pi * np.maximum(res.critical_value() - q, 0) / np.sqrt(det_v)


def recompute(draws):
    """Return the three areas of every row, and the Monte Carlo error of the joint one."""
    rows = []
    for number, row in PRINTED.iterrows():
        sizes, covs = sources(row)
        areas = joint_areas(
            *draw_summaries(np.random.default_rng(number), sizes, covs, draws), sizes
        )
        rows.append([areas.mean(), *map(own_area, sizes, covs), stats.sem(areas)])
    return pd.DataFrame(rows, columns=[*COLUMNS, "std_err"])


def misprints(computed):
    """Mark the printed areas that are off by more than rounding and simulation can explain.

    An area's coefficient of variation is below 1, so with the paper's 100,000 draws 1% is over
    three of its standard errors.
    """
    allowed = 0.005 + 0.01 * computed[COLUMNS]
    allowed["joint"] += 3 * computed["std_err"]
    return (PRINTED[COLUMNS] - computed[COLUMNS]).abs() > allowed
