"""One variable of a formula, and how to compute it from a frame."""

from __future__ import annotations

import contextlib
import importlib
import pickle
import types
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._checks import Array
from ._columns import holds_labels, read_labels, read_numbers, row_label

# A saved plan names these in place of code, so an entry is never removed or changed.
TRANSFORMS = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "reciprocal": np.reciprocal,
    "sqrt": np.sqrt,
    "square": np.square,
}


class Scope(dict[str, Any]):
    """The caller's objects that an expression names. A pickle keeps those that it can."""

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.items() if isinstance(v, types.ModuleType)}
        others = {}
        for name, value in self.items():
            with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):
                pickle.dumps(value)
                others[name] = value
        return _restore_scope, (modules, others)


def _restore_scope(modules: dict[str, str], others: dict[str, Any]) -> Scope:
    return Scope(others | {name: importlib.import_module(path) for name, path in modules.items()})


@dataclass(frozen=True, eq=False)
class Variable:
    """A column under known transforms (innermost first), or any other Python `expression`."""

    name: str
    code: str  # as patsy spells it
    columns: tuple[Hashable, ...]
    transforms: tuple[str, ...] = ()
    expression: str | None = None  # with `columns` spelled _column0, _column1, ...
    scope: Scope = field(default_factory=Scope)
    rowwise: bool = True  # known to depend on its own row alone
    operands: frozenset[Hashable] = frozenset()  # the columns on which it does arithmetic
    sees_missing: bool = False  # the expression deals with missing values itself
    compares: bool = False  # which makes False of a missing value
    is_factor: bool = False  # written inside C()
    order: tuple[Any, ...] | None = None  # C(..., levels=)
    coding: Any = None  # C(..., contrast)
    baseline: Any = None  # C(..., Treatment(baseline))

    @classmethod
    def of_column(cls, column: Hashable) -> Variable:
        """Make the variable that is just a column."""
        return cls(str(column), str(column), (column,))

    def without_coding(self) -> Variable:
        """Leave out the coding, for what has no use for it: patsy's do not pickle."""
        return replace(self, coding=None)

    def reference(self, levels: list[Any]) -> Any:
        """Return the level that C(..., Treatment(reference)) names, if it names one."""
        given = self.baseline
        if isinstance(given, int) and given not in levels and -len(levels) <= given < len(levels):
            return levels[given]  # as patsy reads it
        return given if given in levels else None

    def values(self, frame: pd.DataFrame) -> pd.Series:
        """Return the variable as one column, of whatever dtype."""
        if self.expression is None and not self.transforms:
            return frame[self.columns[0]]
        result = self._compute(frame)
        if result.shape[1] != 1:
            raise ValueError(f"{self.name!r} must be one column, but makes {result.shape[1]}.")
        return result.iloc[:, 0]

    def holds_labels(self, frame: pd.DataFrame) -> bool:
        """Tell a factor from a covariate by its values, on a right side that may have both."""
        if self.expression is None:
            return holds_labels(frame[self.columns[0]], self.name)
        table = self._compute(frame)
        return table.shape[1] == 1 and holds_labels(table.iloc[:, 0], self.name)

    def numbers(self, frame: pd.DataFrame, *, single: bool = True) -> list[Array]:
        """Return its columns (several for a spline basis) as floats, NaN where missing."""
        if single or self.expression is None:
            columns = [self.values(frame)]
        else:
            columns = [column for _, column in self._compute(frame).items()]
        arrays = [read_numbers(column, self.name) for column in columns]
        for column, array in zip(columns, arrays, strict=True):
            if np.isinf(array).any():
                where = row_label(column, int(np.isinf(array).argmax()))
                raise ValueError(
                    f"{self.name!r} is infinite in {where}. Correct the value, or replace it by "
                    "NaN to drop the row."
                )
        return arrays

    def _compute(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Evaluate; a row with a missing input comes out missing, unless it is filled in."""
        inputs = [self._input(frame[name], name) for name in self.columns]
        present = np.ones(len(frame), dtype=bool)
        for column in [] if self.sees_missing else inputs:
            present &= column.notna().to_numpy()
        if not present.any():
            return pd.DataFrame(np.full(len(frame), np.nan), index=frame.index)
        if not present.all() and (filled := self._filled(inputs, present)) is not None:
            return filled.set_axis(frame.index)
        inputs = [(c if present.all() else c[present]).infer_objects() for c in inputs]
        with np.errstate(all="ignore"):
            result = self._evaluate(inputs)
        labelled = isinstance(result, (pd.Series, pd.DataFrame))
        if (
            np.ndim(result) not in (1, 2)
            or len(result) != present.sum()
            or (labelled and not result.index.equals(inputs[0].index))
        ):
            raise ValueError(
                f"{self.name!r} must give one value a row, as an array or under the data's own "
                "index. Put what it needs in the data."
            )
        table = pd.DataFrame(result).set_axis(np.flatnonzero(present))
        undefined = table.isna().any(axis=1)
        if undefined.any() and not self.sees_missing:
            where = row_label(frame, int(undefined.idxmax()))
            raise ValueError(
                f"{self.name!r} is undefined in {where}, though no value is missing there. "
                "Correct or remove such rows, or choose another transform."
            )
        return table.reindex(range(len(frame))).set_axis(frame.index)

    def _filled(self, inputs: list[pd.Series], present: Array) -> pd.DataFrame | None:
        """Evaluate on all rows, if that fills gaps in kind: numbers by numbers, text by text.

        Comparing, binning or spelling out a missing value also gives a result, but a false one.
        """
        if self.expression is None or self.compares:
            return None
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = self._evaluate(inputs)
            table = pd.DataFrame(result)
        except ValueError:
            return None
        if table.shape != (len(present), 1) or (
            isinstance(result, pd.Series) and not result.index.equals(inputs[0].index)
        ):
            return None
        values, gappy = table.iloc[:, 0], [column for column in inputs if column.isna().any()]
        known = values.notna().to_numpy()
        if not (known[present].all() and known[~present].any()):
            return None
        if all(column.dtype.kind == "f" for column in gappy):
            is_cut = not self.rowwise and values.nunique() <= 2 < gappy[0].nunique()
            return table if values.dtype.kind == "f" and not is_cut else None
        new = values[known & ~present].astype(str)
        spelt = new.str.contains(r"(?i:\bnan\b)|<NA>|\bNone\b|\bNaT\b").any()
        return None if spelt or values.dtype.kind in "biuf" else table

    def _input(self, column: pd.Series, name: Hashable) -> pd.Series:
        """Make floats where it matters: integers wrap round, and twice "12" is "1212"."""
        if column.dtype.kind in "iu" and self.is_factor and not self.transforms:
            return column
        kind = pd.api.types.infer_dtype(column)
        is_number = column.dtype.kind in "iuf" or kind in ("floating", "mixed-integer-float")
        is_operand = name in self.operands and not kind.startswith(("bool", "date", "time"))
        if self.transforms or is_number or is_operand:
            return pd.Series(read_numbers(column, str(name)), column.index)
        if kind in ("string", "categorical"):
            column = column.mask(read_labels(column, str(name))[0] < 0)
        # Arrow's booleans, which its text gives when compared, take no part in arithmetic.
        return column.astype(object) if kind == "string" else column

    def _evaluate(self, inputs: list[pd.Series]) -> Any:
        if self.expression is None:
            result = inputs[0]
            for name in self.transforms:
                result = TRANSFORMS[name](result)
            return result
        data = {f"_column{i}": column for i, column in enumerate(inputs)}
        factor, state = patsy.EvalFactor(self.expression), dict[str, Any]()
        try:
            passes = factor.memorize_passes_needed(state, patsy.EvalEnvironment([self.scope]))
            for turn in range(passes):
                factor.memorize_chunk(state, turn, data)
                factor.memorize_finish(state, turn)
            return factor.eval(state, data)
        except Exception as error:  # the user's own code, which may raise anything
            raise ValueError(f"Cannot compute {self.name!r}: {error.__cause__ or error}") from error
