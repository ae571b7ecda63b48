"""Interaction contrasts: products of one contrast from each factor."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, check_flag, expected, listing
from ..data._labels import joined_labels, label_index, label_text
from ..estimates._transforms import Transform
from ..estimates._vector import EstimateVector
from ._contrasts import ContrastSet, check_size
from ._grammar import build_contrasts
from ._labels import labelled_as_shown
from ._named import WITH_CONTROL, family_name


@dataclass(frozen=True)
class Interaction:
    """A request for the products of the contrasts that `spec` gives each factor."""

    spec: Any


def contrast_request(contrasts: Any, interaction: Any) -> Any:
    """Join the arguments `contrasts` and `interaction` into one request."""
    if not check_flag(interaction, "interaction"):
        return contrasts
    if contrasts is None:
        raise ValueError("interaction=True needs contrasts, such as ['pairwise', 'poly'].")
    return Interaction(contrasts)


def by_factor(spec: Any, names: Sequence[Any]) -> list[Any]:
    """Give each factor its contrasts: from a list or a mapping of them, or the same for all."""
    if isinstance(spec, str):
        return [spec] * len(names)
    if isinstance(spec, Mapping) and set(spec) == set(names):
        return [spec[name] for name in names]
    if isinstance(spec, (list, tuple)) and len(spec) == len(names):
        return list(spec)
    raise ValueError(
        f"An interaction takes one family's name, or a list with the contrasts of each of "
        f"{listing(names)} in turn."
    )


def controls_by_factor(
    control: Any, names: Sequence[Any], specs: Sequence[Any]
) -> Mapping[Any, Any]:
    """Give `control` to the factors whose contrasts take one, unless it is a mapping by factor."""
    if isinstance(control, Mapping):
        for name in control:
            if name not in names:
                raise ValueError(f"control= names {name!r}. {expected(name, names)}")
        return control
    with_control = [
        name
        for name, spec in zip(names, specs, strict=True)
        if family_name(spec, ()) in WITH_CONTROL
    ]
    return dict.fromkeys(with_control or names, control)


def interaction_contrasts(
    spec: Any, control: Any, estimates: EstimateVector, members: Array, sizes: Array | None
) -> ContrastSet:
    """Return the interaction contrasts of the cells `members` of the grid, which have `sizes`."""
    grid = estimates.grid
    if grid.factors is None or grid.codes is None or len(grid.factors) < 2:
        raise ValueError(
            "interaction=True needs the cells of two or more factors: factor=['a', 'b'] in "
            "simultaneous(), or 'y ~ a:b' in a model of groups."
        )
    names = list(grid.factors)
    specs = by_factor(spec, names)
    controls = controls_by_factor(control, names, specs)
    codes_by_factor = grid.codes[members].T

    parts = []
    texts = []
    for name, own_spec, codes in zip(names, specs, codes_by_factor, strict=True):
        levels = list(grid.factors[name])
        level_sizes = None if sizes is None else np.bincount(codes, sizes, len(levels))
        part = build_contrasts(own_spec, levels, controls.get(name), None, level_sizes, name)
        part.require(part.null == 0, "a constant has no meaning in an interaction. Use value=.")
        parts.append(part)
        texts.append(_factor_labels(part, levels, estimates.transform))
    check_size(math.prod(map(len, parts)), len(members))

    # This is the Kronecker product of the factors' matrices, at the cells that exist.
    matrix = np.ones((1, len(members)))
    n_cells_needed = np.ones(1)
    for part, codes in zip(parts, codes_by_factor, strict=True):
        matrix = (matrix[:, None] * part.matrix[:, codes]).reshape(-1, len(members))
        n_cells_needed = np.outer(n_cells_needed, np.count_nonzero(part.matrix, axis=1)).ravel()

    products = ContrastSet(
        label_index(joined_labels(itertools.product(*texts))),
        matrix,
        np.zeros(len(matrix)),
        "interaction",
        notes=tuple(note for part in parts for note in part.notes),
    )
    products.require(
        np.count_nonzero(matrix, axis=1) == n_cells_needed,
        f"it needs a combination of {listing(names)} that does not exist. Choose other levels.",
    )
    return products


def _factor_labels(contrasts: ContrastSet, levels: list[Any], transform: Transform) -> list[str]:
    """Return one factor's parts of the products' labels."""
    if contrasts.family == "means":
        return [label_text(label) for label in contrasts.labels]
    return [f"({label})" for label in labelled_as_shown(contrasts, levels, transform).labels]
