r"""LaTeX for the booktabs and longtable packages, fitted to the width of an article.

Widths are estimates, in units of one digit of \footnotesize.
"""

import re
from collections.abc import Sequence

from ._latex_escape import escape
from ._page import (
    Column,
    Page,
    PageTable,
    body_rows,
    headers,
    info_as_columns,
    join_with_commas,
    split_into_panels,
)
from ._strings import wrap

_LINE_WIDTH = 80  # of the standard document classes, roughly
_GAP_WIDTH = 1.5  # between two columns
_LETTER_WIDTH = 1.25  # enough for text in mixed case
_EXPONENT_WIDTH = 1  # added to a number, which may be set with a power of ten
_WRAPPED_WIDTH = 22  # what labels, headers and text cells shrink to in a crowded table
_MAX_UNBROKEN_LINES = 35  # of a table that is kept on one page

_NUMBER = re.compile(r"(?P<mantissa><?-?[\d.]+)(?:e\+?(?P<sign>-?)0*(?P<exponent>\d+))?")
_ROW_END = r" \tabularnewline"


def render(page: Page) -> str:
    """Return the page as a LaTeX fragment."""
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\par\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
        r"\setlength{\LTpre}{\medskipamount}\setlength{\LTpost}{\medskipamount}",
    ]
    if page.info:
        lines += _info_lines(page)
    elif page.title:
        lines.append(r"\begin{center}\bfseries " + _text(page.title) + r"\end{center}")
    for table in page.tables:
        lines += _table_lines(table)
    for number, note in enumerate(page.notes, 1):
        lines.append(rf"{{\noindent\raggedright[{number}] {_text(note)}\par}}")
    lines.append(r"\endgroup")
    return "\n".join(lines) + "\n"


def _cell_width(column: Column) -> float:
    """Return the width of a column's longest cell."""
    longest = max(map(len, column.cells), default=1)
    return longest + _EXPONENT_WIDTH if column.numeric else _LETTER_WIDTH * longest


def _natural_width(column: Column) -> float:
    """Return the width of a column in which nothing is wrapped."""
    return max(_cell_width(column), _LETTER_WIDTH * len(column.header), 1)


def _wrapped_width(column: Column) -> float:
    """Return the width of a column once its header and any text are wrapped."""
    width = min(_natural_width(column), _WRAPPED_WIDTH)
    return max(width, _cell_width(column)) if column.numeric else width


def _info_lines(page: Page) -> list[str]:
    """Set the header block as a table of names and values, under the page's title."""
    names, values = info_as_columns(page.info)
    name_width = min(_natural_width(names), _LINE_WIDTH / 2)
    value_width = min(_natural_width(values), _LINE_WIDTH - name_width - 2 * _GAP_WIDTH)
    return _panel_lines(page.title, [names, values], [name_width, value_width])


def _table_lines(table: PageTable) -> list[str]:
    """Set a table. If it is too wide, wrap its text; and if that is not enough, split it."""
    natural_widths = [_natural_width(column) for column in table.columns]
    if sum(natural_widths) + _GAP_WIDTH * (len(natural_widths) - 1) <= _LINE_WIDTH:
        return _panel_lines(table.title, table.columns, natural_widths)

    labels = join_with_commas(table.label_columns)
    label_width = _natural_width(labels)
    widths = [_wrapped_width(column) for column in table.value_columns]
    with_gaps = [width + _GAP_WIDTH for width in widths]
    # To stay in one panel, the labels may shrink to half the usual width of wrapped text.
    if sum(with_gaps) + min(label_width, _WRAPPED_WIDTH / 2) <= _LINE_WIDTH:
        panels = [list(range(len(widths)))]
    else:
        panels = split_into_panels(with_gaps, _LINE_WIDTH - _wrapped_width(labels))

    lines = []
    for number, panel in enumerate(panels):
        title = table.title if number == 0 else ""
        left_for_labels = _LINE_WIDTH - sum(with_gaps[j] for j in panel)
        panel_columns = [labels, *(table.value_columns[j] for j in panel)]
        panel_widths = [min(label_width, left_for_labels), *(widths[j] for j in panel)]
        lines += _panel_lines(title, panel_columns, panel_widths)
    return lines


