"""Files with a row for each sensor: positions and calibration."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from robustdoa.errors import InputError, describe, require_file
from robustdoa.notation import units
from robustdoa.text import NumberTable, read_table
from robustdoa.typing import Complex, Real

MAX_BYTES = 1_000_000
_AXIS = re.compile(
    r"(?:pos(?:ition)?[ _]?)?([xyz])(?:[ _]?pos(?:ition)?)?(?:[ _/(\[]+(?:in )?(\w+)[)\]]?)?"
)
_NOT_METRES = re.compile("^r$|radius|angle|^az|theta|phi|deg|^lat|^lon|[cm]m\\b|lambda|wavelength")
_PHASE = re.compile("phase|angle|deg|rad")
_COUNTERS = re.compile("|#|n|no|id|index|sensor|channel|ch|mic|antenna|element")


def read_positions(path: Path) -> Real:
    """(sensors, 2 or 3) in metres. A header may reorder the columns and give their unit."""
    table = _complete_table(path)
    values = table.values
    if np.iscomplexobj(values):
        raise InputError(f"{path} holds complex numbers. Give each sensor a row x,y[,z] in metres.")
    axes = {
        m[1]: (k, m[2] or "m")
        for k, name in enumerate(table.header)
        if (m := _AXIS.fullmatch(name))
    }
    if {"x", "y"} <= axes.keys():
        for _, unit in axes.values():
            if unit not in units.METRES and not unit.startswith(("metre", "meter")):
                raise InputError(f"{path}: the unit '{unit}' is not known. Use m, cm or mm.")
        columns = [
            values[:, k] * units.METRES.get(unit, 1) for _, (k, unit) in sorted(axes.items())
        ]
        values = np.column_stack(columns)
    elif any(map(_NOT_METRES.search, table.header)):
        raise InputError(
            f"{path} has the columns {', '.join(table.header)}. Name them x,y[,z], in metres."
        )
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
        return _gains_of_npy(path)
    values, header, _ = _complete_table(path)
    spare_column = values.shape[1] > 2 - np.iscomplexobj(values)
    if _COUNTERS.fullmatch(header[0]) if header else spare_column and _counts_up(values[:, 0]):
        values, header = values[:, 1:], header[1:]
    if len(header) == 1 and not np.iscomplexobj(values):
        # Gains alone or phases alone: the other half is neutral.
        is_phase = bool(_PHASE.search(header[0]))
        values = np.column_stack([values, np.full(len(values), float(is_phase))])
        header = [header[0], "gain" if is_phase else "phase_deg"]
    if 1 in values.shape:
        return values.ravel().astype(complex)
    if values.shape[1] != 2 or np.iscomplexobj(values):
        raise InputError(f"{path} has {values.shape[1]} columns. Give each sensor a row re,im.")
    return _gains_of_pairs(path, values, header)


def _gains_of_pairs(path: Path, values: Real, header: list[str]) -> Complex:
    phases = [k for k, name in enumerate(header) if _PHASE.search(name)]
    if phases:
        size, name = values[:, 1 - phases[0]], header[phases[0]]
        if "deg" not in name and "rad" not in name:
            raise InputError(f"{path}: name the column '{name}' phase_deg or phase_rad.")
        if "rad" in name and np.abs(values[:, phases[0]]).max() > 4 * np.pi:
            raise InputError(f"{path}: the values of '{name}' look like degrees. Say phase_deg.")
        size = 10 ** (size / 20) if "db" in header[1 - phases[0]] else size
        turn = values[:, phases[0]] * (1 if "rad" in name else np.pi / 180)
        polar: Complex = size * np.exp(1j * turn)
        return polar
    if header and re.search("imag|(?<![a-z])(im|q)(?![a-z])", header[0]):
        values = values[:, ::-1]
    gains: Complex = values[:, 0] + 1j * values[:, 1]
    # Real gains are alike in size. If only the first column is, the second is a phase.
    sizes = np.abs(gains)
    if (
        not header
        and values[:, 0].min() > 0
        and (sizes.max() / sizes.min() > 1.5 * values[:, 0].max() / values[:, 0].min())
    ):
        raise InputError(
            f"{path}: the columns may be re,im or gain and phase. Add a header row: re,im or "
            "gain,phase_deg."
        )
    return gains


def _gains_of_npy(path: Path) -> Complex:
    require_file(path)
    try:
        gains: Complex = np.load(path, mmap_mode="r", allow_pickle=False).astype(complex).ravel()
    except (ValueError, TypeError, EOFError, AttributeError) as error:
        raise InputError(f"{path} is no NumPy array of gains ({describe(error)}).") from None
    return gains


def _complete_table(path: Path) -> NumberTable:
    table = read_table(path, MAX_BYTES)
    gaps = ~np.isfinite(table.values).all(axis=1)
    if gaps.any():
        raise InputError(f"{path}, line {table.lines[gaps][0]}: a value is missing. Fill it in.")
    return table


def _counts_up(column: Real) -> bool:
    return bool(len(column) > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all())
