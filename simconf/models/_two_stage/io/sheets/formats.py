"""Convert between the bytes of a CSV file or a workbook and rows of cells."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import itertools
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000
_MAX_UNPACKED_BYTES = 5 * MAX_BYTES  # of a workbook, which is a zip archive
_MAX_COLUMNS = 1_000

_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"
_DELIMITERS = ",;\t|"
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "cp936", "cp949", "cp950", "mac_roman", "cp850", "cp852", "cp866", "latin-1"),
)

Row = tuple[int, Sequence[Any]]  # the line number, and the cells


class Sheet(NamedTuple):
    """One way to read a file: a named worksheet, or text that is split at one delimiter."""

    rows: Iterator[Row]
    name: str | None = None
    delimiter: str | None = None


def candidate_sheets(data: bytes, expected_words: Sequence[str]) -> list[Sheet]:
    """Return each worksheet of a workbook, or the text of a CSV file split at each delimiter.

    The format is told from the content, not from the file's name. `expected_words` should occur in
    the file, and are used to find the encoding of text that is not Unicode.
    """
    if data.startswith(_OLD_WORKBOOK_SIGNATURE):
        raise ValueError("it is an old or encrypted workbook. Save it as .xlsx or CSV")
    if data.startswith(_ZIP_SIGNATURE):
        return _worksheets(data)
    text = _decode(data, expected_words)
    return [Sheet(_csv_rows(text, delimiter), delimiter=delimiter) for delimiter in _DELIMITERS]


def _decode(data: bytes, expected_words: Sequence[str]) -> str:
    encoding = _wide_encoding(data)
    if encoding is not None:
        return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode(_best_code_page(data, expected_words), "replace")


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32; return None for any other encoding."""
    # UTF-32 comes first, since one of its byte-order marks begins like one of UTF-16's.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows in the zero byte of each ASCII character.
    start = data[:200]
    if start.count(0) <= len(start) / 8:
        return None
    zeros_come_first = start[::2].count(0) > start[1::2].count(0)
    return "utf-16-be" if zeros_come_first else "utf-16-le"


def _best_code_page(data: bytes, expected_words: Sequence[str]) -> str:
    """Return the code page under which the most of the expected non-ASCII words occur."""
    words = [
        unicodedata.normalize("NFC", word).casefold()
        for word in expected_words
        if not word.isascii()
    ]
    if not words:
        return "cp1252"

    def n_words_found(code_page: str) -> int:
        text = data[:1_000_000].decode(code_page, "replace").casefold()
        return sum(word in text for word in words)

    return max(_CODE_PAGES, key=n_words_found)


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    text = text.replace("\0", "").rstrip("\x1a")  # the latter is DOS's end-of-file character
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1  # a quoted cell may span several lines
    except csv.Error as error:
        raise ValueError(
            f"line {line} is not valid CSV ({error}). Look for an open quote"
        ) from None


def _import_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            'Workbooks need openpyxl: install the extra "excel", or use a .csv file.'
        ) from None
    return openpyxl


def _worksheets(data: bytes) -> list[Sheet]:
    openpyxl = _import_openpyxl()
    with _reading_workbook(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(item.file_size for item in archive.infolist())
    if unpacked_bytes > _MAX_UNPACKED_BYTES:
        raise ValueError(
            f"it unpacks to {unpacked_bytes / 1e6:,.0f} MB; the limit is "
            f"{_MAX_UNPACKED_BYTES // 10**6}"
        )
    with _reading_workbook():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return [Sheet(_worksheet_rows(sheet), name=sheet.title) for sheet in book.worksheets]


@contextlib.contextmanager
def _reading_workbook() -> Iterator[None]:
    """Silence openpyxl's warnings, and turn any failure into a ValueError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, not values
            yield
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ValueError(f"it is not a readable .xlsx workbook ({error}). Save it again") from None


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    while True:
        # Yield outside the context, so that it does not silence the caller's warnings too.
        with _reading_workbook():
            batch = [(line, cells[:_MAX_COLUMNS]) for line, cells in itertools.islice(rows, 1000)]
        if not batch:
            return
        yield from batch


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """Return a CSV file in UTF-8, with the byte-order mark that Excel needs."""
    lines = (",".join(map(_csv_field, row)) + "\r\n" for row in rows)
    return "".join(lines).encode("utf-8-sig")


def _csv_field(cell: Any) -> str:
    # Text is always quoted, since the reader's spreadsheet may split at another delimiter.
    if isinstance(cell, str):
        return '"' + cell.replace('"', '""') + '"'
    return "" if cell is None else repr(cell)


def xlsx_bytes(rows: Sequence[Sequence[Any]]) -> bytes:
    """Return a workbook of one sheet. All text is marked as text, and so is never a formula."""
    openpyxl = _import_openpyxl()
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Runs"
    sheet.freeze_panes = "A2"
    for i, row in enumerate(rows, start=1):
        for j, value in enumerate(row, start=1):
            try:
                cell = sheet.cell(i, j, value)
            except openpyxl.utils.exceptions.IllegalCharacterError:
                raise ValueError(f"A workbook cannot hold {value!r}. Use a .csv file.") from None
            if isinstance(value, str):
                cell.data_type = "s"
                cell.number_format = "@"
                cell.quotePrefix = True
    for j, heading in enumerate(sheet[1]):
        heading.font = openpyxl.styles.Font(bold=True)
        longest = max(len(str(row[j])) for row in rows[:1000])
        sheet.column_dimensions[heading.column_letter].width = min(max(longest + 3, 12), 60)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
