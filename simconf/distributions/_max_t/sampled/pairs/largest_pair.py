"""The largest standardised difference in each draw of some means, without trying every pair."""

from __future__ import annotations

import numpy as np

from ...._checks import Array
from ...._numerics.sobol import Singles

_TINY = np.float32(1e-5)  # tuned: the least denominator, as a share of the pair's limit
_BLOCK = 1 << 16  # tuned: entries at a time, to stay in the processor's cache


class LargestPair:
    """A search among pairs whose `limits` are a matrix with infinity on its diagonal.

    `reach` is any positive vector for which reach[i] + reach[j] is near limits[i, j]. How near it
    is affects only the time.
    """

    def __init__(self, limits: Array, reach: Array) -> None:
        # Shrunk until every sum is within its limit, the reaches rule pairs out for certain.
        shrink = (limits / np.add.outer(reach, reach)).min(axis=1)
        self._limits, self._reach = limits.astype(np.float32), (reach * shrink).astype(np.float32)
        #: How many differences have been tried.
        self.tried = 0

    def __call__(self, means: Singles, drift: Singles | None = None) -> Singles:
        """Return, for each row, the least z at which all of `means + z drift` are within z limits.

        That is the largest of (means[i] - means[j]) / (limits[i, j] - drift[i] + drift[j]).
        """
        draws = np.arange(len(means))
        top = (means / self._reach).argmax(axis=1)
        bottom = self._ratios(means, drift, draws, top, False).argmax(axis=1)
        z = self._ratios(means, drift, draws, bottom, True).max(axis=1)
        # To beat z, a mean's interval of ± z reach must lie wholly above some other's.
        half = z[:, None] * self._reach
        moved = means if drift is None else means + z[:, None] * drift
        is_rival = moved - half > (moved + half).min(axis=1, keepdims=True)
        draw, rival = np.divmod(np.flatnonzero(is_rival), len(self._reach))
        step = max(_BLOCK // len(self._reach), 1)
        for start in range(0, len(draw), step):
            own = slice(start, start + step)
            best = self._ratios(means, drift, draw[own], rival[own], False).max(axis=1)
            np.maximum.at(z, draw[own], best)
        return z

    def _ratios(
        self, means: Singles, drift: Singles | None, draw: Array, one: Array, is_bottom: bool
    ) -> Singles:
        """Compare `one` mean of each `draw` with all of that draw's, as the top or the bottom."""

        def differences(values: Singles) -> Singles:
            own, others = values[draw, one][:, None], values[draw]
            return np.subtract(*((others, own) if is_bottom else (own, others)), out=others)

        limits = self._limits[one]
        if drift is not None:
            limits = np.maximum(limits - differences(drift), _TINY * limits)
        self.tried += limits.size
        return differences(means) / limits
