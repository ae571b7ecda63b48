"""StepDownCovariance against explicit regressions in statsmodels, and its contract."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc

Model = sc.StepDownCovariance
Y = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]
PENGUINS = sc.datasets.load_penguins()
COMPLETE = PENGUINS.dropna(subset=Y)
SPECIES = dict(list(COMPLETE.groupby("species")))
NAMES = list(SPECIES)
COV = pd.DataFrame([[8.0, 1.5, 6.0], [1.5, 1.2, 2.0], [6.0, 2.0, 40.0]], Y, Y)


def fit(k, p=3, data=PENGUINS):
    rows = data[data["species"].isin(NAMES[:k])]
    return Model.from_formula(f"{' + '.join(Y[:p])} ~ {'species' if k > 1 else 1}", rows).fit()


def ols(rows, j):
    """Regress response j on those before it, with an intercept for each species."""
    exog = np.column_stack([rows[Y[:j]], pd.get_dummies(rows["species"], dtype=float)])
    return sm.OLS(rows[Y[j]].to_numpy(), exog).fit()


def implied(cov, j):
    """Roy's (13) and (15)."""
    cov = np.asarray(cov)
    variance = np.linalg.det(cov[: j + 1, : j + 1]) / np.linalg.det(cov[:j, :j])
    return variance, np.linalg.solve(cov[:j, :j], cov[:j, j])


@pytest.mark.parametrize("j", range(3))
def test_one_matrix_matches_ols(j):
    result, reference, name = fit(1), ols(SPECIES["Adelie"], j), Y[j]
    assert_allclose(result.params[name], [reference.scale, *reference.params[:j]], rtol=1e-10)
    error = reference.scale * np.sqrt(2 / reference.df_resid)
    assert_allclose(result.bse[name], [error, *reference.bse[:j]], rtol=1e-10)
    block = result.cov_params().loc[name, name].to_numpy()
    assert_allclose(block[1:, 1:], reference.cov_params()[:j, :j], rtol=1e-9)
    constants, limits = result.critical_value()[name], result.conf_int().loc[name].to_numpy()
    assert_allclose(limits[0], reference.ssr / constants[["d", "c"]], rtol=1e-10)
    if j:
        reach = constants["a"] * np.sqrt(reference.df_resid) * reference.bse[:j]
        assert_allclose(limits[1:], reference.params[:j, None] + np.outer(reach, [-1, 1]))


def test_separate_sets_are_classical_intervals():
    reference = ols(SPECIES["Adelie"], 1)
    limits = fit(1, 2).conf_int(0.1, method="separate").to_numpy()
    assert_allclose(limits[2], reference.conf_int(0.1)[0], rtol=1e-10)
    held = np.diff(stats.chi2.cdf(reference.ssr / limits[1, ::-1], reference.df_resid))
    assert_allclose(held, np.sqrt(0.9), rtol=1e-10)


def test_given_matrix_matches_ols():
    frame = fit(1).test(COV).summary_frame()
    for j, name in enumerate(Y):
        reference, (variance, slopes) = ols(SPECIES["Adelie"], j), implied(COV, j)
        expected = [reference.ssr / variance, reference.df_resid]
        assert_allclose(frame.loc[(name, "variance")].iloc[:2].astype(float), expected)
        if j:
            f = reference.f_test((np.eye(j, j + 1), slopes)).fvalue
            distance = j * f * reference.scale / variance
            assert_allclose(frame.loc[(name, "regression"), "statistic"], distance)
            assert_allclose(frame.loc[(name, "regression"), "pvalue"], stats.chi2.sf(distance, j))
    assert_allclose(frame["alpha"], 1 - 0.95**0.2)
    assert_frame_equal(
        fit(3).test(COV).summary_frame().loc["Adelie"].iloc[:, :4], frame.iloc[:, :4]
    )


def test_each_group_against_the_pool_matches_ols():
    frame = fit(3).test().summary_frame()
    assert len(frame) == 10
    for g in (1, 2):
        before = pd.concat([SPECIES[name] for name in NAMES[:g]])
        for j, name in enumerate(Y):
            rows, own = frame.loc[(NAMES[g], name)], SPECIES[NAMES[g]]
            first, second, both = ols(before, j), ols(own, j), ols(pd.concat([before, own]), j)
            expected = [second.scale / first.scale, second.df_resid, first.df_resid]
            assert_allclose(rows.iloc[0, :3].astype(float), expected)
            if j:  # Chow's test
                ssr, df = first.ssr + second.ssr, first.df_resid + second.df_resid
                f = (both.ssr - ssr) / j / (ssr / df)
                assert_allclose(rows.iloc[1, :4].astype(float), [f, j, df, stats.f.sf(f, j, df)])


