"""A capture's short-time spectra, block by block, in units of the noise.

Shapes: L sensors, T frames, F bins.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robustdoa.numerics.linalg import adjoint, power
from robustdoa.numerics.spectra import short_time_spectra, window
from robustdoa.recordings.recording import Recording
from robustdoa.typing import Complex, Real

BLOCK_CELLS = 2**18
"""Frames times bins in one block."""
FLOOR_GROUPS, FLOOR_FRAMES = 256, 32
CELLS_A_SAMPLE = 2.8
"""Neighbouring bins of a Blackman-Harris window share noise: this many count as one."""


class Block(NamedTuple):
    first: int
    """The number of its first frame."""
    spectra: Complex
    """(L, T, F), with the lowest frequency first."""
    scales: Real
    """(L,): the factors that give each sensor the same noise."""
    levels: Real
    """(T, F): the mean power over the sensors, 1 for noise."""
    floor: Real
    """(T, F): the noise power that this is relative to."""
    invalid: bool = False
    """Whether snapshots with NaN or infinity were left out."""


def frame_count(samples: int, size: int) -> int:
    return 2 * samples // size - 1


def blocks(recording: Recording, size: int) -> Iterator[Block]:
    """Half-overlapping Blackman-Harris windows, whose sidelobes lie 92 dB down."""
    frames, hop = frame_count(recording.source.snapshots, size), size // 2
    # Alternating signs put 0 Hz in the middle.
    taper = (window("blackmanharris", size) * (-1.0) ** np.arange(size)).astype(np.float32)
    count = max(1, round(frames / max(BLOCK_CELLS // size, 64)))
    edges = np.linspace(0, frames, count + 1).astype(int).tolist()
    for first, last in pairwise(edges):
        x = recording.source.read(0, first * hop, (last + 1) * hop).astype(np.complex64, order="C")
        with np.errstate(invalid="ignore"):
            mean = x.mean(axis=1, keepdims=True)
        if invalid := not np.isfinite(mean).all():
            valid = np.isfinite(x).all(axis=0)
            mean = x[:, valid].sum(axis=1, keepdims=True) / max(int(valid.sum()), 1)
            x = np.where(valid, x, mean)
        x -= mean  # the receivers' DC offsets
        x *= 1 / (np.abs(x[:, ::97]).mean() or 1)
        x = recording.corrected(x).astype(np.complex64, copy=False)
        spectra = short_time_spectra(x, taper, slice(None, None, hop))
        yield _normalised(first, spectra)._replace(invalid=invalid)


def _normalised(first: int, spectra: Complex) -> Block:
    from scipy import ndimage

    noise = np.median(power(spectra[:, :: 1 + spectra.shape[1] // 16, ::4]), axis=(1, 2))
    scales = (noise + 1e-6 * noise.max() + 1e-30) ** -0.5
    levels: Real = np.zeros(spectra.shape[1:], np.float32)
    for own, scale in zip(spectra, scales, strict=True):
        levels += (np.abs(own) * np.float32(scale / np.sqrt(len(scales)))) ** 2
    # A click raises every bin of a frame or two, which no transmission does.
    quiet = np.quantile(levels[:, :: 1 + levels.shape[1] // 512], 0.3, axis=1) + 1e-30
    usual = np.minimum(ndimage.median_filter(quiet, 9, mode="reflect"), np.quantile(quiet, 0.9))
    gains = np.maximum(quiet / usual, 1).astype(np.float32)
    floor = np.outer(gains, _floor(spectra, scales, gains).astype(np.float32))
    return Block(first, spectra, scales, levels / floor, floor)


def _floor(spectra: Complex, scales: Real, gains: Real) -> Real:
    """The noise power in each bin, (F,), from the lesser eigenvalues of groups of bins.

    Signals fill one dimension each and noise all, so this holds under a steady transmission and
    along the receiver's roll-off.
    """
    from scipy import ndimage

    sensors, frames, size = spectra.shape
    groups, step = min(FLOOR_GROUPS, size // 8), 1 + frames // FLOOR_FRAMES
    x = spectra[:, ::step] * (scales[:, None] * gains[::step] ** -0.5)[..., None]
    x = (
        x.reshape(sensors, -1, groups, size // groups)
        .transpose(2, 0, 1, 3)
        .reshape(groups, sensors, -1)
    )
    values = np.linalg.eigvalsh(x @ adjoint(x) / x.shape[2])
    # By chance, the lower half of the eigenvalues lies this far under their mean.
    bias = max(1 - 0.85 * np.sqrt(CELLS_A_SAMPLE * (sensors - 1) / x.shape[2]), 0.3)
    lesser = values[:, : (sensors + 1) // 2].mean(axis=1) / bias
    # A median keeps a slope, and drops the groups in which several transmitters meet.
    smooth = ndimage.median_filter(lesser, 15, mode="nearest")
    smooth = np.maximum(smooth, 1e-8 * values.max() + 1e-30)
    return np.asarray(np.interp(np.arange(size), (np.arange(groups) + 0.5) * size / groups, smooth))
