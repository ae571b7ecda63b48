"""A fit is read as it was made: not as its model was last fitted, nor by keywords it ignored.

The expected values are statsmodels' own, from the same model on a design of full rank.
"""

import contextlib

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simconf as sc

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning", "ignore::RuntimeWarning:statsmodels.*"
)

LOOMS = sc.datasets.load_warpbreaks().assign(loom=np.arange(54) % 9, shift=np.arange(54) % 6)
HOLES = LOOMS.query("wool != 'B' or tension != 'M'").reset_index(drop=True)
HOLES = HOLES.assign(BL=1.0 * (HOLES.wool == "B") * (HOLES.tension == "L"))
SINGULAR, FULL_RANK = "breaks ~ wool * tension", "breaks ~ wool + tension + BL"
POISSON = sm.families.Poisson()


def std_err(fit, name="wool[T.B]", **options):
    return np.sqrt(sc.as_estimates(fit, **options).cov.loc[name, name])


def test_a_quasi_poisson_fit_keeps_its_scale():
    model = smf.glm(SINGULAR, HOLES, family=POISSON)
    quasi = model.fit(scale="X2")
    model.fit()
    assert std_err(quasi) == pytest.approx(0.2018, abs=5e-5)


SCALES = [None, "X2", "dev", 2.5]


@pytest.mark.parametrize("later", SCALES)
@pytest.mark.parametrize("first", SCALES)
def test_a_later_glm_fit_changes_nothing(first, later):
    model = smf.glm(SINGULAR, HOLES, family=POISSON)
    fit = model.fit(scale=first)
    model.fit(scale=later)
    expected = smf.glm(FULL_RANK, HOLES, family=POISSON).fit(scale=first)
    assert_allclose(std_err(fit), expected.bse["wool[T.B]"], 1e-6)


GEE_OPTIONS = [{}, {"scale": "X2"}, {"scale": 2.5}, {"scale": "X2", "ddof_scale": 0}]
GEE_OPTIONS += [{"scaling_factor": 1.5}]


@pytest.mark.parametrize("later", GEE_OPTIONS)
@pytest.mark.parametrize("first", GEE_OPTIONS)
def test_a_later_gee_fit_changes_nothing(first, later):
    model = smf.gee(SINGULAR, "loom", HOLES, family=POISSON)
    fit = model.fit(cov_type="naive", **first)
    model.fit(**later)
    expected = smf.gee(FULL_RANK, "loom", HOLES, family=POISSON).fit(cov_type="naive", **first)
    assert_allclose(std_err(fit), expected.bse["wool[T.B]"], 1e-5)


def test_a_later_mixed_fit_changes_nothing():
    data = HOLES.assign(breaks=HOLES.breaks + 4 * HOLES.loom)
    for share in np.random.default_rng(0).uniform(size=50):
        # statsmodels fits a redundant column only when rounding hides that it is one.
        data["redundant"] = share * data.BL + (1 - share) * (data.tension == "M")
        model = smf.mixedlm(FULL_RANK + " + redundant", data, groups="loom")
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            fit = model.fit(reml=False)
            model.fit(reml=True)
            break
    expected = smf.mixedlm(FULL_RANK, data, groups="loom").fit(reml=False)
    with pytest.warns(sc.InferenceWarning, match="Few groups"):
        assert_allclose(std_err(fit), expected.bse["wool[T.B]"], 1e-3)


def test_a_later_autoregression_changes_nothing():
    model = smf.glsar(SINGULAR, HOLES, rho=1)
    fit = model.iterative_fit(maxiter=2)
    expected = fit.bse["wool[T.B]"]
    model.iterative_fit(maxiter=20)
    assert_allclose(std_err(fit), expected, 1e-8)


