"""Time all pairs beside R multcomp: ``python -m tests.benchmarks.max_t``.

Every timing starts from a fitted model with cold caches. Errors are against values that this
script computes without simconf. It needs Rscript with multcomp, and takes about six minutes.
"""

import resource
import sys
import time

import numpy as np
import statsmodels.formula.api as smf
from scipy import linalg, special, stats

import simconf
from tests.benchmarks.common import layout, report, run_r, timed, upper_point

FORMULA = "y ~ g + x"


def exact_pairs(data, with_pvalues, points=2**22):
    """Average over the sphere, with the balanced design's known distribution as a control variate.

    The standard error of the 95% point is about 3e-5 for 10 groups and 2e-4 for 50.
    """
    fit = smf.ols("y ~ 0 + g + x", data).fit()
    k, df = len(fit.params) - 1, fit.df_resid
    basis = linalg.helmert(k)
    i, j = np.triu_indices(k, 1)
    balanced = basis.T[j] - basis.T[i]
    actual = balanced @ linalg.sqrtm(basis @ fit.cov_params().to_numpy()[:k, :k] @ basis.T).real
    errors = np.linalg.norm(actual, axis=1)
    factors = [(actual / errors[:, None]).astype("f4"), (balanced / np.sqrt(2)).astype("f4")]
    engine, bins = stats.qmc.Sobol(k - 1, seed=0), 20_000
    excess = np.zeros(bins + 1)
    for _ in range(points // 2048):
        u = special.ndtri(engine.random(2048) + 2.0**-31).T
        u = (u / np.linalg.norm(u, axis=0)).astype("f4")
        for sign, factor in zip((1, -1), factors, strict=True):
            index = (np.abs(factor @ u).max(axis=0) * bins).astype(int)
            excess += sign * np.bincount(index, minlength=bins + 1) / points
    cosine = (np.arange(bins + 1) + 0.5) / bins

    def sf(t):
        difference = excess @ special.fdtrc(k - 1, df, (t / cosine) ** 2 / (k - 1))
        return stats.studentized_range.sf(t * np.sqrt(2), k, df) + difference

    t = np.abs(fit.params.to_numpy()[j] - fit.params.to_numpy()[i]) / errors
    return upper_point(sf), np.array([sf(value) for value in t] if with_pvalues else [])


def pairs(data, work, repeats):
    """Return the time for all pairs of a fresh fit and `work` on them, and the result."""
    fits = [smf.ols(FORMULA, data).fit() for _ in range(repeats)]

    def call():
        result = simconf.simultaneous(fits.pop(), "pairwise", factor="g")
        result.conf_int()
        work(result)
        return result

    return timed(call, repeats)


def step_down(data):
    """Return the time for step-down p-values, once the intervals have been made."""
    result = pairs(data, id, 1)[1]
    start = time.perf_counter()
    result.test(step_down=True)
    return time.perf_counter() - start


def another_response(data):
    """Return the time for a second response, over that of its own fit."""
    pairs(data, id, 1)
    times = []
    for _ in range(7):
        start = time.perf_counter()
        fit = smf.ols("other ~ g + x", data).fit()
        middle = time.perf_counter()
        simconf.simultaneous(fit, "pairwise", factor="g").summary_frame()
        times.append((time.perf_counter() - middle) / (middle - start))
    return np.median(times)


def measure(seed, rows):
    """Add one layout's figures to each row."""
    for groups, with_pvalues in (20, False), (10, True):
        data, name = layout(groups, seed), f"{groups} groups"
        ours, result = pairs(data, lambda res, on=with_pvalues: on and res.pvalues, 5)
        theirs, point, *pvalues = run_r("max_t.R", data, with_pvalues)
        exact = exact_pairs(data, with_pvalues)
        rows[f"{name}: milliseconds"].append(1e3 * ours)
        rows[f"{name}: multcomp's seconds"].append(theirs)
        rows[f"{name}: times faster"].append(theirs / ours)
        rows[f"{name}: our error in the 95% point"].append(abs(result.critical_value() - exact[0]))
        rows[f"{name}: multcomp's"].append(abs(point - exact[0]))
        if with_pvalues:
            rows[f"{name}: our error in a p-value"].append(np.abs(result.pvalues - exact[1]).max())
            rows[f"{name}: multcomp's in a p-value"].append(np.abs(pvalues - exact[1]).max())
    for groups in 200, 500:
        ours, result = pairs(layout(groups, seed), lambda res: (res.pvalues, res.letters()), 1)
        rows[f"{groups} groups with letters: over multcomp's time for 10"].append(ours / theirs)
        rows[f"{groups} groups: error bound"].append(result._reported.pivot.law.ppf_error(0.95))
    for groups in 10, 50:
        data = layout(groups, seed)
        rows[f"Step-down, {groups} groups: over the same"].append(step_down(data) / theirs)
        rows[f"Another response, {groups} groups: over its fit"].append(another_response(data))


def main():
    report(measure)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Peak memory, fits included: {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
