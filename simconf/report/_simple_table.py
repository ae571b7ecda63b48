"""The bridge to statsmodels' SimpleTable, whose own exports do not escape labels."""

from typing import Any

import pandas as pd
from statsmodels.iolib.table import SimpleTable

from . import _csv, _html, _latex, _text
from ._page import body_rows, headers, info_in_pairs, make_page
from ._table import Content, Table


class SafeTable(SimpleTable):
    """
    A SimpleTable of a summary's header block, or of one of its tables.

    Its cells hold the text as displayed. Its exports are the summary's own, and take none of
    SimpleTable's format options.
    """

    def __init__(self, content: Content) -> None:
        page = make_page(content)
        if page.tables:
            table = page.tables[0]
            super().__init__(body_rows(table.columns), title=table.title)
            self.insert(0, headers(table.columns), datatype="header")
        else:
            rows = [left + right for left, right in info_in_pairs(page.info)]
            super().__init__(rows, title=page.title)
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
    rows = [[str(cell).strip() for cell in row] for row in table.data]
    header = []
    if rows and table[0].datatype == "header":
        header = rows.pop(0)
    frame = pd.DataFrame(rows).fillna("")
    n_columns = frame.shape[1]
    if n_columns:
        label_header, *value_headers = header or [""] * n_columns
        frame = frame.set_index(0).rename_axis(label_header)  # the first column holds the labels
        frame.columns = value_headers
    return Content(tables=(Table(frame, table.title),))
