"""Tables of numbers, whatever their separator, decimal mark, title and comments."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustdoa.errors import InputError, warn
from robustdoa.text.columns import parse_column
from robustdoa.text.decoding import read_text
from robustdoa.typing import Index, Tensor

_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\x1a": "", "\ufeff": ""})
# A spreadsheet's #VALUE! is a broken cell, not a comment.
_COMMENT = re.compile(r"""[ \t"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)""")
_UNIT = re.compile(r"[(\[].*[)\]]|[cm]?m|m?[vs]|db|deg|rad|-")
# "1 + 2i", as MATLAB displays it. The sign stands free, unlike that of the next column's number.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")
_BLANKS = {"", "na", "n/a", "#n/a", "null"}
_TIMESTAMP = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?|\d{1,2}:\d\d.*|\d+ days .*")
SAMPLE_LINES = 25

Splitter = Callable[[str], list[str]]


class NumberTable(NamedTuple):
    values: Tensor
    """(rows, columns); complex if any cell is, and NaN for an empty cell."""
    header: list[str]
    """A lower-case name for each column, or [] if the file has none."""
    lines: Index
    """The line number of each row."""


def read_table(path: Path, max_bytes: int) -> NumberTable:
    """The numbers in a delimited file. Titles, comments and a column of labels are left out."""
    text = _SPACED_COMPLEX.sub(r"\1", read_text(path, max_bytes).translate(_LOOKALIKES))
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|\"'")]
    body = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    split = _best_splitter([line for _, line in body[-SAMPLE_LINES:]])
    tail = [_trimmed(split(line)) for _, line in body[-SAMPLE_LINES:]]
    labels = _label_columns([row for row in tail if _is_data(row, set())] or tail[-1:])
    first = next((k for k, (_, line) in enumerate(body) if _is_data(split(line), labels)), None)
    if first is None:
        raise InputError(f"{path} holds no table of numbers. Check that it is the right file.")
    body = body[first:]
    numbered = _numbers_its_columns(path, [split(line) for _, line in body[:SAMPLE_LINES]])
    body = body[numbered:]
    width = max(len(_trimmed(split(line))) for _, line in body[:SAMPLE_LINES])
    kept = [column for column in range(width) if column not in labels]
    parts = array("d")
    marks: set[str] = set()
    for number, line in body:
        cells = split(line)
        if len(_trimmed(cells)) > width or len(cells) <= kept[-1]:
            raise InputError(
                f"{path}, line {number}: {len(_trimmed(cells))} value(s) where other lines have "
                f"{width}. Complete or remove that line."
            )
        cells = [cells[column] for column in kept]
        for cell in cells:
            if (value := _number(cell)) is None:
                raise InputError(f"{path}, line {number}: '{cell[:40]}' is not a number. Mend it.")
            parts.extend((value.real, value.imag))
        marks |= set(".,") & set("".join(cells))
    if len(marks) == 2:
        raise InputError(
            f"{path} has both '.' and ',' inside its numbers, so one may mark thousands. "
            "Save it with one decimal mark and no grouping."
        )
    values = np.frombuffer(parts, complex).reshape(len(body), -1)
    above = [line for number, line in lines if number < body[0][0]]
    names = _header(above, split, width, labels, _counts_rows(values))
    if names and len(names) != width:
        raise InputError(
            f"{path}: the header names {len(names)} column(s), {', '.join(names[:8])}, and the "
            f"rows have {width} value(s). Fill in or remove a column, or mend the header."
        )
    header = [names[column] for column in kept] if names else []
    numbers = np.array([number for number, _ in body])
    return NumberTable(values if values.imag.any() else values.real, header, numbers)


def _splitter(delimiter: str) -> Splitter:
    def split(line: str) -> list[str]:
        line = line.partition(" #")[0]
        if delimiter == " ":
            return [cell.strip("\"'") for cell in line.split()]
        quoted = '"' in line and len(line) < csv.field_size_limit()
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if quoted
            else line.split(delimiter)
        )
        return [cell.strip(" \t'") for cell in cells]

    return split


def _best_splitter(sample: list[str]) -> Splitter:
    """The separator that makes numbers of the most lines; among equals, the least ambiguous."""

    def merit(split: Splitter) -> tuple[int, int]:
        rows = [_trimmed(split(line)) for line in sample]
        labels = _label_columns(rows[-2:])
        numbers = [[_number(c) for k, c in enumerate(row) if k not in labels] for row in rows]
        clean = [row for row in numbers if row and None not in row]
        return sum(len(row) > 1 for row in clean) > 0, len(clean)

    return max(map(_splitter, ";\t|, "), key=merit)


