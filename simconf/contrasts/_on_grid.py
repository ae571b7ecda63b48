"""Contrasts on a grid: the same request, made within each group from the levels that it has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array, listing
from ..data._labels import LevelFinder
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ._contrasts import AllPairs, Contrasts, ContrastSet, as_contrast_set, check_size
from ._grammar import build_contrasts, check_levels
from ._interactions import Interaction, interaction_contrasts
from ._labels import labelled_as_shown
from ._named import family_name, named_contrasts


def contrasts_on_grid(request: Any, control: Any, estimates: EstimateVector) -> ContrastSet:
    """Return the contrasts of `estimates` that a call asks for."""
    grid = estimates.grid
    levels = grid.levels.tolist()
    name = family_name(request, levels)
    if not isinstance(request, Interaction):
        check_levels(name, control, levels, grid.reference)
    if isinstance(request, Contrasts) and as_contrast_set(request).n_parameters == grid.size:
        return as_contrast_set(request)

    explicit = None  # contrasts given as weights or as text, which are read once for all groups
    if name is None and not isinstance(request, Interaction):
        explicit = labelled_as_shown(build_contrasts(request, levels), levels, estimates.transform)

    spans = list(grid.spans())
    n_columns = max(grid.size, len(estimates.coefficients))
    n_alike = len(spans) if grid.members is None else 1  # groups known to have the same contrasts
    by_group: dict[int, ContrastSet] = {}
    for group, (members, span) in enumerate(spans):
        sizes = None if grid.sizes is None else grid.sizes[span]
        contrasts: ContrastSet | None
        if isinstance(request, Interaction):
            contrasts = interaction_contrasts(request.spec, control, estimates, members, sizes)
        elif explicit is not None:
            contrasts = _restricted_to(explicit, members)
        else:
            contrasts = _named_in_group(request, control, estimates, members, sizes)
        if contrasts is None:
            continue
        by_group[group] = contrasts
        if grid.groups is not None or not isinstance(contrasts, AllPairs):
            check_size(len(contrasts) * n_alike, n_columns)

    if grid.groups is None:
        return by_group[0]
    if grid.fits is not None:
        _require_every_fit(grid, by_group, explicit)
    if not by_group:
        raise ValueError(
            f"No level of {grid.groups.name!r} has the levels of {grid.levels.name!r} that these "
            "contrasts compare, as one is nested in the other. Leave out by=, or swap it with "
            "factor=."
        )
    check_size(sum(map(len, by_group.values())), n_columns)
    return _block_diagonal(by_group, grid)


def _named_in_group(
    name: str, control: Any, estimates: EstimateVector, members: Array, sizes: Array | None
) -> ContrastSet | None:
    """Make a named family of the levels `members`; None if they are too few or lack the control."""
    grid = estimates.grid
    levels = grid.levels if grid.members is None else grid.levels[members]
    if name == "means":
        return ContrastSet(levels.copy(), np.eye(len(levels)), np.zeros(len(levels)), name)
    if grid.members is not None:
        if (
            control is not None
            and LevelFinder(grid.levels).find(control, "control=") not in members
        ):
            return None
        if len(levels) < 2:
            return None
    labels = levels.tolist()
    contrasts = named_contrasts(name, labels, control, sizes)
    return labelled_as_shown(contrasts, labels, estimates.transform)


def _need_only(contrasts: ContrastSet, members: Array) -> Array:
    """Flag the contrasts that have no weight on any level outside `members`."""
    outside = np.delete(contrasts.matrix, members, axis=1)
    return ~np.any(outside, axis=1)


def _restricted_to(contrasts: ContrastSet, members: Array) -> ContrastSet | None:
    """Keep the contrasts that need only the levels `members`; None if there are none."""
    if np.array_equal(members, np.arange(contrasts.n_parameters)):
        return contrasts
    kept = _need_only(contrasts, members)
    if not kept.any():
        return None
    return ContrastSet(
        contrasts.labels[kept],
        contrasts.matrix[np.ix_(kept, members)],
        contrasts.null[kept],
        is_equation=contrasts.states_null[kept],
    )


def _require_every_fit(
    grid: Grid, by_group: Mapping[int, ContrastSet], explicit: ContrastSet | None
) -> None:
    """Let neither a fit nor a contrast that was asked for drop out unseen."""
    assert grid.groups is not None
    if explicit is not None:
        can_be_made = [_need_only(explicit, members) for members, _ in grid.spans()]
        explicit.require(np.any(can_be_made, axis=0), "no one fit has all that it names.")
    fit_of_group = grid.groups.get_level_values(0)
    with_contrasts = fit_of_group[list(by_group)]
    absent = fit_of_group[~fit_of_group.isin(with_contrasts)].unique()
    if len(absent):
        raise ValueError(
            f"None of these contrasts can be made in the fit {listing(absent)}, which lacks a "
            "level or a coefficient that they name. Leave it out, or refit it."
        )


def _block_diagonal(by_group: Mapping[int, ContrastSet], grid: Grid) -> ContrastSet:
    """Join the contrasts of the groups into one family over all the estimates."""
    parts = list(by_group.values())
    groups = np.repeat(list(by_group), [len(part) for part in parts])
    matrix = np.zeros((len(groups), grid.size))
    labels = []
    for group, (_, span) in enumerate(grid.spans()):
        if group in by_group:
            matrix[groups == group, span] = by_group[group].matrix
            labels.append(by_group[group].labels)
        else:
            labels.append(grid.levels[:0])
    return ContrastSet(
        grid.within_groups(labels),
        matrix,
        np.concatenate([part.null for part in parts]),
        parts[0].family,
        is_equation=np.concatenate([part.states_null for part in parts]),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        groups=groups,
    )
