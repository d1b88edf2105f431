"""Tables with a row a sensor: the columns that are needed, in the order of the sensors."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from robustdoa.errors import InputError
from robustdoa.text import Column, parse_column
from robustdoa.text.cells import number
from robustdoa.text.labels import row_order
from robustdoa.text.sheets import read_sheet
from robustdoa.typing import Real, Tensor

MAX_BYTES = 1_000_000
# Words for what is kept beside a position or a gain, and is neither.
_BOOKKEEPING = re.compile(
    r"(?<![a-z])(serial|sn|s/n|id|no|nr|number|code|model|type|name|label|notes?|remarks?|comments?"
    r"|channel|ch|port|input|file|year|date|cable|sensitivity|freq|frequency|rate|snr|weight|temp"
    r"|temperature|azimuth|heading|orientation|polarity|lat|latitude|lon|long|longitude|err|error"
    r"|sigma|std|accuracy|uncertainty|enabled|active|used|valid)(?![a-z])"
)


class SensorTable:
    """`quantities` are those that the caller can use; no other column has to hold numbers."""

    def __init__(self, path: Path, quantities: Collection[str]) -> None:
        self.path, self.sheet = path, read_sheet(path, MAX_BYTES)
        self.names = self.sheet.names
        numeric = self.sheet.numeric if self.names else []
        parsed = dict(zip(numeric, _columns([self.names[k] for k in numeric]), strict=True))
        self.known = {k: column for k, column in parsed.items() if column.quantity in quantities}
        """The columns that are named for those quantities."""
        self._order = row_order(self.sheet, set(self.known))
        counting = {k for k, column in parsed.items() if column.quantity in ("row", "sensor")}
        self.data = [k for k in self.sheet.numeric if k not in self._order.columns]
        """The columns of numbers that label no rows."""
        self.bare = [k for k in self.data if k not in counting]
        """The same without any other column that only counts."""
        self.is_named = any(parsed[k].quantity for k in self.bare if k in parsed)
        self._others = {k: parsed[k] for k in self.bare if k in parsed and k not in self.known}

    def values(self, columns: Sequence[int]) -> Tensor:
        """(sensors, columns), with none missing."""
        values = self.sheet.numbers(columns)
        for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
            line, _ = self.sheet.rows[row]
            raise InputError(f"{self.path}, line {line}: a value is missing. Fill it in.")
        return values[self._order.rows]

    def cells(self, column: int) -> Tensor:
        """A column's numbers in the file's order, without the cells that hold none."""
        values = np.array([number(text) for text in self.sheet.text(column)], complex)
        return np.asarray(values[np.isfinite(values)])

    def doubtful(self, units: Collection[str]) -> dict[int, Real]:
        """The unknown columns that vary, and whose names do not rule out data in these units."""
        unknown = (
            k
            for k, column in self._others.items()
            if column.quantity in ("unknown", "")
            and column.unit in ("", *units)
            and not _BOOKKEEPING.search(self.names[k])
        )
        columns = {k: self.cells(k).real for k in unknown}
        return {k: values for k, values in columns.items() if len(set(values)) > 1}

    def notes(self, used: Collection[int]) -> tuple[str, ...]:
        skipped = {*used, *self._order.columns}
        unused = [name[:40] for k, name in enumerate(self.names) if name and k not in skipped]
        ignored = f"{self.path}: ignored the column(s) {', '.join(unused[:12])}."
        return (*self._order.notes, *[ignored] * bool(unused))

    def refusal(self, cure: str, strange: Collection[int] = ()) -> InputError:
        cause = "".join(f", and '{self.names[k][:40]}' is not known" for k in list(strange)[:1])
        names = ", ".join(name[:40] for name in self.names[:12])
        return InputError(f"{self.path} has the columns {names}{cause}. {cure}")


def counts_up(column: Real) -> bool:
    return bool(len(column) > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all())


def _columns(names: Sequence[str]) -> list[Column]:
    # Beside e, the names n and d are north and down.
    east = any(parse_column(name).quantity == "east" for name in names)
    compass = {"n": "north", "d": "down"} if east else {}
    return [
        parse_column(name if name[1:2].isalpha() else compass.get(name[:1], name[:1]) + name[1:])
        for name in names
    ]
