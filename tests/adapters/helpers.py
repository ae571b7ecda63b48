"""What the tests of fits share."""

import warnings

import numpy as np
import pandas as pd

import simconf as sc

LOOMS = sc.datasets.load_warpbreaks()


def quietly(make):
    """Fit without statsmodels' own warnings, which differ between its versions."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return make()


def footer(result):
    return " ".join(result.summary().as_text().split())


def assert_no_guarantee(call, why):
    """Check the warning, the attribute and the first note; return the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = call()
    assert any(w.category is sc.InferenceWarning and why in str(w.message) for w in caught)
    assert res.guarantee == "none"
    for report in (res, res.test()):
        first = footer(report).split("[1] ")[1].split(" [2] ")[0]
        assert first.startswith("Guarantee (none)")
        assert why in first
        assert "hold together" not in footer(report)
    return res


def make_study(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": rng.choice(list("abc"), n), "site": rng.integers(0, 6, n)})
    data["region"], data["x"] = data["site"] % 2, rng.normal(size=n)
    data["id"], data["w"] = rng.integers(0, 40, n), rng.uniform(0.5, 2, n)
    eta = 0.3 * (data["g"] == "c") + 0.2 * data["x"] + rng.normal(0, 0.3, 40)[data["id"]]
    return data.assign(
        y=1000 + eta + rng.normal(size=n),
        event=1.0 * (rng.logistic(size=n) < eta),
        count=rng.negative_binomial(2, 2 / (2 + np.exp(1 + eta))),
        time=np.ceil(100 * rng.exponential(np.exp(-eta))),
        grade=np.digitize(eta + rng.logistic(size=n), [-1, 1]),
    )


def one_treated_state():
    """Forty states over four years. The first state alone is treated, in the last two."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"state": np.repeat(range(40), 4), "year": np.tile(range(4), 40)})
    return data.assign(
        treated=1 * ((data["state"] == 0) & (data["year"] >= 2)),
        y=rng.normal(size=160),
        x=rng.normal(size=160),
        count=rng.poisson(8, 160),
    )