def _panel_lines(title: str, columns: list[Column], widths: list[float]) -> list[str]:
    """Set columns side by side. Those that are given less than their natural width are wrapped."""
    wraps = [width < _natural_width(column) for column, width in zip(columns, widths, strict=True)]
    column_specs = "".join(map(_column_spec, columns, widths, wraps))

    def row_line(row: Sequence[str], is_header: bool = False) -> str:
        cells = []
        for text, column, width, is_wrapped in zip(row, columns, widths, wraps, strict=True):
            cell = _number(text) if column.numeric and not is_header else _text(text, width)
            if is_wrapped:  # a paragraph column would otherwise be justified
                alignment = r"\raggedleft " if column.numeric else r"\raggedright "
                cell = alignment + cell
            cells.append(cell)
        return " & ".join(cells) + _ROW_END

    title_lines = [_title_line(title, len(columns))] if title else []
    head = [r"\toprule"]
    if any(headers(columns)):
        head += [row_line(headers(columns), is_header=True), r"\midrule"]
    body = [row_line(row) for row in body_rows(columns)]

    # A short table avoids longtable, whose columns line up only on a second run of LaTeX.
    lines_per_row = 2 if any(wraps) else 1
    is_short = lines_per_row * len(body) <= _MAX_UNBROKEN_LINES
    environment = _tabular if is_short else _longtable
    return environment("@{}" + column_specs + "@{}", title_lines, head, body)


def _column_spec(column: Column, width: float, is_wrapped: bool) -> str:
    if is_wrapped:
        return rf"p{{{width / _LINE_WIDTH:.3f}\linewidth}}"
    return "r" if column.numeric else "l"


def _title_line(title: str, n_columns: int) -> str:
    """Return a row with the title across all columns, in a box of no width that widens none."""
    paragraph = r"\parbox[b]{\linewidth}{\centering\bfseries " + _text(title) + "}"
    box = r"\makebox[0pt]{" + paragraph + "}"
    return rf"\multicolumn{{{n_columns}}}" + "{@{}c@{}}{" + box + "}" + _ROW_END


def _tabular(spec: str, title: list[str], head: list[str], body: list[str]) -> list[str]:
    """Return a table that stays on one page."""
    begin = r"\begin{center}\begin{tabular}{" + spec + "}"
    return [begin, *title, *head, *body, r"\bottomrule", r"\end{tabular}\end{center}"]


def _longtable(spec: str, title: list[str], head: list[str], body: list[str]) -> list[str]:
    """Return a table that runs over pages, with its title on the first and its head on each."""
    lines = [r"\begin{longtable}{" + spec + "}"]
    if title:
        lines += [*title, *head, r"\endfirsthead"]
    lines += [*head, r"\endhead", r"\bottomrule", r"\endfoot", *body]
    # longtable takes a table number even with no caption; give it back.
    lines.append(r"\end{longtable}\addtocounter{table}{-1}")
    return lines


def _text(text: str, max_word_width: float = _LINE_WIDTH / 2) -> str:
    """Escape text. A word wider than `max_word_width` may break after every second letter."""
    words = []
    for word in text.split(" "):
        if _LETTER_WIDTH * len(word) > max_word_width:
            words.append(r"\allowbreak{}".join(escape(piece) for piece in wrap(word, 2)))
        else:
            words.append(escape(word))
    return " ".join(words).replace(r" \textasciitilde{} ", r" $\sim$ ")  # the tilde of a formula


def _number(text: str) -> str:
    """Set a formatted number as mathematics. Anything else in its column is escaped as text."""
    if text in ("inf", "-inf"):
        return "$" + text.replace("inf", r"\infty") + "$"
    match = _NUMBER.fullmatch(text)
    if not match:
        return escape(text)
    mantissa = match["mantissa"].replace("<", "{<}")  # the braces remove the space around it
    if not match["exponent"]:
        return f"${mantissa}$"
    exponent = match["sign"] + match["exponent"]
    return rf"${mantissa}{{\times}}10^{{{exponent}}}$"
