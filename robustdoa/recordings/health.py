"""Warnings about channels that are silent, clipped or identical."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robustdoa.errors import warn
from robustdoa.typing import Tensor

INSPECTED = 8192
SILENT_POWER = 1e-6
CLIPPED_SHARE = 0.002


class Health:
    """Looks at a sample of each block that passes, and reports once."""

    def __init__(self, channels: Sequence[int]) -> None:
        self.originals = np.zeros(len(channels), int)
        """For each channel, the first one that it has equalled throughout."""
        self.channels = np.array(channels)
        self.power = np.zeros(len(channels))
        self.clipped = np.zeros(len(channels), bool)

    def inspect(self, block: Tensor) -> None:
        """block is (sensors, samples)."""
        part = block[:, :: (block.shape[1] // INSPECTED) | 1]
        part = np.where(np.isfinite(part), part, 0)
        values = (np.hstack([part.real, part.imag]) if np.iscomplexobj(part) else part).astype(
            float
        )
        firsts: dict[tuple[int, bytes], int] = {}
        rows = enumerate(zip(self.originals.tolist(), part, strict=True))
        self.originals = np.array(
            [firsts.setdefault((o, row.tobytes()), k) for k, (o, row) in rows]
        )
        ordered = np.sort(np.abs(values), axis=1)
        # A high quantile, so that one spike cannot make the other channels look silent.
        self.power += ordered[:, int(0.95 * ordered.shape[1])] ** 2
        varied = (np.diff(ordered, axis=1) > 1e-6 * ordered[:, -1:]).sum(axis=1) > 16
        for signed in (values, -values):
            top = signed.max(axis=1, keepdims=True)
            at_top = (signed == top).sum(axis=1)
            just_below = (signed > 0.97 * top).sum(axis=1) - at_top
            piled = at_top > np.maximum(max(4, CLIPPED_SHARE * values.shape[1]), 2 * just_below)
            self.clipped |= piled & varied & (top[:, 0] > 0)

    def report(self) -> None:
        silent = self.power < SILENT_POWER * self.power.max()
        if silent.any():
            warn(f"{self._name(silent)} silent. Leave such channels out with --channels.")
        copied = (np.bincount(self.originals)[self.originals] > 1) & ~silent
        if copied.any():
            which = (
                f"{self._name(copied)} identical to others"
                if self.originals.any()
                else "All channels are identical"
            )
            warn(f"{which}. Check that the file holds each sensor's own signal.")
        if self.clipped.any():
            warn(f"{self._name(self.clipped)} clipped, which can bias the result. Lower the gain.")

    def _name(self, marked: Tensor) -> str:
        numbers = ", ".join(map(str, self.channels[marked]))
        return f"Channel {numbers} is" if marked.sum() == 1 else f"Channels {numbers} are"
