"""A plan as plain data: the file format that docs/saved-plans.md describes.

Every version ever released must keep opening. To change the format, raise `VERSION`, read older
content in `decode_plan`, and keep the old files in tests/reference/plans. A plan is written in the
oldest version that holds it, so that older releases can open it too.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import Any

import numpy as np

from ...._checks import Array, check_choice, check_count, finite_array, listing
from ....contrasts._contrasts import Contrasts
from ....contrasts._grammar import build_contrasts
from ....data._labels import label_index
from ....data._variables import TRANSFORMS, Variable
from ..allocation import with_shares
from ..goal import Goal, make_goal
from ..layout import Layout
from ..linear_model import LinearModel
from ..pilot import Pilot, check_variance
from ..planned_families.equal_variance import Given
from ..roles import KINDS, Roles
from ..rule import Rule
from .stored_labels import decode_label, encode_label

FORMAT = "simconf two-stage plan"
VERSION = 2


def checksum(content: dict[str, Any]) -> str:
    """Digest the content, whatever its spacing, order of keys or spelling of numbers."""
    body = {key: value for key, value in content.items() if key != "checksum"}
    canonical = json.dumps(json.loads(json.dumps(body), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


def _encode_variable(variable: Variable) -> dict[str, Any]:
    if variable.expression is not None:
        raise ValueError(
            f"The plan cannot be saved: {variable.code!r} is code, and a plan stores only columns "
            f"and the transforms {listing((f'np.{name}' for name in TRANSFORMS), 20)}. Compute it "
            "as a column of the data, and plan again. Nothing was written."
        )
    column = encode_label(variable.columns[0])
    return {"name": variable.name, "column": column, "transforms": list(variable.transforms)}


def _encode_goal(goal: Goal) -> dict[str, Any]:
    given = (
        {
            "labels": [encode_label(label) for label in goal.rows.labels.tolist()],
            "weights": goal.rows.matrix.tolist(),
            "null": goal.rows.null.tolist(),
        }
        if goal.aim.rows is None
        else None
    )
    return {
        "family": goal.aim.name,
        "width": None if goal.width is None else goal.width.tolist(),
        "volume": goal.volume,
        "alpha": goal.alpha,
        "equal_var": goal.equal_var,
        "exact": goal.exact,
        "control": None if goal.control is None else encode_label(goal.control),
        "contrasts": given,
    }


def _later_options(rule: Rule) -> dict[str, Any] | None:
    """Return what version 2 adds to the goal; None if version 1 holds the whole plan."""
    goal, shares = rule.goal, rule.goal.aim.shares
    is_new = not goal.equal_var and goal.aim.name not in ("linear", Given.name)
    is_new |= goal.alternative != "two-sided" or rule.layout.model is not None
    if not (is_new or goal.transform.log_axis or np.ndim(shares)):
        return None
    return {
        "alternative": goal.alternative,
        "ratio": goal.transform.log_axis,
        "shares": shares.tolist() if np.ndim(shares) else None,
    }


def _encode_model(model: LinearModel) -> dict[str, Any]:
    return {
        "parameters": [encode_label(label) for label in model.parameters.tolist()],
        "factor": model.parameters.name if model.of_factor else None,
        "weights": model.weights.tolist(),
        "unit": model.replicate_counts.tolist(),
    }


def _own_std(pilot: Pilot) -> dict[str, Any]:
    """Store each cell's standard deviation only if the rest of the file does not give it."""
    known = np.isnan(pilot.sample_std) | ~np.isnan(
        dataclasses.replace(pilot, recorded_std=None).sample_std
    )
    return {} if known.all() else {"std": np.nan_to_num(pilot.sample_std, nan=-1).tolist()}


def encode_plan(rule: Rule, n_total: Array) -> dict[str, Any]:
    """Describe a plan in JSON's types."""
    layout, roles, pilot = rule.layout, rule.layout.roles, rule.pilot
    later = _later_options(rule)
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": 1 if later is None else 2,
        "goal": _encode_goal(rule.goal) | (later or {}),
        "n_total": n_total.tolist(),
        "layout": {
            "kind": roles.kind,
            "responses": [_encode_variable(variable) for variable in roles.responses],
            "factors": [_encode_variable(variable) for variable in roles.factors],
            "blocks": None if roles.blocks is None else _encode_variable(roles.blocks),
            "order": roles.order,
            "levels": [[encode_label(level) for level in levels] for levels in layout.levels],
            "cells": layout.codes.tolist(),
        },
        "pilot": {
            "counts": pilot.counts.tolist(),
            "means": pilot.means.tolist(),
            "variance": pilot.variance.tolist(),
            "df": np.where(np.isinf(pilot.df), "inf", pilot.df.astype(object)).tolist(),
            "n_dropped": pilot.n_dropped,
            "blocks": [encode_label(label) for label in pilot.blocks],
            "marks": pilot.marks,
            **_own_std(pilot),
        },
    }
    if layout.model is not None:
        content["layout"]["model"] = _encode_model(layout.model)
    return content | {"checksum": checksum(content)}


