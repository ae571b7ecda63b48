"""Bounded caches that instances share, and one switch to empty them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CLEARERS: list[Callable[[], None]] = []


def cached(maxsize: int) -> Callable[[_Function], _Function]:
    """Return an ``lru_cache`` decorator whose cache `clear_caches` empties."""

    def decorate(function: _Function) -> _Function:
        wrapper = lru_cache(maxsize)(function)
        _CLEARERS.append(wrapper.cache_clear)
        return cast(_Function, wrapper)

    return decorate


def clear_caches() -> None:
    """Forget every table and quantile, so that the next call starts cold."""
    for clear in _CLEARERS:
        clear()
