"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

from __future__ import annotations

import math
import zipfile
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

import robustdoa as rd
from robustdoa.memory import require_memory
from robustdoa.typing import Tensor
from robustdoa_formats.signatures import head, refuse_other_types


class Numpy(rd.Reader):
    """NumPy arrays and archives of them."""

    suffixes = (".npy", ".npz")

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        refuse_other_types(path, "numpy")
        if head(path, 2) == b"PK":
            return _archive(path)
        with path.open("rb") as file:
            header = _header(file, path.stat().st_size)
            offset = file.tell()
        if header.dtype.kind not in "iufc":
            raise _not_numeric(header.dtype)

        def load(index: tuple[slice, ...]) -> Tensor:
            if header.fortran:
                return _read_part(path, offset, header.shape[::-1], header.dtype, index[::-1]).T
            return _read_part(path, offset, header.shape, header.dtype, index)

        return [rd.Variable("", header.shape, load)]


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]


def _read_part(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], index: tuple[slice, ...]
) -> Tensor:
    """A box of a C-ordered array. Mapping the whole file would fail under a memory cap."""
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
    sizes = [part.stop - part.start for part in index]
    span = dtype.itemsize + sum(
        (size - 1) * step for size, step in zip(sizes, strides, strict=True)
    )
    if span > max(2 * math.prod(sizes) * dtype.itemsize, 2**22):
        axis = next(axis for axis, size in enumerate(sizes) if size > 1)
        start, middle = index[axis].start, index[axis].start + sizes[axis] // 2
        halves = slice(start, middle), slice(middle, index[axis].stop)
        boxes = ((*index[:axis], half, *index[axis + 1 :]) for half in halves)
        return np.concatenate([_read_part(path, offset, shape, dtype, box) for box in boxes], axis)
    offset += sum(part.start * step for part, step in zip(index, strides, strict=True))
    content = np.fromfile(path, np.uint8, span, offset=offset)
    return np.ndarray(sizes, dtype, content, strides=strides).copy()


def _archive(path: Path) -> list[rd.Variable]:
    @lru_cache(maxsize=2)  # I and Q may be two arrays
    def whole(name: str, size: int) -> Tensor:
        require_memory(size, f"Its array '{name}'", "Save it as .npy, which is read in parts.")
        with np.load(path, allow_pickle=False) as archive:
            values: Tensor = archive[name]
        return values

    def load(name: str, size: int, index: tuple[slice, ...]) -> Tensor:
        return whole(name, size)[index]

    variables, others = [], []
    with zipfile.ZipFile(path) as archive:
        for member in (m for m in archive.infolist() if m.filename.endswith(".npy")):
            with archive.open(member) as file:
                shape, _, dtype = _header(file, member.file_size)
            name = member.filename.removesuffix(".npy")
            if dtype.kind in "iufc":
                variables.append(rd.Variable(name, shape, partial(load, name, member.file_size)))
            else:
                others.append(dtype)
    if others and not variables:
        raise _not_numeric(others[0])
    return variables


def _header(file: IO[bytes], size: int) -> _Header:
    layout: Any = np.lib.format
    old = layout.read_magic(file) == (1, 0)
    shape, fortran, dtype = (layout.read_array_header_1_0 if old else layout.read_array_header_2_0)(
        file
    )
    if not dtype.hasobject and file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise rd.InputError(
            f"It is truncated: its header claims the shape {shape}, more than its {size} bytes "
            "hold. Copy it again."
        )
    return _Header(shape, fortran, dtype)


def _not_numeric(dtype: np.dtype[Any]) -> rd.InputError:
    holds = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
    return rd.InputError(f"It holds {holds}. Save the samples as a plain numeric array.")
