"""Samples in CSV and text files: complex values, or I and Q in columns of their own."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

import robustdoa as rd
from robustdoa.text import read_table
from robustdoa.typing import Complex, Real
from robustdoa_formats.signatures import refuse_other_types

MAX_BYTES = 100_000_000
_CLOCK = re.compile(r"(|t|n|time.*|index|samples?|snapshots?)([ _(\[]+[a-z]+[)\]]?)?")
_IN_PHASE = re.compile(r"(?<![a-z])(i|re|real)(?![a-z])")
_QUADRATURE = re.compile(r"(?<![a-z])(q|im|imag|imaginary)(?![a-z])")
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
        values, header, _ = read_table(path, MAX_BYTES)
        while header and len(header) > 1 and _CLOCK.fullmatch(header[0]):
            values, header = values[:, 1:], header[1:]
        if any(re.search("phase|angle", name) for name in header):
            raise rd.InputError("It holds phases. Save I and Q, or complex values such as 1+2j.")
        if order_by_name := _numbered_order(header):
            values, header = values[:, order_by_name], [header[k] for k in order_by_name]
        if np.iscomplexobj(values) or self.iq == "none":
            return [rd.Variable.of("", values)]
        if self.iq is None and (named := _pair_by_name(values, header)) is not None:
            return [_paired(named, "as the header names them")]
        if self.iq is None and (channels is None or values.shape[1] != 2 * channels):
            return [rd.Variable.of("", values)]
        if values.shape[1] % 2:
            raise rd.InputError(f"It has {values.shape[1]} columns, which cannot be I and Q pairs.")
        order = self.iq or _order_in_data(values)
        return [_paired(_pair(values, order), f"in the order {_ORDERS[order]}")]


def _numbered_order(header: list[str]) -> list[int]:
    """The columns by the channel number in their names, if every name has one."""
    numbers = [re.findall(r"\d{1,5}", name) for name in header]
    named = all(_IN_PHASE.search(name) or _QUADRATURE.search(name) for name in header)
    if any(len(found) != 1 for found in numbers):
        return []
    channels = [int(found[0]) for found in numbers]
    distinct = len(set(channels)) == len(channels)
    return sorted(range(len(header)), key=channels.__getitem__) if named or distinct else []


def _paired(samples: Complex, how: str) -> rd.Variable:
    return replace(rd.Variable.of("", samples), sensor_axis=1, notes=(f"Paired I and Q {how}.",))


def _pair_by_name(values: Real, header: list[str]) -> Complex | None:
    in_phase, quadrature = (
        {mark.sub("", name): k for k, name in enumerate(header) if mark.search(name)}
        for mark in (_IN_PHASE, _QUADRATURE)
    )
    if not in_phase or in_phase.keys() != quadrature.keys():
        return None
    if 2 * len(in_phase) < sum(bool(_IN_PHASE.search(n) or _QUADRATURE.search(n)) for n in header):
        # The names repeat (I, Q, I, Q), so only their order can pair them.
        columns = [
            [k for k, n in enumerate(header) if m.search(n)] for m in (_IN_PHASE, _QUADRATURE)
        ]
    else:
        columns = [list(in_phase.values()), [quadrature[channel] for channel in in_phase]]
    samples: Complex = values[:, columns[0]] + 1j * values[:, columns[1]]
    return samples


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
