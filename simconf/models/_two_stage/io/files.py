"""Write files atomically, and read JSON however an editor has since saved it."""

from __future__ import annotations

import json
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

_MAX_JSON_BYTES = 500_000_000


def write_json(content: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write JSON that is laid out for people to read, replacing any old file."""
    text = _format_json(content) + "\n"
    write_bytes(text.encode("utf-8", "backslashreplace"), path, overwrite=True)


def _format_json(value: Any, indent: str = "") -> str:
    """Give each item of a nested object or list its own line, but keep a flat one on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and any(map(_is_container, value.values())):
        items = [f"{json.dumps(key)}: {_format_json(item, inner)}" for key, item in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and any(map(_is_container, value)):
        items = [_format_json(item, inner) for item in value]
        opening, closing = "[]"
    else:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    body = ",\n".join(inner + item for item in items)
    return f"{opening}\n{body}\n{indent}{closing}"


def _is_container(value: Any) -> bool:
    return isinstance(value, (dict, list))


def write_bytes(data: bytes, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Write beside the target, then rename, so that a failure leaves any old file intact."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: its folder does not exist.")
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            _create_new(target, os.fspath(path))
        if target.is_file():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _create_new(target: Path, name: str) -> None:
    """Create an empty file, in one step with the check that it does not exist."""
    try:
        target.touch(exist_ok=False)
    except FileExistsError:
        raise FileExistsError(
            f"{name!r} exists, and may hold results. Choose another name, or pass "
            "overwrite=True to replace it."
        ) from None


def read_json(path: str | os.PathLike[str]) -> Any:
    """Parse a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    source = Path(path).expanduser()
    try:
        if source.stat().st_size > _MAX_JSON_BYTES:
            raise ValueError("it is far too large")
        return json.loads(source.read_bytes())
    except (ValueError, RecursionError) as error:
        cause = "its text is not UTF-8 or UTF-16" if isinstance(error, UnicodeError) else error
        raise ValueError(
            f"{os.fspath(path)!r} is damaged or is not a saved plan: it cannot be read as JSON "
            f"({cause}). Restore it from a copy, or plan again from the pilot."
        ) from None
