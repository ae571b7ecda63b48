"""A p-value shows no digit that its integration error leaves in doubt."""

import pickle
import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import simconf as sc
from simconf.distributions import FSum, TSum
from simconf.report._pvalues import InexactPValue, format_pvalue


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.034712, 7e-5, "0.0347"),
        (0.51234, 4e-4, "0.512"),
        (0.51234, 3e-3, "0.51"),
        (1.7412e-7, 0, "1.74e-07"),
        (1.7412e-7, 2e-9, "1.7e-07"),
        (1.7412e-7, 2e-8, "2e-07"),
        (1.74e-59, 6.1e-20, "<7e-20"),
        (0.0, 1e-30, "<1e-30"),
        (0.0, 0, "<1e-300"),
        (np.nan, np.nan, "nan"),
    ],
)
def test_digits(value, error, text):
    assert format_pvalue(pickle.loads(pickle.dumps(InexactPValue(value, error)))) == text


@pytest.mark.parametrize("terms", [1, 3, 40])
def test_the_error_of_a_sum_covers_its_extrapolated_tail(terms):
    dfn = np.linspace(1, 3, terms)
    p = np.geomspace(1e-8, 1e-60, 53)
    law, x = FSum(dfn, np.inf, dfn), stats.chi2.isf(p, dfn.sum())
    assert (np.abs(law.sf(x) - p) <= law.sf_error(x)).all()
    law, x = TSum([60, 1e11], [1, 1e-9]), stats.t.isf(p, 60)
    assert (np.abs(law.sf(x) - stats.t.sf(x, 60)) <= law.sf_error(x)).all()


@pytest.mark.parametrize("method", ["exact", "fairweather"])
def test_an_extrapolated_pvalue_is_shown_as_a_bound(method):
    adelie = sc.datasets.load_penguins().query("species == 'Adelie'")
    res = sc.CommonMeanModel.from_formula("bill_length_mm ~ island", adelie).fit(method=method)
    for summary in (res.summary(), res.test().summary()):
        for text in (summary.as_text(), summary.as_csv(), summary.as_markdown()):
            assert re.search(r"(<|&lt;)\de-(19|20)", text)
            assert not re.search(r"e-[3-9]\d", text)


def test_sampled_pvalues_show_only_known_digits():
    fit = smf.ols("weight ~ feed", sc.datasets.load_chickwts()).fit()
    res = sc.simultaneous(fit, "pairwise", factor="feed")
    for summary, pvalues, errors in [
        (res.summary(), res.pvalues, res._reported.pvalue_errors),
        ((test := res.test(step_down=True)).summary(), test.pvalues, test._step_down.errors),
    ]:
        header, *rows = summary.tables[1].data
        cells = [row[header.index("pvalue")] for row in rows]
        for cell, value, error in zip(cells, pvalues, errors, strict=True):
            mantissa, _, power = cell.partition("e")
            unit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
            assert abs(float(cell) - value) <= unit / 2
            assert error <= unit
        assert "Integration error" in str(summary)
