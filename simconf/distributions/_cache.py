"""Bounded caches of tables and quantiles, shared by all instances of the distributions."""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

from ._checks import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CLEARERS: list[Callable[[], None]] = []


def cached(maxsize: int) -> Callable[[_Function], _Function]:
    """Return an ``lru_cache`` decorator whose cache `clear_caches` empties."""

    def decorate(function: _Function) -> _Function:
        wrapper = lru_cache(maxsize)(function)
        _CLEARERS.append(wrapper.cache_clear)
        return cast(_Function, wrapper)

    return decorate


class ArrayKey:
    """A hashable wrapper that lets an array be the argument of a cached function.

    A cache keeps its arguments alive. The function therefore calls `take` to get the array, after
    which the key holds only the array's shape and hash, and not its possibly large contents.
    """

    def __init__(self, array: Array) -> None:
        self._array = array
        digest = hashlib.blake2b(array.tobytes(), digest_size=16).digest()
        self.fingerprint = (array.shape, digest)

    def take(self) -> Array:
        """Return the array and drop the reference to it. This can be called only once."""
        array = self._array
        del self._array
        return array

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArrayKey) and self.fingerprint == other.fingerprint


def clear_caches() -> None:
    """Empty every cache that was made with `cached`."""
    for clear in _CLEARERS:
        clear()
