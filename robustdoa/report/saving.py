"""Writing files so that a crash never leaves half of one."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from robustdoa.errors import InputError


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_destination(
    path: Path, suffixes: Collection[str], to_be_made: Path | None = None
) -> None:
    """Refuse a file name that could not be written, before the work that would fill it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}. End its name in one of {', '.join(suffixes)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if not path.parent.is_dir() and path.parent != to_be_made:
        raise InputError(f"Cannot write {path}: the folder {path.parent} is missing. Make it.")
