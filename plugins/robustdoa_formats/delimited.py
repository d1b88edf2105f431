"""Samples in CSV and text files: complex values, or I and Q in columns of their own."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

import robustdoa as rd
from robustdoa.text import Column, parse_column, read_table
from robustdoa.typing import Complex, Real, Tensor
from robustdoa_formats.signatures import refuse_other_types

MAX_BYTES = 100_000_000
_ORDERS = {"interleaved": "I0, Q0, I1, Q1 ...", "blocks": "I0, I1 ... Q0, Q1 ..."}


@dataclass(frozen=True)
class Text(rd.Reader):
    """CSV and text: 1+2j, MATLAB's 1+2i, or I and Q columns."""

    iq: Annotated[
        Literal["interleaved", "blocks", "none"] | None,
        rd.option("the order of I and Q columns, where no header names them"),
    ] = None

    suffixes = (".csv", ".tsv", ".txt")

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        refuse_other_types(path)
        values, names, lines = read_table(path, MAX_BYTES, by_label=True)
        kept = _sample_columns(values, names, channels) if names else []
        notes = ["Put the rows in the order of their labels."] * bool((np.diff(lines) < 0).any())
        if unused := [names[k] for k in sorted({*range(len(names))} - {*kept}) if names[k]]:
            notes.append(f"Ignored the column(s) {', '.join(unused[:8])}.")
        found = self._samples(
            values[:, kept] if names else values, [names[k] for k in kept], channels
        )
        return [replace(found, notes=(*found.notes, *notes))]

    def _samples(self, values: Tensor, header: list[str], channels: int | None) -> rd.Variable:
        columns = list(map(parse_column, header))
        if np.iscomplexobj(values) or self.iq == "none":
            return rd.Variable.of("", values)
        if self.iq is None and any(column.quantity in ("real", "imag") for column in columns):
            return _paired_by_name(values, header, columns)
        if self.iq is None and (channels is None or values.shape[1] != 2 * channels):
            return rd.Variable.of("", values)
        if self.iq is None and len({re.sub(r"\d", "", name) for name in header}) > 1:
            raise rd.InputError(
                f"The column names {', '.join(header[:4])} do not say which is I and which Q. Name "
                "them I0,Q0,I1,Q1 ..., or give --reader text:iq=interleaved or text:iq=blocks."
            )
        if values.shape[1] % 2:
            raise rd.InputError(f"It has {values.shape[1]} columns, which cannot be I and Q pairs.")
        order = self.iq or _order_in_data(values)
        return _paired(_pair(values, order), f"in the order {_ORDERS[order]}")


def _sample_columns(values: Tensor, header: list[str], channels: int | None) -> list[int]:
    """Without clocks, row numbers and other readings, and in the order of any channel numbers."""
    columns = list(map(parse_column, header))
    quantities = {column.quantity for column in columns}
    if "phase" in quantities and "imag" not in quantities and not np.iscomplexobj(values):
        raise rd.InputError("It holds phases. Save I and Q, or complex values such as 1+2j.")
    kept = [
        k
        for k, column in enumerate(columns)
        if column.quantity not in ("time", "row", "sensor")
        or not _is_clock(values[:, k], header[k])
    ]
    if np.iscomplexobj(values):
        signals, counts = [k for k in kept if values[:, k].imag.any()], [channels]
    else:
        signals, counts = [k for k in kept if not columns[k].quantity], [channels]
        counts += [2 * channels] if channels else []
    if len(kept) not in counts and len(signals) in counts and "imag" not in quantities:
        kept = signals
    numbers = [columns[k].channel for k in kept]
    paired = all(columns[k].quantity in ("real", "imag") for k in kept)
    if None not in numbers and (paired or len(set(numbers)) == len(numbers)):
        kept.sort(key=lambda k: columns[k].channel or 0)
    return kept


def _is_clock(values: Tensor, name: str) -> bool:
    """`sample 3` may be a channel, and `Unnamed: 0` is pandas' index."""
    return not re.search(r"\d", name) or bool((np.diff(values.real) > 0).all())


def _paired(samples: Complex, how: str) -> rd.Variable:
    return replace(rd.Variable.of("", samples), sensor_axis=1, notes=(f"Paired I and Q {how}.",))


def _paired_by_name(values: Real, header: list[str], columns: list[Column]) -> rd.Variable:
    """Where names repeat, as in I,Q,I,Q, the nth I goes with the nth Q."""
    places: dict[tuple[object, ...], dict[str, int]] = {}
    seen = Counter[Column]()
    for k, column in enumerate(columns):
        if column.quantity in ("real", "imag"):
            key = column.channel, column.label, seen[column]
            seen[column] += 1
            places.setdefault(key, {})[column.quantity] = k
    for pair in places.values():
        if len(pair) < 2:
            raise rd.InputError(
                f"The column '{header[min(pair.values())]}' has no partner. Name the columns "
                "I0,Q0,I1,Q1 ..., or give --reader text:iq=none if they are not I and Q."
            )
    if len(numbers := {key[:2] for key in places}) == len(places) and None not in (
        n for n, _ in numbers
    ):
        places = dict(sorted(places.items()))
    real, imaginary = ([pair[part] for pair in places.values()] for part in ("real", "imag"))
    others = [header[k] for k in sorted({*range(len(header))} - {*real, *imaginary})]
    left_out = f", and left out {', '.join(others[:8])}" * bool(others)
    return _paired(
        values[:, real] + 1j * values[:, imaginary], f"as the header names them{left_out}"
    )


def _pair(values: Real, order: str) -> Complex:
    first, second = (
        (values[:, ::2], values[:, 1::2]) if order == "interleaved" else np.hsplit(values, 2)
    )
    samples: Complex = first + 1j * second
    return samples


def _order_in_data(values: Real) -> str:
    """Only the right pairing makes radio signals circular: E[x x^T] vanishes beside E[x x^H]."""
    if values.shape[1] == 2:
        return "interleaved"
    rows = values[np.isfinite(values).all(axis=1)]
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    # A wrong pairing moves power from E[x x^H] into E[x x^T], and keeps their sum.
    spreads = {order: np.linalg.norm((x := _pair(rows, order)).T @ x) for order in _ORDERS}
    best, other = sorted(spreads, key=spreads.__getitem__)
    chance = 3 * np.sqrt(len(rows))
    circular = {order: spreads[order] <= chance + 0.1 * len(rows) for order in _ORDERS}
    if circular[best] and spreads[other] > max(chance, 2 * spreads[best]):
        return best
    cure = "Add such a header row, or give --reader text:iq=interleaved or text:iq=blocks."
    message = f"The columns may be in the order I0,Q0,I1,Q1 or I0,I1,Q0,Q1. {cure}"
    if not circular["interleaved"]:
        raise rd.InputError(message)
    warnings.warn(f"Took the usual order, I0,Q0,I1,Q1. {message}", rd.DoaWarning, 2)
    return "interleaved"
