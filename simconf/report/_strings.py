"""Turn labels into printable text, and measure, pad and wrap it as a terminal would show it."""

import re
import unicodedata

from ..data._labels import label_text

# Control characters, surrogates and direction overrides would act on the display.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LINE_BREAK = re.compile("\r\n|[\t\n\v\f\r\x85\u2028\u2029]")
_ZERO_WIDTH_CATEGORIES = ("Mn", "Me", "Cf")  # Unicode's combining marks and format characters
_DOUBLE_WIDTH_CLASSES = ("W", "F")  # its wide and full-width East Asian characters


def raw_text(value: object) -> str:
    """Return any label as text, unescaped. The levels of a tuple are joined by commas."""
    if value is None:
        return ""
    if isinstance(value, tuple):
        levels = map(raw_text, value)
        return ", ".join(level for level in levels if level)
    return label_text(value)


def printable(value: object) -> str:
    """Return any label as one line, with each unprintable character as its Python escape."""
    one_line = _LINE_BREAK.sub(" ", raw_text(value))
    return _UNPRINTABLE.sub(lambda match: ascii(match[0]).strip("'"), one_line)


def display_width(text: str) -> int:
    """Count terminal columns: two for a wide character, and none for a combining one."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in _DOUBLE_WIDTH_CLASSES else 1
        for char in text
        if unicodedata.category(char) not in _ZERO_WIDTH_CATEGORIES
    )


def pad(text: str, width: int, align_right: bool = False) -> str:
    """Fill `text` with spaces to `width` terminal columns."""
    spaces = " " * (width - display_width(text))
    return spaces + text if align_right else text + spaces


def wrap(text: str, width: int) -> list[str]:
    """Break text at spaces into lines of at most `width` terminal columns.

    Unlike `textwrap`, this allows for wide and combining characters.
    """
    if display_width(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and display_width(lines[-1]) + 1 + display_width(word) <= width:
            lines[-1] += " " + word
        elif word:
            lines += _split_word(word, width)
    return lines or [""]


def _split_word(word: str, width: int) -> list[str]:
    """Cut a word into pieces of at most `width` terminal columns. One that fits stays whole."""
    pieces = [""]
    for char in word:
        if pieces[-1] and display_width(pieces[-1] + char) > width:
            pieces.append("")
        pieces[-1] += char
    return pieces
