"""What the weighted sums of F and of t variables share: their parameters and error bounds."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, broadcast, format_parameter
from .base import FullDistribution
from .convolution import EXTRAPOLATION_ERROR

# The documented tolerances.
_ABSOLUTE_ERROR = 1e-8
_RELATIVE_ERROR = 1e-4


class WeightedSum(FullDistribution):
    """A weighted sum of independent terms.

    `_terms` has a column for each term, and a row for each of the constructor's keyword arguments,
    of which `weights` must be the last. `_key` holds the bytes of that matrix.
    """

    _key: bytes

    def __init__(self, **parameters: Array) -> None:
        arrays = broadcast(**parameters)
        for name, value in parameters.items():
            if value.ndim > 1 or not value.size:
                raise ValueError(
                    f"{name} must be a number or one number for each term, got shape {value.shape}"
                )
        self._names = tuple(parameters)
        self._terms = np.array(arrays).reshape(len(arrays), -1)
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
        from_relative = _RELATIVE_ERROR * self._probability(x, True)
        absolute = max(self._table_error(), _ABSOLUTE_ERROR)
        term_count = self._terms.shape[1]
        return np.minimum(from_relative, absolute) + EXTRAPOLATION_ERROR * term_count

    def __repr__(self) -> str:
        arguments = [
            f"{name}={format_parameter(values)}"
            for name, values in zip(self._names, self._terms, strict=True)
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    @abstractmethod
    def _table_error(self) -> float:
        """Return an estimate of the absolute error of the tabulated probabilities."""

    def _accuracy_warning(self) -> str | None:
        if self._table_error() <= _ABSOLUTE_ERROR:
            return None
        return f"{self!r} may be in error by more than 1e-8"
