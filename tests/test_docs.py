"""Run every code block of the README, the manual and the docstrings, and every example."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import simconf  # noqa: F401  (its modules are looked up below)

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\S*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# A line that each example must print; tests/models checks the figures against their sources.
EXAMPLES = {
    "quickstart": ["4.23186", "650.2", "38.0317"],
    "barley_trial": ["More blocks", "Two-Stage Results"],
    "laboratory_study": ["Two-Stage Plan", "missing", "Raney Ni - None"],
    "interlaboratory_trial": ["between sources, tau", "L6"],
    "manova_report": ["Homogeneity of regression", "Partial eta squared"],
    "risk_differences": ["delta method", "Risk difference from L"],
    "upgrade_statsmodels": ["Guarantee (exact)", "L - H"],
    "pool_published_summaries": ["Guarantee (exact)", "Biscoe"],
    "penguin_dimorphism": ["Step-Down MANOVA Results", "Equal Covariance"],
}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pd.option_context("display.width", 100, "display.max_columns", None):
        yield


def run(session):
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE, verbose=False)
    assert not runner.run(session, out=report.append, clear_globs=False).failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_shows_its_real_output(page):
    names = {"__name__": "page"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "pycon":
            unbroken = re.sub(r"\n\s*\n", "\n", code)
            session = doctest.DocTestParser().get_doctest(unbroken, names, page.name, None, 0)
            run(session)
            names = session.globs
        else:  # .ci/run runs the README's shell blocks, and Sphinx its directives
            assert language.startswith("{") or (language, page.name) == ("sh", "README.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists(), target


def test_docstring_examples():
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "simconf"]
    sessions = [s for module in modules for s in doctest.DocTestFinder().find(module) if s.examples]
    assert sessions
    for session in sessions:
        run(session)


def test_the_manuals_pictures_can_be_drawn(tmp_path):
    runpy.run_path(str(ROOT / "docs/make_images.py"))["draw"](tmp_path)
    assert {p.name for p in tmp_path.iterdir()} == {
        p.name for p in (ROOT / "docs/images").iterdir()
    }


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    for text in EXAMPLES[script.stem]:
        assert text in printed
