"""Files of a calibration: one complex gain a sensor."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from robustdoa.errors import InputError, describe, require_file, warn
from robustdoa.geometry.sensor_tables import MAX_BYTES, SensorTable, counts_up
from robustdoa.typing import Complex, Tensor

_CURE = "Name them re,im or gain,phase_deg or gain_db,phase_rad."


def read_gains(path: Path) -> tuple[Complex, tuple[str, ...]]:
    """The gains, and notes. They are `1+2j`, re,im, or under a header gain,phase."""
    if path.suffix.lower() == ".npy":
        return _unnamed_gains(path, _npy(path)), ()
    table = SensorTable(path, ("real", "imag", "gain", "phase"))
    named = {column.quantity: k for k, column in table.known.items()}
    whole = [k for k in table.data if table.cells(k).imag.any()] if table.names else []
    if len(whole) == 1 and set(table.known) <= set(whole):
        return table.values(whole)[:, 0], table.notes(whole)
    if not table.is_named:
        values = table.values(table.bare)
        spare = values.shape[1] > 2 - np.iscomplexobj(values) and counts_up(values[:, 0])
        return _unnamed_gains(path, values[:, int(spare) :]), table.notes(table.bare)
    parts = ("real", "imag") if named.keys() & {"real", "imag"} else ("gain", "phase")
    columns = [named[part] for part in parts if part in named]
    # With a part missing, any unknown column may be that part.
    strange = table.doubtful(("deg", "rad", "db", "linear")) if len(columns) < 2 else {}
    repeated = sum(column.quantity in parts for column in table.known.values()) > len(columns)
    if whole or strange or repeated or len(columns) < (2 if "real" in parts else 1):
        raise table.refusal(_CURE, strange)
    if "real" in parts:
        return table.values(columns) @ np.array([1, 1j]), table.notes(columns)
    gains = _sizes(table, named.get("gain")) * np.exp(1j * _phases(table, named.get("phase")))
    return np.asarray(gains), table.notes(columns)


def _sizes(table: SensorTable, column: int | None) -> Tensor:
    if column is None:
        return np.ones(1)
    values, unit = table.values([column])[:, 0], table.known[column].unit
    if unit not in ("", "linear", "db") or (unit != "db" and values.min() <= 0):
        raise InputError(f"{table.path}: a gain must be a positive factor, or in a column gain_db.")
    return 10 ** (values / 20) if unit == "db" else values


def _phases(table: SensorTable, column: int | None) -> Tensor:
    """In radians."""
    path = table.path
    if column is None:
        warn(
            f"{path} has no column of phases, so it corrects none, and a bearing depends on them. "
            "Add a column phase_deg, of zeros if the phases need no correction."
        )
        return np.zeros(1)
    values, unit = table.values([column])[:, 0], table.known[column].unit
    if unit not in ("deg", "rad"):
        raise InputError(f"{path} gives no unit of phase. Name that column phase_deg or phase_rad.")
    if unit == "rad" and np.abs(values).max() > 4 * np.pi:
        raise InputError(f"{path}: the phases look like degrees. Name that column phase_deg.")
    return np.radians(values) if unit == "deg" else values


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
