import numpy as np
import pytest
from scipy import stats

import simconf as sc
from tests.models.two_stage.designs import michelson


def test_one_mean():
    """Source: the project's reference value, computed before the package."""
    mean = sc.expected_sample_size(
        sigma=5, width=3.578, n_pilot=10, k=1, family="means", alpha=0.05
    )
    assert type(mean) is float
    assert mean == pytest.approx(40.494, abs=5e-4)


@pytest.mark.parametrize("family", ["means", "pairwise", "linear", "contrasts", "control"])
@pytest.mark.parametrize("width", [180, 0.3])
def test_the_distribution_is_that_of_the_plans(family, width):
    """Source: Stein's rule with a real plan's constant, on a fine grid of chi-square quantiles."""
    constant = michelson(family=family).plan().critical_value()
    s2 = 60**2 * stats.chi2.ppf((np.arange(40_000) + 0.5) / 40_000, 20) / 20
    sizes = np.maximum(
        5, np.ceil(s2 * (2 if family == "control" else 1) * (2 * constant / width) ** 2)
    )
    law = sc.SampleSize(sigma=60, width=width, n_pilot=5, k=5, family=family)
    assert law.mean() == pytest.approx(sizes.mean(), rel=1e-4)
    assert law.std() == pytest.approx(sizes.std(), rel=1e-3)
    assert law.ppf(0.9) == pytest.approx(np.quantile(sizes, 0.9), rel=1e-4)
    assert law.cdf(law.ppf(0.9)) >= 0.9 > law.cdf(law.ppf(0.9) - 1)
    assert (law.cdf(4), law.sf(4)) == (0, 1)


@pytest.mark.parametrize(("sigma", "exact"), [(0.1, False), (1, True), (5, False), (9, False)])
def test_the_best_pilot_is_found(sigma, exact):
    """Source: trying every pilot size."""
    options = {"sigma": sigma, "width": 3.578, "exact": exact}
    best = min(range(2, 150), key=lambda n: sc.expected_sample_size(n_pilot=n, **options))
    assert sc.optimal_pilot_size(**options) == best


def test_the_plots_mark_the_plan_and_the_best_pilot():
    from matplotlib.figure import Figure

    for drawn, text in [
        (sc.SampleSize(sigma=5, width=3.578, n_pilot=10), "best pilot: 25"),
        (michelson(family="pairwise").plan(), "this plan: 30"),
    ]:
        ax = Figure().subplots()
        assert drawn.plot(ax) is ax.figure
        assert text in [label.get_text() for label in ax.texts]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 0}, "sigma"),
        ({"n_pilot": 1}, "n_pilot"),
        ({"family": "pairwise"}, "k for family"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        sc.expected_sample_size(**({"sigma": 1, "width": 1, "n_pilot": 5} | options))
