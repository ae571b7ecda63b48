"""Write files atomically, and read JSON however an editor has since saved it."""

from __future__ import annotations

import json
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

_LARGEST = 500_000_000  # bytes


def _layout(value: Any, indent: str = "") -> str:
    """Indent objects and nested lists, but keep a list of plain values on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(v, (dict, list)) for v in value.values()):
        lines = [f"{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list) and any(isinstance(item, (dict, list)) for item in value):
        lines = [_layout(item, inner) for item in value]
    else:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"


def write_json(content: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write JSON for people to read, in place of any old file."""
    write_bytes((_layout(content) + "\n").encode("utf-8", "backslashreplace"), path, True)


def write_bytes(data: bytes, path: str | os.PathLike[str], overwrite: bool) -> None:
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
            _claim(target, path)
        if target.is_file():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _claim(target: Path, path: str | os.PathLike[str]) -> None:
    """Create the file, in one step with the check that it is new."""
    try:
        target.touch(exist_ok=False)
    except FileExistsError:
        raise FileExistsError(
            f"{os.fspath(path)!r} exists, and may hold results. Choose another name, or pass "
            "overwrite=True to replace it."
        ) from None


def read_json(path: str | os.PathLike[str]) -> Any:
    """Parse a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    source = Path(path).expanduser()
    try:
        if source.stat().st_size > _LARGEST:
            raise ValueError("it is far too large")
        return json.loads(source.read_bytes())
    except (ValueError, RecursionError) as error:
        cause = "its text is not UTF-8 or UTF-16" if isinstance(error, UnicodeError) else error
        raise ValueError(
            f"{os.fspath(path)!r} is damaged or is not a saved plan: it cannot be read as JSON "
            f"({cause}). Restore it from a copy, or plan again from the pilot."
        ) from None
