"""Telling a file's real type from its first bytes."""

from __future__ import annotations

from pathlib import Path

import robustdoa as rd

_READERS = {
    b"\x93NUMPY": "numpy",
    b"PK\x03\x04": "numpy",
    b"MATLAB ": "matlab",
    b"\x89HDF\r\n": "hdf5",
    b"RIFF": "audio",
    b"RIFX": "audio",
    b"RF64": "audio",
    b"BW64": "audio",
    b"fLaC": "audio",
    b"\x5a\xb9\xf7\x2b": "kraken",
}


def head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def refuse_other_types(path: Path, *own: str) -> None:
    """Refuse a file that begins like a format other than those of the readers `own`."""
    start = head(path, 8)
    for signature, reader in _READERS.items():
        if start.startswith(signature) and reader not in own:
            raise rd.InputError(
                f"Its contents are not of the type that its name says. Try --reader {reader}."
            )
