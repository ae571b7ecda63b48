"""Argument checks, size limits and the warning that every layer shares."""

from __future__ import annotations

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType
from typing import Any, get_args

import numpy as np

from .distributions._checks import Alternative, Array

MAX_GROUPS = 2_000
MAX_RESPONSES = 500
MAX_COMPARISONS = 50_000
MAX_PAIRED = 500  # levels in a comparison of all pairs, which needs no matrix of weights
MAX_DESIGN_COLUMNS = 3_000
MAX_ENTRIES = 200_000_000  # of any one array: 1.6 GB

ALTERNATIVES = get_args(Alternative)

# For each argument: a value that other packages accept, and what to write here instead.
_ELSEWHERE = {
    "alternative": {
        "greater": "alternative='larger'",
        "less": "alternative='smaller'",
        "two.sided": "alternative='two-sided'",
    },
    "method": {
        "tukey": "the contrasts 'pairwise' of simultaneous(), whose max-t is Tukey's method",
        "dunnett": "the contrasts 'control' of simultaneous(), whose max-t is Dunnett's method",
        "single-step": "simultaneous(), whose default is max-t",
        "mvt": "simultaneous(), whose default is max-t",
        "holm": "method='bonferroni' in simultaneous(), then test(step_down=True)",
        "shaffer": "method='bonferroni' in simultaneous(), then test(step_down='logical')",
        "westfall": "simultaneous(), then test(step_down='logical')",
    },
    "contrasts": {
        "tukey": "'pairwise'",
        "dunnett": "'control'",
        "trt.vs.ctrl": "'control'",
        "sequen": "'sequential'",
        "consec": "'sequential'",
        "grandmean": "'grand_mean'",
        "eff": "'grand_mean'",
    },
    "step_down": {
        "free": "step_down=True",
        "holm": "step_down=True, with method='bonferroni'",
        "shaffer": "step_down='logical', with method='bonferroni'",
        "westfall": "step_down='logical'",
    },
    "family": {"tukey": "'pairwise'", "dunnett": "'control'", "scheffe": "'contrasts'"},
}


class InferenceWarning(UserWarning):
    """Part of a result is unreliable or cannot be computed from these data; the rest is valid."""


def user_frame() -> tuple[FrameType, int]:
    """Return the nearest stack frame outside this package, and its `stacklevel` for the caller."""
    frame = sys._getframe(1)
    stacklevel = 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "simconf":
        frame = frame.f_back
        stacklevel += 1
    return frame, stacklevel


def warn(message: str) -> None:
    """Issue an `InferenceWarning` that points at the user's line."""
    _, stacklevel = user_frame()
    warnings.warn(message, InferenceWarning, stacklevel=stacklevel)


def listing(items: Iterable[Any], limit: int = 8) -> str:
    """Quote the first `limit` items for a message, and count the rest."""
    shown = [repr(item.item() if isinstance(item, np.generic) else item) for item in items]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def expected(value: Any, choices: Iterable[Any]) -> str:
    """Return a sentence that lists the valid `choices` and suggests the one nearest to `value`."""
    options = list(choices)
    spellings = {str(option).casefold(): str(option) for option in options}
    nearest = difflib.get_close_matches(str(value)[:200].casefold(), spellings, n=1)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return f"Expected one of {listing(options, 12)}.{hint}"


def spelling_hint(name: str, value: Any) -> str:
    """Say what to write instead, if `value` is another package's option for the argument `name`."""
    replacement = _ELSEWHERE.get(name, {}).get(str(value).casefold())
    return "" if replacement is None else f" For {value!r}, use {replacement}."


def check_choice(value: Any, name: str, choices: Sequence[Any]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not isinstance(value, (str, numbers.Integral)) or value not in choices:
        hint = spelling_hint(name, value)
        # Where there is a hint, a guess at a misspelling could only contradict it.
        options = expected(None if hint else value, choices)
        raise ValueError(f"Unknown {name}={value!r}. {options}{hint}")


def check_flag(value: Any, name: str) -> bool:
    """Refuse anything but True or False: the text "False" would count as true."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _check_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    return float(value)


def check_alpha(alpha: Any, name: str = "alpha") -> float:
    """Return an error rate strictly between 0 and 1."""
    if name == "alpha" and isinstance(alpha, (str, list, dict)):  # as in conf_int("pairwise")
        raise TypeError(
            f"alpha must be a number, not {alpha!r}. Pass contrasts= or term= by keyword."
        )
    rate = _check_number(alpha, name)
    if not 0 < rate < 1:
        hint = ""
        if 50 <= rate < 100:  # probably a confidence level in percent
            hint = f" For {rate:g}% confidence, pass {1 - rate / 100:.6g}."
        raise ValueError(
            f"{name} is the error rate and must lie strictly between 0 and 1, not {rate:g}.{hint}"
        )
    if rate > 0.5:
        warn(
            f"{name}={rate:g} is the error rate, so the confidence is {100 * (1 - rate):.4g}%. "
            f"For {100 * rate:.4g}% confidence, pass {1 - rate:.6g}."
        )
    return rate


def alpha_or_default(alpha: Any, default: float = 0.05) -> float:
    """Return the error rate that a method was given, or else `default`."""
    if alpha is None or alpha is default:  # checking the default again would repeat its warning
        return default
    return check_alpha(alpha)


def check_positive(value: Any, name: str, *, infinite: bool = False) -> float:
    """Return a positive number, finite unless `infinite` allows otherwise."""
    number = _check_number(value, name)
    if not number > 0 or (math.isinf(number) and not infinite):
        kind = "positive" if infinite else "positive and finite"
        raise ValueError(f"{name} must be {kind}, not {number:g}.")
    return number


def check_count(value: Any, name: str, least: int) -> int:
    """Return a whole number no smaller than `least`."""
    number = _check_number(value, name)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {number:g}.")
    return int(number)


def check_response_count(count: int) -> None:
    """Refuse more than `MAX_RESPONSES` responses, which usually means a transposed array."""
    if count > MAX_RESPONSES:
        raise ValueError(
            f"There are {count:,} responses; the limit is {MAX_RESPONSES}. "
            "Are the rows and columns swapped?"
        )


def finite_array(value: Any, name: str) -> Array:
    """Return `value` as a new float array, refusing complex, missing and infinite entries."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold real numbers in a regular shape: {error}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds a missing or infinite value.")
    return array
