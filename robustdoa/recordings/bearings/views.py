"""Angles as users see and type them: azimuths, from broadside, or on the compass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robustdoa.errors import warn
from robustdoa.geometry.arrays import Array
from robustdoa.model.problem import search_region
from robustdoa.model.results import Estimate
from robustdoa.notation import units
from robustdoa.recordings.recording import Recording
from robustdoa.recordings.writing import read_truth
from robustdoa.typing import Real

PREFIX = "compass:"


@dataclass(frozen=True)
class View:
    """How azimuths are shown: `offset - azimuth`, except for "azimuth" itself."""

    name: str = "azimuth"
    offset: float = 90.0

    @classmethod
    def named(cls, name: str, heading: float | None, array: Array) -> View:
        """`heading` is the compass bearing of +y, and implies the compass."""
        if name == "compass" or heading is not None:
            return cls("compass", 90 + (heading or 0))
        natural = search_region(array)
        return cls(name, 90 if natural.all_round else float(np.degrees(np.mean(natural.azimuth))))

    def of(self, azimuths_deg: Real) -> Real:
        if self.name == "azimuth":
            return azimuths_deg
        turned = self.offset - azimuths_deg
        return np.mod(turned, 360) if self.name == "compass" else np.mod(turned + 180, 360) - 180


@dataclass(frozen=True)
class Compass:
    """Reads azimuths, or compass bearings after `compass:`."""

    heading: float
    """The compass bearing of the +y axis."""
    doubtful: bool = False
    """Whether the file states a heading that could not be used."""

    def checked_heading(self) -> float:
        if self.doubtful:
            warn(
                "The file's heading was not used: it changes, or the file's positions do not show "
                "how it applies to this array. +y was taken as north; give --heading."
            )
        return self.heading

    def sector(self, text: str | None) -> tuple[float, float] | None:
        """In azimuth. A compass sector runs clockwise, so its ends change places."""
        if text is None:
            return None
        low, high = units.limits(text.removeprefix(PREFIX), "--sector")
        if not text.startswith(PREFIX):
            return low, high
        start = (90 + self.checked_heading() - high) % 360
        return start, start + high - low + 360 * (high < low)

    def truth(self, text: str | None) -> Estimate | None:
        if text is None:
            return None
        known = read_truth(text.removeprefix(PREFIX))
        if not text.startswith(PREFIX):
            return known
        turned = np.radians(90 + self.checked_heading()) - known.azimuths
        return replace(known, azimuths=turned % (2 * np.pi))


@dataclass(frozen=True)
class Orientation:
    """The flags `--angles` and `--heading`. The latter overrides a file's own heading."""

    angles: str = "azimuth"
    heading: float | None = None

    def compass(self, recording: Recording | None) -> Compass:
        if self.heading is not None or recording is None:
            return Compass(self.heading or 0)
        unused = recording.heading is None and recording.source.variable.heading is not None
        return Compass(recording.heading or 0, doubtful=unused)

    def view(self, recording: Recording) -> View:
        on_compass = self.angles == "compass"
        heading = self.compass(recording).checked_heading() if on_compass else self.heading
        return View.named(self.angles, heading, recording.layout.array)
