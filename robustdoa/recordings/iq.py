"""Making complex samples of I and Q that are stored apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustdoa.errors import InputError
from robustdoa.model.variables import Variable
from robustdoa.text import parse_column
from robustdoa.typing import Complex, Tensor

HINT = "If it holds I and Q, on its last axis or in pairs of channels, give --iq."


def is_complex(variable: Variable) -> bool:
    return 0 in variable.shape or np.iscomplexobj(
        variable.load((slice(0, 1),) * len(variable.shape))
    )


def pair_by_name(variables: Sequence[Variable], wanted: str | None) -> list[Variable]:
    """Each two real variables named like I and Q, or x_real and x_imag, as one."""
    columns = {variable.name: parse_column(variable.name) for variable in variables}
    paired = {variable.name: variable for variable in variables}
    for first in (v for v in variables if columns[v.name].quantity == "real"):
        partner = columns[first.name]._replace(quantity="imag")
        for second in (v for v in variables if columns[v.name] == partner):
            if first.shape == second.shape and not is_complex(first) and not is_complex(second):
                name = wanted if wanted in (first.name, second.name) else first.name
                paired.pop(first.name, None), paired.pop(second.name, None)
                paired[str(name)] = replace(_sum(first, second), name=str(name))
    return list(paired.values()) if len(paired) < len(columns) else list(variables)


def pair_neighbours(variable: Variable, channels: int | None) -> Variable:
    """I and Q from a last axis of two, or else from each pair of the `channels`' columns."""
    shape = variable.shape
    if is_complex(variable) or not shape:
        return variable
    if len(shape) > 2 and shape[-1] == 2:

        def load_last(index: tuple[slice, ...]) -> Complex:
            return _complex(*np.moveaxis(variable.load((*index, slice(0, 2))), -1, 0))

        notes = (*variable.notes, "Paired I and Q on the last axis.")
        return replace(variable, shape=shape[:-1], load=load_last, notes=notes)
    doubled = [k for k, size in enumerate(shape) if channels and size == 2 * channels]
    axis = variable.sensor_axis
    axis = (doubled[-1] if doubled else int(np.argmin(shape))) if axis is None else axis
    axis = int(np.argmax(shape)) if sum(size > 1 for size in shape) == 1 else axis
    if shape[axis] % 2:
        return variable

    def load_pairs(index: tuple[slice, ...]) -> Complex:
        wide = slice(2 * index[axis].start, 2 * index[axis].stop)
        values = np.moveaxis(variable.load((*index[:axis], wide, *index[axis + 1 :])), axis, 0)
        return np.moveaxis(_complex(values[::2], values[1::2]), 0, axis)

    halved = (*shape[:axis], shape[axis] // 2, *shape[axis + 1 :])
    notes = (*variable.notes, "Paired I and Q in the order I0, Q0, I1, Q1 ...")
    return replace(variable, shape=halved, load=load_pairs, notes=notes)


def require_paired(variable: Variable) -> None:
    if not is_complex(variable):
        raise InputError(
            f"--iq needs a last axis of two or an even number of channels, and the data have the "
            f"shape {variable.shape}. Leave it out, or check the file."
        )


def may_hold_pairs(variable: Variable, channels: int) -> bool:
    """Whether a real variable's shape would suit --iq."""
    fits = variable.shape[-1:] == (2,) or 2 * channels in variable.shape
    return fits and not is_complex(variable)


def looks_paired(x: Tensor) -> bool:
    """Whether neighbouring rows of real x (channels, samples) behave as I and Q.

    Radio signals are circular: z = I + jQ is coherent across channels in E[z z^H], and E[z z^T]
    vanishes. Sound at neighbouring microphones has no such structure.
    """
    if len(x) % 2 or len(x) < 4 or not np.isfinite(x).all():
        return False
    x = x - x.mean(axis=1, keepdims=True)
    z = x[::2] + 1j * x[1::2]
    across = np.linalg.norm(np.triu(z @ z.conj().T, 1))
    return bool(across > 5 * np.linalg.norm(z @ z.T))


def _sum(first: Variable, second: Variable) -> Variable:
    def load(index: tuple[slice, ...]) -> Complex:
        return _complex(first.load(index), second.load(index))

    note = f"Paired the variables '{first.name}' and '{second.name}' as I and Q."
    return replace(first, load=load, notes=(*first.notes, note))


def _complex(real: Tensor, imaginary: Tensor) -> Complex:
    # Unsigned samples are centred on the middle of their range.
    zero = np.iinfo(real.dtype).max / 2 if real.dtype.kind == "u" else 0
    return np.asarray((real - zero) + 1j * (imaginary - zero), np.result_type(real, np.complex64))
