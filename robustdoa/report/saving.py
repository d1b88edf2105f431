"""Writing files so that nothing of the user's is lost, and a crash never leaves half of one.

A command never replaces a file that it reads. It replaces a data file only if that is its own
earlier output, or with --force.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from pathlib import Path

from robustdoa.errors import InputError, files_read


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
    if path.exists() and any(map(path.samefile, filter(Path.exists, files_read.get() or ()))):
        raise InputError(f"{path} is an input of this command, and is kept. Choose another name.")


def check_replaceable(path: Path, is_own: Callable[[Path], bool], what: str, force: bool) -> None:
    """Refuse to replace a data file, unless `is_own` recognises it as `what` we wrote before."""
    if force or not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    if not (path.is_file() and is_own(path)):
        raise InputError(
            f"{path} exists and is no {what} that robustdoa wrote, so it is kept. "
            "Choose another name, or replace it with --force."
        )


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)
