"""Contrasts on a grid: within each of its groups, and across the factors of its cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, check_flag, expected, listing
from ..data._labels import LevelFinder, joined_labels, label_index, label_text
from ..estimates._estimates import Estimates
from ..estimates._grid import Grid
from ..estimates._transforms import Transform
from ._contrasts import Contrasts, check_size
from ._grammar import build_contrasts, check_control
from ._named import WITH_CONTROL, family_name, named_rows


@dataclass(frozen=True)
class Interaction:
    """Contrasts for each factor, whose products are wanted."""

    spec: Any


def crossed(contrasts: Any, interaction: Any) -> Any:
    """Mark `contrasts` as those of an interaction, if they are."""
    if not check_flag(interaction, "interaction"):
        return contrasts
    if contrasts is None:
        raise ValueError("interaction=True needs contrasts, such as ['pairwise', 'poly'].")
    return Interaction(contrasts)


def rows_on_grid(spec: Any, control: Any, estimates: Estimates) -> Contrasts:
    """Read the rows, and make them within each group from the levels that it has."""
    grid, width = estimates._grid, len(estimates._coefficients)
    levels, spans = grid.levels.tolist(), list(grid.spans())
    name, total = family_name(spec, levels), spans[-1][1].stop
    if not isinstance(spec, Interaction):
        check_control(name, control, levels, grid.reference)
    if isinstance(spec, Contrasts) and (spec._paired or spec.matrix.shape[1]) == total:
        return spec
    given = shared = None
    if name is None and not isinstance(spec, Interaction):
        given = build_contrasts(spec, levels)
        shared = _shown(given, levels, estimates._transform)
    parts: dict[int, Contrasts] = {}
    rows: Contrasts | None
    for group, (members, span) in enumerate(spans):
        sizes = None if grid.sizes is None else grid.sizes[span]
        if isinstance(spec, Interaction):
            rows = _interaction(spec.spec, control, estimates, members, sizes)
        elif shared is not None:
            rows = _among(shared, members)
        else:
            rows = _named(str(name), control, estimates, members, sizes)
        if rows is not None:
            parts[group] = rows
            if grid.groups is not None or not rows._paired:
                check_size(len(rows) * (1 if grid.members else len(spans)), max(total, width))
    if grid.fits is not None:
        _require_every_fit(grid, parts, given)
    if not parts:
        raise ValueError(
            f"No level of {getattr(grid.groups, 'name', None)!r} has the levels of "
            f"{grid.levels.name!r} that these contrasts compare, as one is nested in the other. "
            "Leave out by=, or swap it with factor=."
        )
    if grid.groups is None:
        return parts[0]
    counts = [len(parts.get(group, ())) for group in range(len(spans))]
    check_size(sum(counts), max(total, width))
    groups, matrix = np.repeat(np.arange(len(spans)), counts), np.zeros((sum(counts), total))
    for group, rows in parts.items():
        matrix[groups == group, spans[group][1]] = rows.matrix
    labels = [parts[i].labels if i in parts else grid.levels[:0] for i in range(len(spans))]
    return Contrasts(
        grid.within_groups(labels),
        matrix,
        np.concatenate([rows.null for rows in parts.values()]),
        next(iter(parts.values())).family,
        np.concatenate([np.resize(rows._stated, len(rows)) for rows in parts.values()]),
        _notes=tuple(dict.fromkeys(note for rows in parts.values() for note in rows._notes)),
        _groups=groups,
    )


def _require_every_fit(
    grid: Grid, parts: Mapping[int, Contrasts], shared: Contrasts | None
) -> None:
    """Let neither a fit nor a row that was asked for drop out unseen."""
    assert grid.groups is not None
    names, members = grid.groups.get_level_values(0), [own for own, _ in grid.spans()]
    if shared is not None:
        fitting = [_need_only(shared, own) for own in members]
        shared.require(np.any(fitting, axis=0), "no one fit has all that it names.")
    if len(absent := names[~names.isin(names[list(parts)])].unique()):
        raise ValueError(
            f"None of these contrasts can be made in the fit {listing(absent)}, which lacks a "
            "level or a coefficient that they name. Leave it out, or refit it."
        )


def _shown(rows: Contrasts, levels: Sequence[Any], transform: Transform) -> Contrasts:
    return rows._relabelled(transform.labels(rows, levels))


def _named(
    name: str, control: Any, estimates: Estimates, members: Array, sizes: Array | None
) -> Contrasts | None:
    grid = estimates._grid
    own = grid.levels if grid.members is None else grid.levels[members]
    if name == "means":
        return Contrasts(own.copy(), np.eye(len(own)), np.zeros(len(own)), name)
    if grid.members is not None:
        first = (
            members[0] if control is None else LevelFinder(grid.levels).find(control, "control=")
        )
        if len(own) < 2 or first not in members:
            return None
    levels = own.tolist()
    return _shown(named_rows(name, levels, control, sizes), levels, estimates._transform)


def _need_only(rows: Contrasts, members: Array) -> Array:
    """Tell the rows that have no weight on any other level."""
    return ~np.asarray(np.delete(rows.matrix, members, axis=1).any(axis=1))


def _among(rows: Contrasts, members: Array) -> Contrasts | None:
    """Keep the rows that need only these levels."""
    if np.array_equal(members, np.arange(rows.matrix.shape[1])):
        return rows
    kept = _need_only(rows, members)
    stated, matrix = np.resize(rows._stated, len(rows))[kept], rows.matrix[np.ix_(kept, members)]
    return (
        Contrasts(rows.labels[kept], matrix, rows.null[kept], None, stated) if kept.any() else None
    )


def by_factor(spec: Any, names: Sequence[Any]) -> list[Any]:
    """Give each factor its contrasts: from a list or a mapping of them, or the same for all."""
    if isinstance(spec, Mapping) and set(spec) == set(names):
        return [spec[name] for name in names]
    if not isinstance(spec, str) and not (
        isinstance(spec, (list, tuple)) and len(spec) == len(names)
    ):
        raise ValueError(
            f"An interaction takes one family's name, or a list with the contrasts of each of "
            f"{listing(names)} in turn."
        )
    return [spec] * len(names) if isinstance(spec, str) else list(spec)


def _interaction(
    spec: Any, control: Any, estimates: Estimates, members: Array, sizes: Array | None
) -> Contrasts:
    grid = estimates._grid
    if grid.factors is None or grid.codes is None or len(grid.factors) < 2:
        raise ValueError(
            "interaction=True needs the cells of two or more factors: factor=['a', 'b'] in "
            "simultaneous(), or 'y ~ a:b' in a model of groups."
        )
    names, codes = list(grid.factors), grid.codes[members]
    specs, parts, texts = by_factor(spec, names), [], []
    controls = controls_by_factor(control, names, specs)
    for name, own, places in zip(names, specs, codes.T, strict=True):
        levels = list(grid.factors[name])
        counts = None if sizes is None else np.bincount(places, sizes, len(levels))
        parts.append(rows := build_contrasts(own, levels, controls.get(name), None, counts))
        rows.require(rows.null == 0, "a constant has no meaning in an interaction. Use value=.")
        plain = rows.family == "means"
        labels = rows.labels if plain else estimates._transform.labels(rows, levels)
        texts.append([label_text(label) if plain else f"({label})" for label in labels])
    check_size(math.prod(map(len, parts)), len(codes))
    matrix, needed = np.ones((1, len(codes))), np.ones(1)
    for rows, places in zip(parts, codes.T, strict=True):
        matrix = (matrix[:, None] * rows.matrix[:, places]).reshape(-1, len(codes))
        needed = np.outer(needed, np.count_nonzero(rows.matrix, axis=1)).ravel()
    labels = label_index(joined_labels(itertools.product(*texts)))
    notes = tuple(note for rows in parts for note in rows._notes)
    whole = Contrasts(labels, matrix, np.zeros(len(matrix)), "interaction", _notes=notes)
    whole.require(
        np.count_nonzero(matrix, axis=1) == needed,
        f"it needs a combination of {listing(names)} that does not exist. Choose other levels.",
    )
    return whole


def controls_by_factor(
    control: Any, names: Sequence[Any], specs: Sequence[Any]
) -> Mapping[Any, Any]:
    """Give `control` to the factors whose contrasts take one, unless it is a mapping by factor."""
    if isinstance(control, Mapping):
        for name in control:
            if name not in names:
                raise ValueError(f"control= names {name!r}. {expected(name, names)}")
        return control
    users = [n for n, s in zip(names, specs, strict=True) if family_name(s, ()) in WITH_CONTROL]
    return dict.fromkeys(users or names, control)
