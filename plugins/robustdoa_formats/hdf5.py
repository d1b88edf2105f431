"""HDF5, which MATLAB's v7.3 files are built on."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa.typing import Tensor
from robustdoa_formats.signatures import head, refuse_other_types

MAX_NAMES = 100_000
NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_COMPLEX_FIELDS = [("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q")]


class Hdf5(rd.Reader):
    """HDF5 datasets, with complex values as a compound of two fields."""

    suffixes = (".h5", ".hdf5", ".hdf")

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        import h5py

        refuse_other_types(path, "hdf5", "matlab")
        from_matlab, variables = head(path, 7) == b"MATLAB ", []
        loads: dict[Any, Any] = {}
        broken: list[str] = []
        with h5py.File(path, "r") as file:
            for name, item in _datasets(file, broken):
                if _holds_samples(name, item):
                    shape = item.shape[::-1] if from_matlab else item.shape
                    label = name.replace("/", ".") if from_matlab else name
                    # Names of one dataset share their `load`, which tells the core that they do.
                    load = loads.setdefault(item.id, partial(_load, path, name, from_matlab))
                    variables.append(rd.Variable(label, shape, load))
        if broken:
            message = f"Its link '{broken[0]}' leads nowhere. Put the file that it names beside it."
            if not variables:
                raise rd.InputError(message)
            warnings.warn(f"{path}: {message}", rd.DoaWarning, 2)
        return require_some(variables)


def _datasets(file: Any, broken: list[str]) -> Iterator[tuple[str, Any]]:
    """Every dataset under each of its names, the real ones first. h5py's visit follows no link."""
    import h5py

    def members(prefix: str, group: Any, above: set[Any]) -> None:
        for name in group:
            is_link = not isinstance(group.get(name, getlink=True), h5py.HardLink)
            (links if is_link else real).append((prefix, group, name, above))

    real, links, names = deque[Any](), deque[Any](), 0
    members("", file, {file["/"].id})
    while real or links:
        prefix, group, name, above = (real or links).popleft()
        if (names := names + 1) + len(real) + len(links) > MAX_NAMES:
            raise rd.InputError(f"It has over {MAX_NAMES} names. Save the samples on their own.")
        try:
            item = group[name]
        except (KeyError, OSError, RuntimeError):
            broken.append(prefix + name)
            continue
        if isinstance(item, h5py.Dataset):
            yield prefix + name, item
        elif isinstance(item, h5py.Group) and item.id not in above and name[:1] != "#":
            members(f"{prefix}{name}/", item, above | {item.id})


def _holds_samples(name: str, dataset: Any) -> bool:
    kind = dataset.attrs.get("MATLAB_class", "double")
    return bool(
        dataset.shape
        and (dataset.dtype.kind in "iufc" or _complex_fields(dataset.dtype))
        and (kind.decode() if isinstance(kind, bytes) else kind) in NUMERIC
        and not name.startswith("#")
        and "MATLAB_empty" not in dataset.attrs
        and "MATLAB_sparse" not in dataset.parent.attrs
        and not dataset.external
    )


def _complex_fields(dtype: np.dtype[Any]) -> list[str]:
    names = {name.lower(): name for name in dtype.names or ()}
    pair = next((pair for pair in _COMPLEX_FIELDS if set(pair) == names.keys()), ())
    return [names[part] for part in pair]


def _load(path: Path, name: str, transposed: bool, index: tuple[slice, ...]) -> Tensor:
    import h5py

    with h5py.File(path, "r") as file:
        values: Tensor = file[name][index[::-1]].T if transposed else file[name][index]
    if fields := _complex_fields(values.dtype):
        values = values[fields[0]] + 1j * values[fields[1]]
    return values


def require_some(variables: list[rd.Variable]) -> list[rd.Variable]:
    if not variables:
        raise rd.InputError(
            "It holds no dense numeric array; text, logical, sparse and cell arrays are not "
            "read. Save the samples as a full matrix."
        )
    return variables
