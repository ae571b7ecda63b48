"""What the checks of a sound fit cost: `python -m tests.benchmarks.trust`.

The peer is the same call with the checks for separation and convergence switched off.
"""

import contextlib
import time
import warnings
from unittest import mock

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf

import simconf as sc
from simconf.adapters._statsmodels import coefficients as reader
from simconf.adapters._statsmodels import design
from simconf.adapters._statsmodels import estimable_part as support
from tests.adapters.helpers import make_study

RIGHT, BINOMIAL = " ~ g + C(site) + x", sm.families.Binomial()
FITS = {
    "OLS": lambda d: smf.ols("y" + RIGHT, d).fit(),
    "Logistic GLM": lambda d: smf.glm("event" + RIGHT, d, family=BINOMIAL).fit(),
    "Poisson": lambda d: smf.poisson("count" + RIGHT, d).fit(disp=0),
    "GEE": lambda d: smf.gee("event" + RIGHT, "id", d, family=BINOMIAL).fit(),
    "Cox": lambda d: smf.phreg("time" + RIGHT, d, status="event").fit(),
}


@contextlib.contextmanager
def unchecked():
    with (
        mock.patch.object(support, "sample_is_sound", lambda *_: True),
        mock.patch.object(reader, "has_converged", lambda _: True),
        mock.patch.object(design.FormulaDesign, "_require_unchanged", lambda *_: None),
    ):
        yield


def seconds(fit):
    start = time.perf_counter()
    sc.simultaneous(fit, "pairwise", factor="g").summary_frame()
    return time.perf_counter() - start


def ratios(make, n, seed):
    """Return the time with the checks over that without: of the call, and with the fit's too."""
    data, start = make_study(n, seed), time.perf_counter()
    fit = make(data)
    fitting, ours, peer = time.perf_counter() - start, [], []
    for _ in range(9):
        ours.append(seconds(fit))
        with unchecked():
            peer.append(seconds(fit))
    ours, peer = np.median(ours), np.median(peer)
    return ours / peer, (ours + fitting) / (peer + fitting)


def main():
    warnings.simplefilter("error", sc.InferenceWarning)
    print("| Fit | The call alone | With the fit |\n| --- | --- | --- |")
    for name, make in FITS.items():
        found = np.array([ratios(make, n, s) for n in (200, 2000, 20_000, 100_000) for s in (0, 1)])
        cells = [f"{np.median(r):.2f} ({r.min():.2f} to {r.max():.2f})" for r in found.T]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
