"""Listing the arrays in a MAT file of v5 to v7 without loading any, which SciPy cannot do for a
struct's fields."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import robustdoa as rd

HEADER_BYTES, BLOCK_BYTES = 128, 2**18
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC, _LOGICAL = 2, range(6, 16), 0x200


class Element(NamedTuple):
    """A dense numeric array."""

    name: str
    shape: tuple[int, ...]
    variable: int
    """The offset of the variable that holds it."""
    start: int
    size: int
    """Its bytes within that variable, once unpacked."""


def elements(path: Path) -> Iterator[Element]:
    offset, size = HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while offset + 8 <= size:
            variable = _Variable(file, offset)
            if variable.end > size:
                raise rd.InputError("It is truncated inside a variable. Copy it again.")
            yield from _walk(variable, None)
            offset = variable.end


def alone(path: Path, element: Element) -> io.BytesIO:
    """A MAT file of just that array."""
    with path.open("rb") as file:
        header, variable = file.read(HEADER_BYTES), _Variable(file, element.variable)
        variable.skip_to(element.start)
        return io.BytesIO(header + variable.read(element.size))


class _Variable:
    """Reads forward through one variable, and unpacks only what it passes."""

    def __init__(self, file: IO[bytes], offset: int) -> None:
        file.seek(HEADER_BYTES - 2)
        self.order = "<" if file.read(2) == b"IM" else ">"
        file.seek(offset)
        kind, length = struct.unpack(f"{self.order}II", file.read(8))
        self.file, self.offset, self.end, self.place = file, offset, offset + 8 + length, 0
        self.inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        file.seek(offset + 8 * (kind == _COMPRESSED))

    def read(self, count: int) -> bytes:
        parts, left = [], count
        while left:
            room = max(self.end - self.file.tell(), 0)
            if self.inflater is None:
                source = part = self.file.read(min(left, room))
            else:
                source = self.inflater.unconsumed_tail or self.file.read(min(BLOCK_BYTES, room))
                part = self.inflater.decompress(source, left)
            if not part and (not source or (self.inflater and self.inflater.eof)):
                raise rd.InputError("It is truncated inside a variable. Copy it again.")
            parts.append(part)
            left -= len(part)
        self.place += count
        return b"".join(parts)

    def skip_to(self, place: int) -> None:
        if self.inflater is None:
            self.file.seek(self.offset + place)
            self.place = place
        while self.place < place:
            self.read(min(place - self.place, BLOCK_BYTES))

    def part(self) -> bytes:
        """The next piece of an array's header. One of up to four bytes shares its tag."""
        tag = self.read(8)
        kind, length = struct.unpack(f"{self.order}II", tag)
        return tag[4 : 4 + (kind >> 16)] if kind >> 16 else self.read(length + -length % 8)[:length]

    def integers(self) -> tuple[int, ...]:
        content = self.part()
        return struct.unpack(f"{self.order}{len(content) // 4}I", content)


def _walk(variable: _Variable, name: str | None) -> Generator[Element, None, int]:
    """The arrays in the next element, which has a `name` if it is a field. Returns its end."""
    start = variable.place
    kind, length = struct.unpack(f"{variable.order}II", variable.read(8))
    end = start + 8 + length
    flags = variable.integers()[0] if kind == _MATRIX and length else 0
    if flags & 0xFF not in (_STRUCT, *_NUMERIC) or flags & _LOGICAL:
        return int(end)
    shape, own = variable.integers(), variable.part().decode("latin-1")
    name = name or own
    if flags & 0xFF != _STRUCT:
        # MATLAB keeps the insides of its objects in an array with no name.
        if name:
            yield Element(name, shape, variable.offset, start, end - start)
    elif math.prod(shape) == 1:
        (width,), names = variable.integers(), variable.part()
        following = variable.place
        for k in range(0, len(names), width or 1):
            variable.skip_to(following)
            field = names[k : k + width].partition(b"\0")[0].decode("latin-1")
            following = yield from _walk(variable, f"{name}.{field}")
    return int(end)
