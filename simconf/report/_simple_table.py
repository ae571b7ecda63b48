"""The bridge to statsmodels' SimpleTable, whose own exports do not escape labels."""

from itertools import zip_longest
from typing import Any

import pandas as pd
from statsmodels.iolib.table import SimpleTable

from . import _csv, _html, _latex, _text
from ._page import make_page, rows
from ._table import Content, Table


class SafeTable(SimpleTable):
    """
    A SimpleTable of a summary's header block, or of one of its tables.

    Its cells hold the text as displayed. Its exports are the summary's own, and take none of
    SimpleTable's format options.
    """

    def __init__(self, content: Content) -> None:
        page = make_page(content)
        if page.grids:
            grid = page.grids[0]
            columns = grid.stubs + grid.columns
            super().__init__(rows(columns), title=grid.title)
            self.insert(0, [column.header for column in columns], datatype="header")
        else:
            middle = (len(page.info) + 1) // 2
            pairs = zip_longest(page.info[:middle], page.info[middle:], fillvalue=("", ""))
            super().__init__([left + right for left, right in pairs], title=page.title)
        self.content = content

    def as_text(self) -> str:
        return _text.render(make_page(self.content))

    def as_html(self) -> str:
        return _html.render(make_page(self.content))

    def as_latex_tabular(self, center: bool = True) -> str:
        return _latex.render(make_page(self.content))

    def as_csv(self) -> str:
        return _csv.render(self.content)


def content_of(table: Any) -> Content:
    """Return what a SimpleTable holds, be it one of ours or one that a user appended."""
    if isinstance(table, SafeTable):
        return table.content
    data = [[str(cell).strip() for cell in row] for row in table.data]
    header = data.pop(0) if data and table[0].datatype == "header" else None
    frame = pd.DataFrame(data).fillna("")
    if frame.shape[1]:
        frame = frame.set_index(0).rename_axis(header[0] if header else None)
        frame.columns = header[1:] if header else [""] * frame.shape[1]
    return Content(tables=(Table(frame, table.title),))
