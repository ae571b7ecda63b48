"""What the benchmarks of max-t share: layouts, timing and reporting."""

import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

from simconf.distributions._cache import clear_caches

SEEDS = range(10)


def layout(groups, seed):
    """Return groups of 4 to 15 rows, or for odd seeds 2 to 60, with a covariate."""
    rng = np.random.default_rng([groups, seed])
    code = np.repeat(np.arange(groups), rng.integers(*((2, 61) if seed % 2 else (4, 16)), groups))
    x, noise, other = rng.normal(size=(3, code.size))
    y, names = 1.5 * code / groups + x + noise, [f"g{i:03d}" for i in code]
    return pd.DataFrame({"y": y, "other": other, "x": x, "g": names})


def timed(call, repeats):
    """Return the median time of `call` in seconds, with cold caches, and its result."""
    times = []
    for _ in range(repeats):
        clear_caches()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return np.median(times), result


def run_r(script, frame, *arguments):
    """Return the numbers that a script beside this one prints, given `frame` as a CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name(script), path, *map(str, arguments)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.array(output.split(), dtype=float)


def spread(values):
    return f"{np.median(values):.3g} ({np.min(values):.3g} to {np.max(values):.3g})"


def report(*measures):
    """Let each measure add a figure to its rows for every seed, and print the rows' spreads."""
    rows = defaultdict(list)
    for seed in SEEDS:
        for measure in measures:
            measure(seed, rows)
    for name, values in rows.items():
        print(f"{name}: {spread(values)}")


def upper_point(sf):
    return optimize.brentq(lambda t: sf(t) - 0.05, 2, 5, xtol=1e-12)
