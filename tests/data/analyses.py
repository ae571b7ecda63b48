"""One clean frame, and every formula model run on any other form of it."""

import functools
import warnings

import numpy as np
import pandas as pd

import simconf as sc

RESPONSES = ("y1", "y2", "y3")
LEVELS = ("a", "b", "c")


def make_frame(sizes=(7, 9, 8), seed=0):
    """Return shuffled rows whose numbers are multiples of 1/64, so that any dtype holds them."""
    rng = np.random.default_rng(seed)
    code = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    values = rng.normal(size=(len(code), 4)) @ np.triu(np.full((4, 4), 0.8))
    values = 20 + values * (1 + code[:, None] / 2)
    frame = pd.DataFrame(np.round(values * 64) / 64, columns=["x", *RESPONSES])
    return frame.assign(g=np.array(LEVELS, dtype=object)[code])


CLEAN = make_frame()


def _formula(responses, right):
    return f"{' + '.join(responses)} ~ {right}"


def pilot(data, y, g, levels, **options):
    design = sc.TwoStageDesign.from_formula(_formula(y[:1], g), data, width=1e3, **options)
    return design.fit(fixed_width=False)


def second_stage(data, y, g, levels, **options):
    name = g.removeprefix("C(").removesuffix(")").strip("`")
    design = sc.TwoStageDesign.from_variance(
        _formula(y[:1], g), variance=2, df=9, levels={name: levels}, width=1e3
    )
    return design.fit(data, fixed_width=False, **options)


def manova(data, y, g, levels, **options):
    return sc.StepDownMANOVA.from_formula(_formula(y, g), data, **options).fit()


def covariance(data, y, g, levels, **options):
    return sc.StepDownCovariance.from_formula(_formula(y, g), data, **options).fit()


def common_mean(data, y, g, levels, **options):
    return sc.CommonMeanModel.from_formula(_formula(y[:2], g), data, **options).fit()


def unequal(data, y, g, levels, **options):
    return sc.UnequalVarianceMeans.from_formula(_formula(y[:1], g), data, **options).fit()


def correlated(data, y, g, levels, **options):
    return sc.CorrelatedMeans.from_formula(_formula(y, "1"), data, corr=0.4, **options).fit()


GROUPED = [pilot, second_stage, manova, covariance, common_mean, unequal]
MODELS = [*GROUPED, correlated]


def run(model, data, y=RESPONSES, g="g", levels=LEVELS, **options):
    with warnings.catch_warnings():  # the variances of CLEAN differ by design
        warnings.filterwarnings("ignore", "The assumptions fail")
        return model(data, y, g, levels, **options)


@functools.cache
def clean(model):
    return run(model, CLEAN)


@functools.lru_cache(maxsize=32)
def numbers(results):
    """Return figures that depend on every mean, variance and count."""
    figures = [results.params, results.bse, [results.nobs], results.test().pvalue]
    return np.hstack([np.asarray(figure, dtype=float) for figure in figures])


def assert_same(results, expected, *, labels=True, rtol=1e-10):
    np.testing.assert_allclose(numbers(results), numbers(expected), rtol=rtol, atol=0)
    if labels:
        assert results.params.index.tolist() == expected.params.index.tolist()
