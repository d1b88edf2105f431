"""The test of `candidates.intermittent`, made cheap for residuals whose noise is white."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real, Vectors

DUTIES = (0.5, 0.03, 0.001)
"""The shares of the loud snapshots in which a new emitter is supposed to be on."""
GRID_SNR = 200.0
"""A grid point matches a plane wave only well enough to explain this much SNR."""
BLOCK_VALUES = 2**15


class Pulses(NamedTuple):
    direction: Vectors
    gain: float
    members: Mask
    """Which snapshots are likelier to come from there than to be bursts."""


def likeliest(
    outside: Complex, x: Complex, spare: int, duties: Sequence[float], space: nx.SearchSpace
) -> Pulses:
    """The best grid point for x (L, T), if `outside @ x` has unit noise in `spare` dimensions."""
    grid, residuals = space.grid().directions, outside.astype(x.dtype) @ x
    energy = nx.power(residuals).sum(axis=0)
    loud = np.flatnonzero((energy > 2 * spare) & np.isfinite(energy))
    rho = np.minimum(energy[loud] - spare, GRID_SNR)
    # Single precision is enough, because no match counts for more than GRID_SNR.
    shapes = (residuals[:, loud] * np.sqrt(rho / (1 + rho) / energy[loud])).astype(np.complex64)
    offsets = np.log1p(rho).astype(np.float32)
    rows = nx.adjoint(outside @ space.steering(grid))
    rows = (rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-200)).astype(np.complex64)

    def ratios(rows: Complex, block: slice) -> Real:
        """(1 + rho)^-1 (1 - cos^2 rho / (1 + rho))^-m, (points, snapshots)."""
        logs = -spare * np.log(1 - nx.power(rows @ shapes[:, block])) - offsets[block]
        return np.asarray(np.exp(np.minimum(logs, 80, out=logs), out=logs))

    gains, size = np.zeros((len(duties), len(grid))), max(1, BLOCK_VALUES // len(grid))
    for start in range(0, len(loud), size):
        block = ratios(rows, slice(start, start + size))
        gains += [np.log(1 - duty + duty * block).sum(axis=1) for duty in duties]
    place, best = divmod(int(gains.argmax()), len(grid))
    members = np.zeros(len(energy), bool)
    members[loud] = duties[place] * (1 + ratios(rows[best, None], slice(None))[0]) > 1
    return Pulses(grid[best], float(gains.max()), members)
