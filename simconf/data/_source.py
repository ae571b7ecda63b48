"""The way back to a user's data, for the methods that need every observation."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from ._cells import Cells
from ._moments import Moments

_TOLERANCE = 1e-9  # relative to a variable's spread; the same data give the same digits


class Source:
    """Reads the data again on request. It refers to them, so a pickle leaves it empty.

    `read` returns the cells with every observation in their sample, and `moments` are what the
    first reading gave.
    """

    def __init__(
        self, read: Callable[[], Cells] | None = None, moments: Moments | None = None
    ) -> None:
        self._read = read
        self._moments = moments

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Source:
        return self

    def observations(self) -> list[Array]:
        """Return the observations of each cell, or refuse if the data are gone or have changed."""
        if self._read is None or self._moments is None:
            raise ValueError(
                "Resampling needs every observation, and a pickled model of large data keeps only "
                "a sample. Build the model from the data again."
            )
        changed = "The data have changed since the model was built. Build it from them again."
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the first reading gave them
                cells = self._read()
        except (ValueError, TypeError, LookupError, OSError) as error:
            raise ValueError(changed) from error
        if not _agree(self._moments, cells.moments):
            raise ValueError(changed)
        return cells.kept.split()


def _agree(first: Moments, second: Moments) -> bool:
    if not np.array_equal(first.counts, second.counts):
        return False
    spread = np.linalg.norm(first.cholesky, axis=1)  # (cells, variables)
    shift = (second.deviations(first.means) - first.residue) * np.sqrt(first.counts)[:, None]
    change = np.abs(second.cholesky - first.cholesky).max(axis=1)
    return bool((np.maximum(np.abs(shift), change) <= _TOLERANCE * spread).all())
