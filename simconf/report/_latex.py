"""LaTeX for the booktabs and longtable packages, fitted to the width of an article."""

import re

from ._latex_escape import escape
from ._page import Column, Grid, Page, join_stubs, rows, split_columns
from ._strings import wrap

# Sizes are in digits of \footnotesize, of which a line of the standard classes holds about 80.
_LINE = 80
_GAP = 1.5
_LETTER = 1.25  # the room allowed for a letter, which is enough for mixed case
_POWER = 1  # and the room added to a number, which may be set with a power of ten
_WRAPPED = 22
_SHORT = 35  # lines of a table that is kept on one page
_NUMBER = re.compile(r"(<?-?[\d.]+)(?:e\+?(-?)0*(\d+))?")
_END = r" \tabularnewline"


def render(page: Page) -> str:
    """Return the page as a LaTeX fragment."""
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\par\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
        r"\setlength{\LTpre}{\medskipamount}\setlength{\LTpost}{\medskipamount}",
    ]
    if page.info:
        names, values = (list(cells) for cells in zip(*page.info, strict=True))
        columns = [Column("", names), Column("", values)]
        first = min(_size(columns[0]), _LINE / 2)
        sizes = [first, min(_size(columns[1]), _LINE - first - 2 * _GAP)]
        lines += _table(page.title, columns, sizes)
    elif page.title:
        lines.append(rf"\begin{{center}}\bfseries {_text(page.title, _LINE / 2)}\end{{center}}")
    for grid in page.grids:
        lines += _grid(grid)
    for number, note in enumerate(page.notes, 1):
        lines.append(rf"{{\noindent\raggedright[{number}] {_text(note, _LINE / 2)}\par}}")
    return "\n".join([*lines, r"\endgroup", ""])


def _size(column: Column, header: bool = True) -> float:
    longest = max(map(len, column.cells), default=1)
    size = longest + _POWER if column.numeric else _LETTER * longest
    return max(size, _LETTER * len(column.header) * header, 1)


def _grid(grid: Grid) -> list[str]:
    """Set a table, wrapping its text, and in several panels if that is not enough."""
    stubs, columns = grid.stubs, grid.columns
    sizes = [_size(column) for column in stubs + columns]
    if sum(sizes) + _GAP * (len(sizes) - 1) <= _LINE:
        return _table(grid.title, stubs + columns, sizes)
    stub = join_stubs(stubs)
    sizes = [max(min(_size(c), _WRAPPED), _size(c, False) if c.numeric else 0) for c in columns]
    spans = [size + _GAP for size in sizes]
    crowded = sum(spans) + min(_size(stub), _WRAPPED / 2) > _LINE
    lines: list[str] = []
    for panel in split_columns(spans, _LINE - crowded * min(_size(stub), _WRAPPED)):
        room = min(_size(stub), _LINE - sum(spans[j] for j in panel))
        title = "" if lines else grid.title
        chosen = [stub, *(columns[j] for j in panel)]
        lines += _table(title, chosen, [room, *(sizes[j] for j in panel)])
    return lines


def _table(title: str, columns: list[Column], sizes: list[float]) -> list[str]:
    wrapped = [size < _size(column) for column, size in zip(columns, sizes, strict=True)]
    spec = "".join(
        rf"p{{{size / _LINE:.3f}\linewidth}}" if wraps else "r" if column.numeric else "l"
        for column, size, wraps in zip(columns, sizes, wrapped, strict=True)
    )

    def set_row(row: tuple[str, ...], body: bool = True) -> str:
        cells = []
        for text, column, size, wraps in zip(row, columns, sizes, wrapped, strict=True):
            text = _number(text) if body and column.numeric else _text(text, size)
            align = r"\raggedleft " if column.numeric else r"\raggedright "
            cells.append(align + text if wraps else text)
        return " & ".join(cells) + _END

    head = [r"\toprule"]
    if any(column.header for column in columns):
        head += [set_row(tuple(column.header for column in columns), body=False), r"\midrule"]
    body, heading = list(map(set_row, rows(columns))), []
    if title:
        # The title goes in a box of no width, so that it widens no column.
        box = rf"\parbox[b]{{\linewidth}}{{\centering\bfseries {_text(title, _LINE / 2)}}}"
        span = rf"\multicolumn{{{len(columns)}}}{{@{{}}c@{{}}}}{{\makebox[0pt]{{{box}}}}}"
        heading = [span + _END]
    if len(body) * (1 + any(wrapped)) <= _SHORT:  # longtable lines up only on a second run
        begin = rf"\begin{{center}}\begin{{tabular}}{{@{{}}{spec}@{{}}}}"
        return [begin, *heading, *head, *body, r"\bottomrule", r"\end{tabular}\end{center}"]
    lines = [rf"\begin{{longtable}}{{@{{}}{spec}@{{}}}}"]
    lines += [*heading, *head, r"\endfirsthead"] if heading else []
    lines += [*head, r"\endhead", r"\bottomrule", r"\endfoot"]
    # longtable takes a table number even with no caption; give it back.
    return [*lines, *body, r"\end{longtable}\addtocounter{table}{-1}"]


def _text(text: str, size: float) -> str:
    """Escape text, letting words wider than `size` break."""
    escaped = " ".join(
        r"\allowbreak{}".join(map(escape, wrap(word, 2)))
        if _LETTER * len(word) > size
        else escape(word)
        for word in text.split(" ")
    )
    return escaped.replace(r" \textasciitilde{} ", r" $\sim$ ")  # the tilde of a formula


def _number(text: str) -> str:
    if text in ("inf", "-inf"):
        return "$" + text.replace("inf", r"\infty") + "$"
    if not (match := _NUMBER.fullmatch(text)):
        return escape(text)
    digits, sign, power = match.groups()
    digits = digits.replace("<", "{<}")
    return rf"${digits}{{\times}}10^{{{sign}{power}}}$" if power else f"${digits}$"
