"""Whether intervals cover, and the identities that must hold in every single draw."""

import numpy as np


def inside(limits, truth):
    """Tell whether each true value is in its interval, the last two columns. NaN covers nothing."""
    lower, upper = limits.to_numpy()[:, -2:].T
    truth = np.ravel(truth)
    assert truth.shape == lower.shape, f"{len(lower)} intervals for {len(truth)} true values"
    return (lower <= truth) & (truth <= upper)


def covers(limits, truth):
    return inside(limits, truth).all()


def covers_space(res, truth, rows=None, metric=None):
    """Tell whether all linear combinations of the default `rows` are covered, by the joint test.

    All are if the worst is: the one whose error is largest in `metric`, by default the estimates'
    covariance. In every close call, that one function's interval must say the same as the test.
    """
    rows = np.eye(len(truth)) if rows is None else rows
    test = res.test(value=rows @ truth)
    if 0.02 < test.pvalue < 0.1:
        metric = res.cov_params().to_numpy() if metric is None else metric
        error = res.params.to_numpy() - rows @ truth
        worst = np.linalg.lstsq(metric, error, rcond=1e-12)[0] @ rows
        family = np.vstack([rows, worst / np.linalg.norm(worst)])  # Scheffé's rank stays the same
        covered = covers(res.conf_int(contrasts=family), family @ truth)
        assert covered != test.reject, "the joint test and the worst function's interval disagree"
    return not test.reject


def widths(limits):
    lower, upper = limits.to_numpy().T
    return upper - lower


def require_planned(found, planned, condition=1.0):
    """Coverage is no merit unless the width or volume is the one asked for.

    A determinant loses digits in proportion to its matrix's `condition` number.
    """
    error = np.abs(np.divide(found, planned) - 1).max()
    assert error < 1e-8 + 1e-14 * condition, f"{found} is not {planned}"
