"""Files with a row for each sensor: positions and calibration."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustdoa.errors import InputError, describe, require_file, warn
from robustdoa.notation import units
from robustdoa.text import parse_column, read_table
from robustdoa.typing import Complex, Real, Tensor

MAX_BYTES = 1_000_000
# The axis of each name, and its sign.
_AXES = {
    "x": (0, 1), "y": (1, 1), "z": (2, 1), "east": (0, 1), "north": (1, 1),
    "west": (0, -1), "south": (1, -1), "down": (2, -1),
}  # fmt: skip
_POSITION_CURE = "Name them x,y[,z] or east,north[,up], in metres."
_GAIN_CURE = "Name them re,im or gain,phase_deg or gain_db,phase_rad."


class _Named(NamedTuple):
    values: Tensor
    unit: str


class _SensorTable(NamedTuple):
    values: Tensor
    """Without any column that numbers the rows."""
    named: dict[str, _Named]
    """By quantity; empty if the file has no header."""


def read_positions(path: Path) -> Real:
    """(sensors, 2 or 3) in metres. A header may reorder the columns and give their unit."""
    values, named = _read(path, _AXES, _POSITION_CURE)
    if np.iscomplexobj(values):
        raise InputError(f"{path} holds complex numbers. Give each sensor a row x,y[,z] in metres.")
    if named:
        values = _positions_by_name(path, named)
    elif values.shape[1] not in (2, 3):
        raise InputError(
            f"{path} has {values.shape[1]} column(s). Give each sensor a row x,y[,z] in metres."
        )
    elif values.shape[1] == 3 and _counts_up(values[:, 0]) and np.ptp(values[:, 1:], axis=0).any():
        raise InputError(
            f"{path}: the first column may be x or the sensor's number. Add a header row, "
            "x,y,z or sensor,x,y."
        )
    if len(values) < 2:
        raise InputError(f"{path} holds one position. Give each sensor a row x,y[,z] in metres.")
    return values


def read_gains(path: Path) -> Complex:
    """One complex gain a sensor: as `1+2j`, as re,im, or under a header as gain,phase."""
    if path.suffix.lower() == ".npy":
        return _unnamed_gains(path, _npy(path))
    values, named = _read(path, ("real", "imag", "gain", "phase"), _GAIN_CURE)
    if not named:
        spare = values.shape[1] > 2 - np.iscomplexobj(values) and _counts_up(values[:, 0])
        return _unnamed_gains(path, values[:, int(spare) :])
    if named.keys() == {"real", "imag"}:
        return np.asarray(named["real"].values + 1j * named["imag"].values)
    if not named.keys() <= {"gain", "phase"}:
        raise InputError(f"{path} has the columns {', '.join(named)}. {_GAIN_CURE}")
    size = named.get("gain", _Named(np.ones(len(values)), ""))
    phase = named.get("phase", _Named(np.zeros(len(values)), "deg"))
    if phase.unit not in ("deg", "rad"):
        raise InputError(f"{path} gives no unit of phase. Name that column phase_deg or phase_rad.")
    if phase.unit == "rad" and np.abs(phase.values).max() > 4 * np.pi:
        raise InputError(f"{path}: the phases look like degrees. Name that column phase_deg.")
    if size.unit not in ("", "linear", "db") or (size.unit != "db" and size.values.min() <= 0):
        raise InputError(f"{path}: a gain must be a positive factor, or in a column gain_db.")
    sizes = 10 ** (size.values / 20) if size.unit == "db" else size.values
    return np.asarray(
        sizes * np.exp(1j * phase.values * (np.pi / 180 if phase.unit == "deg" else 1))
    )


def _read(path: Path, known: Collection[str], cure: str) -> _SensorTable:
    """The table, with its rows in the order of any sensor numbers. Unknown names are refused."""
    values, header, lines = read_table(path, MAX_BYTES)
    if (gaps := ~np.isfinite(values).all(axis=1)).any():
        raise InputError(f"{path}, line {lines[gaps].min()}: a value is missing. Fill it in.")
    # Beside e, the names n and d are north and down.
    compass = (
        {"n": "north", "d": "down"}
        if any(parse_column(h).quantity == "east" for h in header)
        else {}
    )
    columns = [
        parse_column(compass.get(h[:1], h[:1]) + h[1:] if not h[1:2].isalpha() else h)
        for h in header
    ]
    for place, column in enumerate(columns):
        numbers = values[:, place].real
        if column.quantity == "sensor" and _counts_up(np.sort(numbers)):
            values = values[np.argsort(numbers)]
    kept = [k for k, column in enumerate(columns) if column.quantity not in ("row", "sensor")]
    values, columns = values[:, kept] if header else values, [columns[k] for k in kept]
    if all(not c.quantity for c in columns) or (np.iscomplexobj(values) and len(columns) == 1):
        return _SensorTable(values, {})
    named = {c.quantity: _Named(values[:, k].real, c.unit) for k, c in enumerate(columns)}
    strange = [header[k] for k, c in zip(kept, columns, strict=True) if c.quantity not in known]
    if strange or len(named) < len(columns) or np.iscomplexobj(values):
        cause = f", and '{strange[0][:40]}' is not known" if strange else ""
        raise InputError(f"{path} has the columns {', '.join(header[:12])}{cause}. {cure}")
    return _SensorTable(values, named)


def _positions_by_name(path: Path, named: dict[str, _Named]) -> Real:
    axes, lengths = {}, {"km": 1e3, **units.METRES}
    stated = {column.unit for column in named.values()} - {""}
    for name, (values, unit) in named.items():
        if unit and unit not in lengths:
            raise InputError(f"{path}: the unit '{unit}' is not known. Use m, cm, mm or km.")
        if not unit and stated - {"m"}:
            raise InputError(f"{path}: {name} has no unit, and another column has. Give each one.")
        axis, sign = _AXES[name]
        axes[axis] = sign * values * lengths[unit or "m"]
    if len(axes) < len(named) or not {0, 1} <= axes.keys():
        raise InputError(f"{path} has the columns {', '.join(named)}. {_POSITION_CURE}")
    return np.column_stack([axes[axis] for axis in sorted(axes)])


def _unnamed_gains(path: Path, values: Tensor) -> Complex:
    """Receivers' gains are alike in size, which tells most readings of bare numbers apart."""
    if 1 in values.shape and np.iscomplexobj(values):
        return values.ravel()
    if 1 in values.shape:
        gains, other = values.ravel().astype(complex), "gains or phases"
        possible, certain = values.min() > 0 and _spread(gains) < 2, bool(np.ptp(values) == 0)
    elif values.shape[1] == 2 and not np.iscomplexobj(values):
        first, second = values.T
        gains, other = first + 1j * second, "re,im or gain and phase"
        certain = _spread(gains) < 4 and (first.min() <= 0 or _spread(first) > 2 * _spread(gains))
        possible = certain or (first.min() > 0 and _spread(gains) <= 1.5 * _spread(first))
    else:
        raise InputError(f"{path} has {values.shape[1]} columns. Give each sensor a row re,im.")
    message = (
        f"{path}: its numbers may be {other}. Add a header row, such as re,im or gain,phase_deg."
    )
    if not possible:
        raise InputError(message)
    if not certain:
        warn(f"{message} They were taken as {other.split()[0]}.")
    return np.asarray(gains)


def _spread(values: Tensor) -> float:
    return float(np.abs(values).max() / max(np.abs(values).min(), 1e-300))


def _npy(path: Path) -> Tensor:
    require_file(path)
    try:
        values: Tensor = np.load(path, mmap_mode="r", allow_pickle=False)
        if values.size > MAX_BYTES or not values.size:
            raise ValueError(f"it has {values.size} values")
        return np.array(
            values.reshape(len(values), -1), complex if values.dtype.kind == "c" else float
        )
    except (ValueError, TypeError, EOFError, AttributeError) as error:
        raise InputError(f"{path} is no NumPy array of gains ({describe(error)}).") from None


def _counts_up(column: Real) -> bool:
    return bool(len(column) > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all())
