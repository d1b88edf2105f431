"""Finding a table's header among the titles, comments and units above its numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from robustdoa.errors import InputError
from robustdoa.text.cells import COMMENT, SAMPLE_CELLS, Splitter, splitter, trimmed
from robustdoa.text.columns import is_unit, names_data, parse_column

SEARCHED_LINES = 500
_NO_UNIT = re.compile(r"[-\u2013:]*|1|none|n/?a|units?:?|(float|u?int)\d*|double|str(ing)?|text")


class _Row(NamedTuple):
    """A line above the numbers that has about a cell for each column."""

    cells: list[str]
    commented: bool


def find_header(above: Sequence[str], split: Splitter, width: int, row_names: bool) -> list[str]:
    """Lower-case names with any units, or []. They may be more or fewer than `width`.

    `row_names` says that the first column may have no heading.
    """
    lines = above[-SEARCHED_LINES:]
    rows = [_Row(_cells(line, split, width, row_names), is_comment(line)) for line in lines]
    ranks = [_rank(row) for row in rows]
    if not any(ranks):  # `db,deg` says enough, and `mm,mm` must not pass for metres
        return next((row.cells for row in reversed(rows) if any(map(is_unit, row.cells))), [])
    place = max(range(len(rows)), key=lambda k: (ranks[k], k))
    names = _with_channels(rows[place].cells, split(lines[place - 1].lower()) if place else [])
    for k, line in enumerate(lines):
        own = split(_bare(line))
        units = own if len(own) > 1 else rows[k].cells
        # A column of labels may have no cell in the row of units.
        shifted = len(units) == len(names) - 1 and not names_data(names[0])
        units = trimmed(["", *units] if shifted else units)
        known = _is_units(units) and any(is_unit(cell.strip("()[] ")) for cell in units)
        # Single words under the names are units, even ones that are not known here.
        under = k > place and not rows[k].commented and _is_words(own)
        if k != place and len(units) <= len(names) and (known or under):
            names = _with_units(names, units)
    return names


def is_comment(line: str) -> bool:
    return bool(COMMENT.match(line))


def is_header(cells: list[str]) -> bool:
    """Whether these are surely the names of columns: two name data, or the only one does."""
    named = sum(map(names_data, cells[:SAMPLE_CELLS]))
    return named >= min(2, max(len(cells), 1)) and not _is_units(cells)


def _rank(row: _Row) -> int:
    """0 for a line that is no header. Of equal ranks, the line nearest to the numbers wins."""
    cells = row.cells[:SAMPLE_CELLS]
    if not cells or _is_units(cells):
        return 0
    if is_header(cells):
        return 2 if row.commented else 3
    # Unknown names are kept, so that they are refused and not read as x and y.
    mentions = sum(any(map(names_data, re.findall("[a-z]{2,}|[xyz]", cell))) for cell in cells)
    if row.commented:
        return int(mentions >= 2 or _is_words(cells))
    return 2


def _cells(line: str, split: Splitter, width: int, row_names: bool) -> list[str]:
    text = _bare(line)
    for way in (split, *map(splitter, ",;\t ")):
        names = trimmed(cells := way(text))
        # Row names have no heading, and a date and a time share one.
        names = ["", *names] if len(cells) == width - 1 and row_names else names
        if len({name.isdecimal() for name in names if name}) > 1 and not _is_units(names):
            continue  # a title with a number in it
        known = list(map(names_data, names[:SAMPLE_CELLS]))
        is_prose = names == text.split() and (way is not split or is_comment(line))
        if len(names) == width and (any(known) or not is_prose or _is_units(names)):
            return names
        # A header that does not fit: a column is missing, or one of remarks is empty.
        among_remarks = sum(known[:width]) >= 2 and not is_prose
        if way is split and (among_remarks or sum(known) >= max(2, len(names) / 2)):
            return names
    return []


def _bare(line: str) -> str:
    # A unit in brackets belongs to the name before it, even where spaces separate columns.
    return re.sub(r"(?<=\w) +(?=[(\[])", "", line.lstrip("#%/ ")).lower()


def _is_words(cells: list[str]) -> bool:
    filled = list(filter(None, cells[:SAMPLE_CELLS]))
    return len(filled) > 1 and all(re.fullmatch(r"[^\s\d]+", cell) for cell in filled)


def _is_units(cells: list[str]) -> bool:
    filled = list(filter(None, cells[:SAMPLE_CELLS]))
    return not all(map(str.isdecimal, filled)) and all(
        is_unit(cell) or _NO_UNIT.fullmatch(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)
        for cell in filled
    )


def _with_units(names: list[str], units: list[str]) -> list[str]:
    joined = list(names)
    for k, (name, cell) in enumerate(zip(names, units, strict=False)):
        if _NO_UNIT.fullmatch(unit := cell.strip("()[] ")):
            continue
        if not (own := parse_column(name).unit):
            joined[k] = f"{name}({unit})"
        elif is_unit(unit) and own != parse_column(f"x({unit})").unit:
            raise InputError(f"the column '{name}' has the unit '{unit}' as well. Keep one.")
    return joined


def _with_channels(names: list[str], groups: list[str]) -> list[str]:
    """A row such as `ch0,,ch1,` above `I,Q,I,Q` gives each name its channel."""
    if len(set(names)) == len(names) or not 1 < len(trimmed(groups)) <= len(names):
        return names
    joined, group = [], ""
    for k, name in enumerate(names):
        group = (groups[k] if k < len(groups) else "") or group
        numbered = bool(group) and parse_column(group).quantity == ""
        joined.append(f"{group} {name}" if numbered else name)
    return joined if len(set(joined)) == len(joined) else names
