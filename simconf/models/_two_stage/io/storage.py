"""Convert a plan to and from plain data, in the file format that docs/saved-plans.md describes.

Every version ever released must keep opening. To change the format, raise `VERSION`, read older
content in `decode_plan`, and keep the old files in tests/reference/plans. A plan is written in the
oldest version that holds it, so that older releases can open it too.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from ...._checks import Array, check_choice, check_count, finite_array, listing
from ....contrasts._contrasts import Contrasts
from ....contrasts._grammar import build_contrasts
from ....data._labels import label_index
from ....data._variables import TRANSFORMS, Variable
from ..allocation import with_relative_variances
from ..goal import Goal, GoalOptions, make_goal
from ..layout import Layout
from ..linear_model import LinearModel
from ..pilot import Pilot, check_variance
from ..planned_families.finite_sets import Given
from ..roles import KINDS, Roles
from ..rule import Rule
from .stored_labels import decode_label, encode_label

FORMAT = "simconf two-stage plan"
VERSION = 2


def checksum(content: dict[str, Any]) -> str:
    """Digest the content, whatever its spacing, order of keys or spelling of numbers."""
    body = {key: value for key, value in content.items() if key != "checksum"}
    with_floats = json.loads(json.dumps(body), parse_int=float)
    canonical = json.dumps(with_floats, sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


# Writing


def encode_plan(rule: Rule, n_total: Array) -> dict[str, Any]:
    """Describe a plan in JSON's types."""
    version = _oldest_version(rule)
    content = {
        "format": FORMAT,
        "version": version,
        "goal": _encode_goal(rule.goal, version),
        "n_total": n_total.tolist(),
        "layout": _encode_layout(rule.layout),
        "pilot": _encode_pilot(rule.pilot),
    }
    return content | {"checksum": checksum(content)}


def _oldest_version(rule: Rule) -> int:
    """Return the oldest version of the format that can hold a plan."""
    goal = rule.goal
    needs_version_2 = (
        goal.alternative != "two-sided"
        or goal.is_ratio
        or goal.family.has_unequal_allocation
        or rule.layout.model is not None
        or (not goal.equal_var and goal.family.name not in ("linear", Given.name))
    )
    return 2 if needs_version_2 else 1


def _encode_goal(goal: Goal, version: int) -> dict[str, Any]:
    """Store the options that `make_goal` needs, with any allocation that was found for them."""
    family = goal.family
    contrasts = _encode_contrasts(goal.contrasts) if family.is_user_defined else None
    stored: dict[str, Any] = {
        "family": family.name,
        "width": None if goal.width is None else goal.width.tolist(),
        "volume": goal.volume,
        "alpha": goal.alpha,
        "equal_var": goal.equal_var,
        "exact": goal.exact,
        "control": None if goal.control is None else encode_label(goal.control),
        "contrasts": contrasts,
    }
    if version >= 2:
        shares = family.relative_variances.tolist() if family.has_unequal_allocation else None
        stored |= {"alternative": goal.alternative, "ratio": goal.is_ratio, "shares": shares}
    return stored


def _encode_contrasts(contrasts: Contrasts) -> dict[str, Any]:
    return {
        "labels": [encode_label(label) for label in contrasts.labels.tolist()],
        "weights": contrasts.matrix.tolist(),
        "null": contrasts.null.tolist(),
    }


def _encode_layout(layout: Layout) -> dict[str, Any]:
    roles = layout.roles
    stored = {
        "kind": roles.kind,
        "responses": [_encode_variable(variable) for variable in roles.responses],
        "factors": [_encode_variable(variable) for variable in roles.factors],
        "blocks": None if roles.blocks is None else _encode_variable(roles.blocks),
        "order": roles.order,
        "levels": [[encode_label(level) for level in levels] for levels in layout.levels],
        "cells": layout.codes.tolist(),
    }
    if layout.model is not None:
        stored["model"] = _encode_model(layout.model)
    return stored


def _encode_variable(variable: Variable) -> dict[str, Any]:
    if variable.expression is not None:
        raise ValueError(
            f"The plan cannot be saved: {variable.code!r} is code, and a plan stores only columns "
            f"and the transforms {listing((f'np.{name}' for name in TRANSFORMS), 20)}. Compute it "
            "as a column of the data, and plan again. Nothing was written."
        )
    column = encode_label(variable.columns[0])
    return {"name": variable.name, "column": column, "transforms": list(variable.transforms)}


