"""WAV and FLAC, through libsndfile, which trusts the length in a file's header."""

from __future__ import annotations

import io
import re
import struct
from pathlib import Path
from typing import Any

import robustdoa as rd
from robustdoa.typing import Real
from robustdoa_formats.signatures import head, refuse_other_types

Patches = dict[int, bytes]
"""Bytes to read in place of the file's own, by offset."""

# A recorder that cannot seek writes a length near 2 or 4 GiB, rounded down to whole frames.
_OPEN_ENDED, _ROUNDING = (2**31, 2**32, 2**63, 2**64), 2**17


class Audio(rd.Reader):
    """WAV and FLAC audio, also as written to a pipe."""

    suffixes = (".wav", ".flac", ".rf64", ".bw64")

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        import soundfile

        refuse_other_types(path, "audio")
        patches = _flac_length(path) if head(path, 4) == b"fLaC" else _wav_length(path)
        notes = ("Its header gives no true length, so it was read to its end.",) * bool(patches)
        if head(path, 4) == b"BW64":  # RF64 by another name, which libsndfile does not know
            patches[0] = b"RF64" if head(path, 16)[12:] == b"ds64" else b"RIFF"

        def load(index: tuple[slice, ...]) -> Real:
            rows, columns = index
            with _Patched(path, patches) as file:
                samples, _ = soundfile.read(
                    file, start=rows.start, stop=rows.stop, dtype="float32", always_2d=True
                )
            part: Real = samples[:, columns]
            return part

        with _Patched(path, patches) as file, soundfile.SoundFile(file) as sound:
            shape, rate = (sound.frames, sound.channels), sound.samplerate
        return [rd.Variable("", shape, load, sensor_axis=1, sample_rate=rate, notes=notes)]


class _Patched(io.FileIO):
    def __init__(self, path: Path, patches: Patches) -> None:
        super().__init__(path)
        self.patches = patches

    def readinto(self, buffer: Any, /) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for offset, patch in self.patches.items():
            low, high = max(offset, start), min(offset + len(patch), start + count)
            if low < high:
                memoryview(buffer)[low - start : high - start] = patch[low - offset : high - offset]
        return count


def _wav_length(path: Path) -> Patches:
    """What makes an unknown or stale length the true one. A file cut short is refused."""
    size = path.stat().st_size
    with path.open("rb") as file:
        kind, wide = file.read(12)[:4], None
        order = ">" if kind == b"RIFX" else "<"
        while kind in (b"RIFF", b"RIFX", b"RF64", b"BW64") and len(header := file.read(8)) == 8:
            (name, length), start = struct.unpack(f"{order}4sI", header), file.tell()
            if name == b"ds64":  # RF64 keeps the true lengths here
                wide = start + 8, struct.unpack("<8xQ", file.read(16))[0]
            elif name == b"data":
                place, length = wide or (start - 4, length)
                file.seek(min(start + length + length % 2, size))
                following = file.read(8)
                if start + length <= size and (len(following) < 8 or _is_chunk(following, size)):
                    return {}
                if start + length > size and not any(
                    0 <= m - length < _ROUNDING for m in _OPEN_ENDED
                ):
                    raise rd.InputError(
                        f"It is truncated: its header claims {length} bytes of samples, and it "
                        f"holds {size - start}. Copy it again."
                    )
                if not wide and size - start >= 2**32:
                    raise rd.InputError("It is over 4 GB, too long for WAV. Convert it to RF64.")
                return {place: struct.pack("<Q" if wide else f"{order}I", size - start)}
            file.seek(start + length + length % 2)
    return {}


def _is_chunk(header: bytes, size: int) -> bool:
    named = re.fullmatch(rb"[\w ]{4}", header[:4])
    fits = min(int.from_bytes(header[4:], "little"), int.from_bytes(header[4:], "big")) < size
    return bool(named and fits) or header.startswith((b"ID3", b"TAG"))


def _flac_length(path: Path) -> Patches:
    """Bytes 21 to 25 end in the 36-bit length, which is 0 if unknown. Only decoding tells it."""
    import soundfile

    field = int.from_bytes(head(path, 26)[21:], "big")
    if field % 2**36:
        return {}

    class Stream(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            return False

    frames = 0
    with Stream(path) as sound:
        while count := len(sound.read(2**16, dtype="int16")):
            frames += count
    return {21: (field + frames).to_bytes(5, "big")}
