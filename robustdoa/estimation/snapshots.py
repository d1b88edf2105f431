"""Checks on the snapshots that users pass in."""

from __future__ import annotations

import cmath

import numpy as np
from numpy.typing import ArrayLike

from robustdoa.errors import InputError, either
from robustdoa.typing import Tensor


def checked_snapshots(x: ArrayLike, sensors: int, real: bool = False) -> Tensor:
    """`x` as an array (..., sensors, snapshots) of finite complex (or real) samples, uncopied."""
    if np.ma.is_masked(x):
        raise InputError("The data have masked samples. Leave those snapshots out.")
    try:
        data = np.asarray(x)
    except ValueError:
        raise InputError("The data's rows differ in length. Give all the same length.") from None
    if data.dtype.kind not in "iufc":
        raise InputError(f"The data must be complex numbers, not {data.dtype.name}.")
    _check_shape(data.shape, sensors)
    if not _sums_to_finite(data) and (invalid := ~np.isfinite(data)).any():
        *item, sensor, snapshot = map(int, np.unravel_index(invalid.argmax(), data.shape))
        where = f"sensor {sensor}, snapshot {snapshot}" + (f" of item {item}" if item else "")
        raise InputError(
            f"The data hold {invalid.sum()} NaN or infinite sample(s), the first at {where}. "
            "Leave those snapshots out: x[:, np.isfinite(x).all(axis=0)]."
        )
    if not any_nonzero(data):
        raise InputError("The data are all zero. Check that the receiver was recording.")
    if not real:
        require_complex(data, "The data")
    elif data.dtype.kind == "c":
        raise InputError("The data are complex. Pass real signals, or use estimate for IQ.")
    return data


def _sums_to_finite(data: Tensor) -> bool:
    """A sum is finite only if every term is, and is far cheaper to test."""
    if data.flags.c_contiguous:
        return cmath.isfinite(np.vdot(data, data))
    with np.errstate(all="ignore"):
        return cmath.isfinite(data.sum())


def covariance_warning(x: Tensor) -> str | None:
    """A warning for x (items, sensors, snapshots) whose first item is a Hermitian matrix."""
    if x.shape[1] != x.shape[2] or np.abs(x[0] - x[0].conj().T).max() > 1e-5 * np.abs(x[0]).max():
        return None
    cure = either("give --covariance", "use estimate_covariance")
    return f"The snapshots form a square Hermitian matrix. If that is a covariance, {cure}."


def any_nonzero(data: Tensor) -> bool:
    """`data.any()`, which the first sample or snapshot nearly always settles."""
    return bool(data.item(0) or data[..., 0].any() or data.any())


def require_complex(data: Tensor, name: str) -> None:
    # Real data are refused, unless all sensors agree, as for a noiseless source at broadside.
    if data.dtype.kind != "c" or not (any_nonzero(data.imag) or (data == data[..., :1, :]).all()):
        raise InputError(
            f"{name} are real-valued, so a direction cannot be told from its mirror image. "
            f"Give complex (IQ) samples{either('', ', or use estimate_wideband for audio')}."
        )


def _check_shape(shape: tuple[int, ...], sensors: int) -> None:
    if len(shape) < 2 or shape[-2] != sensors:
        cure = "Check the array."
        if len(shape) < 2:
            cure = "For a single snapshot, pass x[:, None]."
        elif shape[-1] == sensors:
            cure = "Their transpose would fit: pass x.mT."
        raise InputError(
            f"The data have the shape {shape}, but must be (..., {sensors} sensors, snapshots). "
            + cure
        )
    if 0 in shape:
        raise InputError(f"The data have the shape {shape} and hold no samples.")
