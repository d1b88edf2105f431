"""Choosing a file's reader, and turning whatever goes wrong in it into one message."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from robustdoa.errors import InputError, describe, require_file
from robustdoa.model.interfaces import Reader
from robustdoa.model.variables import Variable
from robustdoa.registry.entries import create, registry, resolve
from robustdoa.typing import Tensor


def read_variables(
    path: Path, reader: Reader | str | None, channels: int | None, wanted: str | None = None
) -> Sequence[Variable]:
    """The file's arrays. Their `load` checks what it returns and names the file on failure."""
    require_file(path)
    chosen: Reader = _reader_for(path) if reader is None else resolve("reader", reader)
    with _naming_file(path):
        # Of several names for one array, only the one that was asked for or the first is kept.
        variables, distinct = list(chosen.read(path, channels)), dict[int, Variable]()
        for variable in variables:
            # HDF5's tools show a path from the root, as /run/x.
            if wanted and wanted.startswith("/") and variable.name == wanted.lstrip("/"):
                variable = replace(variable, name=wanted)
            if id(variable.load) not in distinct or variable.name == wanted:
                distinct[id(variable.load)] = variable
        return [_guarded(path, variable) for variable in distinct.values()]


def _reader_for(path: Path) -> Reader:
    entries = registry().of_kind("reader")
    endings = {entry.name: getattr(entry.cls, "suffixes", ()) for entry in entries}
    names = [name for name in endings if path.name.lower().endswith(tuple(endings[name]))]
    if len(names) != 1:
        cause = "fits several formats" if names else "does not tell its format"
        raise InputError(
            f"The name of {path} {cause}. Give --reader, one of: {', '.join(names or endings)}."
        )
    reader: Reader = create("reader", names[0])
    return reader


def _guarded(path: Path, variable: Variable) -> Variable:
    def load(index: tuple[slice, ...]) -> Tensor:
        with _naming_file(path):
            values = np.asarray(variable.load(index))
            if values.shape != tuple(part.stop - part.start for part in index):
                raise InputError("It holds fewer samples than its header claims. Copy it again.")
            return values

    return replace(variable, shape=tuple(map(int, variable.shape)), load=load)


@contextlib.contextmanager
def _naming_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = str(error)
        raise InputError(message if str(path) in message else f"{path}: {message}") from error
    except (PermissionError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is truncated, damaged or of another type ({describe(error)}). "
            "Copy it again, or name its format with --reader."
        ) from error
