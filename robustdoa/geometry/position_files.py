"""Files of the sensors' positions."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from robustdoa.errors import InputError, warn
from robustdoa.geometry.sensor_tables import SensorTable, counts_up
from robustdoa.notation import units
from robustdoa.typing import Real

# The axis of each name, and its sign.
_AXES = {
    "x": (0, 1), "y": (1, 1), "z": (2, 1), "east": (0, 1), "north": (1, 1),
    "west": (0, -1), "south": (1, -1), "down": (2, -1),
}  # fmt: skip
_LENGTHS = {"km": 1e3, **units.METRES}
# As in "all in mm", but not "a ring of 45 mm".
_OTHER_UNIT = re.compile(
    r"(?<![\d.] )(?<![\w/])(mm|cm|km|(?:milli|centi|kilo)met(?:re|er)s|inches|feet|ft)(?![\w/])"
)
_ROW_CURE = "Give each sensor a row x,y[,z] in metres."
_NAME_CURE = "Name them x,y[,z] or east,north[,up], in metres."


def read_positions(path: Path) -> tuple[Real, tuple[str, ...]]:
    """(sensors, 2 or 3) in metres, and notes. A header may reorder the columns and give a unit."""
    table = SensorTable(path, _AXES)
    columns = _coordinates(table) if table.is_named else table.bare
    values = table.values(columns)
    if np.iscomplexobj(values):
        raise InputError(f"{path} holds complex numbers. {_ROW_CURE}")
    if table.is_named:
        _refuse_hidden_height(table, values)
        values = values * _scales(table, columns)
    elif values.shape[1] not in (2, 3):
        raise InputError(f"{path} has {values.shape[1]} column(s). {_ROW_CURE}")
    elif values.shape[1] == 3 and _numbers_sensors(values):
        raise InputError(
            f"{path}: the first column may be x or the sensor's number. Add a header row, "
            "x,y,z or sensor,x,y."
        )
    if len(values) < 2:
        raise InputError(f"{path} holds one position. {_ROW_CURE}")
    mentioned = _OTHER_UNIT.search(" ".join(table.sheet.above).lower())
    if mentioned and not any(column.unit for column in table.known.values()):
        warn(
            f"{path} mentions '{mentioned[1]}', and was read in metres. Give the unit in the "
            "header, as in x (mm),y (mm)."
        )
    return values, table.notes(columns)


def _coordinates(table: SensorTable) -> list[int]:
    """The columns of x, y and any z."""
    axes = [[k for k, c in table.known.items() if _AXES[c.quantity][0] == a] for a in range(3)]
    # Beside z itself, a depth or an elevation is that of the site.
    axes[2] = [k for k in axes[2] if re.match(r"(z|up?)(?![a-z])", table.names[k])] or axes[2]
    if len(axes[0]) != 1 or len(axes[1]) != 1 or len(axes[2]) > 1:
        raise table.refusal(_NAME_CURE, () if all(axes[:2]) else table.doubtful(_LENGTHS))
    return [column for axis in axes for column in axis]


def _refuse_hidden_height(table: SensorTable, values: Real) -> None:
    """With no z, an unknown column may be it, unless its whole numbers dwarf the array."""
    if values.shape[1] == 3:
        return
    span, whole = np.ptp(values, axis=0).max(), not (values % 1).any()
    for column, own in table.doubtful([*_LENGTHS, "in", "ft"]).items():
        if whole or (own % 1).any() or np.ptp(own) <= 10 * span or "(" in table.names[column]:
            raise table.refusal("If it is a height, name it z. If not, remove it.", [column])


def _scales(table: SensorTable, columns: list[int]) -> Real:
    """What turns each column into metres along its axis."""
    named = [table.known[k] for k in columns]
    for name, unit, *_ in named:
        if unit and unit not in _LENGTHS:
            raise InputError(f"{table.path}: the unit '{unit}' is not known. Use m, cm, mm or km.")
        if not unit and {column.unit for column in named} - {"", "m"}:
            raise InputError(
                f"{table.path}: {name} has no unit, and another column has. Give each one."
            )
    return np.array([_AXES[c.quantity][1] * _LENGTHS[c.unit or "m"] for c in named])


def _numbers_sensors(values: Real) -> bool:
    """Whether the first of three bare columns looks like labels: 2,0,1 or 11,12,14."""
    first, span = values[:, 0], np.ptp(values[:, 1:], axis=0).max()
    labels = not (first % 1).any() and first.min() >= 0 and len(set(first)) == len(first)
    apart = labels and (values[:, 1:] % 1).any() and np.ptp(first) > 10 * span
    steps = np.diff(np.sort(first))
    return bool(span and (counts_up(np.sort(first)) or (apart and steps.min() == 1)))
