"""What a summary says of the bootstrap: its guarantees, what it resamples, and its error."""

from __future__ import annotations

import math

from .....methods.resampling._empirical import resampling_note

WITHIN_GROUPS = "each group's observations"
POOLED_RESIDUALS = "the groups' pooled, centred residuals"
EACH_RESPONSE = "each response on its own"

STUDENTIZED = (
    "Standard errors are sandwich estimates. A variance's statistic is the t of its logarithm, "
    "with equal tails, and a regression's is Wald's. With heavy tails, a sample understates its "
    "own kurtosis, so these err too often: up to twice as often as stated with 100 exponential "
    "observations a group, and more with fewer."
)
SAME_SHAPE = (
    "The test draws every group from the pooled residuals. This assumes that groups with equal "
    "covariance matrices have about equal kurtosis too."
)


def bounds_guarantee(alpha: float, has_two_sets: bool) -> str:
    """Say which intervals hold together."""
    if not has_two_sets:
        return (
            "Guarantee (approximate): the intervals shown, and any bounds of norm_bounds(), hold "
            f"together with probability about {1 - alpha:.12g}. P-values are adjusted for the "
            "same family."
        )
    return (
        "Guarantee (approximate): the variances are one set, and the slopes another. The intervals "
        f"of each hold together with probability about {1 - alpha:.12g}, and so both sets at once "
        f"with only about {max(1 - 2 * alpha, 0):.12g}. P-values are adjusted within their own set."
    )


def monte_carlo_notes(resampled: str, n_resamples: int, alpha: float, n_steps: int) -> list[str]:
    """Say what is resampled, and how much the p-values could change with other resamples."""
    # An adjusted p-value is about 2 n_steps times one tail of one step, whose count is binomial.
    n_tails = 2 * n_steps
    error = math.sqrt(n_tails * alpha / n_resamples)
    return [
        f"{resampling_note(resampled, n_resamples)} That is for one tail of one step.",
        f"Monte Carlo error: a p-value near {alpha:.3g} that is adjusted for all steps, at equal "
        f"levels, has a standard error of at most {error:.2g}.",
    ]
