"""Tables of numbers, whatever their separator, decimal mark, title and comments."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustdoa.text.cells import SAMPLE_CELLS, number
from robustdoa.text.columns import names_data, parse_column
from robustdoa.text.labels import row_order
from robustdoa.text.sheets import Sheet, read_sheet
from robustdoa.typing import Index, Tensor


class NumberTable(NamedTuple):
    values: Tensor
    """(rows, columns); complex if any cell is, and NaN for an empty cell."""
    header: list[str]
    """A lower-case name for each column, or [] if the file has none."""
    lines: Index
    """The line number of each row."""


def read_table(path: Path, max_bytes: int, *, by_label: bool = False) -> NumberTable:
    """The numbers in a delimited file. Titles, comments and columns of text are left out.

    With `by_label`, a table that is wider than it is long has a row a sensor. Labels such as
    `ch2` or a column `sensor` then order the rows, and are left out.
    """
    sheet = read_sheet(path, max_bytes)
    rows, spare = np.arange(len(sheet.rows)), _remarks(sheet)
    if by_label and len(rows) < len(sheet.numeric):
        order = row_order(sheet, set())
        rows, spare = np.array(order.rows), spare | set(order.columns)
    columns = [column for column in sheet.numeric if column not in spare]
    values, lines = sheet.numbers(columns), np.array([place for place, _ in sheet.rows])
    header = [sheet.names[column] for column in columns] if sheet.names else []
    return NumberTable(values[rows] if (np.diff(rows) < 0).any() else values, header, lines[rows])


def _remarks(sheet: Sheet) -> set[int]:
    """Beside named I and Q, the columns of unknown names that hold any text."""
    names = sheet.names[: min(sheet.width, SAMPLE_CELLS)]
    if not any(parse_column(name).quantity == "imag" for name in names):
        return set()
    others = (k for k, name in enumerate(names) if not names_data(name) and k not in sheet.labels)
    unknown = (k for k in others if parse_column(names[k]).quantity == "unknown")
    return {k for k in unknown if None in map(number, sheet.text(k))}
