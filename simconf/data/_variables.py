"""One variable of a formula, and how to compute it from a frame."""

from __future__ import annotations

import contextlib
import importlib
import pickle
import types
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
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
# What a missing value becomes when it is converted to text.
_MISSING_AS_TEXT = r"(?i:\bnan\b)|<NA>|\bNone\b|\bNaT\b"


class Scope(dict[str, Any]):
    """The user's objects that an expression names.

    When this is pickled, modules are stored by name, and objects that cannot be pickled are lost.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        module_names = {}
        picklable = {}
        for name, value in self.items():
            if isinstance(value, types.ModuleType):
                module_names[name] = value.__name__
                continue
            with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):
                pickle.dumps(value)
                picklable[name] = value
        return _restore_scope, (module_names, picklable)


def _restore_scope(module_names: dict[str, str], objects: dict[str, Any]) -> Scope:
    modules = {name: importlib.import_module(path) for name, path in module_names.items()}
    return Scope(objects | modules)


def placeholder(position: int) -> str:
    """Return the name that stands for one of a variable's columns in `Expression.source`."""
    return f"_column{position}"


@dataclass(frozen=True)
class Expression:
    """Python code from a formula, and what its syntax shows about it."""

    source: str  # with each column written as its `placeholder`
    scope: Scope
    numeric_columns: frozenset[Hashable]  # the columns on which it does arithmetic
    handles_missing: bool  # it uses fillna, isna or the like
    has_comparison: bool  # comparing a missing value gives False, not a missing value

    def evaluate(self, columns: list[pd.Series]) -> Any:
        """Run the code through patsy, so that stateful transforms such as center() work."""
        data = {placeholder(i): column for i, column in enumerate(columns)}
        factor = patsy.EvalFactor(self.source)
        state: dict[str, Any] = {}
        n_passes = factor.memorize_passes_needed(state, patsy.EvalEnvironment([self.scope]))
        for which_pass in range(n_passes):
            factor.memorize_chunk(state, which_pass, data)
            factor.memorize_finish(state, which_pass)
        return factor.eval(state, data)


