"""Time max-t inference beside R multcomp and scipy: ``python -m tests.benchmarks.max_t``.

Every timing starts from a fitted model with cold caches. Errors are against values that this
script computes without simconf. It needs Rscript with multcomp, and takes a minute or two.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import integrate, linalg, optimize, special, stats

import simconf
from simconf.distributions import MultivariateT
from simconf.distributions._cache import clear_caches


def timed(call, repeats):
    """Return the median time of `call` in seconds, with cold caches, and its result."""
    times = []
    for _ in range(repeats):
        clear_caches()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return np.median(times), result


def make_data(groups):
    """Return groups of 5 to 20 rows with a covariate."""
    rng = np.random.default_rng(groups)
    code = np.repeat(np.arange(groups), 5 + 7 * np.arange(groups) % 16)
    x = rng.normal(size=code.size)
    y = 1.5 * code / groups + x + rng.normal(size=code.size)
    return pd.DataFrame({"y": y, "x": x, "g": [f"g{i:02d}" for i in code]})


def run_simconf(data, formula, family, with_pvalues, repeats):
    """Return the time, the 95% point and the p-values."""
    fits = [smf.ols(formula, data).fit() for _ in range(repeats)]

    def call():
        result = simconf.simultaneous(fits.pop(), family, factor="g")
        result.conf_int()
        return result.critical_value(), np.asarray(result.test().pvalues if with_pvalues else [])

    seconds, (point, pvalues) = timed(call, repeats)
    return seconds, point, pvalues


def run_multcomp(data, with_pvalues):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), path, str(with_pvalues)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, point, *pvalues = map(float, output.split())
    return seconds, point, np.array(pvalues)


def run_dunnett(data):
    control, *treatments = (group.to_numpy() for _, group in data.groupby("g")["y"])

    def call():
        np.random.seed(1)  # noqa: NPY002 (the keyword for a seed depends on scipy's version)
        result = stats.dunnett(*treatments, control=control)
        return result.confidence_interval(), result.pvalue

    seconds, (interval, pvalues) = timed(call, 1)
    fit = smf.ols("y ~ g", data).fit()
    return seconds, (interval.high[0] - interval.low[0]) / 2 / fit.bse.iloc[1], pvalues


def control_runs(data, turns=15):
    """Take turns with scipy, since both are short enough for the machine's speed to drift."""
    pairs = [
        (run_simconf(data, "y ~ g", "control", True, 3), run_dunnett(data)) for _ in range(turns)
    ]
    return [
        (np.median([run[0] for run in runs]), *runs[0][1:]) for runs in zip(*pairs, strict=True)
    ]


def exact_pairs(data, with_pvalues, points=2**22):
    """Average over the sphere, with the balanced design's known law as a control variate.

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
    return solve(sf), np.array([sf(value) for value in t] if with_pvalues else [])


def exact_control(data):
    """Integrate over the control's mean and the scale on a dense grid."""
    fit, n = smf.ols("y ~ g", data).fit(), data.groupby("g").size().to_numpy()
    loading = np.sqrt(n[1:] / (n[1:] + n[0]))[:, None, None]
    noise, df = np.sqrt(1 - loading**2), fit.df_resid
    w, s = np.arange(-9, 9, 0.1)[:, None], np.arange(0.3, 2, 0.01)
    weights = 0.1 * stats.norm.pdf(w) * 0.01 * stats.chi.pdf(s, df, scale=df**-0.5)

    def sf(t):
        high, low = (special.ndtr((side * t * s - loading * w) / noise) for side in (1, -1))
        return 1 - ((high - low).prod(axis=0) * weights).sum()

    return solve(sf), np.array([sf(t) for t in np.abs(fit.tvalues.iloc[1:])])


def exact_bivariate(h, k, rho, df):
    """Integrate the conditional t probability over the first variable."""

    def integrand(x):
        scale = np.sqrt((1 - rho**2) * (df + x * x) / (df + 1))
        return stats.t.pdf(x, df) * special.stdtr(df + 1, (k - rho * x) / scale)

    return integrate.quad(integrand, -np.inf, h, epsabs=1e-14, epsrel=1e-13)[0]


