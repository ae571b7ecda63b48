import numpy as np
import pytest
from numpy.testing import assert_allclose

import simconf as sc
from tests.coverage import areas


@pytest.fixture(scope="module")
def computed():
    return areas.recompute(10_000)


@pytest.mark.filterwarnings("ignore:The sources disagree:simconf.InferenceWarning")
@pytest.mark.parametrize("number", [6, 19, 34])
def test_the_vectorised_areas_are_those_of_the_model(number):
    sizes, truth = areas.sources(areas.PRINTED.loc[number])
    means, covs = areas.draw_summaries(np.random.default_rng(number), sizes, truth, 40)
    means[-10:] *= 5  # so that some regions are empty
    fits = [
        sc.CommonMeanModel.from_summary(*one, sizes).fit() for one in zip(means, covs, strict=True)
    ]
    volumes = [res.conf_region().volume for res in fits]
    assert 0 in volumes
    assert_allclose(areas.joint_areas(means, covs, sizes), volumes, rtol=1e-9)

    # An own area is (5.1) at the sample's matrix, less the factor (m - 1) / m of E sqrt|S|.
    own = [region.volume for region in fits[0].source_regions().values()]
    expected = np.array(list(map(areas.own_area, sizes, covs[0])))
    assert_allclose(own, expected * (sizes - 1) / (sizes - 2))


def test_the_closed_form_gives_the_figures_in_the_papers_text():
    found = [
        areas.own_area(9, np.eye(2)),
        areas.own_area(9, [[2, 4], [4, 16]]),  # the text says m = 14 for this one, but it is 8
        areas.own_area(21, [[4, 6], [6, 11]]),
    ]
    assert_allclose(found, [3.3074, 13.2294, 2.9804], rtol=5e-4)


def test_table_4_is_reproduced_but_for_its_misprints(computed):
    wrong = areas.misprints(computed)
    assert len(wrong) == 42
    assert not wrong["joint"][:41].any()
    assert not wrong["first"].any()
    assert np.flatnonzero(wrong["second"]).tolist() == [*range(21), 39, 40]
    assert_allclose((areas.PRINTED["second"] / computed["second"])[:21], 1.855, rtol=0.01)


def test_the_last_joint_area_contradicts_the_papers_own(computed):
    # With equal matrices the area is proportional to sqrt|Σ|, which is sqrt(24) in row 21.
    implied = areas.PRINTED.at[21, "joint"] * np.sqrt(8 / 24)
    assert computed.at[41, "joint"] == pytest.approx(implied, rel=0.015)
    assert areas.PRINTED.at[41, "joint"] < 0.975 * implied