@dataclass(frozen=True, eq=False)
class Variable:
    """A response, factor or covariate: one column, perhaps transformed, or a Python expression.

    Attributes
    ----------
    name
        What results and messages call it.
    code
        Its text in the formula, as patsy spells it.
    columns
        The columns of the data that it uses.
    transforms
        The keys in `TRANSFORMS` of the functions to apply to its one column, innermost first.
    expression
        Its code, if it is anything more than a column under such transforms.
    rowwise
        Whether each row's value is known to depend on that row alone, so that the data may be read
        in pieces.
    is_factor
        Whether it is written inside C().
    order, coding, baseline
        The options in ``C(x, coding, levels=order)`` and ``C(x, Treatment(baseline))``.
    """

    name: str
    code: str
    columns: tuple[Hashable, ...]
    transforms: tuple[str, ...] = ()
    expression: Expression | None = None
    rowwise: bool = True
    is_factor: bool = False
    order: tuple[Any, ...] | None = None
    coding: Any = None
    baseline: Any = None

    @classmethod
    def of_column(cls, column: Hashable) -> Variable:
        """Make the variable that is just a column."""
        return cls(str(column), str(column), (column,))

    def without_coding(self) -> Variable:
        """Return a copy with no contrast coding, since patsy's codings cannot be pickled."""
        return replace(self, coding=None)

    def reference(self, levels: list[Any]) -> Any:
        """Return the one of `levels` that C(..., Treatment(baseline)) names, or None."""
        if self.baseline in levels:
            return self.baseline
        if isinstance(self.baseline, int) and -len(levels) <= self.baseline < len(levels):
            return levels[self.baseline]  # patsy reads any other integer as a position
        return None

    def values(self, frame: pd.DataFrame) -> pd.Series:
        """Return the variable as one column, of whatever dtype."""
        if self.expression is None and not self.transforms:
            return frame[self.columns[0]]
        table = self._compute(frame)
        if table.shape[1] != 1:
            raise ValueError(f"{self.name!r} must be one column, but makes {table.shape[1]}.")
        return table.iloc[:, 0]

    def holds_labels(self, frame: pd.DataFrame) -> bool:
        """Return whether its values make it a factor rather than a covariate."""
        if self.expression is None:
            return holds_labels(frame[self.columns[0]], self.name)
        table = self._compute(frame)
        return table.shape[1] == 1 and holds_labels(table.iloc[:, 0], self.name)

    def numbers(self, frame: pd.DataFrame, *, single: bool = True) -> list[Array]:
        """Return a list of its columns as floats, with NaN where a value is missing.

        With `single` false there may be several, as for a spline basis.
        """
        if single or self.expression is None:
            columns = [self.values(frame)]
        else:
            columns = [column for _, column in self._compute(frame).items()]
        arrays = [read_numbers(column, self.name) for column in columns]
        for column, array in zip(columns, arrays, strict=True):
            is_infinite = np.isinf(array)
            if is_infinite.any():
                where = row_label(column, int(is_infinite.argmax()))
                raise ValueError(
                    f"{self.name!r} is infinite in {where}. Correct the value, or replace it by "
                    "NaN to drop the row."
                )
        return arrays

    @property
    def _handles_missing(self) -> bool:
        return self.expression is not None and self.expression.handles_missing

    def _compute(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Evaluate the variable, as a table with the index of `frame`.

        A row with a missing input gives a missing result, unless the expression imputes it.
        """
        inputs = [self._prepare_input(frame[name], name) for name in self.columns]
        complete = np.ones(len(frame), dtype=bool)
        if not self._handles_missing:
            for column in inputs:
                complete &= column.notna().to_numpy()
        if not complete.any():
            return pd.DataFrame(np.full(len(frame), np.nan), index=frame.index)
        if not complete.all():
            imputed = self._evaluate_if_imputing(inputs, complete)
            if imputed is not None:
                return imputed.set_axis(frame.index)
            inputs = [column[complete] for column in inputs]

        # Rows are matched by position from here on, since the index may have duplicates.
        table = self._evaluate_as_table([column.infer_objects() for column in inputs])
        table = table.set_axis(np.flatnonzero(complete))
        undefined = table.isna().any(axis=1)
        if undefined.any() and not self._handles_missing:
            where = row_label(frame, int(undefined.idxmax()))
            raise ValueError(
                f"{self.name!r} is undefined in {where}, though no value is missing there. "
                "Correct or remove such rows, or choose another transform."
            )
        return table.reindex(range(len(frame))).set_axis(frame.index)

    def _prepare_input(self, column: pd.Series, name: Hashable) -> pd.Series:
        """Convert a column to floats if it is used as numbers, and mask any blank text.

        Without that, integers could overflow, and twice "12" would be "1212".
        """
        if column.dtype.kind in "iu" and self.is_factor and not self.transforms:
            return column
        kind = pd.api.types.infer_dtype(column)
        holds_numbers = column.dtype.kind in "iuf" or kind in ("floating", "mixed-integer-float")
        used_in_arithmetic = (
            self.expression is not None
            and name in self.expression.numeric_columns
            and not kind.startswith(("bool", "date", "time"))
        )
        if self.transforms or holds_numbers or used_in_arithmetic:
            return pd.Series(read_numbers(column, str(name)), column.index)
        if kind in ("string", "categorical"):
            codes, _ = read_labels(column, str(name))
            column = column.mask(codes < 0)
        if kind == "string":
            # Comparing Arrow's text gives Arrow's booleans, which cannot be used in arithmetic.
            return column.astype(object)
        return column

    def _evaluate(self, inputs: list[pd.Series]) -> Any:
        if self.expression is None:
            result = inputs[0]
            for name in self.transforms:
                result = TRANSFORMS[name](result)
            return result
        try:
            return self.expression.evaluate(inputs)
        except Exception as error:  # the user's own code, which may raise anything
            raise ValueError(f"Cannot compute {self.name!r}: {error.__cause__ or error}") from error

    def _evaluate_as_table(self, inputs: list[pd.Series]) -> pd.DataFrame:
        """Evaluate the variable, refusing a result whose rows are not those of the inputs."""
        with np.errstate(all="ignore"):
            result = self._evaluate(inputs)
        index = inputs[0].index
        has_index = isinstance(result, (pd.Series, pd.DataFrame))
        if (
            np.ndim(result) not in (1, 2)
            or len(result) != len(index)
            or (has_index and not result.index.equals(index))
        ):
            raise ValueError(
                f"{self.name!r} must give one value a row, as an array or under the data's own "
                "index. Put what it needs in the data."
            )
        return pd.DataFrame(result)

    def _evaluate_if_imputing(
        self, inputs: list[pd.Series], complete: Array
    ) -> pd.DataFrame | None:
        """Evaluate on all rows, if the expression imputes missing values; otherwise return None."""
        if self.expression is None or self.expression.has_comparison:
            return None
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = self._evaluate(inputs)
            table = pd.DataFrame(result)
        except ValueError:
            return None
        if table.shape != (len(complete), 1):
            return None
        if isinstance(result, pd.Series) and not result.index.equals(inputs[0].index):
            return None
        return table if self._is_imputation(table.iloc[:, 0], inputs, complete) else None

    def _is_imputation(self, result: pd.Series, inputs: list[pd.Series], complete: Array) -> bool:
        """Return whether `result` replaces missing numbers by numbers, or missing text by text.

        Comparing a missing value, binning it or converting it to text also gives a result, but a
        false one.
        """
        has_value = result.notna().to_numpy()
        filled_in = has_value & ~complete
        if not (has_value[complete].all() and filled_in.any()):
            return False
        incomplete_inputs = [column for column in inputs if column.isna().any()]
        if all(column.dtype.kind == "f" for column in incomplete_inputs):
            is_dichotomised = (
                not self.rowwise and result.nunique() <= 2 and incomplete_inputs[0].nunique() > 2
            )
            return result.dtype.kind == "f" and not is_dichotomised
        if result.dtype.kind in "biuf":
            return False
        return not result[filled_in].astype(str).str.contains(_MISSING_AS_TEXT).any()
