"""The simulated study of tests/reference/make_small_samples.R, and what R makes of it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

REFERENCE = Path(__file__).parents[1] / "reference"
STUDY = pd.read_csv(REFERENCE / "small-samples.csv")
FROM_R = json.loads((REFERENCE / "small-samples-from-r.json").read_text(encoding="utf-8"))


def rows(size):
    """The coefficients, and then a combination of them all."""
    return np.vstack([np.eye(size), np.cos(np.arange(1, size + 1))])


def assert_as_in_r(result, expected, rtol):
    frame = result.summary_frame()
    assert_allclose(frame["estimate"], expected["estimate"], 0, rtol * min(expected["std_err"]))
    for column in ("std_err", "df"):
        assert_allclose(frame[column], expected[column], rtol)
