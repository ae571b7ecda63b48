"""Store labels in JSON, keeping their types."""

from __future__ import annotations

import datetime
import decimal
import math
from typing import Any

import numpy as np
import pandas as pd


def encode_label(label: Any) -> Any:
    """Return text, a number or a boolean as it is, and any other label as a tagged object."""
    if isinstance(label, (np.number, np.bool_, np.str_)):
        label = label.item()
    if pd.isna(label) is True:
        raise ValueError("The plan cannot be saved: a label is missing. Name it, and plan again.")
    if type(label) in (str, int, bool) or (type(label) is float and math.isfinite(label)):
        return label
    if isinstance(label, datetime.datetime):
        return {"type": "timestamp", "value": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"type": "date", "value": label.isoformat()}
    if isinstance(label, datetime.timedelta):
        return {"type": "timedelta", "value": pd.Timedelta(label).isoformat()}
    if isinstance(label, pd.Period):
        return {"type": "period", "value": str(label), "freq": label.freqstr}
    if isinstance(label, decimal.Decimal):
        return {"type": "decimal", "value": str(label)}
    if isinstance(label, pd.Interval):
        ends = [encode_label(label.left), encode_label(label.right)]
        return {"type": "interval", "value": ends, "closed": label.closed}
    if type(label) is float:  # infinite, which JSON has no number for
        return {"type": "float", "value": str(label)}
    raise ValueError(
        f"The plan cannot be saved: the label {label!r} is of type {type(label).__name__}. Use "
        "text, numbers, booleans or dates as labels, and plan again."
    )


_PARSERS = {
    "timestamp": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "timedelta": pd.Timedelta,
    "decimal": decimal.Decimal,
    "float": float,
}


def decode_label(stored: Any) -> Any:
    """Undo `encode_label`."""
    label = _decode(stored)
    if label != label:  # NaN or NaT
        raise ValueError("a label is missing")
    return label


def _decode(stored: Any) -> Any:
    if isinstance(stored, (str, int, float)):
        return stored
    kind = stored["type"]
    value = stored["value"]
    if kind == "interval":
        return pd.Interval(decode_label(value[0]), decode_label(value[1]), stored["closed"])
    if kind == "period":
        return pd.Period(str(value), str(stored["freq"]))
    return _PARSERS[kind](str(value))
