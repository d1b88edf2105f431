"""`open_recording`: files and what is known about them, as a `Recording`."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from robustdoa.errors import InputError, warn
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import read_layout
from robustdoa.geometry.sensor_files import read_gains
from robustdoa.model.interfaces import Reader
from robustdoa.notation import units
from robustdoa.recordings.reading import read_variables
from robustdoa.recordings.recording import Recording
from robustdoa.recordings.samples import Selection, find_samples, is_complex, stack_channels
from robustdoa.typing import Complex

File = str | PathLike[str]


def open_recording(
    files: File | Sequence[File],
    array: Array | File,
    *,
    reader: Reader | str | None = None,
    variable: str | None = None,
    sensor_axis: int | None = None,
    snapshot_axis: int | None = None,
    channels: Sequence[int] | str | None = None,
    frequency: float | str | None = None,
    rate: float | str | None = None,
    speed: float | None = None,
    calibration: ArrayLike | File | None = None,
    conjugate: bool = False,
    remove_dc: bool = False,
) -> Recording:
    """Find the samples in a file, or in one file a channel. They are read only when needed.

    Args:
        array: an `Array` or a spec in wavelengths, a spec with units, or a positions file.
        reader: the format, such as "cs16", where the file's name does not tell it.
        variable, sensor_axis, snapshot_axis: where the samples are, if that is ambiguous.
        channels: the file's channel for each sensor, from 0.
        frequency, rate: the carrier and the sample rate in Hz; they override the file's.
        speed: in m/s; by default that of light for IQ data and 343 for real data.
        calibration: a complex gain for each sensor, or a file of them, to multiply by.
        conjugate: for data of the opposite sign convention; applied after the calibration.
        remove_dc: subtract each channel's mean from each frame of IQ data.
    """
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    if not paths:
        raise InputError("No file was given. Name one, or one a channel.")
    layout = read_layout(array)
    sensors = layout.array.sensors
    selection = Selection(
        sensors, variable, sensor_axis, snapshot_axis, _channels(channels, sensors)
    )
    if len(paths) > 1:
        each = [read_variables(path, reader, 1) for path in paths]
        named = [[v for v in found if variable in (None, v.name)] for found in each]
        variables = [stack_channels(paths, named)]
    else:
        variables = list(read_variables(paths[0], reader, sensors if channels is None else None))
    try:
        samples, notes = find_samples(variables, selection)
    except InputError as error:
        name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and the other files"
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from error

    found, narrowband = samples.variable, is_complex(samples.variable)
    if narrowband and frequency is not None and not layout.in_metres:
        warn(
            f"The frequency has no effect, because {layout.array.label} is in wavelengths. "
            "For metres, add the unit, as in spacing=0.35m."
        )
    usual_speed = units.SPEED_OF_LIGHT if narrowband else units.SPEED_OF_SOUND
    return Recording(
        name=str(paths[0]),
        source=samples,
        layout=layout,
        is_complex=narrowband,
        frequency=_given_or_stored("frequency", frequency, found.frequency),
        rate=_given_or_stored("sample rate", rate, found.sample_rate),
        speed=usual_speed if speed is None else units.speed(speed),
        gains=None if calibration is None else _gains(calibration, sensors),
        conjugate=conjugate,
        remove_dc=remove_dc,
        notes=tuple(notes),
    )


def _channels(given: Sequence[int] | str | None, sensors: int) -> list[int] | None:
    if given is None:
        return None
    channels = units.channel_list(given) if isinstance(given, str) else list(given)
    if len(channels) != sensors or len(set(channels)) != sensors or min(channels) < 0:
        raise InputError(
            f"--channels names {len(set(channels))} channel(s), but the array has {sensors} "
            "sensors. Name a different one for each, counting from 0."
        )
    return channels


def _given_or_stored(what: str, given: float | str | None, stored: float | None) -> float | None:
    stored = float(stored) if stored and 0 < stored < np.inf else None
    if given is None:
        return stored
    value = units.hertz(given)
    if stored and abs(value / stored - 1) > 0.01:
        warn(f"The {what} given, {value:g} Hz, was used. The file says {stored:g} Hz.")
    return value


def _gains(calibration: ArrayLike | File, sensors: int) -> Complex:
    if isinstance(calibration, str | PathLike):
        name, gains = str(calibration), read_gains(Path(calibration))
    else:
        name, gains = "The calibration", np.ravel(calibration).astype(complex)
    if len(gains) != sensors:
        raise InputError(
            f"{name} has {len(gains)} gain(s). Give one for each of {sensors} sensors."
        )
    if not (np.isfinite(gains) & (gains != 0)).all():
        raise InputError(f"{name} has a gain that is zero or not finite. Mend it.")
    return gains
