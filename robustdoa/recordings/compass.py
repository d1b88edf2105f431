"""Sectors and true directions as typed: azimuths, or compass bearings after `compass:`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robustdoa.model.results import Estimate
from robustdoa.notation import units
from robustdoa.recordings.writing import read_truth

PREFIX = "compass:"


@dataclass(frozen=True)
class Compass:
    heading: float
    """The compass bearing of the +y axis."""

    def sector(self, text: str | None) -> tuple[float, float] | None:
        """In azimuth. A compass sector runs clockwise, so its ends change places."""
        if text is None:
            return None
        low, high = units.limits(text.removeprefix(PREFIX), "--sector")
        if not text.startswith(PREFIX):
            return low, high
        start = (90 + self.heading - high) % 360
        return start, start + high - low + 360 * (high < low)

    def truth(self, text: str | None) -> Estimate | None:
        if text is None:
            return None
        known = read_truth(text.removeprefix(PREFIX))
        turned = (np.radians(90 + self.heading) - known.azimuths) % (2 * np.pi)
        return replace(known, azimuths=turned) if text.startswith(PREFIX) else known
