"""Channels that are silent, clipped or identical."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robustdoa.errors import either
from robustdoa.typing import Mask, Tensor

INSPECTED_SAMPLES, INSPECTED_ITEMS = 8192, 8
SILENT_SIZE = 1e-3
"""Of the loudest channel's."""
CLIPPED_SHARE, LEAST_CLIPPED = 0.002, 4


class Channels:
    """Looks at a sample of each block. A channel is silent or a copy only if it always was."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self._numbers = numbers
        self._silent: Mask | None = None
        self._originals: list[int] | None = None
        """For each channel, the first one that it has equalled throughout."""
        self._clipped: Mask | None = None
        self._sound = False
        """Whether one block has shown that none is silent and no two are identical."""

    def inspect_items(self, x: Tensor) -> None:
        """x is (items, sensors, samples)."""
        if len(x) == 1:
            return self.inspect(x[0])
        items, samples = -(-len(x) // INSPECTED_ITEMS), (x.shape[2] // INSPECTED_SAMPLES) | 1
        self.inspect(np.hstack(list(x[::items, :, ::samples])))

    def inspect(self, block: Tensor) -> None:
        """block is (sensors, samples)."""
        part = block[:, :: (block.shape[1] // INSPECTED_SAMPLES) | 1]
        part = np.ascontiguousarray(part, complex if part.dtype.kind == "c" else float)
        values = part.view(float)
        # One snapshot clears nearly all data, at a hundredth of the cost of the full test.
        sizes = list(map(abs, part[:, part.shape[1] // 2].tolist()))
        self._sound |= len(set(sizes)) == len(sizes) and min(sizes) > 10 * SILENT_SIZE * max(sizes)
        if not self._sound:
            self._compare(np.nan_to_num(values, posinf=0, neginf=0))
        magnitudes = np.abs(values)
        peaks = np.maximum.reduce(magnitudes, 1, keepdims=True)
        if np.count_nonzero(magnitudes == peaks) != len(values):
            self._find_clipping(np.nan_to_num(values, posinf=0, neginf=0))

    def silent_warning(self) -> str | None:
        if self._sound or self._silent is None or not self._silent.any():
            return None
        cure = f"Leave such channels out{either(' with --channels', '')}."
        return f"{self.named(self._silent)} silent. {cure}"

    def identical_warning(self) -> str | None:
        if self._sound or self._silent is None or self._originals is None:
            return None
        copied = (np.bincount(self._originals)[self._originals] > 1) & ~self._silent
        if not copied.any():
            return None
        some = f"{self.named(copied)} identical to others"
        which = some if any(self._originals) else "All channels are identical"
        return f"{which}. Check that the data hold each sensor's own signal."

    def clipped_warning(self) -> str | None:
        if self._clipped is None or not self._clipped.any():
            return None
        return f"{self.named(self._clipped)} clipped, which can bias the result. Lower the gain."

    def named(self, marked: Mask) -> str:
        numbers = ", ".join(map(str, np.array(self._numbers)[marked]))
        return f"Channel {numbers} is" if marked.sum() == 1 else f"Channels {numbers} are"

    def _compare(self, values: Tensor) -> None:
        firsts: dict[tuple[int, bytes], int] = {}
        rows = enumerate(zip(self._originals or [0] * len(values), values, strict=True))
        self._originals = [firsts.setdefault((o, row.tobytes()), k) for k, (o, row) in rows]
        # A high quantile, so that one spike cannot make the other channels look silent.
        sizes = np.sort(np.abs(values), axis=1)[:, int(0.95 * values.shape[1])]
        if sizes.any():
            silent = sizes < SILENT_SIZE * sizes.max()
            self._silent = silent if self._silent is None else self._silent & silent

    def _find_clipping(self, values: Tensor) -> None:
        """Many samples pile up at one extreme, in a channel that has more than a few levels."""
        ordered = np.sort(np.abs(values), axis=1)
        varied = (np.diff(ordered, axis=1) > 1e-6 * ordered[:, -1:]).sum(axis=1) > 16
        least = max(LEAST_CLIPPED, CLIPPED_SHARE * values.shape[1])
        for signed in (values, -values):
            top = signed.max(axis=1, keepdims=True)
            at_top = (signed == top).sum(axis=1)
            just_below = (signed > 0.97 * top).sum(axis=1) - at_top
            piled = (at_top > np.maximum(least, 2 * just_below)) & varied & (top[:, 0] > 0)
            self._clipped = piled if self._clipped is None else self._clipped | piled
