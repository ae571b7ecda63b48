"""Labels as printable text, measured and wrapped in terminal columns."""

import re
import unicodedata

from ..data._labels import label_text

# Control characters, surrogates and direction overrides would act on the display.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LINE_BREAK = re.compile("\r\n|[\t\n\v\f\r\x85\u2028\u2029]")


def label(value: object) -> str:
    """Return any label as text; the levels of a tuple are joined by commas."""
    if isinstance(value, tuple):
        return ", ".join(filter(None, map(label, value)))
    return "" if value is None else label_text(value)


def plain(value: object) -> str:
    """Return a label as one printable line."""
    return _UNPRINTABLE.sub(lambda m: ascii(m[0])[1:-1], _LINE_BREAK.sub(" ", label(value)))


def width(text: str) -> int:
    """Count terminal columns: two for a wide character, none for a combining one."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )


def pad(text: str, size: int, right: bool = False) -> str:
    """Fill `text` with spaces to `size` columns."""
    fill = " " * (size - width(text))
    return fill + text if right else text + fill


def wrap(text: str, size: int) -> list[str]:
    """Break at spaces into lines of `size` columns; break a word only if it fills a line."""
    if width(text) <= size:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and width(lines[-1]) + 1 + width(word) <= size:
            lines[-1] += " " + word
        elif word:
            lines.append("")
            for char in word:
                if lines[-1] and width(lines[-1] + char) > size:
                    lines.append("")
                lines[-1] += char
    return lines or [""]
