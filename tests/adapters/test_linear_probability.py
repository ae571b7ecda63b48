"""Least squares fits of a response with two values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simconf as sc
from simconf.adapters._diagnostics.binary import differing_risks_findings
from tests.adapters.helpers import footer


def trial(events, sizes):
    y = np.concatenate([np.arange(n) < k for k, n in zip(events, sizes, strict=True)])
    return pd.DataFrame({"g": np.repeat(list("abc"), sizes), "y": 1.0 * y})


def test_like_risks_are_approximate_with_no_warning():
    fit = smf.ols("y ~ g", trial([20, 24, 30], [100] * 3)).fit()
    res = sc.simultaneous(fit)
    assert res.guarantee == "approximate"
    assert_allclose(res.bse, fit.bse)


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ 0 + g", "I(1 + y) ~ g"])
def test_risks_that_differ(formula):
    data = trial([10, 10, 15], [200, 200, 30])
    model = smf.ols(formula, data)
    with pytest.warns(sc.InferenceWarning, match="risks from 0.05 to 0.50") as caught:
        res = sc.simultaneous(model.fit(), "pairwise", factor="g")
    assert res.guarantee == "approximate"
    assert res.model.findings == (str(caught[0].message),)
    assert "cov_type='HC3'" in footer(res)

    assert not sc.simultaneous(model.fit(cov_type="HC3")).model.findings
    assert not sc.simultaneous(model.fit(), cluster=np.arange(len(data))).model.findings


def test_equal_risks_seldom_draw_the_warning():
    """A seeded simulation; the F test's level is 1%."""
    rng = np.random.default_rng(0)
    alarms = 0
    for y in 1.0 * (rng.random((1000, 3, 40)) < 0.2):
        residuals = y - y.mean(axis=1, keepdims=True)
        alarms += bool(differing_risks_findings(y.ravel(), residuals.ravel(), 117, ""))
    assert alarms <= 20