def decode_plan(content: Any, source: str) -> tuple[Rule, Array]:
    """Rebuild a plan, trusting nothing in `content`."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(
            f"{source!r} is damaged or is not a saved plan: it lacks the format's name."
        )
    version = content.get("version")
    if type(version) in (int, float) and version > VERSION:  # type: ignore[operator]
        raise ValueError(
            f"{source!r} has format version {version}, which is newer than this simconf can read "
            f"(up to {VERSION}). Upgrade simconf."
        )
    try:
        _require(version in (1, 2), "its version is not valid")
        _require(content["checksum"] == checksum(content), "it has changed since it was saved")
        with np.errstate(all="ignore"):  # what overflows fails a check further on
            return _decode(content)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(
            f"{source!r} is damaged: {cause}. Restore it from a copy, or plan again from the pilot."
        ) from None


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _array(value: Any, shape: tuple[int, ...], name: str) -> Array:
    array = finite_array(value, name)
    _require(array.shape == shape, f"{name} has the wrong shape")
    return array


def _counts(value: Any, shape: tuple[int, ...], name: str) -> Array:
    array = _array(value, shape, name)
    _require(((array >= 0) & (array < 1e15) & (array % 1 == 0)).all(), f"{name} must hold counts")
    return array.astype(np.int64)


def _decode_variable(stored: Any) -> Variable:
    name, transforms = str(stored["name"]), tuple(stored["transforms"])
    for transform in transforms:
        check_choice(transform, "transform", list(TRANSFORMS))
    column = decode_label(stored["column"])
    _require(not isinstance(column, bool), "a column has no valid name")
    return Variable(name, name, (column,), transforms)


def _decode_model(stored: Any, cells: int) -> LinearModel:
    factor = None if stored["factor"] is None else str(stored["factor"])
    labels = label_index(map(decode_label, stored["parameters"]), factor)
    weights = _array(stored["weights"], (len(labels), cells), "weights")
    unit = _counts(stored["unit"], (cells,), "unit")
    _require(unit.all() and weights.any(axis=1).all(), "its model is incomplete")
    return LinearModel(labels, weights, unit, factor is not None)


def _decode_layout(stored: Any) -> Layout:
    kind = stored["kind"]
    check_choice(kind, "kind", KINDS)
    roles = Roles(
        kind,
        [_decode_variable(variable) for variable in stored["responses"]],
        [_decode_variable(variable) for variable in stored["factors"]],
        _decode_variable(stored["blocks"]) if kind == "blocks" else None,
        check_count(stored["order"], "order", 1),
    )
    levels = [[decode_label(level) for level in found] for found in stored["levels"]]
    for found in levels:
        _require(len(set(found)) == len(found), "it repeats a label")
        _require(all(str(level).strip() for level in found), "a level is blank")
    codes = _counts(stored["cells"], (len(stored["cells"]), len(roles.factors)), "cells")
    model = _decode_model(stored["model"], len(codes)) if kind == "linear model" else None
    layout = Layout(roles, levels, codes, model)
    _require(roles.responses and len(levels) == len(roles.factors), "its variables are incomplete")
    _require(layout.cells.is_unique and layout.parameters.is_unique, "it repeats a label")
    if layout.is_replicated and model is None:
        whole = levels and np.array_equal(codes, Layout.complete(roles, levels).codes)
        _require(whole, "its cells are incomplete")
    return layout


def _decode_goal(stored: Any, layout: Layout, version: int) -> Goal:
    rows = None
    if stored["family"] == Given.name:
        given = stored["contrasts"]
        labels = label_index(decode_label(label) for label in given["labels"])
        matrix = _array(given["weights"], (len(labels), len(layout.parameters)), "weights")
        matrix = build_contrasts(matrix, layout.parameters.tolist()).matrix
        rows = Contrasts(labels, matrix, _array(given["null"], (len(labels),), "null"))
    return make_goal(
        layout,
        family=stored["family"] if rows is None else None,
        contrasts=rows,
        control=None if stored["control"] is None else decode_label(stored["control"]),
        **{name: stored[name] for name in ("width", "volume", "alpha", "equal_var", "exact")},
        **{name: stored[name] for name in ("alternative", "ratio") if version > 1},
    )


def _decode(content: dict[str, Any]) -> tuple[Rule, Array]:
    layout, stored = _decode_layout(content["layout"]), content["pilot"]
    goal, k = _decode_goal(content["goal"], layout, content["version"]), len(layout.codes)
    df = np.array(stored["df"], dtype=float).tolist()
    marks = [[int(mark) for mark in cell] for cell in stored["marks"]]
    _require(len(marks) in (0, k), "marks has the wrong shape")
    pilot = Pilot(
        _counts(stored["counts"], (k,), "counts"),
        _array(stored["means"], (k, len(layout.roles.responses)), "means"),
        *check_variance(layout, stored["variance"], df, goal.equal_var),
        check_count(stored["n_dropped"], "n_dropped", 0),
        [decode_label(label) for label in stored["blocks"]],
        marks,
    )
    if "std" in stored:
        std = _array(stored["std"], pilot.means.shape, "std")
        pilot = dataclasses.replace(pilot, recorded_std=np.where(std < 0, np.nan, std))
    rule, n_total = Rule(layout, pilot, goal), _counts(content["n_total"], (k,), "n_total")
    if content["version"] > 1 and (shares := content["goal"]["shares"]) is not None:
        rule = with_shares(rule, _array(shares, (k,), "shares"))
        _require(goal.aim.needs_balance and rule.goal.aim.shares.min() > 0, "shares is not valid")
    # The stored sizes stand, even where a later release's constant differs in its last digits.
    least, most = rule.sizes(rule.need * 0.995), rule.sizes(rule.need * 1.005)
    _require(
        ((least <= n_total) & (n_total <= most)).all(), "n_total does not follow from the rest"
    )
    layout.require_whole_replicates(pilot.counts, 0, "the pilot")
    return rule, n_total