def test_independence_matches_ols():
    apart = fit(3).test_independence().summary_frame()
    pooled = fit(3).test_independence(pooled=True)
    for j in (1, 2):
        reference = ols(COMPLETE, j).f_test(np.eye(j, j + 3))
        row = pooled.summary_frame().iloc[j - 1]
        assert_allclose([row["statistic"], row["pvalue"]], [reference.fvalue, reference.pvalue])
        for name, rows in SPECIES.items():
            reference = ols(rows, j).f_test(np.eye(j, j + 1))
            assert_allclose(apart.loc[(name, Y[j], "regression"), "pvalue"], reference.pvalue)
    assert "common covariance" in " ".join(str(pooled).split())
    correlation = stats.pearsonr(*SPECIES["Adelie"][Y[:2]].to_numpy().T)
    assert_allclose(fit(1, 2).test_independence().pvalue, correlation.pvalue)


def test_norm_bounds_are_33():
    result, reference = fit(1), ols(SPECIES["Adelie"], 2)
    root = np.linalg.eigvalsh(reference.normalized_cov_params[:2, :2])[-1]
    reach = result.critical_value(0.2)[Y[2], "a"] * np.sqrt(reference.ssr * root)
    norm = np.linalg.norm(reference.params[:2])
    expected = [norm, max(norm - reach, 0), norm + reach]
    assert_allclose(result.norm_bounds(alpha=0.2).loc[(Y[2], "all")], expected)
    chosen = result.norm_bounds({"bill": Y[:2], "first": [0]}, alpha=0.2)
    assert chosen.index.tolist() == [(Y[1], "first"), (Y[2], "bill"), (Y[2], "first")]
    assert_allclose(chosen.iloc[1], expected)
    assert_allclose(chosen.iloc[0, 1:], result.conf_int(0.2).iloc[2])


def test_two_matrices_separately_are_38_and_49():
    result, (first, second) = fit(2), (ols(SPECIES[name], 2) for name in NAMES[:2])
    difference = (second.params - first.params)[:2]
    assert_allclose(result.params[Y[2]], [second.scale / first.scale, *difference])
    cov = (first.cov_params() + second.cov_params())[:2, :2]
    assert_allclose(result.cov_params().iloc[4:, 4:], cov)
    limits, df = result.conf_int(method="separate"), first.df_resid + second.df_resid
    cuts = second.scale / first.scale / limits.iloc[3].to_numpy()[::-1]
    assert_allclose(np.diff(stats.f.cdf(cuts, second.df_resid, first.df_resid)), 0.95 ** (1 / 3))
    matrix = (first.normalized_cov_params + second.normalized_cov_params)[:2, :2]
    matrix *= 2 * stats.f.ppf(np.sqrt(0.95), 2, df) / df * (first.ssr + second.ssr)
    assert_allclose(limits.iloc[4:, 1], difference + np.sqrt(np.diag(matrix)))
    norms = result.norm_bounds(method="separate")
    upper = np.linalg.norm(difference) + np.sqrt(np.linalg.eigvalsh(matrix)[-1])
    assert_allclose(norms.iloc[-1]["upper"], upper)
    for stated in (limits.attrs["condition"], norms.attrs["condition"]):
        assert stated in " ".join(result.summary(method="separate").as_text().split())
    assert "condition" not in result.summary().as_text()


