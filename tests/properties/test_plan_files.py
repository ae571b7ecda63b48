"""Whatever a plan file holds, loading it gives a ValueError or a plan that works."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simconf as sc
from simconf.models._two_stage.io.storage import checksum
from tests.properties.strategies import examples

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")

FILES = sorted((Path(__file__).parents[1] / "reference" / "plans").rglob("*.json"))
PLANS = {file.stem: json.loads(file.read_bytes()) for file in FILES}
TEXT = (FILES[0].parent / "v1-pairwise.json").read_bytes()
RAN = []
CODE = f"__import__('sys').modules[{__name__!r}].RAN.append(1)"
ODD = [
    *(
        None,
        True,
        False,
        0,
        1,
        -1,
        2,
        0.5,
        1e-300,
        1e300,
        10**400,
        10**14,
        float("nan"),
        float("inf"),
    ),
    *("", "inf", "1", "means", "region", "given", "blocks", "factorial", "log", CODE),
    *([], [[]], [0], [[0]], [1, 1], ["log"], [CODE], {}, {"type": CODE, "value": CODE}),
    {"type": "timestamp", "value": "NaT"},
    {"type": "timestamp", "value": "now"},
    {"type": "decimal", "value": "sNaN"},
    {"type": "float", "value": "nan"},
    {"type": "period", "value": "2024", "freq": CODE},
    {"type": "interval", "value": ["a", 1], "closed": "left"},
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("plans") / "plan.json"


def load(path, content):
    path.write_bytes(content)
    try:
        return sc.TwoStagePlan.load(path)
    except ValueError as error:
        assert "plan.json" in str(error)
        return None


def places(node, trail=()):
    """Yield the way to every value; of a list, only to its first and last items."""
    keys = list(node) if isinstance(node, dict) else sorted({0, len(node) - 1}) * bool(node)
    for key in keys:
        yield (*trail, key)
        if isinstance(node[key], (dict, list)):
            yield from places(node[key], (*trail, key))


def mutate(content, trail, action, value):
    parent = content
    for key in trail[:-1]:
        parent = parent[key]
    if action == "delete":
        del parent[trail[-1]]
    elif action == "repeat" and isinstance(parent, list):
        parent.append(copy.deepcopy(parent[trail[-1]]))
    else:
        parent[trail[-1]] = copy.deepcopy(value)


def check_signed(path, content):
    plan = load(path, json.dumps(content | {"checksum": checksum(content)}).encode())
    if plan is not None:
        assert (plan.n_additional >= 0).all()
        assert np.isfinite(plan.widths).all() and (plan.widths > 0).all()
        layout = content["layout"]
        factors = [*layout["factors"], *[layout.get("blocks")] * (layout["kind"] == "blocks")]
        # A schedule shows a transformed factor's levels, not the column that they come from.
        if plan.n_additional.sum() < 10_000 and not any(f["transforms"] for f in factors):
            rows = plan.schedule()
            blank = rows.columns[rows.isna().all()]
            fill = 30 + np.sin(np.arange(len(rows))[:, None] ** 2 * (1.3 + np.arange(len(blank))))
            rows[blank] = fill
            sides = 1 + (content["goal"].get("alternative", "two-sided") == "two-sided")
            limits = plan.fit(rows).conf_int()
            assert np.isfinite(limits).sum(axis=1).min() >= sides and (limits[0] <= limits[1]).all()
        plan.save(path)
    assert not RAN


@examples(40)
@given(st.binary(max_size=40) | st.sampled_from([b"[" * 10**5, b"9" * 10**4, b"null", b"{}"]))
def test_any_bytes_are_refused(path, content):
    assert load(path, content) is None


@examples(40)
@given(st.integers(0, len(TEXT.rstrip()) - 1))
def test_a_truncated_file_is_refused(path, length):
    assert load(path, TEXT[:length]) is None


@examples(100)
@given(st.integers(0, len(TEXT) - 1), st.sampled_from(b'019-.e ,"]}\x00\xff'))
def test_a_changed_byte_is_refused_unless_it_changes_nothing(path, at, byte):
    content = TEXT[:at] + bytes([byte]) + TEXT[at + 1 :]
    assert load(path, content) is None or json.loads(content) == json.loads(TEXT)


@pytest.mark.parametrize("name", PLANS)
@examples(15)
@given(st.data())
def test_a_changed_structure_under_a_valid_checksum(path, name, data):
    content = copy.deepcopy(PLANS[name])
    for _ in range(data.draw(st.integers(1, 2))):
        trail = data.draw(st.sampled_from(list(places(content))))
        action = data.draw(st.sampled_from(["set", "set", "set", "delete", "repeat"]))
        mutate(content, trail, action, data.draw(st.sampled_from(ODD)))
    check_signed(path, content)


@pytest.mark.parametrize("name", ["v1-blocks", "v1-transformed", "v1-given"])
def test_no_text_in_a_plan_is_run(path, name):
    for trail in places(PLANS[name]):
        content = copy.deepcopy(PLANS[name])
        mutate(content, trail, "set", CODE)
        check_signed(path, content)
