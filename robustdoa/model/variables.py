"""What a file reader returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from robustdoa.typing import Real, Tensor

Timeline = Sequence[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Variable:
    """One numeric array in a file. Its samples are read only when they are asked for."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[tuple[slice, ...]], Tensor]
    """Returns the part that one slice an axis selects. Each slice has a start and a stop."""
    _: KW_ONLY
    sensor_axis: int | None = None
    """Set where the format fixes it."""
    sample_rate: float | None = None
    frequency: float | None = None
    """The carrier, in Hz."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
    positions: Real | None = None
    """(channels, 3) in metres, where the file states them."""
    heading: float | None = None
    """The compass bearing of the +y axis of those positions, in degrees; NaN if it changes."""
    first_channel: int | None = None
    """The place of its first channel in the array, where each file holds a part."""
    clockwise: bool = False
    """Whether the software that writes this format numbers a ring clockwise."""
    timeline: Timeline = ()
    """Pairs of a stored sample and its number in the receiver's stream: first for sample 0, which
    sets the time 0, and then after each gap. A second pair for sample 0 marks a skipped start."""

    @classmethod
    def of(cls, name: str, values: Tensor) -> Variable:
        """A variable for an array that is already in memory."""
        return cls(name, values.shape, values.__getitem__)