def test_two_matrices_jointly_by_a_search_over_the_ratio():
    result, (first, second) = fit(2), (ols(SPECIES[name], 2) for name in NAMES[:2])
    limits, df = result.conf_int().to_numpy(), first.df_resid + second.df_resid
    cut, reaches = 2 * stats.f.ppf(0.95**0.2, 2, df) / df, []
    for ratio in np.linspace(*limits[3], 41):
        matrix = (first.normalized_cov_params + ratio * second.normalized_cov_params)[:2, :2]
        matrix *= cut * (first.ssr + second.ssr / ratio)
        reaches.append(np.sqrt([*np.diag(matrix), np.linalg.eigvalsh(matrix)[-1]]))
    widest, norms = np.max(reaches, axis=0), result.norm_bounds().iloc[-1]
    assert_allclose(np.diff(limits[4:]).ravel() / 2, widest[:2])
    assert_allclose(norms["upper"] - norms["norm"], widest[2])


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("p", [1, 2, 3])
def test_contract(k, p):
    result = pickle.loads(pickle.dumps(fit(k, p)))
    index, frame, cov = result.params.index, result.summary_frame(), result.cov_params()
    assert index.is_unique and len(index) == (1 if k == 2 else k) * p * (p + 1) // 2
    for other in (result.bse.index, cov.index, cov.columns, result.conf_int().index, frame.index):
        assert other.equals(index)
    assert " ".join(frame) == "estimate std_err statistic pvalue lower upper reject"
    assert_allclose(np.diag(cov), result.bse**2)
    assert_array_equal(result.conf_int(None)[[0, 1]], frame[["lower", "upper"]])
    assert_array_equal(frame["reject"], frame["pvalue"] < 0.05)
    assert frame["pvalue"].isna().sum() == (0 if k == 2 else k * p)
    assert list(result.norm_bounds()) == ["norm", "lower", "upper"]
    assert (result.critical_value() > 0).all()
    nobs = sum(len(SPECIES[name]) for name in NAMES[:k])
    assert (result.nobs, result.df_resid, result.n_dropped) == (nobs, nobs - k, 1 + (k == 3))
    text = " ".join(repr(result).split())
    kind = "exact" if p == 1 or (p == 2 and k != 2) else "conservative"
    assert f"Guarantee ({kind}):" in text and "normality" in text and "dropped" in text
    assert ("order of the groups" in text) == (k == 3)
    assert ("no null value" in text) == (k != 2)


def test_results_hand_out_copies():
    result = fit(1)
    before = result.summary_frame()
    for table in (result.params, result.bse, result.critical_value(), result.test(COV).cut_points):
        table.iloc[:] = -1.0
        table.index.names = ["a", "b"]
    assert_frame_equal(result.summary_frame(), before)
    assert (result.test(COV).cut_points["cut_upper"] > 0).all()


@pytest.mark.parametrize("method", ["joint", "separate"])
@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:alpha=.* is the error rate")
@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_at_its_pvalue_an_interval_ends_on_the_null(k, method):
    result = fit(k, data=COMPLETE.groupby("species").head(12))
    steps = [implied(COV, j) if k != 2 else (1, np.zeros(j)) for j in range(3)]
    null = np.tile(np.concatenate([[v, *b] for v, b in steps]), 3)
    frame = result.summary_frame(method=method, cov=None if k == 2 else COV)
    rows = np.flatnonzero(frame["pvalue"] < 0.9999)
    assert len(rows) > 2
    for row in rows:
        limits = result.conf_int(frame["pvalue"].iloc[row], method=method).iloc[row]
        assert abs(limits - null[row]).min() < 1e-8 * frame["std_err"].iloc[row]


def test_summary_names_what_departs():
    cov = SPECIES["Adelie"][Y].cov() + np.diag([0, 0, 200])  # moves the last variance only
    text = " ".join(fit(1).summary(cov=cov).as_text().split())
    assert "their null value: flipper_length_mm variance." in text
    assert "Steps that depart: flipper_length_mm variance." in text


@pytest.mark.parametrize("k", [1, 2, 3])
def test_units_and_origin(k):
    # Whole numbers and powers of two, so that the moved data hold exactly the same information.
    whole = COMPLETE.assign(**(COMPLETE[Y] * 10).round())
    scale = np.array([2.0**-30, 1.0, 2.0**30])
    moved = whole.assign(**((whole[Y] + 1e9) * scale))
    plain, other = fit(k, data=whole), fit(k, data=moved)
    variances = scale**2 if k != 2 else np.ones(3)
    units = np.concatenate([[variances[j], *(scale[j] / scale[:j])] for j in range(3)])
    units = np.tile(units, 3 if k == 3 else 1)[:, None]
    assert_allclose(other.conf_int() / units, plain.conf_int(), rtol=1e-9)
    assert_allclose(other.summary_frame()["pvalue"], plain.summary_frame()["pvalue"], rtol=1e-9)
    cov = COV * 100
    pairs = [(other.test(cov * np.outer(scale, scale)), plain.test(cov))]
    pairs += [(other.test_independence(), plain.test_independence())]
    for ours, theirs in pairs + ([(other.test(), plain.test())] if k > 1 else []):
        assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-9)


def test_the_order_of_two_groups_does_not_matter():
    covs = [SPECIES[name][Y].cov() for name in NAMES[:2]]
    ahead = Model.from_summary(covs, [151, 9]).fit()
    back = Model.from_summary(covs[::-1], [9, 151]).fit()
    assert_allclose(back.test().pvalues, ahead.test().pvalues, rtol=1e-11)
    assert_allclose(back.summary_frame()["pvalue"], ahead.summary_frame()["pvalue"], rtol=1e-11)