def solve(sf):
    return optimize.brentq(lambda t: sf(t) - 0.05, 2, 5, xtol=1e-12)


def describe_errors(run, exact):
    text = f"{abs(run[1] - exact[0]):.0e}"
    return f"{text}; {np.abs(run[2] - exact[1]).max():.0e}" if len(run[2]) else text


def row(work, peer, ours, theirs, target, errors):
    times = [f"{ours * 1e3:,.1f} ms", peer, f"{theirs * 1e3:,.0f} ms", f"{theirs / ours:,.1f}"]
    return [work, *times, target, *errors]


def family_row(work, peer, ours, theirs, target, exact):
    errors = [describe_errors(run, exact) for run in (ours, theirs)]
    return row(work, peer, ours[0], theirs[0], target, errors)


def bivariate_row():
    corr, df, sample = [[1, 0.5], [0.5, 1]], 12, 100
    x = np.random.default_rng(0).normal(size=(10_000, 2))
    ours, values = timed(lambda: MultivariateT(corr, df).cdf(x), 9)
    theirs, peer = timed(
        lambda: stats.multivariate_t.cdf(x[:sample], shape=corr, df=df, random_state=1), 5
    )
    exact = np.array([exact_bivariate(h, k, 0.5, df) for h, k in x[:sample]])
    errors = [f"{np.abs(found[:sample] - exact).max():.0e}" for found in (values, peer)]
    name = f"multivariate_t.cdf, scaled from {sample} points"
    return row(
        "10,000 bivariate t probabilities", name, ours, theirs * len(x) / sample, "500", errors
    )


def layouts():
    """Time ten groups in seeded random layouts; half have sizes 4 to 15, and half 2 to 60."""
    ratios = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        code = np.repeat(np.arange(10), rng.integers(*((2, 61) if seed % 2 else (4, 16)), 10))
        x, noise = rng.normal(size=(2, code.size))
        data = pd.DataFrame({"y": 0.15 * code + x + noise, "x": x, "g": [f"g{i}" for i in code]})
        ours = run_simconf(data, "y ~ g + x", "pairwise", True, 5)[0]
        ratios.append(run_multcomp(data, True)[0] / ours)
        print(f"Layout {seed}: {ours * 1e3:.0f} ms, {ratios[-1]:.0f} times multcomp", flush=True)
    print(f"Median {np.median(ratios):.0f}, range {min(ratios):.0f} to {max(ratios):.0f}.")


def main():
    data = {groups: make_data(groups) for groups in (10, 20, 50)}
    ours = {
        groups: run_simconf(data[groups], "y ~ g + x", "pairwise", groups == 10, repeats)
        for groups, repeats in ((10, 7), (20, 5), (50, 3))
    }
    control, dunnett = control_runs(data[10])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    theirs = {groups: run_multcomp(data[groups], groups == 10) for groups in (10, 20)}
    exact = {groups: exact_pairs(data[groups], groups == 10) for groups in data}

    header = [
        "Work",
        "simconf",
        "Peer",
        "Its time",
        "Ratio",
        "Target",
        "simconf error",
        "Its error",
    ]
    rows = [
        family_row(work, "multcomp", ours[groups], theirs[groups], target, exact[groups])
        for groups, work, target in (
            (10, "All pairs of 10 groups, intervals and p-values", "50"),
            (20, "All pairs of 20 groups, intervals", "10"),
        )
    ]
    work, errors = "All pairs of 50 groups, intervals", [describe_errors(ours[50], exact[50]), ""]
    rows.append(row(work, "multcomp on 20 groups", ours[50][0], theirs[20][0], "1", errors))
    work = "Nine treatments and a control, intervals and p-values"
    rows.append(family_row(work, "dunnett", control, dunnett, "20", exact_control(data[10])))
    rows.append(bivariate_row())
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print("\nFor families, the errors are in the 95% point and then the worst p-value.")
    print(f"Peak memory of this process through the four families: {megabytes:.0f} MB.")


if __name__ == "__main__":
    layouts() if sys.argv[1:] == ["layouts"] else main()
