import numpy as np
import pytest
from scipy import stats

from simconf.distributions._univariate.classical import ScaledF, StudentT


@pytest.mark.parametrize("dfd", [0.5, 3, 1e3, 1e6, 1e9, np.inf])
@pytest.mark.parametrize("p", [0.9, 0.05, 1e-8, 1e-14])
def test_the_f_point_on_two_numerator_df(dfd, p):
    """Source: the closed form P(F > x) = (1 + 2x / dfd)**(-dfd / 2)."""
    expected = -np.log(p) if np.isinf(dfd) else dfd / 2 * np.expm1(-2 / dfd * np.log(p))
    assert ScaledF(2, dfd, 3).isf(p) == pytest.approx(3 * expected, rel=1e-6)


@pytest.mark.parametrize("p", [0.01, 0.5, 0.7])
def test_t_points_on_both_sides(p):
    """Source: scipy.stats."""
    df = np.array([1, 2.5, 40])
    np.testing.assert_allclose(StudentT(df).isf(p), stats.t.isf(p, df), rtol=1e-8, atol=1e-12)
