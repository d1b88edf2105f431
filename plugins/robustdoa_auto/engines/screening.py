"""The first pass over a long frame: which snapshots are unusual, and a sample for the search.

Shapes: L sensors, T snapshots, N of them in the sample.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real
from robustdoa_auto.engines.preparation import tamed
from robustdoa_auto.model.blocks import even_places, long_blocks
from robustdoa_auto.thresholds import SAMPLE_SNAPSHOTS, UNUSUAL_CHANCE

LEAST_SNAPSHOTS = 4 * SAMPLE_SNAPSHOTS
MOST_BY_CHANCE = 5
"""In the sample, more such snapshots would make a steady signal seem to flicker."""


class Screened(NamedTuple):
    scatter: Complex
    """sum_t x_t x_t^H over the ordinary snapshots, (L, L), after division by `scale`."""
    unusual: Index
    scale: float


class Sample(NamedTuple):
    x: Complex
    """(1, L, N), after division by the scale."""
    counts: Real
    """How many of the frame's snapshots each one stands for, (N,)."""
    ordinary: int
    """The first so many are ordinary."""


def screen(x: Complex) -> Screened | None:
    """One pass over x (L, T), or None if it is short or has gaps of zeros.

    A snapshot is unusual if x^H R^-1 x is, for the robust scatter R of a sample.
    """
    from scipy.special import gammainccinv

    sensors, snapshots = x.shape
    if snapshots < max(LEAST_SNAPSHOTS, 100 * sensors):
        return None
    sample, (scale,) = nx.unit_scale(
        x[None, :, even_places(snapshots, SAMPLE_SNAPSHOTS)].astype(complex)
    )
    if not (sample.any(axis=1).all() and 1e-12 < scale < 1e12):
        return None
    shape = nx.loaded(nx.tyler_scatter(sample, tolerance=1e-2), 1e-6)
    rare, median = gammainccinv(sensors, [min(UNUSUAL_CHANCE, MOST_BY_CHANCE / snapshots), 0.5])
    limit = 1.1 * np.median(nx.distances(sample, shape)) * rare / median
    root = np.linalg.cholesky(shape[0])
    whitener = (np.linalg.inv(root) / scale).astype(x.dtype)
    total, found = np.zeros(root.shape, complex), []
    for block in long_blocks(x):
        # Whitened, weak and strong parts are alike in size, so single precision serves.
        with np.errstate(over="ignore", invalid="ignore"):
            y = whitener @ x[:, block]
            energy = nx.power(y).sum(axis=0)
        if not energy.all():
            return None
        unusual = np.flatnonzero(~(energy <= limit))
        y[:, unusual] = 0
        total += y @ nx.adjoint(y)
        found.append(block.start + unusual)
    return Screened(root @ total @ nx.adjoint(root), np.concatenate(found), float(scale))


def sample_of(x: Complex, screened: Screened, groups: list[Index], stride: int = 1) -> Sample:
    """Ordinary snapshots of x (L, T), and then some of each group of the unusual ones.

    The search reads the noise from the typical snapshot, so the ordinary ones are the majority.
    """
    snapshots, unusual = x.shape[1], screened.unusual
    ordinary = stride * even_places(snapshots // stride, SAMPLE_SNAPSHOTS)
    if len(unusual):
        nearest = unusual[np.searchsorted(unusual, ordinary).clip(max=len(unusual) - 1)]
        ordinary = ordinary[nearest != ordinary]
    most, apart = len(ordinary) // (3 * len(groups)), [g[g % stride == 0] for g in groups]
    parts = [ordinary, *(group[even_places(len(group), most)] for group in apart)]
    sizes = [snapshots - len(unusual), *map(len, groups)]
    counts = [np.full(len(p), n / max(len(p), 1)) for p, n in zip(parts, sizes, strict=True)]
    picked = x[None, :, np.concatenate(parts)].astype(complex, order="C") / screened.scale
    return Sample(tamed(picked), np.concatenate(counts), len(ordinary))
