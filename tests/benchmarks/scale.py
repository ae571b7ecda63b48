"""Against statsmodels: ``python -m tests.benchmarks.scale [small large groupby levels growth]``.

Every figure is a ratio to a peer measured in the same run. Times are the least process CPU time of
several calls, with the critical values already cached. OLS takes one response, so it fits only the
first of several. Memory is the peak that tracemalloc sees during one call, above the data
themselves.
"""

import functools
import itertools
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.multicomp import pairwise_tukeyhsd

import simconf as sc

RNG = np.random.default_rng(0)
FIVE = "y1 + y2 + y3 + y4 + y5"
THREE = "y1 + y2 + y3"
TEXT_DTYPES = {"object": object, "str": "string" if pd.__version__ < "3" else "str"}


def seconds(calls, repeats):
    """Return the least CPU time of each call, taking turns so that all meet the same load."""
    best = [np.inf] * len(calls)
    for _, (i, call) in itertools.product(range(repeats), enumerate(calls)):
        start = time.process_time()
        call()
        best[i] = min(best[i], time.process_time() - start)
    return best


def peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for *cells, met in rows:
        print(f"| {' | '.join(cells)} | {'yes' if met else 'NO'} |", flush=True)


def with_responses(frame, p):
    return frame.assign(**{f"y{j + 1}": RNG.normal(size=len(frame)) for j in range(p)})


def long_frame(n, dtype):
    names = np.array([f"group {letter}" for letter in "abcdefghij"], dtype=object)
    labels = names[RNG.integers(10, size=n)]
    return with_responses(pd.DataFrame({"g": pd.Series(labels, dtype=dtype)}), 5)


def analyse(model, formula, data, **options):
    return model.from_formula(formula, data, **options).fit().conf_int()


def manova(formula, data, term):
    results = sc.StepDownMANOVA.from_formula(formula, data).fit()
    return results.conf_int(term=term)


LARGE = {
    "UnequalVarianceMeans": functools.partial(analyse, sc.UnequalVarianceMeans, "y1 ~ g"),
    "TwoStageDesign": functools.partial(
        analyse, sc.TwoStageDesign, "y1 ~ g", family="pairwise", width=1
    ),
    "CommonMeanModel": functools.partial(analyse, sc.CommonMeanModel, "y1 + y2 ~ g"),
    "StepDownCovariance": lambda data: (
        sc.StepDownCovariance.from_formula("y1 + y2 ~ g", data).fit().test()
    ),
    "CorrelatedMeans": functools.partial(analyse, sc.CorrelatedMeans, f"{THREE} ~ 1", corr=0.0),
    "StepDownMANOVA": functools.partial(manova, f"{FIVE} ~ g", term="g"),
}
PEERS = {
    "pairwise_tukeyhsd": (10, lambda data: pairwise_tukeyhsd(data.y1, data.g)),
    "MANOVA": (5, lambda data: MANOVA.from_formula(f"{FIVE} ~ g", data).mv_test()),
}


def large():
    for text, dtype in TEXT_DTYPES.items():
        data = long_frame(1_000_000, dtype)
        costs = {}
        for name, (_, peer) in PEERS.items():
            call = functools.partial(peer, data)
            costs[name] = *seconds([call], 2), peak(call)
        for name, model in LARGE.items():
            call = functools.partial(model, data)
            peer = "MANOVA" if name == "StepDownMANOVA" else "pairwise_tukeyhsd"
            speed = costs[peer][0] / seconds([call], 5)[0]
            memory, target = peak(call) / costs[peer][1], PEERS[peer][0]
            met = speed >= target and memory <= 1
            yield name, text, peer, f"{speed:.0f}", str(target), f"{memory:.2f}", met


def groupby():
    """Compare on text as each kind of installation holds it, in three frames of each kind."""
    kinds = {
        "shared objects": lambda g: g,
        "separate objects": lambda g: (
            pd.Series([" " + x for x in g], dtype=object).str[1:].astype(object)
        ),
        "str without pyarrow": lambda g: kinds["separate objects"](g).astype("string[python]"),
        "str with pyarrow": lambda g: g.astype("string[pyarrow]"),
    }
    for text, convert in kinds.items():
        found = []
        for _ in range(3):
            data = long_frame(1_000_000, object)
            data["g"] = convert(data["g"])
            tukey, grouped, *ours = seconds(
                [
                    functools.partial(PEERS["pairwise_tukeyhsd"][1], data),
                    lambda d=data: d.groupby("g")["y1"].agg(["size", "mean", "var"]),
                    *(functools.partial(LARGE[name], data) for name in list(LARGE)[:4]),
                ],
                2,
            )
            found += [(tukey / one, one / grouped) for one in ours]
        spans = [f"{np.median(r):.2g} ({min(r):.2g} to {max(r):.2g})" for r in np.transpose(found)]
        yield text, *spans, np.median(found, axis=0)[1] < 2


def levels():
    """Fit one factor of 2,000 levels, and test it by the steps and by the classical criteria."""
    formula = f"{THREE} ~ g"

    def ours(data):
        res = sc.StepDownMANOVA.from_formula(formula, data).fit()
        return str(res.summary()), res.mv_test(), res.conf_int()

    for rows in (6_000, 10_000, 20_000):
        codes = np.r_[np.arange(2_000), RNG.integers(2_000, size=rows - 2_000)]
        data = with_responses(pd.DataFrame({"g": [f"g{code}" for code in codes]}), 3)
        calls = [
            functools.partial(ours, data),
            lambda d=data: MANOVA.from_formula(formula, d).mv_test(),
        ]
        own, peer = seconds(calls, 1)
        yield f"{rows:,}", f"{own:.2f} s", f"{peer / own:.0f}", peer / own >= 10


