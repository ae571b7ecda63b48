"""A linear hypothesis about the means, and the labelled effects that it covers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import Array, expected, listing
from ....contrasts._contrasts import Contrasts
from ....contrasts._grammar import build_contrasts
from ....data._labels import label_index
from ....estimates._linear_algebra import row_norms, row_rank
from ..linear.space import FittedSpace, estimable_functions


@dataclass(frozen=True)
class Effects:
    """Labelled linear functions of the fitted values.

    Attributes
    ----------
    labels : list
    functions : ndarray
        A row for each effect, in the coordinates of `FittedSpace`; NaN if it is not estimable.
    by : str or None
        For simple effects, the factor within whose levels they are taken. Each label is then a
        pair: that level, and the effect's own label.
    """

    labels: list[Any]
    functions: Array
    by: str | None = None

    def index(self, responses: list[str]) -> pd.MultiIndex:
        """Label every effect on every response."""
        if self.by is None:
            levels = [responses, label_index(self.labels)]
            return pd.MultiIndex.from_product(levels, names=["response", "effect"])
        # Levels in their own order keep the index sorted, as pandas wants for a look-up.
        by_levels = label_index(dict.fromkeys(level for level, _ in self.labels))
        effect_codes, effects = pd.factorize(label_index(effect for _, effect in self.labels))
        shape = (len(responses), len(by_levels), len(self.labels) // len(by_levels))
        response_codes, by_codes, _ = np.indices(shape).reshape(3, -1)
        return pd.MultiIndex(
            levels=[responses, by_levels, effects],
            codes=[response_codes, by_codes, np.tile(effect_codes, len(responses))],
            names=["response", self.by, "effect"],
        )


class Hypothesis(ABC):
    """That every function in the span of the orthonormal columns of `basis` is zero."""

    def __init__(self, name: str, basis: Array) -> None:
        self.name = name
        self.basis = basis

    @property
    def rank(self) -> int:
        """The hypothesis degrees of freedom, Roy's t. Zero means that it cannot be tested."""
        return self.basis.shape[1]

    @abstractmethod
    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the effects that `contrasts` and `control` ask for, or else the default ones."""


class ExplicitHypothesis(Hypothesis):
    """That some given effects, all estimable, are zero."""

    def __init__(self, name: str, effects: Effects) -> None:
        super().__init__(name, row_space_basis(effects.functions))
        self._effects = effects

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the given effects, or the combinations of them in `contrasts`."""
        if contrasts is None and control is None:
            return self._effects
        combinations = contrasts_without_constant(contrasts, self._effects.labels, control)
        return Effects(combinations.labels.tolist(), combinations.matrix @ self._effects.functions)


def coefficient_hypothesis(space: FittedSpace, spec: Any) -> Hypothesis:
    """Read the user's hypothesis about the coefficients that statsmodels would report."""
    design = space.design
    try:
        contrasts = contrasts_without_constant(spec, design.exog_names)
    except ValueError as error:
        looks_like_a_term = isinstance(spec, str) and not set(spec) & set("=+-[")
        if looks_like_a_term:
            names = [term.name for term in design.terms]
            raise ValueError(f"Unknown term {spec!r}. {expected(spec, names)}") from None
        raise ValueError(
            f"{error} A hypothesis is one term, or is about model.exog_names. To compare levels, "
            "use summary_frame(term=..., contrasts=...)."
        ) from None
    if contrasts.family is not None:
        raise ValueError(f"{spec!r} is a family of contrasts: pass it as contrasts=, with term=.")

    exog = space.coordinates(design.exog())
    functions = estimable_functions(np.eye(space.rank), exog, contrasts.matrix)
    not_estimable = np.isnan(functions).any(axis=1)
    if not_estimable.any():
        raise ValueError(
            f"The hypothesis is not estimable in {listing(contrasts.labels[not_estimable])}: the "
            "design is rank deficient. Test a term by its name, or leave those rows out."
        )
    return ExplicitHypothesis("hypothesis", Effects(contrasts.labels.tolist(), functions))


def contrasts_without_constant(
    spec: Any,
    levels: Sequence[Any],
    control: Any = None,
    reference: Any = None,
    sizes: Array | None = None,
) -> Contrasts:
    """Call `build_contrasts`, and refuse text with a null value, as each response needs its own."""
    contrasts = build_contrasts(spec, levels, control, reference, sizes)
    if contrasts.null.any():
        raise ValueError("A constant in constraint text has no meaning here; use test(value=).")
    return contrasts


def row_space_basis(functions: Array) -> Array:
    """Return an orthonormal basis, in columns, of the span of the rows of `functions`."""
    unit_rows = functions / row_norms(functions)[:, None]
    _, _, directions = np.linalg.svd(unit_rows, full_matrices=False)
    return directions[: row_rank(functions)].T
