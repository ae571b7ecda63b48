"""HTML for notebooks and browsers, in which every label stays text."""

import html
import re

from ._page import Page, PageTable, body_rows, info_in_pairs

_PAGE_START = '<div class="simconf tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
_TABLE_START = (
    '<table class="simpletable" style="border-collapse:collapse;margin:0 0 1em;'
    'border-top:2px solid;border-bottom:2px solid">'
)
_CAPTION = '<caption style="caption-side:top;font-weight:bold;padding:.3em">{}</caption>'
_PARAGRAPH = '<p style="max-width:48em;margin:.3em 0;font-size:90%">{}</p>'
_MAX_UNWRAPPED = 26  # the characters in the longest cell that is kept on one line


def escape(text: str) -> str:
    """Escape for HTML, in ASCII, so that a saved file needs no declared encoding."""
    text = html.escape(text)
    # MathJax may read $ or \ as the start of a formula, whatever classes it is told to ignore.
    # It does not pair delimiters across elements, so each gets an element of its own.
    text = re.sub(r"[$\\]", r"<span>\g<0></span>", text)
    return text.encode("ascii", "xmlcharrefreplace").decode()


def render(page: Page) -> str:
    """Return the page as an HTML fragment."""
    lines = [_PAGE_START]
    if page.info:
        lines += _info_lines(page)
    elif page.title:
        lines.append(f"<p><strong>{escape(page.title)}</strong></p>")
    for table in page.tables:
        lines += _table_lines(table)
    for number, note in enumerate(page.notes, 1):
        lines.append(_PARAGRAPH.format(f"[{number}] {escape(note)}"))
    lines.append("</div>")
    return "\n".join(lines)


def _info_lines(page: Page) -> list[str]:
    """Set the header block as a table with two entries in each row, under the page's title."""
    lines = _start_table(page.title)
    for pair in info_in_pairs(page.info):
        cells = [_cell("th", name, scope="row") + _cell("td", value) for name, value in pair]
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</table>")
    return lines


def _table_lines(table: PageTable) -> list[str]:
    """Set a table. Its headers and row labels are <th> cells, as screen readers expect."""
    lines = _start_table(table.title)
    cells = [_cell("th", column.header, column.numeric, scope="col") for column in table.columns]
    lines.append(f'<thead><tr style="border-bottom:1px solid">{"".join(cells)}</tr></thead>')
    lines.append("<tbody>")
    n_levels = len(table.label_columns)
    for row in body_rows(table.columns):
        cells = [_cell("th", label, scope="row") for label in row[:n_levels]]
        for text, column in zip(row[n_levels:], table.value_columns, strict=True):
            cells.append(_cell("td", text, column.numeric))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines += ["</tbody>", "</table>"]
    if table.footer:
        lines.append(_PARAGRAPH.format(escape(table.footer)))
    return lines


def _start_table(title: str) -> list[str]:
    lines = [_TABLE_START]
    if title:
        lines.append(_CAPTION.format(escape(title)))
    return lines


def _cell(tag: str, text: str, numeric: bool = False, scope: str = "") -> str:
    """Return a <th> or <td> element that holds `text`, escaped."""
    align = "right" if numeric else "left"
    if len(text) > _MAX_UNWRAPPED:  # a long label would push the numbers out of sight
        wrapping = "overflow-wrap:anywhere;min-width:12em"
    else:
        wrapping = "white-space:nowrap"
    style = f"padding:.2em .6em;text-align:{align};{wrapping}"
    scope_attribute = f' scope="{scope}"' if scope else ""
    return f'<{tag}{scope_attribute} style="{style}">{escape(text)}</{tag}>'
