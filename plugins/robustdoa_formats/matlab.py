"""MATLAB files from v4 to v7.3."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa.memory import require_memory
from robustdoa.typing import Tensor
from robustdoa_formats.hdf5 import NUMERIC, Hdf5, require_some
from robustdoa_formats.signatures import head, refuse_other_types

HEADER_BYTES = 128
Span = tuple[int, int]
"""An offset and a length, in bytes."""


class Matlab(rd.Reader):
    """MATLAB files of any version. A field of a struct is named `struct.field`."""

    suffixes = (".mat",)

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        import scipy.io

        refuse_other_types(path, "matlab", "hdf5")
        if head(path, 10) == b"MATLAB 7.3" or head(path, 4) == b"\x89HDF":
            return Hdf5().read(path, channels)

        @lru_cache(maxsize=2)  # I and Q may be two variables
        def whole(name: str, shape: tuple[int, ...], span: Span | None) -> Tensor:
            require_memory(56 * math.prod(shape), f"Its variable '{name}'", "Save it with -v7.3.")
            values: Tensor = scipy.io.loadmat(_alone(path, span), variable_names=[name])[name]
            return values

        def load(
            name: str, shape: tuple[int, ...], span: Span | None, index: tuple[slice, ...]
        ) -> Tensor:
            return whole(name, shape, span)[index]

        variables = []
        for span in _spans(path):
            try:
                listed = scipy.io.whosmat(_alone(path, span and (span[0], min(span[1], 2**16))))
            except TypeError:  # SciPy cannot list an object: a string, datetime or table
                continue
            for name, shape, kind in listed:
                if kind in NUMERIC and not name.startswith("__"):
                    variables.append(rd.Variable(name, shape, partial(load, name, shape, span)))
                elif kind == "struct":
                    variables += _fields(name, whole(name, shape, span))
        return require_some(variables)


def _spans(path: Path) -> Iterator[Span | None]:
    """Where each variable of a v5 to v7 file lies. A v4 file is one whole, None."""
    start = head(path, HEADER_BYTES)
    if start[126:] not in (b"IM", b"MI"):
        yield None
        return
    offset, size = HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while offset + 8 <= size:
            file.seek(offset + 4)
            length = 8 + int.from_bytes(file.read(4), "little" if start[126:] == b"IM" else "big")
            if offset + length > size:
                raise rd.InputError("It is truncated inside a variable. Copy it again.")
            yield offset, length
            offset += length


def _alone(path: Path, span: Span | None) -> Path | io.BytesIO:
    """A file of just that variable, so that no other can spoil its reading."""
    if span is None:
        return path
    offset, length = span
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        file.seek(offset)
        return io.BytesIO(header + file.read(length))


def _fields(name: str, value: Any) -> Iterator[rd.Variable]:
    if type(value) is not np.ndarray:  # SciPy gives objects as its subclasses
        return
    if value.dtype.kind in "iufc":
        yield rd.Variable.of(name, value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
