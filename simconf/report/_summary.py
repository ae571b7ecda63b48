"""The summary that every result, test and plan returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from statsmodels.iolib.table import SimpleTable

from . import _csv, _html, _latex, _markdown, _text
from ._page import make_page
from ._simple_table import SafeTable, content_of
from ._table import Content, Table

if TYPE_CHECKING:  # statsmodels has no types, and so would let any attribute pass

    class _Base:
        def add_extra_txt(self, etext: Sequence[str]) -> None: ...

else:
    from statsmodels.iolib.summary import Summary as _Base


class Summary(_Base):
    """
    A header block, tables and notes, for the screen and for export.

    On screen, a table of more than 60 rows shows its first and last 20. The ``as_*`` methods
    give every row. Labels stay text in every format.

    Parameters
    ----------
    title : str
        The heading.
    info : sequence of (name, value)
        The header block, set in two columns.
    tables : sequence of Table
        The tables, in order.
    notes : sequence of str
        The paragraphs of the footer.
    """

    def __init__(
        self,
        title: str,
        info: Sequence[tuple[str, object]] = (),
        tables: Sequence[Table] = (),
        notes: Sequence[str] = (),
    ) -> None:
        # The base class's __init__ is skipped: it would set `tables` to an empty list.
        notes = [notes] if isinstance(notes, str) else notes
        pairs = tuple((name, value) for name, value in info)
        self._given = Content(title, pairs, tuple(tables), tuple(notes))
        self._simple_tables: list[SimpleTable] | None = None  # made on first use of `tables`
        self.extra_txt: str | None = None

    @property
    def tables(self) -> list[SimpleTable]:
        """The header block and then each table, as statsmodels' SimpleTables."""
        if self._simple_tables is None:
            parts = [Content(self._given.title, self._given.info)]
            parts += [Content(tables=(table,)) for table in self._given.tables]
            self._simple_tables = [SafeTable(part) for part in parts]
        return self._simple_tables

    @tables.setter
    def tables(self, tables: list[SimpleTable]) -> None:
        self._simple_tables = tables

    def _content(self) -> Content:
        """Return what to show, following any change to the `tables` list or `extra_txt`."""
        title, info, tables, notes = self._given
        if self._simple_tables is not None:
            parts = [content_of(table) for table in self._simple_tables]
            info = tuple(pair for part in parts for pair in part.info)
            tables = tuple(table for part in parts for table in part.tables)
        if self.extra_txt:
            notes += tuple(self.extra_txt.splitlines())
        return Content(title, info, tables, notes)

    def as_text(self) -> str:
        """Return the whole summary as text: 80 columns wide, unless long labels need more."""
        return _text.render(make_page(self._content()))

    def as_html(self) -> str:
        """Return the whole summary as an HTML fragment."""
        return _html.render(make_page(self._content()))

    def as_latex(self) -> str:
        """
        Return the whole summary as a LaTeX fragment.

        It needs the packages booktabs and longtable. A character that pdflatex cannot set with
        its standard fonts appears as its code point, such as ``[U+4E2D]``.
        """
        return _latex.render(make_page(self._content()))

    def as_markdown(self) -> str:
        """Return the whole summary as Markdown with pipe tables."""
        return _markdown.render(make_page(self._content()))

    def as_csv(self) -> str:
        """
        Return the whole summary as CSV, at full precision.

        An empty line separates the header block, each table and the notes. Text that a
        spreadsheet would run as a formula (it starts with ``=``, ``+``, ``-`` or ``@``) gets a
        leading apostrophe. Numbers are left alone, and NaN is an empty field.
        """
        return _csv.render(self._content())

    def __str__(self) -> str:
        return _text.render(make_page(self._content(), shorten=True))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return _html.render(make_page(self._content(), shorten=True))

    def _repr_latex_(self) -> str:
        return self.as_latex()
