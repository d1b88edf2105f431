"""Where the files of a SigMF recording lie: in a folder, or in a tar or zip archive."""

from __future__ import annotations

import posixpath
import shutil
import tarfile
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import robustdoa as rd

MAX_UNPACKED_BYTES = 1_600_000_000
"""What the 100 million samples of one estimate take in the widest type."""
MAX_MEMBERS = 10_000


class Stored(NamedTuple):
    size: int
    read: Callable[[int, int], bytes]
    """So many bytes from an offset on: read(offset, count)."""


def on_disk(path: Path, start: int = 0, size: int | None = None) -> Stored:
    def read(offset: int, count: int) -> bytes:
        with path.open("rb") as file:
            file.seek(start + offset)
            return file.read(count)

    return Stored(path.stat().st_size if size is None else size, read)


def archive_members(path: Path) -> dict[str, Stored]:
    """A plain tar is read in place. Compressed members go into one nameless temporary file.

    The sigmf package would unpack them into memory, and take only one recording.
    """
    members, spool = {}, _Spool()
    with path.open("rb") as file:
        start = file.read(262)
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as zipped:
            spool.require(sum(item.file_size for item in zipped.infolist()), len(zipped.infolist()))
            for item in zipped.infolist():
                members[item.filename] = spool.add(zipped.open(item), item.file_size)
    else:
        with tarfile.open(path) as archive:
            for count, member in enumerate(archive):
                in_place = start[257:] == b"ustar" and not member.issparse()
                spool.require(0 if in_place else member.size, count)
                if member.isfile() and in_place:
                    if member.offset_data + member.size > path.stat().st_size:
                        raise rd.InputError("It is truncated. Copy it again.")
                    members[member.name] = on_disk(path, member.offset_data, member.size)
                elif member.isfile() and (content := archive.extractfile(member)):
                    members[member.name] = spool.add(content, member.size)
    # macOS adds a ._name beside each file.
    named = {posixpath.normpath(name): stored for name, stored in members.items()}
    return {name: stored for name, stored in named.items() if "/._" not in f"/{name}"}


class _Spool:
    def __init__(self) -> None:
        self.size, self.file = 0, tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self.file.close)

    def require(self, more: int, members: int) -> None:
        if members > MAX_MEMBERS:
            raise rd.InputError(f"It holds over {MAX_MEMBERS} files. Unpack the ones you need.")
        room = min(MAX_UNPACKED_BYTES - self.size, shutil.disk_usage(tempfile.gettempdir()).free)
        if more > room:
            raise rd.InputError(
                f"It unpacks to over {(self.size + room) / 1e9:.2g} GB, the limit for a compressed "
                "archive here. Unpack it, and name its .sigmf-meta or .sigmf-collection file."
            )

    def add(self, content: IO[bytes], size: int) -> Stored:
        with content:
            shutil.copyfileobj(content, self.file)
        start, self.size = self.size, self.file.tell()
        return Stored(min(size, self.size - start), partial(self._read, start))

    def _read(self, start: int, offset: int, count: int) -> bytes:
        with self._lock:  # all threads share the file's position
            self.file.seek(start + offset)
            return self.file.read(count)
