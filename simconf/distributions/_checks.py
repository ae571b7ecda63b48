"""Checks of the arguments that the distributions share."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Alternative = Literal["two-sided", "larger", "smaller"]

#: With more degrees of freedom than this, a t distribution is normal to within 2e-13.
NORMAL_DF = 1e12


def as_floats(value: ArrayLike, name: str) -> Array:
    """Return a float copy of `value`, or raise a ValueError that names it."""
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind in "biufO":  # boolean, integer, float or object
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a real number or an array of them, got {value!r}")


def require(valid: Any, values: Array, name: str, expected: str) -> None:
    """Raise a ValueError showing the first of `values` at which `valid` is false."""
    if not valid.all():
        raise ValueError(f"{name} must be {expected}, got {values[~valid].flat[0]:g}")


def check_df(value: ArrayLike, name: str = "df") -> Array:
    """Return degrees of freedom as a float array, each positive or infinite."""
    df = as_floats(value, name)
    require(df > 0, df, name, "positive (np.inf is allowed)")
    return df


def check_scalar_df(df: float) -> float:
    """Return `df` as a float, if it is one positive number."""
    value = check_df(df)
    if value.ndim:
        raise ValueError(f"df must be a single number, got an array of shape {value.shape}")
    return float(value)


def check_k(value: Any, minimum: int) -> int:
    """Return the number of variables `k` as an int. A whole float or a 0-d array is accepted."""
    number = as_floats(value, "k")
    if number.ndim or not float(number).is_integer() or float(number) < minimum:
        raise ValueError(f"k must be an integer of at least {minimum}, got {value!r}")
    return int(number)


def broadcast(**arrays: Array) -> list[Array]:
    """Broadcast the arrays together, or raise a ValueError that gives their shapes."""
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the arguments must broadcast together, but {shapes}") from None


def format_parameter(values: float | Array) -> str:
    """Format a parameter for a repr, shortening long arrays."""
    return np.array2string(
        np.asarray(values, dtype=float),
        separator=", ",
        threshold=10,
        max_line_width=1000,
        formatter={"float_kind": "{:.12g}".format},
    )