def _label_columns(rows: list[list[str]]) -> set[int]:
    """The columns that hold words in all of these rows."""
    filled: dict[int, list[str]] = {}
    for row in rows:
        for column, cell in enumerate(row):
            filled.setdefault(column, []).extend([cell] if cell else [])
    return {k for k, cells in filled.items() if cells and all(map(_is_label, cells))}


def _is_label(cell: str) -> bool:
    return _number(cell) is None and bool(
        _TIMESTAMP.fullmatch(cell) or not re.match(r"[-+(]*[.,]?\d", cell)
    )


def _numbers_its_columns(path: Path, rows: list[list[str]]) -> bool:
    """Whether the first row is the header 0,1,2 ... that pandas writes for unnamed columns."""
    first, cells = _trimmed(rows[0]), [cell for row in rows[1:] for cell in row if cell]
    if first != [str(k) for k in range(len(first))] or not cells:
        return False
    # pandas writes every fraction with a decimal mark, so only whole numbers leave a doubt.
    whole = [cell.lstrip("-").isdecimal() for cell in cells]
    if all(whole) and 1 < len(first) < 4:
        warn(
            f"{path}: the row {','.join(first)} was read as data. "
            "If it is a header, name the columns."
        )
    return len(first) > 3 or not any(whole)


def _is_data(cells: list[str], labels: set[int]) -> bool:
    """Whether most cells are numbers. A line with one typo is then an error, not a title."""
    filled = [cell for column, cell in enumerate(cells) if cell and column not in labels]
    numbers = [cell for cell in filled if _number(cell) is not None]
    if cells[:1] == [""] and filled == [str(k) for k in range(len(filled))]:
        return False  # the header that pandas writes for unnamed columns
    if len(numbers) == 1 < len(filled) and filled[0].isalpha() and numbers[0].isdecimal():
        return False  # a title such as "Survey 2024"
    return len(numbers) >= max(1, len(filled) / 2)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _counts_rows(values: Tensor) -> bool:
    return bool(len(values) > 2 and (np.diff(values[:, 0]) == 1).all())


def _header(
    above: list[str], split: Splitter, width: int, labels: set[int], indexed: bool
) -> list[str]:
    """The names in the last line above the numbers, or in the one before a row of units."""
    rows = [_names(line, split, width, indexed or 0 in labels) for line in above[-2:]]
    if (
        len(rows) == 2
        and 0 < len(rows[0]) == len(rows[1])
        and all(_UNIT.fullmatch(unit or "-") for unit in rows[1])
    ):
        return [f"{name}({unit.strip('()[]-')})" for name, unit in zip(*rows, strict=True)]
    # A comment may lie between the header and the numbers.
    return next(filter(None, rows[::-1] if above and _COMMENT.match(above[-1]) else rows[-1:]), [])


def _names(line: str, split: Splitter, width: int, row_names: bool) -> list[str]:
    # A unit in brackets belongs to the name before it, even where spaces separate columns.
    text = re.sub(r"(?<=\w) +(?=[(\[])", "", line.lstrip("#%/ ")).lower()
    for way in (split, *map(_splitter, ",;\t ")):
        names = _trimmed(way(text))
        # Row names have no heading, and a date and a time share one.
        names = ["", *names] if len(names) == width - 1 and row_names else names
        known = [parse_column(name).quantity not in ("unknown", "sensor", "row") for name in names]
        is_prose = names == text.split() and (way is not split or bool(_COMMENT.match(line)))
        titled = len({name.isdecimal() for name in names if name}) > 1
        if len(names) == width and not titled and (any(known) or not is_prose):
            return names
        if way is split and sum(known) >= max(2, len(names) / 2) and not titled:
            # A header that does not fit, unless all that is missing is a column of remarks.
            return names if any(known[width:]) else names[:width]
    return []


def _number(cell: str) -> complex | None:
    # Python would read an accountant's (0.5) as positive, and a column named j as a number.
    if "_" in cell or cell.lower() in ("i", "j") or (cell[:1] == "(" and cell[-2:-1] not in "ij"):
        return None
    try:
        return complex(cell)
    except ValueError:
        text = cell.lower().replace(",", ".").replace("+-", "-").replace("*", "")
    if text in _BLANKS:
        return complex("nan")
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", re.sub(r" *([+-]) *", r"\1", text)))
    except ValueError:
        return None
