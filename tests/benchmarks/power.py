"""Time `power` beside DoseFinding's powMCT: ``python -m tests.benchmarks.power``.

Both find the critical value and the power of six optimal contrasts of five doses. Caches are cold.
"""

import numpy as np
import pandas as pd

import simconf
from tests.benchmarks.common import report, run_r, timed


def measure(seed, rows):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(*((20, 101) if seed % 2 else (45, 56)), 5)
    printed = run_r("power.R", pd.DataFrame({"n": sizes, "ed50": rng.uniform(5, 30)}))
    (seconds, theirs, fine), means, contrasts = np.split(printed, [3, 8])
    arguments = means, 1, sizes, contrasts.reshape(6, 5)
    own, ours = timed(lambda: simconf.power(*arguments, alternative="larger", alpha=0.025).any, 5)
    rows["Milliseconds"].append(1e3 * own)
    rows["Times faster"].append(seconds / own)
    rows["Our error"].append(abs(ours - fine))
    rows["powMCT's"].append(abs(theirs - fine))


if __name__ == "__main__":
    report(measure)
