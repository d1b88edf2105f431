"""A line's cells, and what each holds, whatever the separator and the decimal mark."""

from __future__ import annotations

import contextlib
import csv
import re
from collections.abc import Callable, Sequence

Splitter = Callable[[str], list[str]]

# A spreadsheet's #VALUE! is a broken cell, not a comment.
COMMENT = re.compile(r"""[ \t"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)""")
SAMPLE_CELLS = 256
"""So many cells tell what a line is, however long it is."""
LONGEST_CELL = 200
# In `Mic #1` and `Sensor #,x,y`, the sign starts no remark.
_REMARK = re.compile(r"""(?<![A-Za-z]) #| #(?![\d,;\t|"])""")
_BLANKS = {"", "na", "n/a", "#n/a", "null"}
_TIMESTAMP = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?|\d{1,2}:\d\d.*|\d+ days .*")


def splitter(delimiter: str) -> Splitter:
    def split(line: str) -> list[str]:
        line = _REMARK.split(line, maxsplit=1)[0] if " #" in line else line
        if delimiter == " ":
            return [cell.strip("\"'") for cell in line.split()]
        cells = line.split(delimiter)
        if '"' in line:
            with contextlib.suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip(" \t'") for cell in cells]

    return split


def best_splitter(sample: Sequence[str]) -> Splitter:
    """The separator that makes numbers of the most lines; among equals, the least ambiguous."""
    most = 16 * SAMPLE_CELLS

    def cells(split: Splitter) -> list[list[str]]:
        return [trimmed(split(line[:most]))[: -1 if line[most:] else None] for line in sample]

    def merit(split: Splitter) -> tuple[int, int, int]:
        labels = label_columns((rows := cells(split))[-2:])
        numbers = [[number(c) for k, c in enumerate(row) if k not in labels] for row in rows]
        clean = [row for row in numbers if row and None not in row]
        # With a column of serial numbers such as 70A3, no line is clean.
        partly = 0 if clean else sum(map(_count_numbers, rows))
        return any(len(row) > 1 for row in clean), len(clean), partly

    # Remarks and labels have spaces, so any mark that parts all the numbers comes before those.
    for split in map(splitter, ";\t|,"):
        rows = cells(split)
        unparted = (_count_numbers(re.split(r"[\s;|]+", c)) > 1 for row in rows for c in row)
        if min(map(_count_numbers, rows[-2:]), default=0) > 1 and not any(unparted):
            return split
    return max(map(splitter, ";\t|, "), key=merit)


def _count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells if cell)


def columns_of(rows: Sequence[list[str]], kind: Callable[[str], bool]) -> set[int]:
    """The columns whose filled cells are all of a kind. A wide table's middle is not tried."""
    width = max(map(len, rows), default=0)
    ends = {*range(width)[:SAMPLE_CELLS], *range(width)[-SAMPLE_CELLS:]}
    filled = {k: [row[k] for row in rows if k < len(row) and row[k]] for k in ends}
    return {k for k, cells in filled.items() if cells and all(map(kind, cells))}


def label_columns(rows: Sequence[list[str]]) -> set[int]:
    """The columns that hold words or dates in all of these rows."""
    return columns_of(rows, _is_label)


def _is_label(cell: str) -> bool:
    return number(cell) is None and bool(
        _TIMESTAMP.fullmatch(cell) or not re.match(r"[-+(]*[.,]?\d", cell)
    )


def is_data(cells: list[str], labels: set[int]) -> bool:
    """Whether most cells are numbers. A line with one typo is then an error, not a title."""
    filled = [cell for k, cell in enumerate(cells[:SAMPLE_CELLS]) if cell and k not in labels]
    numbers = [cell for cell in filled if number(cell) is not None]
    if cells[:1] == [""] and filled == [str(k) for k in range(len(filled))]:
        return False  # the header that pandas writes for unnamed columns
    if len(numbers) == 1 < len(filled) and filled[0].isalpha() and numbers[0].isdecimal():
        return False  # a title such as "Survey 2024"
    return len(numbers) >= max(1, len(filled) / 2)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def number(cell: str) -> complex | None:
    # Python would read an accountant's (0.5) as positive, and a column named j as a number.
    if "_" in cell or cell.lower() in ("i", "j") or (cell[:1] == "(" and cell[-2:-1] not in "ij"):
        return None
    try:
        return complex(cell)
    except ValueError:
        text = cell.lower().replace(",", ".").replace("+-", "-").replace("*", "")
    if text in _BLANKS:
        return complex("nan")
    if len(text) > LONGEST_CELL:
        return None
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", re.sub(r" *([+-]) *", r"\1", text)))
    except ValueError:
        return None
