"""The largest standardised difference in each draw of some means, without trying every pair."""

from __future__ import annotations

import numpy as np

from ...._checks import Array
from ...._numerics.sobol import Singles

_MIN_DENOMINATOR = np.float32(1e-5)  # tuned: as a fraction of the pair's divisor
_BLOCK_ENTRIES = 1 << 16  # tuned: entries at a time, to stay in the processor's cache


class LargestPairSearch:
    """A search among pairs whose `divisors` are a matrix with infinity on its diagonal.

    `half_width` is any positive vector for which half_width[i] + half_width[j] is near
    divisors[i, j]. How near it is affects only the time.
    """

    def __init__(self, divisors: Array, half_width: Array) -> None:
        # Shrunk until no sum exceeds its divisor, the half-widths rule pairs out for certain.
        shrinkage = (divisors / np.add.outer(half_width, half_width)).min(axis=1)
        self._half_width = (half_width * shrinkage).astype(np.float32)
        self._divisors = divisors.astype(np.float32)
        #: How many differences have been tried.
        self.n_tried = 0

    def __call__(self, means: Singles, drift: Singles | None = None) -> Singles:
        """Return the largest (means[i] - means[j]) / (divisors[i, j] - drift[i] + drift[j]).

        `means` and `drift` have a row for each draw. The result is the least z at which every
        difference of `means + z * drift` is within z times its divisor.
        """
        n_draws, n_means = means.shape
        # Start from a good pair: a high mean, its best partner, and then that partner's best.
        draws = np.arange(n_draws)
        high = (means / self._half_width).argmax(axis=1)
        low = self._ratios(means, drift, draws, high).argmax(axis=1)
        z = self._ratios(means, drift, draws, low, subtract_chosen=True).max(axis=1)

        # To beat z, a mean's interval of ± z half-widths must lie wholly above some other's.
        margins = z[:, None] * self._half_width
        centres = means if drift is None else means + z[:, None] * drift
        is_rival = centres - margins > (centres + margins).min(axis=1, keepdims=True)
        rival_draws, rivals = np.divmod(np.flatnonzero(is_rival), n_means)

        block_size = max(_BLOCK_ENTRIES // n_means, 1)
        for start in range(0, len(rivals), block_size):
            block = slice(start, start + block_size)
            best = self._ratios(means, drift, rival_draws[block], rivals[block]).max(axis=1)
            np.maximum.at(z, rival_draws[block], best)
        return z

    def _ratios(
        self,
        means: Singles,
        drift: Singles | None,
        draws: Array,
        chosen: Array,
        subtract_chosen: bool = False,
    ) -> Singles:
        """Standardise the differences between one `chosen` mean of each draw and all its others."""

        def differences(values: Singles) -> Singles:
            chosen_values = values[draws, chosen][:, None]
            others = values[draws]  # a copy, which may be overwritten
            if subtract_chosen:
                return np.subtract(others, chosen_values, out=others)
            return np.subtract(chosen_values, others, out=others)

        divisors = self._divisors[chosen]
        if drift is not None:
            divisors = np.maximum(divisors - differences(drift), _MIN_DENOMINATOR * divisors)
        self.n_tried += divisors.size
        return differences(means) / divisors
