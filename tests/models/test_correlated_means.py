"""John's sections 7.1 and 7.2, against his formulas, statsmodels' GLS and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc

NAMES = ["x1", "x2", "x3"]
P = pd.DataFrame([[1, 0.8, -0.3], [0.8, 1, 0.1], [-0.3, 0.1, 1]], NAMES, NAMES)
RATIOS = pd.Series([1.0, 4.0, 100.0], NAMES)
SHAPE = P.to_numpy() * np.sqrt(np.outer(RATIOS, RATIOS))
DATA = pd.DataFrame(np.random.default_rng(0).multivariate_normal([1, 2, 3], SHAPE, 6), None, NAMES)


def fitted(**options):
    return sc.CorrelatedMeans(DATA, corr=P, variance_ratios=RATIOS).fit(**options)


def test_it_is_generalised_least_squares():
    gls = sm.GLS(
        DATA.to_numpy().ravel(), np.tile(np.eye(3), (6, 1)), sigma=np.kron(np.eye(6), SHAPE)
    ).fit()
    res = fitted()
    assert res.df_resid == gls.df_resid == 15
    assert res.scale == pytest.approx(gls.scale)
    assert_allclose(res.params, gls.params)
    assert_allclose(res.cov_params(), gls.cov_params())
    assert_allclose(res.conf_int(contrasts="x3 - x1"), gls.t_test([-1, 0, 1]).conf_int())


def test_one_response_gives_students_intervals():
    x = DATA["x1"]
    res = sc.CorrelatedMeans(x, corr=[[1]]).fit()
    assert_allclose(res.conf_int().iloc[0], stats.t.interval(0.95, 5, x.mean(), x.sem()))
    spread = x.std() * np.sqrt(1 + 1 / 6)
    assert_allclose(res.pred_int(0.1).iloc[0], stats.t.interval(0.9, 5, x.mean(), spread))


def test_dunnetts_constants():
    # Dunnett's tables for three treatments on 15 df, where the correlations are one half.
    model = sc.CorrelatedMeans(DATA, corr=0.5)
    assert model.fit().critical_value() == pytest.approx(2.61, abs=0.005)
    larger = model.fit(alternative="larger")
    assert larger.critical_value() == pytest.approx(2.24, abs=0.005)
    assert np.isposinf(larger.pred_int()[1]).all()


def test_constructors_agree_and_align_by_name():
    options = {"corr": P.iloc[::-1, [1, 2, 0]], "variance_ratios": (7 * RATIOS[::-1]).to_dict()}
    gappy = DATA.reindex(range(7))
    for model in (
        sc.CorrelatedMeans.from_formula("x1 + x2 + x3 ~ 1", gappy, **options),
        sc.CorrelatedMeans.from_summary(DATA.mean(), DATA.cov().iloc[::-1], 6, **options),
    ):
        res = pickle.loads(pickle.dumps(model.fit()))
        assert_frame_equal(res.summary_frame(), fitted().summary_frame())
        assert_frame_equal(res.pred_int(), fitted().pred_int())
        assert "(exact)" in str(res.summary())
    plain = sc.CorrelatedMeans.from_summary(
        DATA.mean().tolist(), np.cov(DATA.T), 6, corr=P.to_numpy(), variance_ratios=[1, 4, 100]
    )
    assert_allclose(plain.fit().conf_int(), fitted().conf_int())


def test_step_down_ends_with_the_unadjusted_p_value():
    res = fitted()
    least = (res.params / res.bse).abs().min()
    assert res.test(step_down=True).pvalues.max() == pytest.approx(2 * stats.t.sf(least, 15))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"corr": SHAPE}, "100 for 'x3'.*variance_ratios"),
        ({"corr": np.triu(P)}, "symmetric"),
        ({"corr": -0.6}, "not positive definite"),
        ({"corr": [[1, 1, 0], [1, 1, 0], [0, 0, 1]]}, "singular: it makes 'x1', 'x2' collinear"),
        ({"corr": np.eye(2)}, "3 by 3"),
        ({"corr": P.iloc[:2, :2]}, "no entry for 'x3'"),
        ({"corr": np.nan}, "finite"),
        ({"corr": P, "variance_ratios": [1, 0, 1]}, "positive.*'x2'"),
        ({"corr": P, "endog": DATA[:1]}, "at least 2"),
        ({"corr": P, "endog": DATA * 0 + 0.1}, "constant"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        sc.CorrelatedMeans(**{"endog": DATA, **options}).fit()


def test_groups_are_refused():
    with pytest.raises(ValueError, match="right side must be 1"):
        sc.CorrelatedMeans.from_formula("x1 + x2 ~ g", DATA.assign(g=[0, 1] * 3), corr=0)


def test_coverage_of_means_and_of_a_future_observation():
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(3), SHAPE, (600, 3))
    covered = []
    for *sample, future in draws:
        res = sc.CorrelatedMeans(np.array(sample), corr=P.to_numpy(), variance_ratios=[1, 4, 100])
        res = res.fit()
        means, new = res.conf_int(0.3).to_numpy().T, res.pred_int(0.3).to_numpy().T
        covered.append([(means.prod(axis=0) < 0).all(), ((new - future).prod(axis=0) < 0).all()])
    # Three standard errors. Unadjusted intervals would cover less than half the time.
    assert_allclose(np.mean(covered, axis=0), 0.7, atol=0.056)
