"""Finding the samples among a file's variables and axes. An ambiguous file is refused."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustdoa.errors import InputError, either, unknown, warn
from robustdoa.geometry.arrays import MAX_SENSORS
from robustdoa.model.variables import Variable
from robustdoa.recordings.iq import is_complex
from robustdoa.typing import Tensor


@dataclass(frozen=True)
class Samples:
    """A variable seen as (frames, sensors, snapshots)."""

    variable: Variable
    sensor_axis: int
    snapshot_axis: int
    channels: Sequence[int]

    @property
    def frame_axes(self) -> list[int]:
        taken = self.sensor_axis, self.snapshot_axis
        return [axis for axis in range(len(self.variable.shape)) if axis not in taken]

    @property
    def frames(self) -> int:
        return math.prod(self.variable.shape[axis] for axis in self.frame_axes)

    @property
    def snapshots(self) -> int:
        return self.variable.shape[self.snapshot_axis]

    def read(self, frame: int, start: int, stop: int) -> Tensor:
        """(sensors, stop - start) from one frame."""
        shape, low = self.variable.shape, min(self.channels)
        index = {
            self.sensor_axis: slice(low, max(self.channels) + 1),
            self.snapshot_axis: slice(start, stop),
        }
        for axis in reversed(self.frame_axes):
            frame, place = divmod(frame, shape[axis])
            index[axis] = slice(place, place + 1)
        part = self.variable.load(tuple(index[axis] for axis in range(len(shape))))
        part = np.moveaxis(part, (self.sensor_axis, self.snapshot_axis), (0, 1))
        return part.reshape(part.shape[:2])[np.subtract(self.channels, low)]


@dataclass(frozen=True)
class Selection:
    """What the user said about where the samples are."""

    sensors: int
    variable: str | None = None
    sensor_axis: int | None = None
    snapshot_axis: int | None = None
    channels: Sequence[int] | None = None


def find_samples(variables: Sequence[Variable], selection: Selection) -> tuple[Samples, list[str]]:
    """The samples, and notes that say what was picked."""
    variable = _pick_variable(variables, selection)
    shape, notes = variable.shape, list(variable.notes)
    sensor_axis = _pick_sensor_axis(variable, selection)
    snapshot_axis = _pick_snapshot_axis(shape, sensor_axis, selection.snapshot_axis)
    samples = Samples(
        variable, sensor_axis, snapshot_axis, selection.channels or range(selection.sensors)
    )
    if variable.sensor_axis is None:
        name = f"variable '{variable.name}'" if variable.name else "an array"
        frames = f", and {samples.frames} frames on the rest" if samples.frames > 1 else ""
        notes.append(
            f"Read {name} of shape {shape}: sensors on axis {sensor_axis}, snapshots on "
            f"axis {snapshot_axis}{frames}."
        )
    return samples, notes


def _pick_variable(variables: Sequence[Variable], selection: Selection) -> Variable:
    if selection.variable is not None:
        by_name = {variable.name: variable for variable in variables}
        if selection.variable not in by_name:
            raise unknown("variable", selection.variable, filter(None, by_name))
        variables = [by_name[selection.variable]]
    filled = [variable for variable in variables if 0 not in variable.shape]
    if not filled:
        notes = [note for variable in variables for note in variable.notes]
        raise InputError(" ".join(notes) or "It holds no samples. Check that it is the right file.")
    if len(filled) == 1:
        return filled[0]
    fitting = [v for v in filled if len(v.shape) > 1 and _sensor_axes(v, selection)]
    # Gains and positions also have a row a sensor, but they are vectors or real.
    fitting = [v for v in fitting if sum(size > 1 for size in v.shape) > 1] or fitting
    if len(fitting) > 1:
        fitting = [v for v in fitting if is_complex(v)] or fitting
    if not fitting:
        raise InputError(
            f"No variable fits the array's {selection.sensors} sensors. It holds "
            f"{_listing(filled)}. Check --array, or give --variable and --channels."
        )
    if len(fitting) > 1:
        raise InputError(f"Several variables fit: {_listing(fitting)}. Pick one with --variable.")
    return fitting[0]


def _sensor_axes(variable: Variable, selection: Selection) -> list[int]:
    shape, fixed = (
        variable.shape,
        variable.sensor_axis if selection.sensor_axis is None else selection.sensor_axis,
    )
    axes = [axis for axis in range(len(shape)) if fixed in (None, axis, axis - len(shape))]
    if selection.channels is None:
        return [axis for axis in axes if shape[axis] == selection.sensors]
    axes = [axis for axis in axes if max(selection.channels) < shape[axis] <= MAX_SENSORS]
    # With channels left out, the count is unknown; but the snapshots far outnumber them.
    return [axis for axis in axes if shape[axis] < 4 * min(shape[other] for other in axes)]


def _pick_sensor_axis(variable: Variable, selection: Selection) -> int:
    shape, axes = variable.shape, _sensor_axes(variable, selection)
    if len(shape) < 2:
        raise InputError(
            f"It holds one channel, of shape {shape}, and a direction needs all "
            f"{selection.sensors}. Give one file a channel, or a file with all."
        )
    if selection.sensor_axis is not None and not -len(shape) <= selection.sensor_axis < len(shape):
        raise InputError(
            f"The data have the shape {shape}. Use --sensor-axis 0 to {len(shape) - 1}."
        )
    if len(axes) > 1:
        raise InputError(
            f"In the shape {shape}, the axes {', '.join(map(str, axes))} could each be the "
            "sensors. Pick one with --sensor-axis"
            + either(", or for a covariance matrix give --covariance.", ".")
        )
    if not axes:
        fixed = variable.sensor_axis
        holds = f"the shape {shape}" if fixed is None else f"{shape[fixed]} channel(s)"
        if selection.channels is not None:
            raise InputError(
                f"It has {holds}, and no channel {max(selection.channels)}. Channels count from 0."
            )
        raise InputError(
            f"It has {holds}, but the array has {selection.sensors} sensors. Check --array, or "
            "select with --channels."
        )
    return axes[0]


def _pick_snapshot_axis(shape: tuple[int, ...], sensor_axis: int, wanted: int | None) -> int:
    others = [axis for axis in range(len(shape)) if axis != sensor_axis]
    longest = max(shape[axis] for axis in others)
    if wanted is None:
        axes = [axis for axis in others if shape[axis] == longest]
    else:
        axes = [axis for axis in others if wanted in (axis, axis - len(shape))]
    if len(axes) != 1 and (longest > 1 or not axes):
        raise InputError(
            f"In the shape {shape}, the snapshots could be on axis "
            f"{' or '.join(map(str, others))}. Pick one with --snapshot-axis."
        )
    if wanted is None and sensor_axis == len(shape) - 2 and 1 < shape[-1] < longest:
        warn(
            f"In the shape {shape}, axis {axes[0]} was taken as the snapshots because it is the "
            f"longest. If it holds frames, give --snapshot-axis {len(shape) - 1}."
        )
    return axes[0]


def _listing(variables: Sequence[Variable]) -> str:
    shown = ", ".join(f"{variable.name} {variable.shape}" for variable in variables[:24])
    return shown + (f" and {len(variables) - 24} more" if len(variables) > 24 else "")
