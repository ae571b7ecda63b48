"""Markdown with pipe tables, in which every label stays text."""

import re

from ._page import Column, Page, rows
from ._strings import pad

# An underscore inside a word, as in std_err, is not emphasis.
_SPECIAL = re.compile(r"[`*|$~^#{}]|(?<![^\W_])_|_(?![^\W_])")
# Backslashed brackets would be mathematics to some renderers, so these become entities.
_ENTITIES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\\": "&bsol;", "[": "&lsqb;", "]": "&rsqb;"}
)


def escape(text: str) -> str:
    """Escape text for use within a line."""
    return _SPECIAL.sub(r"\\\g<0>", text.strip().translate(_ENTITIES))


def render(page: Page) -> str:
    """Return the page as Markdown."""
    blocks = [f"### {escape(page.title)}"] if page.title else []
    if page.info:
        names, values = zip(*page.info, strict=True)
        blocks.append(_table([Column("", list(names)), Column("", list(values))]))
    for grid in page.grids:
        blocks += [f"#### {escape(grid.title)}"] if grid.title else []
        blocks.append(_table(grid.stubs + grid.columns))
    blocks += [f"({i}) {escape(note)}" for i, note in enumerate(page.notes, 1)]
    return "\n\n".join(blocks) + "\n"


def _table(columns: list[Column]) -> str:
    columns = [Column(escape(c.header), list(map(escape, c.cells)), c.numeric) for c in columns]
    sizes = [max(column.width, 3) for column in columns]
    right = [column.numeric for column in columns]
    rule = ["-" * (n - 1) + (":" if r else "-") for n, r in zip(sizes, right, strict=True)]
    lines = [[column.header for column in columns], rule, *map(list, rows(columns))]
    return "\n".join(f"| {' | '.join(map(pad, line, sizes, right))} |" for line in lines)
