"""Plain text, ruled like a statsmodels summary. Widths are in terminal columns.

A table of numbers keeps each row on one line. If long labels take it past 80 columns, it drops its
test statistics when that is enough, and otherwise grows. In any other table, text in cells is
wrapped instead, and columns that are too many for a line are split into panels.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from ._page import (
    Column,
    InfoEntry,
    Page,
    PageTable,
    body_rows,
    headers,
    join_with_commas,
    split_into_panels,
)
from ._strings import display_width, pad, wrap

_USUAL_WIDTH = 78  # that of an OLS summary
_MAX_WIDTH = 80
_WRAPPED_WIDTH = 24  # what labels, headers and text cells shrink to in a crowded table
_MAX_GAP = 8  # between two columns


def render(page: Page) -> str:
    """Return the page as text."""
    tables = [_drop_statistics_to_fit(table) for table in page.tables]
    widest = max((_total_width(table.columns) for table in tables), default=0)
    page_width = min(max(widest, _USUAL_WIDTH), _MAX_WIDTH)
    page_rule = "=" * page_width

    lines = _centered(page.title, page_width)
    if page.info:
        lines += [page_rule, *_info_lines(page.info, page_width), page_rule]
    for table in tables:
        if table.title:
            if lines:
                lines.append("")
            lines += _centered(table.title, page_width)
        if lines and lines[-1] == page_rule:
            lines.pop()  # the table's top rule takes its place
        lines += _table_lines(table, page_width)
    if page.notes:
        lines += ["", "Notes:", *_note_lines(page.notes, page_width)]
    return "\n".join(line.rstrip() for line in lines)


def _total_width(columns: Sequence[Column], gap: int = 1) -> int:
    """Return the width of columns set side by side, `gap` spaces apart."""
    return sum(column.width for column in columns) + gap * (len(columns) - 1)


def _keeps_rows_whole(table: PageTable) -> bool:
    """Return whether a table holds only numbers, which would fit a line but for the labels."""
    columns = table.value_columns
    return all(column.numeric for column in columns) and _total_width(columns) <= _MAX_WIDTH


def _drop_statistics_to_fit(table: PageTable) -> PageTable:
    """Leave out the test statistics of a table of intervals, if that brings it within the page."""
    others = [column for column in table.value_columns if column.header != "statistic"]
    if "std_err" not in headers(others) or _total_width(table.columns) <= _MAX_WIDTH:
        return table
    if not _keeps_rows_whole(table) or _total_width(table.label_columns + others) > _MAX_WIDTH:
        return table
    note = "The statistics are in summary_frame() and the other formats."
    return replace(table, value_columns=others, footer=f"{table.footer}\n{note}".strip())


def _centered(text: str, width: int) -> list[str]:
    """Return text as centred lines; none if it is empty."""
    return [" " * ((width - display_width(line)) // 2) + line for line in wrap(text, width) if line]


def _info_lines(info: list[InfoEntry], width: int) -> list[str]:
    """Set the header block in two halves. Entries too long for a half go first, at full width."""
    half_width = (width - 3) // 2
    lines = []
    half_lines = []
    for name, value in info:
        needed = display_width(name) + 1 + display_width(value)
        if needed <= half_width:
            half_lines.append(_justified(name, value, half_width))
        elif needed <= width:
            lines.append(_justified(name, value, width))
        else:
            lines += wrap(name, width)
            lines += ["  " + line for line in wrap(value, width - 2)]
    middle = (len(half_lines) + 1) // 2
    for left, right in zip_longest(half_lines[:middle], half_lines[middle:], fillvalue=""):
        lines.append(_justified(left, right, width))
    return lines


def _justified(left: str, right: str, width: int) -> str:
    """Return a line with one text at each end."""
    return left + pad(right, width - display_width(left), align_right=True)


def _note_lines(notes: list[str], width: int) -> list[str]:
    """Number the notes, and wrap each with a hanging indent."""
    lines = []
    for number, note in enumerate(notes, 1):
        mark = f"[{number}] "
        first, *rest = wrap(note, width - len(mark))
        lines.append(mark + first)
        lines += [" " * len(mark) + line for line in rest]
    return lines


def _table_lines(table: PageTable, page_width: int) -> list[str]:
    """Set a table between rules, in several panels if its columns do not fit side by side."""
    table_width = page_width
    if _keeps_rows_whole(table):
        table_width = max(page_width, _total_width(table.columns))
    columns = table.value_columns
    labels = _merge_labels(table.label_columns, table_width - _total_width(columns) - 1)
    min_label_width = min(labels.width, _WRAPPED_WIDTH)

    widths = [column.width for column in columns]
    if _total_width([labels, *columns]) > table_width:
        max_column_width = table_width - min_label_width - 2
        widths = [min(_wrapped_width(column), max_column_width) for column in columns]
    if sum(widths) + len(widths) <= table_width:
        panels = [list(range(len(columns)))]
    else:
        panels = split_into_panels([width + 2 for width in widths], table_width - min_label_width)

    rule = "=" * table_width
    lines = [rule]
    for panel in panels:
        panel_columns = [columns[j] for j in panel]
        panel_widths = [widths[j] for j in panel]
        lines += _panel_lines(labels, panel_columns, panel_widths, table_width)
        lines.append(rule)
    if table.footer:
        lines.append(table.footer)
    return lines


def _wrapped_width(column: Column) -> int:
    """Return the width of a column once its header and any text are wrapped."""
    width = min(column.width, _WRAPPED_WIDTH)
    return max(width, column.cell_width) if column.numeric else width


def _merge_labels(label_columns: list[Column], max_width: int) -> Column:
    """Return the row labels as one column, with their levels aligned if `max_width` allows."""
    if _total_width(label_columns) > max_width:
        return join_with_commas(label_columns)
    gap = "  " if _total_width(label_columns, gap=2) <= max_width else " "
    widths = [column.width for column in label_columns]
    rows = [headers(label_columns), *body_rows(label_columns)]
    header, *cells = [gap.join(map(pad, row, widths)).rstrip() for row in rows]
    return Column(header, cells)


def _panel_lines(
    labels: Column, columns: list[Column], widths: list[int], table_width: int
) -> list[str]:
    """Set the labels and some columns of a table, spaced out to fill `table_width`."""
    gap = _column_gap(labels.width, widths, table_width)
    # Space that is left over widens the first columns by one each, and then the labels.
    left_over = table_width - labels.width - sum(widths) - gap * len(widths)
    widths = [width + 1 if j < left_over else width for j, width in enumerate(widths)]
    label_width = table_width - sum(widths) - gap * len(widths)
    align_right = [column.numeric for column in columns]

    def row_lines(label: str, cells: Sequence[str]) -> list[str]:
        lines = []
        if display_width(label) > label_width:
            # A label that does not fit beside its numbers goes above them, in one piece.
            lines = wrap(label, table_width)
            label = ""
        wrapped_cells = map(wrap, cells, widths)
        for label_part, *cell_parts in zip_longest([label], *wrapped_cells, fillvalue=""):
            padded = [pad(label_part, label_width), *map(pad, cell_parts, widths, align_right)]
            lines.append((" " * gap).join(padded))
        return lines

    lines = row_lines(labels.header, headers(columns))
    lines.append("-" * table_width)
    for label, *cells in body_rows([labels, *columns]):
        lines += row_lines(label, cells)
    return lines


def _column_gap(label_width: int, widths: list[int], table_width: int) -> int:
    """Return the number of spaces to put before each column of values."""
    n_gaps = len(widths)
    free = table_width - sum(widths)  # for the labels and the gaps
    labels_fit = label_width + n_gaps <= free
    if not labels_fit and 2 * n_gaps <= free:
        return 2  # the labels need lines of their own anyway
    even_share = (free - label_width) // max(n_gaps, 1)
    return max(1, min(even_share, _MAX_GAP))
