"""Markdown with pipe tables, in which every label stays text."""

import re

from ._page import Column, Page, body_rows, headers, info_as_columns
from ._strings import pad

_NEEDS_BACKSLASH = re.compile(
    r"""
    [`*|$~^#{}]
    # An underscore inside a word, as in std_err, is not emphasis. [^\W_] is a letter or digit.
    | (?<![^\W_]) _
    | _ (?![^\W_])
    """,
    re.VERBOSE,
)
# Backslashed brackets would be mathematics to some renderers, so these become entities.
_ENTITIES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\\": "&bsol;", "[": "&lsqb;", "]": "&rsqb;"}
)
_MIN_WIDTH = 3  # of the rule under a header


def escape(text: str) -> str:
    """Escape text for use within a line."""
    text = text.strip().translate(_ENTITIES)
    return _NEEDS_BACKSLASH.sub(r"\\\g<0>", text)


def render(page: Page) -> str:
    """Return the page as Markdown."""
    blocks = []
    if page.title:
        blocks.append(f"### {escape(page.title)}")
    if page.info:
        blocks.append(_pipe_table(info_as_columns(page.info)))
    for table in page.tables:
        if table.title:
            blocks.append(f"#### {escape(table.title)}")
        blocks.append(_pipe_table(table.columns))
    for number, note in enumerate(page.notes, 1):
        blocks.append(f"({number}) {escape(note)}")
    return "\n\n".join(blocks) + "\n"


def _pipe_table(columns: list[Column]) -> str:
    """Return a table, escaped, and padded so that its source lines up too."""
    escaped = [Column(escape(column.header), list(map(escape, column.cells))) for column in columns]
    widths = [max(column.width, _MIN_WIDTH) for column in escaped]
    align_right = [column.numeric for column in columns]
    rules = [
        "-" * (width - 1) + ":" if right else "-" * width
        for width, right in zip(widths, align_right, strict=True)
    ]
    lines = []
    for row in [headers(escaped), rules, *body_rows(escaped)]:
        cells = map(pad, row, widths, align_right)
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
