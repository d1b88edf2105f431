"""Headerless IQ: little-endian I and Q, with the channels interleaved or one after another."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated, ClassVar

import numpy as np

import robustdoa as rd
from robustdoa.typing import Complex, Tensor
from robustdoa_formats import layout_check
from robustdoa_formats.signatures import head, refuse_other_types


def read_iq(path: Path, part: str, offset: int, count: int) -> Complex:
    """`count` samples whose I and Q have the dtype `part`, from that byte on."""
    return _as_complex(np.fromfile(path, part, 2 * count, offset=offset))


def _as_complex(parts: Tensor) -> Complex:
    values = parts.astype(np.float32, copy=False)
    if parts.dtype.kind == "u":
        values -= 127.5
    return values.view(np.complex64)


@dataclass(frozen=True)
class RawIq(rd.Reader):
    channels: Annotated[
        int | None, rd.option("the channels in the file; by default, one a sensor", ge=1)
    ] = None
    planar: Annotated[
        bool | None, rd.option("each channel is stored whole, after the one before; else detected")
    ] = None

    part: ClassVar[str]

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        refuse_other_types(path)
        if all(key in head(path, 200) for key in (b"strt", b"rx_rate")):
            raise rd.InputError(
                "It has the inline headers of GNU Radio's File Meta Sink among its samples. Record "
                "with Detached on, or replay it from a File Meta Source into a File Sink."
            )
        count, name = self._count(channels), type(self).__name__.lower()
        stride, size = 2 * np.dtype(self.part).itemsize * count, path.stat().st_size
        if size % stride:
            raise rd.InputError(
                f"Its {size} bytes are no whole number of {name} samples on {count} channel(s). "
                f"It is truncated, or has other channels: give --reader {name}:channels=N."
            )

        planar = self._is_planar(path, count, size // stride)

        def load(index: tuple[slice, ...]) -> Complex:
            rows, columns = index
            if planar:
                starts = (
                    k * size + rows.start * stride for k in range(columns.start, columns.stop)
                )
                length = rows.stop - rows.start
                return np.column_stack(
                    [read_iq(path, self.part, s // count, length) for s in starts]
                )
            samples = read_iq(
                path, self.part, rows.start * stride, (rows.stop - rows.start) * count
            )
            return samples.reshape(-1, count)[:, columns]

        note = f"Read as {count} {'planar' if planar else 'interleaved'} channel(s) of {name}."
        return [rd.Variable("", (size // stride, count), load, sensor_axis=1, notes=(note,))]

    def read_stream(self, stream: IO[bytes], channels: int | None, samples: int) -> Complex:
        if self.planar:
            raise rd.NotApplicable("A stream must interleave its channels. Leave out planar.")
        count, content = self._count(channels), bytearray()
        stride = 2 * np.dtype(self.part).itemsize * count
        while len(content) < samples * stride and (
            more := stream.read(samples * stride - len(content))
        ):
            content += more
        parts = np.frombuffer(content, self.part, len(content) // stride * 2 * count)
        return _as_complex(parts).reshape(-1, count)

    def _count(self, channels: int | None) -> int:
        if (count := self.channels or channels) is None:
            raise rd.InputError(
                "A raw file does not say how many channels it has. With --channels, give that "
                f"too, as in --reader {type(self).__name__.lower()}:channels=8."
            )
        return count

    def _is_planar(self, path: Path, channels: int, samples: int) -> bool:
        if self.planar is not None:
            return self.planar
        width, name = 2 * np.dtype(self.part).itemsize, type(self).__name__.lower()
        layout = layout_check.detect(
            lambda first, count: read_iq(path, self.part, first * width, count), channels, samples
        )
        if layout != "interleaved":
            finding = {
                "planar": "Its channels seem to follow one another, and were read so (planar).",
                "unclear": "Its channels were read as interleaved, but may follow one another.",
            }
            cure = f"Settle it with --reader {name}:planar=true or {name}:planar=false."
            warnings.warn(f"{path}: {finding[layout]} {cure}", rd.DoaWarning, 2)
        return layout == "planar"


class Cf32(RawIq):
    """Raw 32-bit float IQ, as GNU Radio writes it."""

    suffixes = (".cf32", ".fc32", ".cfile")
    part = "<f4"


class Cs16(RawIq):
    """Raw signed 16-bit IQ."""

    suffixes = (".cs16", ".sc16", ".ci16")
    part = "<i2"


class Cs8(RawIq):
    """Raw signed 8-bit IQ, as from a HackRF."""

    suffixes = (".cs8", ".sc8", ".ci8")
    part = "i1"


class Cu8(RawIq):
    """Raw unsigned 8-bit IQ centred on 127.5, as from an RTL-SDR."""

    suffixes = (".cu8",)
    part = "u1"
