"""The order of a table's rows, from labels as people write them: 11, ch0, Mic 10 or A."""

from __future__ import annotations

import re
from string import ascii_lowercase
from typing import NamedTuple

from robustdoa.errors import InputError, warn
from robustdoa.text.cells import number
from robustdoa.text.sheets import Sheet

_CHANNEL = "channel|chan|ch|input|port"
_SENSOR = "sensor|microphone|mic|antenna|ant|element|rx|receiver|hydrophone|geophone"
_COUNTING = "id|no|nr|num|number|index|idx|name|label|position|pos|station|sta|n"
_FILLER = "array|audio|file|data|adc|daq|recorder"
_VAGUE = 2
"""A column of channels has the rank 0, one of sensors 1, and one of mere names this."""


class RowOrder(NamedTuple):
    rows: list[int]
    """The file's rows, in the order of the sensors."""
    columns: list[int]
    """The columns that label the rows."""
    notes: list[str]


class _Labels(NamedTuple):
    rank: int
    name: str
    texts: list[str]
    order: list[int] | None


def row_order(sheet: Sheet, data: set[int]) -> RowOrder:
    """For a table with a row a sensor. The columns `data` are known to be no labels."""
    ranks = {k: _rank(sheet, k) for k in range(min(sheet.width, 64)) if k not in data}
    columns = {k: rank for k, rank in ranks.items() if rank is not None}
    every = [_labels(sheet, k, rank) for k, rank in columns.items()]
    varied = sorted((each for each in every if len(set(each.texts)) > 1), key=lambda c: c.rank)
    usable, listed = [each for each in varied if each.order], list(range(len(sheet.rows)))
    best = usable[0] if usable else None
    if varied and (best is None or varied[0].rank < best.rank == _VAGUE):
        _warn_of_no_order(sheet, varied[0])
    if best is None or best.order is None:
        return RowOrder(listed, list(columns), [])
    for other in (each for each in usable if each.order != best.order and each.rank < _VAGUE):
        conflict = f"{sheet.path}: {best.name} and {other.name} put the rows in different orders."
        if other.rank == best.rank:
            raise InputError(f"{conflict} Keep the one that numbers the recording's channels.")
        warn(f"{conflict} The first was used. If that is wrong, remove it.")
    if best.order == listed:
        return RowOrder(listed, list(columns), [])
    shown = ", ".join(best.texts[k] for k in best.order[:4]) + " ..." * (len(listed) > 4)
    note = f"{sheet.path}: put the rows in the order of {best.name}: {shown}"
    if best.rank == _VAGUE:
        warn(f"{note} (not as listed). To settle the order, number the rows in a column 'channel'.")
    return RowOrder(best.order, list(columns), [note + "." * (len(listed) <= 4)])


def _rank(sheet: Sheet, column: int) -> int | None:
    """None for a column that does not label the rows."""
    name = re.sub(r"\(.*\)$", "", sheet.names[column]) if sheet.names else ""
    known = f"{_CHANNEL}|{_SENSOR}|{_COUNTING}|{_FILLER}"
    # The words may run together, as in SensorID.
    letters = re.sub(r"[\W_]", "", name[:40])
    if letters and re.fullmatch(f"(?:{known}){{1,4}}", letters):
        for rank, words in enumerate((_CHANNEL, _SENSOR, _COUNTING)):
            if re.fullmatch(f"(?:{known}){{0,3}}(?:{words})(?:{_COUNTING})?", letters):
                return rank
    if column in sheet.labels and _names_a_sensor(_parts(sheet.text(column)[0])[0]):
        return _VAGUE
    is_first = column == 0 and not letters and bool(sheet.names or 0 in sheet.labels)
    return _VAGUE if is_first else None


def _names_a_sensor(letters: str) -> bool:
    return bool(re.fullmatch(f"{_CHANNEL}|{_SENSOR}", letters))


def _labels(sheet: Sheet, column: int, rank: int) -> _Labels:
    texts, name = sheet.text(column), sheet.names[column] if sheet.names else ""
    patterns, keys = zip(*map(_parts, texts), strict=True)
    order = None
    whole = all(value.is_integer() for key in keys for value in key)
    if whole and len(set(patterns)) == 1 and len(set(keys)) == len(keys):
        order = sorted(range(len(keys)), key=keys.__getitem__)
    elif sorted(letters := [text.lower() for text in texts]) == [*ascii_lowercase[: len(texts)]]:
        order = sorted(range(len(letters)), key=letters.__getitem__)
    counted = sorted(keys) in ([(k + base,) for k in range(len(keys))] for base in (0, 1))
    if not name and column not in sheet.labels:
        # pandas' index survives a sort, so it may say either where a row is or where it was.
        order = order if order == sorted(order or []) else None
    elif _names_a_sensor(patterns[0]) or (counted and not patterns[0]):
        rank = min(rank, 1) if name not in ("index", "idx") else rank
    return _Labels(rank, f"the column '{name}'" if name else "the labels", texts, order)


def _parts(label: str) -> tuple[str, tuple[float, ...]]:
    """A label's letters and its numbers, so that `Mic 10` follows `mic_9`."""
    if (value := number(label)) is not None and value == value.real:
        return "", (value.real,)
    numbers = tuple(map(float, re.findall(r"\d+", label)))
    return re.sub(r"[\W\d_]", "", label.lower()), numbers


def _warn_of_no_order(sheet: Sheet, labels: _Labels) -> None:
    """Words such as `left` imply no order, but numbers that fall or repeat cast doubt on it."""
    parts = [(letters, numbers) for letters, numbers in map(_parts, labels.texts) if numbers]
    keys, repeated = [numbers for _, numbers in parts], len(set(parts)) < len(parts)
    if repeated or (parts != sorted(parts) and keys != sorted(keys)):
        warn(
            f"{sheet.path}: no order follows from {labels.name} ({', '.join(labels.texts[:6])}), "
            "so the rows were taken as listed. Number them in a column 'channel'."
        )
