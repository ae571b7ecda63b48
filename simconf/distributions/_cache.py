"""Bounded caches that instances share, and one switch to empty them."""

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
    """An array as a cache's key. Once it has been taken, the cache keeps only its hash."""

    def __init__(self, array: Array) -> None:
        self._arrays = [array]
        self._key = array.shape, hashlib.blake2b(array.tobytes(), digest_size=16).digest()

    def take(self) -> Array:
        """Return the array, and let go of it."""
        return self._arrays.pop()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArrayKey) and self._key == other._key


def clear_caches() -> None:
    """Forget every table and quantile, so that the next call starts cold."""
    for clear in _CLEARERS:
        clear()
