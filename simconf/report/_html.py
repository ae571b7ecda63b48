"""HTML for notebooks and browsers, in which every label stays text."""

import html
import re
from itertools import zip_longest

from ._page import Grid, Page, rows

_TABLE = '<table class="simpletable" style="border-collapse:collapse;margin:0 0 1em;{}">'
_RULES = "border-top:2px solid;border-bottom:2px solid"
_CAPTION = '<caption style="caption-side:top;font-weight:bold;padding:.3em">{}</caption>'
_PARAGRAPH = '<p style="max-width:48em;margin:.3em 0;font-size:90%">{}</p>'


def escape(text: str) -> str:
    """Escape for HTML, in ASCII, so that a saved file needs no declared encoding."""
    # MathJax does not pair delimiters across elements, whatever classes it is told to ignore.
    text = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
    return text.encode("ascii", "xmlcharrefreplace").decode()


def render(page: Page) -> str:
    """Return the page as an HTML fragment."""
    lines = ['<div class="simconf tex2jax_ignore mathjax_ignore" style="overflow-x:auto">']
    if page.info:
        lines += _info(page)
    elif page.title:
        lines.append(f"<p><strong>{escape(page.title)}</strong></p>")
    for grid in page.grids:
        lines += _grid(grid)
    lines += [_PARAGRAPH.format(f"[{i}] {escape(note)}") for i, note in enumerate(page.notes, 1)]
    return "\n".join([*lines, "</div>"])


def _cell(tag: str, text: str, numeric: bool = False, scope: str = "") -> str:
    style = "text-align:right" if numeric else "text-align:left"
    # A long label wraps rather than push the numbers out of sight; nothing else does.
    style += ";overflow-wrap:anywhere;min-width:12em" if len(text) > 26 else ";white-space:nowrap"
    scope = f' scope="{scope}"' if scope else ""
    return f'<{tag}{scope} style="padding:.2em .6em;{style}">{escape(text)}</{tag}>'


def _open(title: str) -> list[str]:
    return [_TABLE.format(_RULES), *([_CAPTION.format(escape(title))] if title else [])]


def _info(page: Page) -> list[str]:
    middle = (len(page.info) + 1) // 2
    lines = _open(page.title)
    for pairs in zip_longest(page.info[:middle], page.info[middle:], fillvalue=("", "")):
        cells = (_cell("th", name, scope="row") + _cell("td", value) for name, value in pairs)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return [*lines, "</table>"]


def _grid(grid: Grid) -> list[str]:
    columns = grid.stubs + grid.columns
    head = "".join(_cell("th", column.header, column.numeric, "col") for column in columns)
    lines = _open(grid.title)
    lines += [f'<thead><tr style="border-bottom:1px solid">{head}</tr></thead>', "<tbody>"]
    for row in rows(columns):
        cells = (
            _cell("th", text, scope="row")
            if j < len(grid.stubs)
            else _cell("td", text, columns[j].numeric)
            for j, text in enumerate(row)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines += ["</tbody>", "</table>"]
    return [*lines, _PARAGRAPH.format(grid.footer)] if grid.footer else lines
