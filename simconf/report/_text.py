"""Plain text, ruled like a statsmodels summary.

A table of numbers keeps each row on one line. If long labels take it past 80 columns, it gives up
its statistics when that is enough, and otherwise grows. Text in cells is wrapped instead, and
columns too many for a line are set in panels.
"""

from collections.abc import Sequence
from itertools import zip_longest

from ._page import Column, Grid, Page, join_stubs, rows, split_columns
from ._strings import pad, width, wrap

_USUAL = 78  # the width of an OLS summary
_LIMIT = 80
_WRAPPED = 24  # what labels, headers and text cells shrink to in a crowded table


def render(page: Page) -> str:
    """Return the page as text."""
    grids = list(map(_trimmed, page.grids))
    full = max([_USUAL, *(min(_span(g.stubs + g.columns, 1), _LIMIT) for g in grids)])
    lines = _centered(page.title, full)
    if page.info:
        lines += ["=" * full, *_info(page.info, full), "=" * full]
    for grid in grids:
        if grid.title:
            lines += [""] * bool(lines) + _centered(grid.title, full)
        own = max(full, _span(grid.stubs + grid.columns, 1) * _is_plain(grid))
        lines[len(lines) - (lines[-1:] == ["=" * full]) :] = ["=" * own]
        lines += _grid(grid, own)
    if page.notes:
        lines += ["", "Notes:"]
    for number, note in enumerate(page.notes, 1):
        mark = f"[{number}] "
        first, *rest = wrap(note, full - len(mark))
        lines += [mark + first, *(" " * len(mark) + line for line in rest)]
    return "\n".join(line.rstrip() for line in lines)


def _is_plain(grid: Grid) -> bool:
    """Tell a table of numbers that, but for its labels, fits a line."""
    return all(column.numeric for column in grid.columns) and _span(grid.columns, 1) <= _LIMIT


def _trimmed(grid: Grid) -> Grid:
    """Leave out the statistics of a table of intervals, if that brings it within the page."""
    rest = [column for column in grid.columns if column.header != "statistic"]
    helps = _span(grid.stubs + rest, 1) <= _LIMIT < _span(grid.stubs + grid.columns, 1)
    if not (helps and _is_plain(grid) and "std_err" in (column.header for column in rest)):
        return grid
    note = "The statistics are in summary_frame() and the other formats."
    return grid._replace(columns=rest, footer=f"{grid.footer}\n{note}".strip())


def _centered(text: str, full: int) -> list[str]:
    return [" " * ((full - width(line)) // 2) + line for line in wrap(text, full) if line]


def _span(columns: Sequence[Column], gap: int) -> int:
    return sum(column.width + gap for column in columns) - gap


def _info(info: list[tuple[str, str]], full: int) -> list[str]:
    """Set pairs in two columns; those too long for that come first, each on its own lines."""
    half = (full - 3) // 2
    lines, short = [], []
    for name, value in info:
        size = width(name) + 1 + width(value)
        if size <= half:
            short.append(name + pad(value, half - width(name), right=True))
        elif size <= full:
            lines.append(name + pad(value, full - width(name), right=True))
        else:
            lines += wrap(name, full) + ["  " + line for line in wrap(value, full - 2)]
    middle = (len(short) + 1) // 2
    pairs = zip_longest(short[:middle], short[middle:], fillvalue="")
    return lines + [left + pad(right, full - half, right=True) for left, right in pairs]


def _grid(grid: Grid, full: int) -> list[str]:
    """Set a table, in several panels if its columns do not fit side by side."""
    stub = _stub(grid.stubs, full - _span(grid.columns, 1) - 1)
    sizes = [column.width for column in grid.columns]
    labels = min(stub.width, _WRAPPED)
    if stub.width + sum(sizes) + len(sizes) > full:
        sizes = [
            max(min(column.width, _WRAPPED), column.cell_width if column.numeric else 0)
            for column in grid.columns
        ]
        sizes = [min(size, full - labels - 2) for size in sizes]
    panels = [list(range(len(sizes)))]
    if sum(sizes) + len(sizes) > full:
        panels = split_columns([size + 2 for size in sizes], full - labels)
    lines = []
    for panel in panels:
        lines += _panel(stub, [grid.columns[j] for j in panel], [sizes[j] for j in panel], full)
        lines.append("=" * full)
    return [*lines, grid.footer] if grid.footer else lines


def _stub(stubs: list[Column], room: int) -> Column:
    """Return the row labels as one column, with their levels aligned if there is room."""
    if _span(stubs, 1) > room:
        return join_stubs(stubs)
    gap = " " * (1 + (_span(stubs, 2) <= room))
    sizes = [stub.width for stub in stubs]
    header, *cells = (
        gap.join(map(pad, row, sizes)).rstrip()
        for row in [tuple(stub.header for stub in stubs), *rows(stubs)]
    )
    return Column(header, cells)


def _panel(stub: Column, columns: list[Column], sizes: list[int], full: int) -> list[str]:
    spare = full - sum(sizes)
    gap = max(1, min((spare - stub.width) // max(len(sizes), 1), 8))
    if stub.width + len(sizes) > spare >= 2 * len(sizes):
        gap = 2  # labels need lines of their own anyway
    left_over = spare - gap * len(sizes) - stub.width
    sizes = [size + (j < left_over) for j, size in enumerate(sizes)]
    room = full - sum(sizes) - gap * len(sizes)

    def set_row(name: str, *cells: str) -> list[str]:
        # A label that does not fit beside its numbers goes above them, in one piece.
        above, name = (wrap(name, full), "") if width(name) > room else ([], name)
        for first, *parts in zip_longest([name], *map(wrap, cells, sizes), fillvalue=""):
            padded = map(pad, parts, sizes, (column.numeric for column in columns))
            above.append((" " * gap).join([pad(first, room), *padded]))
        return above

    lines = [*set_row(stub.header, *(column.header for column in columns)), "-" * full]
    return lines + [line for row in rows([stub, *columns]) for line in set_row(*row)]
