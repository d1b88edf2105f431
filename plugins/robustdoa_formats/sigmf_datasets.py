"""One SigMF dataset: its capture segments and its samples, which the `sigmf` package decodes."""

from __future__ import annotations

import hashlib
import io
import warnings
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

import robustdoa as rd
from robustdoa.typing import Tensor
from robustdoa_formats.sigmf_storage import Stored

MAX_CHECKSUM_BYTES = 256_000_000
# Beside `spatial`, these only describe a recording and do not change what its samples mean.
KNOWN_EXTENSIONS = {
    "spatial",
    "antenna",
    "capture_details",
    "signal",
    "traceability",
    "adsb",
    "wifi",
}


class Segment(NamedTuple):
    """A capture segment. Sample numbers are those of the stream, and so shared by a collection."""

    start: int
    stop: int
    first_byte: int
    fields: dict[str, Any]
    counted: bool
    """Whether `core:global_index` places it."""


class Dataset:
    def __init__(self, metadata: dict[str, Any], data: Stored) -> None:
        from sigmf.sigmffile import dtype_info

        self.about, self.data = metadata["global"], data
        self.channels = int(self.about.get("core:num_channels", 1))
        self.stride = dtype_info(self.about["core:datatype"])["sample_size"] * self.channels
        self.notes: list[str] = []
        self.segments = self._segments(metadata)
        self._verify()
        warn_of_extensions(self.about)

    def segment_at(self, sample: int) -> Segment:
        return self.segments[bisect_right(self.segments, sample, key=lambda each: each.stop)]

    def read(self, start: int, stop: int) -> Tensor:
        """(samples, channels) from within one segment, aligned by its `spatial:phase_offset`."""
        from sigmf import SigMFFile

        segment = self.segment_at(start)
        first = segment.first_byte + (start - segment.start) * self.stride
        # A part at a time: given the file, the package maps all of it, which a memory cap forbids.
        part = SigMFFile(global_info={"core:datatype": self.about["core:datatype"]})
        content = io.BytesIO(self.data.read(first, (stop - start) * self.stride))
        part.set_data_file(data_buffer=content, skip_checksum=True)
        samples: Tensor = part.read_samples().reshape(stop - start, self.channels)
        offsets = np.radians(segment.fields.get("spatial:phase_offset", 0))
        if offsets.any() and not np.iscomplexobj(samples):
            raise rd.InputError("It gives a phase_offset for real samples. Remove that field.")
        return samples * np.exp(-1j * offsets).astype(np.complex64) if offsets.any() else samples

    def _segments(self, metadata: dict[str, Any]) -> list[Segment]:
        captures = sorted(metadata.get("captures") or [{}], key=_start)
        offset = int(self.about.get("core:offset", 0))
        headers = np.cumsum([capture.get("core:header_bytes", 0) for capture in captures]).tolist()
        sample_bytes = self.data.size - headers[-1] - self.about.get("core:trailing_bytes", 0)
        count, remainder = divmod(sample_bytes, self.stride)
        # The specification has counted from both the offset and the file's start.
        origin = offset if _start(captures[0]) >= offset else 0
        starts = [_start(capture) - origin for capture in captures]
        notes = metadata.get("annotations") or []
        last = max((_start(note) + note.get("core:sample_count", 0) for note in notes), default=0)
        if remainder or count <= 0 or starts[-1] > count or last - offset > count:
            raise rd.InputError(
                "It is truncated: the data end before the metadata do. Copy it again."
            )
        segments: list[Segment] = []
        # The stream's number of a stored sample is that of the file plus the shift.
        shift, stops = offset, [*starts[1:], count]
        for k, (start, stop, capture) in enumerate(zip(starts, stops, captures, strict=True)):
            stated = int(capture.get("core:global_index", start + shift)) - start
            counted = "core:global_index" in capture and (stated >= shift or not k)
            if stated < shift and k and not self.notes:
                self.notes.append("Its core:global_index runs backward, and was not used there.")
            shift, first = stated if counted else shift, start if k else 0
            if stop > first:
                byte = headers[k] + first * self.stride
                segments.append(Segment(shift + first, shift + stop, byte, capture, counted))
        return segments

    def _verify(self) -> None:
        if "core:sha512" in self.about and self.data.size <= MAX_CHECKSUM_BYTES:
            digest, size = hashlib.sha512(), self.data.size
            for start in range(0, size, 2**22):
                digest.update(self.data.read(start, min(2**22, size - start)))
            if digest.hexdigest() != self.about["core:sha512"].lower():
                raise rd.InputError("Its data do not match their checksum. Copy it again.")


def warn_of_extensions(about: dict[str, Any]) -> None:
    listed = about.get("core:extensions") or []
    if isinstance(listed, dict):  # before version 1.0
        listed = [{"name": name, "optional": use == "optional"} for name, use in listed.items()]
    for extension in listed:
        if not extension.get("optional", True) and extension["name"] not in KNOWN_EXTENSIONS:
            warnings.warn(
                f"The recording requires the SigMF extension '{extension['name']}', which is not "
                "known here. If that changes what the samples mean, the result is wrong.",
                rd.DoaWarning,
                2,
            )


def only(what: str, values: Iterable[Any]) -> Any:
    """The one value that is stated, or None."""
    distinct = set(values) - {None}
    if len(distinct) > 1:
        raise rd.InputError(f"The {what} changes between its captures. Split it there.")
    return distinct.pop() if distinct else None


def _start(entry: dict[str, Any]) -> int:
    return int(entry.get("core:sample_start", 0))
