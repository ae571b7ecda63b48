"""The parameters of a weighted sum of independent terms."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, broadcast, format_parameter
from .base import FullDistribution
from .convolution import UNTABULATED


class WeightedSum(FullDistribution):
    """A sum whose terms are the columns of an array of parameters, with the weights last."""

    _key: bytes

    def __init__(self, **parameters: Array) -> None:
        columns = broadcast(**parameters)
        for name, value in parameters.items():
            if value.ndim > 1 or not value.size:
                raise ValueError(
                    f"{name} must be a number or one number a term, got shape {value.shape}"
                )
        self._names, self._terms = tuple(parameters), np.array(columns).reshape(len(columns), -1)
        if not self._terms[-1].any():
            raise ValueError("weights must not all be zero")
        self._key = self._terms.tobytes()

    @property
    def weights(self) -> Array:
        """The weight of each term."""
        return self._terms[-1].copy()

    def sf_error(self, x: ArrayLike) -> Any:
        """Bound on the absolute error of ``sf(x)``.

        Parameters
        ----------
        x : array_like
            Points at which to evaluate it.

        Returns
        -------
        float or ndarray
            At least 2e-20 for each term, since smaller tails are extrapolated.
        """
        error = np.minimum(1e-4 * self._probability(x, True), max(self._error(), 1e-8))
        return error + UNTABULATED * self._terms.shape[1]

    def __repr__(self) -> str:
        pairs = zip(self._names, self._terms, strict=True)
        return f"{type(self).__name__}({', '.join(f'{n}={format_parameter(v)}' for n, v in pairs)})"

    @abstractmethod
    def _error(self) -> float:
        """Return an estimate of the absolute error of probabilities."""

    def _accuracy_warning(self) -> str | None:
        return None if self._error() <= 1e-8 else f"{self!r} may be in error by more than 1e-8"
