"""What cannot be read is refused with its real cause, and with a way out that works."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA
from statsmodels.tsa.ardl import ARDL, UECM

import simconf as sc

IMMER = sc.datasets.load_immer()
FITS = {name: smf.ols(f"{name} ~ Var", IMMER).fit() for name in ("Y1", "Y2")}


@pytest.mark.parametrize("kind", [list, tuple])
def test_a_list_of_fits_is_told_to_be_a_mapping(kind):
    with pytest.raises(TypeError, match="of fits gives them no names.* pass a mapping"):
        sc.simultaneous(kind(FITS.values()), "control", factor="Var")
    assert len(sc.simultaneous(FITS, "control", factor="Var").params) == 8


@pytest.mark.parametrize("step", [lambda model: model, lambda model: model.mv_test()])
def test_statsmodels_manova_is_pointed_to_ours(step):
    with pytest.raises(TypeError, match="MANOVA has tests but no estimates.*StepDownMANOVA"):
        sc.simultaneous(step(MANOVA.from_formula("Y1 + Y2 ~ Var", IMMER)))


def test_a_fit_of_two_responses_is_not_called_unsupported():
    with pytest.raises(TypeError, match="OLS fit has 2 responses.* mapping"):
        sc.simultaneous(sm.OLS(IMMER[["Y1", "Y2"]], np.vander(np.arange(30), 3)).fit())


def test_too_many_bare_estimates_are_told_to_select_some():
    params = pd.Series(np.ones(3051)).rename("g{}".format)
    cov = pd.DataFrame(np.eye(3051), params.index, params.index)
    with pytest.raises(ValueError, match=r"3,051 coefficients.* Select .*params\[kept\]"):
        sc.simultaneous(params, cov=cov)
    kept = ["g1", "g7"]
    assert sc.simultaneous(params[kept], cov=cov.loc[kept, kept]).tvalues.tolist() == [1, 1]


def test_kenward_roger_and_clusters_are_named_as_alternatives():
    with pytest.raises(ValueError, match="two ways of allowing for groups.* leave out cluster="):
        sc.simultaneous(FITS["Y1"], df="kenward-roger", cluster="Loc")


@pytest.mark.parametrize("kind", [ARDL, UECM])
def test_distributed_lags_give_their_own_coefficients(kind):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.normal(size=120)})
    y = pd.Series(x["x"] + rng.normal(size=120), name="y")
    fit = kind(y, 2, x, 2).fit()
    res = sc.simultaneous(fit)
    assert res.guarantee == "approximate"
    assert_allclose(res.params, fit.params)
    assert_allclose(res.bse, fit.bse)


def test_an_explosive_error_correction_model_has_no_guarantee():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.normal(size=120)})
    y = pd.Series(1.05 ** np.arange(120) + 0.1 * rng.normal(size=120), name="y")
    with pytest.warns(sc.InferenceWarning, match="edge of what the model allows"):
        assert sc.simultaneous(UECM(y, 2, x, 2).fit()).guarantee == "none"


def test_a_multinomial_fit_without_its_data_is_told_to_pass_its_coefficients():
    looms = sc.datasets.load_warpbreaks()
    fit = smf.mnlogit("grade ~ wool", looms.assign(grade=looms["breaks"] % 3)).fit(disp=0)
    params, cov, bse = fit.params, fit.cov_params(), fit.bse
    fit.remove_data()
    with pytest.raises(ValueError, match="MNLogit fit no longer holds its data.* cov="):
        sc.simultaneous(fit)
    assert_allclose(sc.simultaneous(params, cov=cov).bse, np.ravel(bse, "F"))
