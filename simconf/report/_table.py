"""What a summary holds, before any formatting."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import pandas as pd


class Table:
    """
    One table of a summary.

    Parameters
    ----------
    frame : DataFrame
        Floats, integers, booleans or text, under any labels. It is copied. Columns named
        ``estimate``, ``lower`` and ``upper`` are shown to the precision that their row's
        ``std_err`` and interval width call for.
    title : str, optional
        Shown above the table.
    pvalues : sequence of labels, default ("pvalue",)
        The columns that hold p-values. Names that the frame lacks are ignored.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        title: str | None = None,
        pvalues: Sequence[Hashable] = ("pvalue",),
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"frame must be a DataFrame, not {type(frame).__name__}")
        self.frame = frame.copy()
        self.title = title
        self.pvalues = (pvalues,) if isinstance(pvalues, str) else tuple(pvalues)


class Content(NamedTuple):
    """A whole summary, or a part of one. `info` is the (name, value) entries of its header."""

    title: str = ""
    info: tuple[tuple[object, object], ...] = ()
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()