def test_rows_arrays_and_summaries_agree():
    grouped, expected = COMPLETE.groupby("species"), fit(3).summary_frame()
    covs = {name: rows[Y].cov() for name, rows in SPECIES.items()}
    covs["Gentoo"] = covs["Gentoo"].iloc[::-1, [1, 2, 0]]
    for model in (
        Model(PENGUINS[Y], PENGUINS["species"]),
        Model.from_summary(grouped[Y].cov(), grouped.size()),
        Model.from_summary(covs, grouped.size().iloc[::-1]),
    ):
        assert_frame_equal(model.fit().summary_frame(), expected, rtol=1e-8, check_names=False)
    adelie = SPECIES["Adelie"][Y]
    for model in (Model(adelie.to_numpy()), Model.from_summary(adelie.cov().to_numpy(), 151)):
        assert_allclose(model.fit().conf_int(), fit(1).conf_int())
    one = Model.from_summary(adelie.cov(), 151).fit()
    assert_allclose(one.test(COV.iloc[::-1, ::-1]).pvalues, fit(1).test(COV).pvalues)
    for variances in (grouped[Y[0]].var(), grouped[Y[:1]].var()):
        model = Model.from_summary(variances, grouped.size())
        assert_allclose(model.fit().test().pvalues, fit(3, 1).test().pvalues)


def test_step_alpha():
    levels = [0.03, 0.01, 0.002]
    test = fit(2, 2).test(step_alpha=levels)
    assert_allclose(test.alpha, 1 - 0.97 * 0.99 * 0.998)
    assert_allclose(test.cut_points.iloc[2, 1], stats.f.isf(0.002, 1, 215))
    named = dict(zip(test.pvalues.index[::-1], levels[::-1], strict=True))
    assert_frame_equal(fit(2, 2).test(step_alpha=named).summary_frame(), test.summary_frame())


@pytest.mark.parametrize(("k", "p"), [(1, 1), (2, 3), (3, 2)])
def test_plots(k, p):
    plt = pytest.importorskip("matplotlib.pyplot")
    result = fit(k, p)
    figure = result.plot()
    assert len(figure.axes[0].get_yticks()) == len(result.params)
    plt.close(figure)
    plt.close(result.test(COV.iloc[:p, :p]).plot())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(1).test(), "needs cov="),
        (lambda: fit(1).test(np.eye(2)), "cov must be 3 by 3"),
        (lambda: fit(1).test(np.ones((3, 3))), "positive definite.*bill_depth_mm"),
        (lambda: fit(1).test(np.diag([1, 1, 0])), "positive definite.*flipper_length_mm"),
        (lambda: fit(1).test(np.tri(3)), "cov must be symmetric"),
        (lambda: fit(1).test(COV.rename(columns={Y[0]: "bill"})), "'bill'"),
        (lambda: fit(2).test(step_alpha=[0.01] * 3), "step_alpha must have 5 entries"),
        (lambda: fit(2).summary_frame(cov=COV), r"Use test\(cov="),
        (lambda: fit(1).conf_int(95), "alpha is the error rate"),
        (lambda: fit(1).conf_int(method="both"), "Unknown method"),
        (lambda: fit(1).norm_bounds([Y[1:]]), "the last response"),
        (lambda: fit(1).norm_bounds(["beak"]), "'beak' in subsets"),
        (lambda: fit(1, 1).test_independence(), "at least two responses"),
        (lambda: fit(2, data=COMPLETE.groupby("species").head(3)), "at least 4.*'Adelie' has 3"),
        (lambda: fit(2, data=COMPLETE.assign(bill_depth_mm=1.0)), "'bill_depth_mm' is constant"),
        (lambda: fit(1, data=COMPLETE.assign(bill_depth_mm=COMPLETE[Y[0]])), "collinear"),
        (lambda: Model(PENGUINS[Y], missing="raise"), "missing"),
        (lambda: Model.from_summary(COV, 3), "at least 4"),
        (lambda: Model.from_summary(COV, 10.5), "whole number"),
        (lambda: Model.from_summary(COV, [10, 12]), "nobs must be one number"),
        (lambda: Model.from_summary([np.eye(2), np.eye(3)], 9), "must be 2 by 2"),
        (lambda: Model.from_summary([[1, 2], [2, 1]], 9), "not positive definite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