def _encode_model(model: LinearModel) -> dict[str, Any]:
    return {
        "parameters": [encode_label(label) for label in model.parameters.tolist()],
        "factor": model.parameters.name if model.of_factor else None,
        "weights": model.weights.tolist(),
        "unit": model.replicate_counts.tolist(),
    }


def _encode_pilot(pilot: Pilot) -> dict[str, Any]:
    stored = {
        "counts": pilot.counts.tolist(),
        "means": pilot.means.tolist(),
        "variance": pilot.variance.tolist(),
        "df": np.where(np.isinf(pilot.df), "inf", pilot.df.astype(object)).tolist(),
        "n_dropped": pilot.n_dropped,
        "blocks": [encode_label(label) for label in pilot.blocks],
        "marks": pilot.marks,
    }
    # The cells' own standard deviations are stored only if the keys above do not give them all.
    would_be_lost = ~np.isnan(pilot.sample_std) & np.isnan(pilot.implied_std())
    if would_be_lost.any():
        stored["std"] = np.nan_to_num(pilot.sample_std, nan=-1).tolist()
    return stored


# Reading. A fault is reported by a ValueError that completes "<file> is damaged: ...".


def decode_plan(content: Any, source: str) -> tuple[Rule, Array]:
    """Rebuild a plan's rule and its total runs, checking everything in `content`."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(
            f"{source!r} is damaged or is not a saved plan: it lacks the format's name."
        )
    version = content.get("version")
    if isinstance(version, (int, float)) and version > VERSION:
        raise ValueError(
            f"{source!r} has format version {version}, which is newer than this simconf can read "
            f"(up to {VERSION}). Upgrade simconf."
        )
    try:
        _require(version in (1, 2), "its version is not valid")
        _require(content["checksum"] == checksum(content), "it has changed since it was saved")
        with np.errstate(all="ignore"):  # what overflows fails a check further on
            return _decode_content(content)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(
            f"{source!r} is damaged: {cause}. Restore it from a copy, or plan again from the pilot."
        ) from None


def _decode_content(content: dict[str, Any]) -> tuple[Rule, Array]:
    """Decode the parts of a plan, and check that its sizes follow from them."""
    version = content["version"]
    layout = _decode_layout(content["layout"])
    goal = _decode_goal(content["goal"], layout, version)
    pilot = _decode_pilot(content["pilot"], layout, goal.equal_var)
    n_total = _decode_counts(content["n_total"], (layout.n_cells,), "n_total")
    rule = Rule(layout, pilot, goal)
    if version >= 2 and content["goal"]["shares"] is not None:
        shares = _decode_array(content["goal"]["shares"], (layout.n_cells,), "shares")
        _require(goal.family.needs_balance and shares.min() > 0, "shares is not valid")
        rule = with_relative_variances(rule, shares)

    # The stored sizes stand, even if a later release's critical value differs in its last digits.
    fewest = rule.total_runs(factor=0.995)
    most = rule.total_runs(factor=1.005)
    is_consistent = ((fewest <= n_total) & (n_total <= most)).all()
    _require(is_consistent, "n_total does not follow from the rest")
    layout.require_whole_replicates(pilot.counts, 0, "the pilot")
    return rule, n_total


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _decode_array(stored: Any, shape: tuple[int, ...], name: str) -> Array:
    array = finite_array(stored, name)
    _require(array.shape == shape, f"{name} has the wrong shape")
    return array


def _decode_counts(stored: Any, shape: tuple[int, ...], name: str) -> Array:
    array = _decode_array(stored, shape, name)
    is_count = (array >= 0) & (array < 1e15) & (array % 1 == 0)
    _require(is_count.all(), f"{name} must hold counts")
    return array.astype(np.int64)


def _decode_layout(stored: Any) -> Layout:
    """Decode the variables and the cells, refusing a layout that no design could have."""
    kind = stored["kind"]
    check_choice(kind, "kind", KINDS)
    roles = Roles(
        kind=kind,
        responses=[_decode_variable(variable) for variable in stored["responses"]],
        factors=[_decode_variable(variable) for variable in stored["factors"]],
        blocks=_decode_variable(stored["blocks"]) if kind == "blocks" else None,
        order=check_count(stored["order"], "order", 1),
    )
    levels = [[decode_label(level) for level in of_factor] for of_factor in stored["levels"]]
    for of_factor in levels:
        _require(len(set(of_factor)) == len(of_factor), "it repeats a label")
        _require(all(str(level).strip() for level in of_factor), "a level is blank")
    n_cells = len(stored["cells"])
    codes = _decode_counts(stored["cells"], (n_cells, len(roles.factors)), "cells")
    model = _decode_model(stored["model"], n_cells) if kind == "linear model" else None
    layout = Layout(roles, levels, codes, model)
    _require(roles.responses and len(levels) == len(roles.factors), "its variables are incomplete")
    _require(layout.cells.is_unique and layout.parameters.is_unique, "it repeats a label")
    if layout.is_replicated and model is None:
        is_complete = levels and np.array_equal(codes, Layout.complete(roles, levels).codes)
        _require(is_complete, "its cells are incomplete")
    return layout


def _decode_variable(stored: Any) -> Variable:
    name = str(stored["name"])
    transforms = tuple(stored["transforms"])
    for transform in transforms:
        check_choice(transform, "transform", list(TRANSFORMS))
    column = decode_label(stored["column"])
    _require(not isinstance(column, bool), "a column has no valid name")
    return Variable(name=name, code=name, columns=(column,), transforms=transforms)


def _decode_model(stored: Any, n_cells: int) -> LinearModel:
    factor = None if stored["factor"] is None else str(stored["factor"])
    labels = label_index(map(decode_label, stored["parameters"]), factor)
    weights = _decode_array(stored["weights"], (len(labels), n_cells), "weights")
    replicate_counts = _decode_counts(stored["unit"], (n_cells,), "unit")
    _require(replicate_counts.all() and weights.any(axis=1).all(), "its model is incomplete")
    return LinearModel(labels, weights, replicate_counts, of_factor=factor is not None)


def _decode_goal(stored: Any, layout: Layout, version: int) -> Goal:
    is_user_defined = stored["family"] == Given.name
    options = GoalOptions(
        family=None if is_user_defined else stored["family"],
        contrasts=_decode_contrasts(stored["contrasts"], layout) if is_user_defined else None,
        control=None if stored["control"] is None else decode_label(stored["control"]),
        width=stored["width"],
        volume=stored["volume"],
        alpha=stored["alpha"],
        equal_var=stored["equal_var"],
        exact=stored["exact"],
        alternative=stored["alternative"] if version >= 2 else "two-sided",
        ratio=stored["ratio"] if version >= 2 else False,
    )
    return make_goal(layout, options)


def _decode_contrasts(stored: Any, layout: Layout) -> Contrasts:
    labels = label_index(decode_label(label) for label in stored["labels"])
    weights = _decode_array(stored["weights"], (len(labels), len(layout.parameters)), "weights")
    # Check the weights as a user's own are checked.
    weights = build_contrasts(weights, layout.parameters.tolist()).matrix
    return Contrasts(labels, weights, _decode_array(stored["null"], (len(labels),), "null"))


def _decode_pilot(stored: Any, layout: Layout, equal_var: bool) -> Pilot:
    """Decode the first stage. A negative standard deviation stands for one that is unknown."""
    shape = (layout.n_cells, len(layout.roles.responses))
    df = np.array(stored["df"], dtype=float).tolist()  # this reads "inf" too
    marks = [[int(mark) for mark in of_cell] for of_cell in stored["marks"]]
    _require(len(marks) in (0, layout.n_cells), "marks has the wrong shape")
    counts = _decode_counts(stored["counts"], (layout.n_cells,), "counts")
    means = _decode_array(stored["means"], shape, "means")
    variance, df = check_variance(layout, stored["variance"], df, equal_var)
    recorded_std = None
    if "std" in stored:
        std = _decode_array(stored["std"], shape, "std")
        recorded_std = np.where(std < 0, np.nan, std)
    return Pilot(
        counts=counts,
        means=means,
        variance=variance,
        df=df,
        n_dropped=check_count(stored["n_dropped"], "n_dropped", 0),
        blocks=[decode_label(label) for label in stored["blocks"]],
        marks=marks,
        recorded_std=recorded_std,
    )
