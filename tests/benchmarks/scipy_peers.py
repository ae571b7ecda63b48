"""Time the multivariate t beside scipy's: ``python -m tests.benchmarks.scipy_peers``.

Caches are cold. Errors are against values that this script computes without simconf.
"""

import numpy as np
import statsmodels.formula.api as smf
from scipy import integrate, special, stats

import simconf
from simconf.distributions import MultivariateT
from tests.benchmarks.common import layout, report, timed, upper_point

SAMPLE = 100  # of the 10,000 points, from which scipy's time is scaled


def exact_control(data):
    """Integrate over the control's mean and the scale on a dense grid."""
    fit, n = smf.ols("y ~ g", data).fit(), data.groupby("g").size().to_numpy()
    loading = np.sqrt(n[1:] / (n[1:] + n[0]))[:, None, None]
    noise, df = np.sqrt(1 - loading**2), fit.df_resid
    w, s = np.arange(-9, 9, 0.1)[:, None], np.arange(0.3, 2, 0.01)
    weights = 0.1 * stats.norm.pdf(w) * 0.01 * stats.chi.pdf(s, df, scale=df**-0.5)

    def sf(t):
        high, low = (special.ndtr((side * t * s - loading * w) / noise) for side in (1, -1))
        return 1 - ((high - low).prod(axis=0) * weights).sum()

    return upper_point(sf), np.array([sf(t) for t in np.abs(fit.tvalues.iloc[1:])])


def exact_bivariate(h, k, rho, df):
    """Integrate the conditional t probability over the first variable."""

    def integrand(x):
        scale = np.sqrt((1 - rho**2) * (df + x * x) / (df + 1))
        return stats.t.pdf(x, df) * special.stdtr(df + 1, (k - rho * x) / scale)

    return integrate.quad(integrand, -np.inf, h, epsabs=1e-14, epsrel=1e-13)[0]


def control(seed, rows):
    data = layout(10, seed)
    first, *others = (group.to_numpy() for _, group in data.groupby("g")["y"])
    fits, exact = [smf.ols("y ~ g", data).fit() for _ in range(6)], exact_control(data)

    def ours():
        result = simconf.simultaneous(fits.pop(), "control", factor="g")
        return result.conf_int(), result.pvalues

    def theirs():
        np.random.seed(1)  # noqa: NPY002 (the keyword for a seed depends on scipy's version)
        result = stats.dunnett(*others, control=first)
        return result.confidence_interval(), result.pvalue

    (own, found), (peer, other) = timed(ours, 5), timed(theirs, 3)
    rows["Nine treatments and a control: times faster"].append(peer / own)
    rows["Our error in a p-value"].append(np.abs(found[1] - exact[1]).max())
    rows["dunnett's"].append(np.abs(other[1] - exact[1]).max())


def bivariate(seed, rows):
    rng = np.random.default_rng(seed)
    rho, df, x = rng.uniform(-0.9, 0.9), rng.integers(3, 40), rng.normal(size=(10_000, 2))
    corr = [[1, rho], [rho, 1]]
    own, found = timed(lambda: MultivariateT(corr, df).cdf(x), 5)
    peer, other = timed(
        lambda: stats.multivariate_t.cdf(x[:SAMPLE], shape=corr, df=df, random_state=1), 3
    )
    exact = np.array([exact_bivariate(h, k, rho, df) for h, k in x[:10]])
    rows["10,000 bivariate probabilities: times faster"].append(peer * len(x) / SAMPLE / own)
    rows["Our error"].append(np.abs(found[:10] - exact).max())
    rows["multivariate_t.cdf's"].append(np.abs(other[:10] - exact).max())


if __name__ == "__main__":
    report(control, bivariate)
