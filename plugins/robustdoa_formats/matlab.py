"""MATLAB files from v4 to v7.3."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from pathlib import Path

import robustdoa as rd
from robustdoa.memory import require_memory
from robustdoa.typing import Tensor
from robustdoa_formats.hdf5 import NUMERIC, Hdf5, require_some
from robustdoa_formats.matlab_elements import HEADER_BYTES, Element, alone, elements
from robustdoa_formats.signatures import head, refuse_other_types


class Matlab(rd.Reader):
    """MATLAB files of any version. A field of a struct is named `struct.field`."""

    suffixes = (".mat",)

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        import scipy.io

        refuse_other_types(path, "matlab", "hdf5")
        if head(path, 10) == b"MATLAB 7.3" or head(path, 4) == b"\x89HDF":
            return Hdf5().read(path, channels)
        is_v4 = head(path, HEADER_BYTES)[126:] not in (b"IM", b"MI")

        @lru_cache(maxsize=2)  # I and Q may be two variables
        def whole(element: Element) -> Tensor:
            name, size = element.name, 56 * math.prod(element.shape)
            require_memory(size, f"Its variable '{name}'", "Save it with -v7.3.")
            source, names = (path, [name]) if is_v4 else (alone(path, element), None)
            loaded = scipy.io.loadmat(source, variable_names=names)
            # A field has no name of its own, and SciPy gives such an array this one.
            values: Tensor = loaded.get(name, loaded.get("__function_workspace__"))
            return values

        def load(element: Element, index: tuple[slice, ...]) -> Tensor:
            return whole(element)[index]

        listed = _v4_elements(path) if is_v4 else elements(path)
        return require_some([rd.Variable(e.name, e.shape, partial(load, e)) for e in listed])


def _v4_elements(path: Path) -> list[Element]:
    from scipy.io import whosmat

    return [Element(name, shape, 0, 0, 0) for name, shape, kind in whosmat(path) if kind in NUMERIC]