class TestCox:
    # Wool B at tension M has no events, so the fit is repeated without those looms.
    data = LOOMS.assign(BM=1.0 * (LOOMS.wool == "B") * (LOOMS.tension == "M"))
    data = data.assign(event=1 - data.BM)

    def expected(self, groups):
        kept = self.data.query("BM == 0")
        fit = smf.phreg("breaks ~ wool", kept).fit(groups=None if groups is None else kept[groups])
        return fit.bse[0]

    def fitted(self, first, later):
        model = smf.phreg("breaks ~ wool + BM", self.data, status="event")
        groups = [None if name is None else self.data[name] for name in (first, later)]
        # Given more iterations, statsmodels 0.14 runs off to NaN.
        fit, _ = (model.fit(groups=own, maxiter=20) for own in groups)
        return fit

    @pytest.mark.parametrize("first, later", [(None, "loom"), ("loom", "loom")])
    @pytest.mark.filterwarnings("ignore:Few clusters")
    def test_groups_are_those_of_the_fit(self, first, later):
        fit = self.fitted(first, later)
        with pytest.warns(sc.InferenceWarning, match="Separation"):
            assert_allclose(std_err(fit), self.expected(first), 1e-5)

    @pytest.mark.parametrize("later", [None, "shift"])
    def test_groups_that_were_overwritten_leave_no_guarantee(self, later):
        fit = self.fitted("loom", later)
        with pytest.warns(sc.InferenceWarning, match="Separation"):
            assert sc.as_estimates(fit).guarantee == "none"


BY_HAND = {
    "ols": lambda formula: smf.ols(formula, HOLES).fit(),
    "hc3": lambda formula: smf.ols(formula, HOLES).fit(cov_type="HC3"),
    "cluster": lambda formula: smf.ols(formula, HOLES).fit(
        cov_type="cluster", cov_kwds={"groups": HOLES.loom}
    ),
    "glm": lambda formula: smf.glm(formula, HOLES, family=POISSON).fit(),
    "gee": lambda formula: smf.gee(formula, "loom", HOLES).fit(),
    "rlm": lambda formula: smf.rlm(formula, HOLES).fit(),
}


@pytest.mark.parametrize("kind", BY_HAND)
def test_a_covariance_set_by_hand_is_kept(kind):
    fit = BY_HAND[kind](SINGULAR)
    by_hand = 4 * np.asarray(smf.ols(SINGULAR, HOLES).fit().cov_params())
    fit._results.cov_params_default = by_hand
    assert_allclose(std_err(fit), np.sqrt(by_hand[1, 1]), 1e-8)
    assert sc.as_estimates(fit).guarantee == "approximate"


def test_a_scale_set_by_hand_is_kept():
    fit = smf.ols(SINGULAR, HOLES).fit()
    fit._results.scale = 1.0
    assert_allclose(std_err(fit), np.sqrt(2 / 9), 1e-8)  # a difference of two cells of 9
    assert sc.as_estimates(fit).guarantee == "approximate"


@pytest.mark.filterwarnings("ignore:.*(Weights are not supported|unknown kwargs)")
class TestIgnoredKeywords:
    data = LOOMS.assign(many=1 * (LOOMS.breaks > 25), w=1.0 * (np.arange(54) % 5 > 0))

    def test_ols_has_no_weights(self):
        fit = smf.ols("breaks ~ wool", self.data, weights=self.data.w).fit()
        res = sc.simultaneous(fit)
        assert_allclose(res.params, fit.params)
        assert_allclose(res.bse, fit.bse)
        assert (res.nobs, res.df_resid) == (54, 52)

    def test_logit_has_no_exposure(self):
        plain = smf.logit("many ~ wool", self.data).fit(disp=0)
        given = smf.logit("many ~ wool", self.data, exposure=self.data.w + 1).fit(disp=0)
        # The reference is the same fit without the keyword, which tests/small_samples checks.
        assert_allclose(std_err(given, cluster="loom"), std_err(plain, cluster="loom"), 1e-10)
        predicted = sc.simultaneous(given, newdata=self.data.iloc[:1], scale="response")
        assert_allclose(predicted.params, given.predict(self.data.iloc[:1]))

    def test_ols_has_no_family(self):
        family = sm.families.Binomial(sm.families.links.Identity())
        fit = smf.ols("breaks ~ wool", self.data, family=family).fit()
        assert sc.simultaneous(fit).guarantee == "exact"
