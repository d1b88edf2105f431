"""KrakenSDR frames, after the source of krakenrf/heimdall_daq_fw at commit 1efc252e."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa.typing import Complex
from robustdoa_formats.raw import read_iq
from robustdoa_formats.signatures import refuse_other_types

SYNC_WORD = 0x2BF7B95A
DATA = 0
_FIELDS = {
    "sync": ("<u4", 0),
    "type": ("<u4", 4),
    "channels": ("<u4", 28),
    "frequency": ("<u8", 40),
    "rate": ("<u8", 56),
    "length": ("<u4", 64),
    "time_ms": ("<u8", 72),
    "bits": ("<u4", 100),
    "overdrive": ("<u4", 104),
    "delay_sync": ("<u4", 236),
    "iq_sync": ("<u4", 240),
}
HEADER = np.dtype(
    {
        "names": list(_FIELDS),
        "formats": [kind for kind, _ in _FIELDS.values()],
        "offsets": [offset for _, offset in _FIELDS.values()],
        "itemsize": 1024,
    }
)
_PARTS = {32: "<f4", 8: "u1"}


class Kraken(rd.Reader):
    """KrakenSDR frames. The data frames are joined, and the others skipped."""

    suffixes = (".iqf",)

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        refuse_other_types(path, "kraken")
        every = list(_frames(path))
        frames = [frame for frame in every if frame["type"] == DATA and frame["length"]]
        if not frames:
            note = (
                f"None of its {len(every)} frame(s) holds data. Record after calibration has ended."
            )
            return [replace(rd.Variable.of("", np.empty((0, 0))), notes=(note,))]
        for name in ("channels", "frequency", "rate", "bits"):
            if len({frame[name] for frame in frames}) > 1:
                raise rd.InputError(f"The {name} changes between its frames. Split the file there.")
        _warn_of(frames)
        first, edges = frames[0], np.cumsum([0] + [frame["length"] for frame in frames])
        part, size = _PARTS[first["bits"]], first["bits"] // 4

        def piece(number: int, channel: int, start: int, stop: int) -> Complex:
            frame = frames[number]
            low, high = (
                max(start - int(edges[number]), 0),
                min(stop - int(edges[number]), frame["length"]),
            )
            return read_iq(
                path, part, frame["offset"] + size * (channel * frame["length"] + low), high - low
            )

        def load(index: tuple[slice, ...]) -> Complex:
            rows, span = index
            numbers = range(
                edges.searchsorted(span.start, "right") - 1, edges.searchsorted(span.stop)
            )
            return np.block(
                [
                    [piece(number, channel, span.start, span.stop) for number in numbers]
                    for channel in range(rows.start, rows.stop)
                ]
            )

        notes = [f"Joined {len(frames)} data frame(s), and skipped {len(every) - len(frames)}."]
        timeline = _timeline([frame for frame in every if frame["length"]], first["rate"], notes)
        return [
            rd.Variable(
                "",
                (first["channels"], int(edges[-1])),
                load,
                sensor_axis=0,
                sample_rate=first["rate"],
                frequency=first["frequency"],
                notes=tuple(notes),
                clockwise=True,
                timeline=timeline,
            )
        ]


def _frames(path: Path) -> Iterator[dict[str, int]]:
    offset, size = 0, path.stat().st_size
    while offset < size:
        raw: Any = np.fromfile(path, HEADER, 1, offset=offset)
        frame = dict(zip(_FIELDS, raw[0].item(), strict=True)) if len(raw) else {}
        if frame and (
            frame["sync"] != SYNC_WORD or (frame["length"] and frame["bits"] not in _PARTS)
        ):
            raise rd.InputError(
                f"There is no KrakenSDR frame at byte {offset}. It is damaged or of another type."
            )
        payload = frame["channels"] * frame["length"] * frame["bits"] // 4 if frame else 0
        if offset + HEADER.itemsize + payload > size:
            raise rd.InputError(
                f"It is truncated: the frame at byte {offset} claims more than the file holds. "
                "Copy it again, or cut it at that byte."
            )
        yield {**frame, "offset": offset + HEADER.itemsize}
        offset += HEADER.itemsize + payload


def _timeline(frames: list[dict[str, int]], rate: int, notes: list[str]) -> list[tuple[int, int]]:
    """Skipped frames take their time too. The computer stamps each frame as it ends."""
    stamps = [frame["time_ms"] for frame in frames]
    stamped = bool(rate) and all(stamps) and stamps == sorted(stamps)
    if any(stamps) and not stamped:
        notes.append("The frames' times are missing or out of order, and were not used.")
    marks: list[tuple[int, int]] = []
    stored = taken = 0
    for frame in frames:
        length = frame["length"] * rate // frame["rate"] if frame["rate"] else frame["length"]
        start = frame["time_ms"] * rate // 1000 - length if stamped else taken
        # Frames are lost whole, so a smaller delay is the clock's jitter.
        if not marks or start - taken > max(length / 2, 1.5e-3 * rate):
            taken = start
        if not marks or (frame["type"] == DATA and taken - stored != marks[-1][1] - marks[-1][0]):
            marks.append((stored, taken))
        stored, taken = stored + length * (frame["type"] == DATA), taken + length
    return marks


def _warn_of(frames: list[dict[str, int]]) -> None:
    faults = {
        "were not synchronised, so their phases may be wrong": sum(
            not (frame["delay_sync"] and frame["iq_sync"]) for frame in frames
        ),
        "overdrove the receiver and are clipped": sum(bool(frame["overdrive"]) for frame in frames),
    }
    for message, count in faults.items():
        if count:
            warnings.warn(f"{count} of {len(frames)} data frames {message}.", rd.DoaWarning, 2)
