"""From the bytes of a CSV file or a workbook to rows of cells, and back."""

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

MAX_BYTES = 50_000_000  # of a file; a workbook may unpack to five times that
MAX_ROWS = 1_000_000
_MAX_COLUMNS = 1_000
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),  # first, as one begins like UTF-16's
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "cp936", "cp949", "cp950", "mac_roman", "cp850", "cp852", "cp866", "latin-1"),
)

Row = tuple[int, Sequence[Any]]  # a line's number, and its cells


class Sheet(NamedTuple):
    """One way to read a file: a worksheet, or text under one delimiter."""

    rows: Iterator[Row]
    name: str | None = None
    delimiter: str | None = None


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            'Workbooks need openpyxl: install the extra "excel", or use a .csv file.'
        ) from None
    return openpyxl


def sheets(data: bytes, words: Sequence[str]) -> list[Sheet]:
    """Tell the format by the content. `words` are expected in it, and settle a code page."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or encrypted workbook. Save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data)
    text = _decode(data, words)
    return [Sheet(_lines(text, mark), delimiter=mark) for mark in ",;\t|"]


def _decode(data: bytes, words: Sequence[str]) -> str:
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 8:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    if encoding is not None:
        return data.decode(encoding, "replace")
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode("utf-8-sig")
    foreign = [
        unicodedata.normalize("NFC", word).casefold() for word in words if not word.isascii()
    ]

    def found(page: str) -> int:
        text = data[:1_000_000].decode(page, "replace").casefold()
        return sum(word in text for word in foreign)

    return data.decode(max(_CODE_PAGES, key=found) if foreign else "cp1252", "replace")


def _lines(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text.replace("\0", "").rstrip("\x1a"), newline="")
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"line {line} is not valid CSV ({error}). Look for an open quote"
        ) from None


def _worksheets(data: bytes) -> list[Sheet]:
    openpyxl = _openpyxl()
    with _as_workbook(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(item.file_size for item in archive.infolist())
    if unpacked > 5 * MAX_BYTES:
        raise ValueError(
            f"it unpacks to {unpacked / 1e6:,.0f} MB; the limit is {MAX_BYTES // 200_000}"
        )
    with _as_workbook():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return [Sheet(_cells(sheet), sheet.title) for sheet in book.worksheets]


@contextlib.contextmanager
def _as_workbook() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            yield
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ValueError(f"it is not a readable .xlsx workbook ({error}). Save it again") from None


def _cells(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # which some programs state wrongly
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _as_workbook():
            batch = [(line, cells[:_MAX_COLUMNS]) for line, cells in itertools.islice(rows, 1000)]
        if not batch:
            return
        yield from batch


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """Write UTF-8 with the mark that Excel needs. Text is quoted, whatever the separator there."""

    def field(cell: Any) -> str:
        if isinstance(cell, str):
            return '"' + cell.replace('"', '""') + '"'
        return "" if cell is None else repr(cell)

    return "".join(",".join(map(field, row)) + "\r\n" for row in rows).encode("utf-8-sig")


def xlsx_bytes(rows: Sequence[Sequence[Any]]) -> bytes:
    """Write one sheet, in which all text is marked as text and so is never a formula."""
    openpyxl = _openpyxl()
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Runs", "A2"
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            try:
                cell = sheet.cell(i, j, value)
            except openpyxl.utils.exceptions.IllegalCharacterError:
                raise ValueError(f"A workbook cannot hold {value!r}. Use a .csv file.") from None
            if isinstance(value, str):
                cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
    for j, cell in enumerate(sheet[1]):
        cell.font = openpyxl.styles.Font(bold=True)
        longest = max(len(str(row[j])) for row in rows[:1000])
        sheet.column_dimensions[cell.column_letter].width = min(max(longest + 3, 12), 60)
    book.save(buffer)
    return buffer.getvalue()