def growth():
    for text, dtype in TEXT_DTYPES.items():
        frames = [long_frame(n, dtype) for n in (1_000_000, 10_000_000)]
        for name, model in LARGE.items():
            calls = [functools.partial(model, data) for data in frames]
            # Ten short calls are timed together, as the least of single ones would be luckier.
            ten_short, ten = seconds([lambda f=calls[0]: [f() for _ in range(10)], calls[1]], 3)
            one = ten_short / 10
            memory = peak(calls[1]) / peak(calls[0])
            yield name, text, f"{ten / one:.1f}", f"{memory:.1f}", max(ten / one, memory) <= 12


def crossed(replicates, **levels):
    cells = list(itertools.product(*levels.values())) * replicates
    return with_responses(pd.DataFrame(cells, columns=list(levels)), 3)


def two_stage(formula, pilot, build=None, **options):
    """Return both stages as one call, and all their rows for the peer."""
    build = build or functools.partial(sc.TwoStageDesign.from_formula, formula, pilot)
    new = with_responses(build(**options).plan().schedule(), 3)
    rows = pd.concat([pilot, new], ignore_index=True)
    return formula, rows, lambda: build(**options).fit(new).conf_int()


def small_cases():
    groups, two = crossed(10, g="abcd"), crossed(20, g="ab")
    layout, factorial = crossed(3, a="abc", b="uv"), crossed(2, a="ab", b="uv", c="xy")
    blocks = crossed(1, g="abcd", block=["one", "two", "three", "four"])
    for name, formula, data, options in [
        ("UnequalVarianceMeans", "y1 ~ g", groups, {}),
        ("CommonMeanModel", "y1 + y2 ~ g", groups, {}),
        ("StepDownCovariance", f"{THREE} ~ 1", groups, {}),
        ("StepDownCovariance", f"{THREE} ~ g", two, {}),
        ("CorrelatedMeans", f"{THREE} ~ 1", groups, {"corr": 0.3}),
    ]:
        call = functools.partial(analyse, getattr(sc, name), formula, data, **options)
        yield name, formula, data, call
    for formula in (f"{THREE} ~ a", f"{THREE} ~ a * b"):
        yield "StepDownMANOVA", formula, layout, functools.partial(manova, formula, layout, "a")
    for family in ("means", "pairwise", "linear", "contrasts", "control"):
        yield f"Two-stage, {family}", *two_stage("y1 ~ g", groups, family=family, width=1)
    elsewhere = functools.partial(
        sc.TwoStageDesign.from_variance, "y1 ~ g", variance=1, df=20, levels={"g": list("abcd")}
    )
    for name, (formula, pilot, options) in {
        "given contrasts": ("y1 ~ g", groups, {"contrasts": "b - a, d - c"}),
        "exact": ("y1 ~ g", groups, {"exact": True}),
        "unequal variances": ("y1 ~ g", groups, {"equal_var": False}),
        "Chapman": ("y1 ~ g", groups, {"equal_var": False, "contrasts": "b - a"}),
        "variance from elsewhere": ("y1 ~ g", groups[:0], {"build": elsewhere}),
        "blocks": ("y1 ~ g + block", blocks, {"factor": "g", "blocks": "block"}),
        "two-way": ("y1 ~ a * b", layout, {"factor": "a"}),
        "factorial": ("y1 ~ a * b * c", factorial, {"family": "effects"}),
        "several, linear": (f"{THREE} ~ 1", groups, {"family": "linear"}),
        "several, region": (f"{THREE} ~ 1", groups, {"family": "region"}),
        "several, volume": (f"{THREE} ~ 1", groups, {"family": "region", "volume": 0.2}),
        "several, one function": (f"{THREE} ~ 1", groups, {"contrasts": "y1 - y2"}),
    }.items():
        width = None if "volume" in options else 0.7
        yield f"Two-stage, {name}", *two_stage(formula, pilot, width=width, **options)


def small():
    for name, formula, data, call in small_cases():
        first = "y1 ~" + formula.split("~")[1]  # OLS takes one response
        ours, peer = seconds([call, lambda f=first, d=data: smf.ols(f, d).fit()], 30)
        yield name, f"`{formula}`", str(len(data)), f"{ours / peer:.2f}", ours <= peer


TABLES = {
    "small": (
        "Small data: formula, fit and intervals, against `smf.ols(formula, data).fit()`",
        ["Model", "Formula", "Rows", "Time / OLS", "At most 1"],
        small,
    ),
    "large": (
        "A million rows, with a text factor of 10 levels",
        ["Model", "Text dtype", "Peer", "Times faster", "Target", "Memory / peer", "Met"],
        large,
    ),
    "groupby": (
        "A million rows in the four models of groups: median and range",
        ["Text column", "Times faster than `pairwise_tukeyhsd`", "Time / `groupby`", "Under 2"],
        groupby,
    ),
    "levels": (
        "MANOVA with one factor of 2,000 levels",
        ["Rows", "Our time", "Times faster than statsmodels", "At least 10"],
        levels,
    ),
    "growth": (
        "Ten million rows against one million",
        ["Model", "Text dtype", "Time", "Memory", "At most 12"],
        growth,
    ),
}

if __name__ == "__main__":
    for choice in sys.argv[1:] or TABLES:
        title, header, rows = TABLES[choice]
        table(title, header, rows())
