"""The names of the types that simconf's arguments take, for annotating your own code."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Alternative: TypeAlias = Literal["two-sided", "larger", "smaller"]
Method: TypeAlias = Literal["max-t", "scheffe", "bonferroni", "sidak", "none"]
PowerKind: TypeAlias = Literal["any", "all", "each"]
Values: TypeAlias = "ArrayLike | pd.Series | Mapping[Any, float]"
ContrastsLike: TypeAlias = "str | ArrayLike | pd.DataFrame | Mapping[Any, Any] | Sequence[Any]"
