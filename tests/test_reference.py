"""What `help()` and an editor show of the public interface."""

import inspect
import re
import typing
from pathlib import Path

import pytest

import simconf as sc
import simconf.typing

EXPORTED = {
    name: item
    for module in (sc, sc.distributions, sc.datasets)
    for name in module.__all__
    if callable(item := getattr(module, name))
}
MODELS = [name for name, item in EXPORTED.items() if hasattr(item, "from_formula")]
# What a user calls first. The constructors of the other classes are private.
STARTS = [
    *MODELS,
    *(name for name, item in EXPORTED.items() if inspect.isfunction(item)),
    *(name for name, item in EXPORTED.items() if hasattr(item, "cdf")),
    "Estimates",
    "Draws",
]


def routines():
    """Yield each public function, with the docstring that describes its arguments."""
    for name, item in EXPORTED.items():
        if inspect.isfunction(item):
            yield item, inspect.getdoc(item)
            continue
        if name in STARTS or name == "Results":
            yield item.__init__, inspect.getdoc(item)
        for member, value in inspect.getmembers(item, inspect.isroutine):
            if (
                member[0] != "_"
                and callable(value)
                and getattr(value, "__module__", "").startswith("simconf")
            ):
                yield value, inspect.getdoc(value)


def arguments(routine):
    return [p for p in inspect.signature(routine).parameters.values() if p.name != "self"]


@pytest.mark.parametrize("name", STARTS)
def test_an_example_its_sources_and_its_neighbours(name):
    # test_docs.py runs the examples.
    headings = re.findall(r"(?m)^(.+)\n-{3,}$", inspect.getdoc(EXPORTED[name]))
    assert {"See Also", "References", "Examples"} <= set(headings)


def test_every_argument_is_explained_in_place():
    for routine, doc in routines():
        assert doc, routine
        assert not re.search(r"(?m)^ +As (in|for) ", doc), routine
        listed = ", ".join(re.findall(r"(?m)^([\w, ]+?)(?: : .*)?\n    \S", doc)).split(", ")
        for argument in arguments(routine):
            assert argument.kind is not argument.VAR_KEYWORD, routine  # which would swallow a typo
            is_hook = routine.__name__ in ("pivot", "letters") and "\n" not in doc
            assert (
                argument.name in listed
                or is_hook
                or "Pivot." in routine.__qualname__
                or (routine.__name__ == "require")
            ), (routine, argument.name)


def test_the_manual_lists_every_name():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(?m)^   (\w+)$", page)) == set(EXPORTED)


def test_properties_are_documented():
    for item in filter(inspect.isclass, EXPORTED.values()):
        for name, member in inspect.getmembers(item, lambda m: isinstance(m, property)):
            assert name[0] == "_" or inspect.getdoc(member), (item, name)


def test_few_arguments_are_untyped():
    every = {(r.__qualname__, p.name): p.annotation for r, _ in routines() for p in arguments(r)}
    untyped = [key for key, kind in every.items() if kind in ("Any", "Fit", "object", typing.Any)]
    assert len(untyped) <= len(every) / 10, untyped


def test_an_option_is_a_literal():
    for routine, _ in routines():
        for argument in arguments(routine):
            if isinstance(argument.default, str):
                kind = eval(str(argument.annotation), {**vars(typing), **vars(simconf.typing)})
                assert "Literal" in str(kind), (routine, argument.name)
