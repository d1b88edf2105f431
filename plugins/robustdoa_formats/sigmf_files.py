"""SigMF recordings, archives and collections, through the `sigmf` package."""

from __future__ import annotations

import json
import tarfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa.text import read_text
from robustdoa.typing import Tensor

MAX_METADATA_BYTES = 64_000_000
MAX_CHECKSUM_BYTES = 256_000_000


class Sigmf(rd.Reader):
    """SigMF: a multi-channel recording, an archive, or a collection of one recording a channel."""

    suffixes = (".sigmf", ".sigmf-meta", ".sigmf-data", ".sigmf-collection")

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        with warnings.catch_warnings():
            # The package only warns of a dataset that is cut short.
            warnings.filterwarnings("error", "Data source")
            try:
                streams = [_open(member) for member in _members(path)]
            except UserWarning as message:
                raise rd.InputError(f"It is truncated. {message} Copy it again.") from None
        rates = {stream.get_global_field("core:sample_rate") for stream in streams}
        lengths = {stream.sample_count for stream in streams}
        if len(rates) > 1 or len(lengths) > 1:
            raise rd.InputError("Its recordings differ in rate or length. Give one array's.")
        captures = [capture for stream in streams for capture in stream.get_captures()]
        carriers = {capture.get("core:frequency") for capture in captures} - {None}
        if len(carriers) > 1:
            raise rd.InputError("The frequency changes between its captures. Split it there.")
        if any(c.get("core:header_bytes") for s in streams for c in s.get_captures()[1:]):
            raise rd.InputError("It has headers between its samples. Convert it to plain SigMF.")

        def load(index: tuple[slice, ...]) -> Tensor:
            rows, columns = index
            count = rows.stop - rows.start
            parts = [s.read_samples(rows.start, count).reshape(count, -1) for s in streams]
            return np.hstack(parts)[:, columns]

        shape = lengths.pop(), sum(stream.num_channels for stream in streams)
        carrier = carriers.pop() if carriers else None
        return [
            rd.Variable("", shape, load, sensor_axis=1, sample_rate=rates.pop(), frequency=carrier)
        ]


def _members(path: Path) -> list[Path]:
    if path.suffix.lower() != ".sigmf-collection":
        return [path]
    streams = _json(path)["collection"]["core:streams"]
    names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
    if not names:
        raise rd.InputError("The collection lists no recording. Add one for each channel.")
    return [path.parent / f"{name.removesuffix('.sigmf-meta')}.sigmf-meta" for name in names]


def _open(path: Path) -> Any:
    from sigmf import sigmffile

    if path.suffix.lower() == ".sigmf":
        with tarfile.open(path) as archive:
            count = sum(name.endswith(".sigmf-meta") for name in archive.getnames())
        if count > 1:
            raise rd.InputError(f"It holds {count} recordings. Unpack it, and name the one wanted.")
        return sigmffile.fromarchive(path, skip_checksum=path.stat().st_size > MAX_CHECKSUM_BYTES)
    described = path.with_suffix(".sigmf-meta")
    metadata = _json(described)
    data = sigmffile.get_dataset_filename_from_metadata(described, metadata)
    if data is None or not data.stat().st_size:
        raise rd.InputError(
            f"{path.stem}.sigmf-data is missing or empty. Put it beside the metadata."
        )
    checked = "core:sha512" in metadata["global"] and data.stat().st_size <= MAX_CHECKSUM_BYTES
    return sigmffile.SigMFFile(metadata=metadata, data_file=data, skip_checksum=not checked)


def _json(path: Path) -> Any:
    return json.loads(read_text(path, MAX_METADATA_BYTES))
