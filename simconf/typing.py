"""The types of simconf's arguments, by name, for editors and for annotating your own code."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike

from .contrasts._contrasts import Contrasts
from .distributions._checks import Alternative
from .methods.resampling._options import Bootstrap

__all__ = [
    "Allocation",
    "Alternative",
    "BoundsMethod",
    "Columns",
    "CommonMeanMethod",
    "ContrastsLike",
    "Control",
    "DecimalMark",
    "Df",
    "FamilyName",
    "Fit",
    "Frame",
    "Guarantee",
    "HypothesisType",
    "Method",
    "Missing",
    "Observations",
    "OneWayFamily",
    "Path",
    "PowerKind",
    "Resampling",
    "ScaleName",
    "SourceWeights",
    "StepDown",
    "Subset",
    "Subsets",
    "TwoStageFamily",
    "UnequalMethod",
    "Values",
    "Weights",
]


class _Table(Protocol):
    @property
    def columns(self) -> Any: ...


class _Reduced(Protocol):
    """Sufficient statistics, which a model's other constructors hand to its own."""

    @property
    def responses(self) -> Any: ...


class _Mask(Protocol):
    def __invert__(self) -> Any: ...


Allocation: TypeAlias = Literal["equal", "optimal"]
BoundsMethod: TypeAlias = Literal["joint", "separate"]
CommonMeanMethod: TypeAlias = Literal["exact", "approx", "fairweather", "random"]
DecimalMark: TypeAlias = Literal[".", ","]
Df: TypeAlias = float | Literal["kenward-roger", "satterthwaite"]
FamilyName: TypeAlias = Literal[
    "means",
    "pairwise",
    "control",
    "sequential",
    "grand_mean",
    "poly",
    "williams",
    "changepoint",
    "best",
]
Guarantee: TypeAlias = Literal["exact", "conservative", "approximate", "none"]
HypothesisType: TypeAlias = Literal[1, 2, 3, "I", "II", "III"]
Method: TypeAlias = Literal["max-t", "scheffe", "bonferroni", "sidak", "none"]
Missing: TypeAlias = Literal["drop", "raise"]
OneWayFamily: TypeAlias = Literal["means", "pairwise", "linear", "contrasts", "control", "best"]
PowerKind: TypeAlias = Literal["any", "all", "each"]
Resampling: TypeAlias = Literal["bootstrap"] | Bootstrap
ScaleName: TypeAlias = Literal["link", "response"]
StepDown: TypeAlias = bool | Literal["logical"]
TwoStageFamily: TypeAlias = OneWayFamily | Literal["effects", "coefficients", "region"]
UnequalMethod: TypeAlias = Literal[
    "spjotvoll",
    "spjotvoll-approx",
    "games-howell",
    "dunnett-t3",
    "tamhane-t2",
    "max-t",
    "bonferroni",
]

#: A pandas, polars or Dask frame, an Arrow table, or a mapping of columns.
Frame: TypeAlias = _Table | Mapping[Any, Any]
#: One row an observation: an array, a list, a Series or a frame.
Observations: TypeAlias = ArrayLike | Sequence[Any] | Frame | _Reduced
#: Numbers, vectors or matrices: one for all, or one a label, by position or by name.
Values: TypeAlias = ArrayLike | Sequence[Any] | Mapping[Any, Any]
#: The name of a column, or several.
Columns: TypeAlias = Hashable | Sequence[Hashable]
#: A level; for an interaction, one a factor.
Control: TypeAlias = Hashable | Mapping[Any, Any]
#: A family's name, constraint text, a matrix, a DataFrame, a mapping of weights, or a list of them.
ContrastsLike: TypeAlias = FamilyName | str | Values | Contrasts
#: A fitted model of any class that has an adapter, bare estimates, or a mapping of fits.
Fit: TypeAlias = object
#: The name of a file.
Path: TypeAlias = str | os.PathLike[str]
#: The constants by which a common mean's sources are pooled.
SourceWeights: TypeAlias = Literal["paper", "equal", "optimal"] | Values
#: The rows to use, as ``data.loc`` takes them, or as a mask of the frame's own library.
Subset: TypeAlias = ArrayLike | Sequence[Hashable] | slice | Callable[[Any], Any] | _Mask
#: Sets of labels or positions, which a mapping names.
Subsets: TypeAlias = Hashable | Sequence[Any] | Mapping[Any, Any]
#: How marginal means average over other factors.
Weights: TypeAlias = Literal["equal", "proportional", "cells"] | Mapping[Any, Any]
