import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simconf as sc

MEANS = pd.Series({"lo": 1.0, "mid": 10.0, "hi": 100.0})
RES = sc.UnequalVarianceMeans.from_summary(MEANS, 1.0, 5).fit()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"contrasts": "means"}, {"lo": 1, "mid": 10, "hi": 100}),
        ({"contrasts": "pairwise"}, {"mid - lo": 9, "hi - lo": 99, "hi - mid": 90}),
        ({"contrasts": "control"}, {"mid - lo": 9, "hi - lo": 99}),
        ({"contrasts": "control", "control": "mid"}, {"lo - mid": -9, "hi - mid": 90}),
        ({"contrasts": "sequential"}, {"mid - lo": 9, "hi - mid": 90}),
        ({"contrasts": "grand_mean"}, {"lo - mean": -36, "mid - mean": -27, "hi - mean": 63}),
        ({"contrasts": "hi = lo, (lo + mid)/2"}, {"hi = lo": 99, "(lo + mid)/2": 5.5}),
        ({"contrasts": ["lo = mid = hi"]}, {"lo = mid": -9, "mid = hi": -90}),
        ({"contrasts": [[-0.5, -0.5, 1]]}, {"hi - 0.5*lo - 0.5*mid": 94.5}),
        ({"contrasts": pd.DataFrame({"hi": [1], "lo": [-1]}, index=["rise"])}, {"rise": 99}),
        ({"contrasts": {"rise": {"hi": 1, "lo": -1}, "top": "hi"}}, {"rise": 99, "top": 100}),
    ],
)
def test_every_form_gives_its_labels_in_order(options, expected):
    """Source: arithmetic on the three means."""
    estimates = RES.summary_frame(**options).estimate
    assert list(estimates.index) == list(expected)
    assert_allclose(estimates, list(expected.values()))


def test_null_values_from_text_and_from_value():
    se = np.sqrt(2 / 5)
    assert RES.test("mid - lo = 4").summary_frame().statistic.iloc[0] == pytest.approx(5 / se)
    by_name = RES.test("control", {"hi - lo": 99, "mid - lo": 8}).summary_frame()
    assert_allclose(by_name.statistic, [1 / se, 0])


def test_null_values_that_no_means_could_have_are_tested_row_by_row():
    test = RES.test("pairwise", value=5)
    assert test.pvalue == test.pvalues.min()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrasts": "tukey"}, "named families are .*'pairwise'"),
        ({"contrasts": {"c": {"high": 1}}}, "Unknown level 'high'.*Did you mean 'hi'"),
        ({"contrasts": [[1, -1]]}, "must have 3 columns"),
        ({"contrasts": [[0, 0, 0]]}, "Every weight is zero"),
        ({"contrasts": [[1, np.nan, 0]]}, "finite"),
        ({"contrasts": "hi * lo"}, "not linear"),
        ({"contrasts": "pairwise", "control": "lo"}, "needs contrasts='control'"),
    ],
)
def test_bad_contrasts_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        RES.conf_int(**options)
