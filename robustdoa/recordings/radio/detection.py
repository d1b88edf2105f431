"""The parts of transmissions in one block: regions above the noise, split by their wavefronts.

Shapes: L sensors, T frames, F bins, N cells.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from robustdoa.numerics.linalg import adjoint, power
from robustdoa.recordings.radio.spectrogram import Block
from robustdoa.typing import Complex, Index, Mask, Real

BINS = 3
SHORT, LONG = 3, 15
"""Levels are averaged over BINS bins and over so many frames, for short and for weak signals."""
SEED_CHANCE, EDGE_CHANCE = 1e-11, 1e-4
"""How often noise may start a region, and extend one."""
FLOOR_ERROR = 1.15
SAME_WAVEFRONT = 0.9
"""Two wavefronts that match this well, |v^H w|^2, are one transmitter's."""
MOST_TRIES = 40
KEPT_SNAPSHOTS = 1024


@dataclass
class Piece:
    """Cells of one wavefront that touch."""

    frames: tuple[int, int]
    bins: tuple[int, int]
    """The first, and one past the last."""
    wavefront: Complex
    spectrum: Real
    """The power over the noise in each of its bins, summed over its frames."""
    snapshots: Complex
    """(L, at most KEPT_SNAPSHOTS), a uniform sample of its cells."""
    keys: Real
    """A random number for each snapshot. The lowest stay when pieces are merged."""


def pieces(block: Block, rng: np.random.Generator) -> Iterator[Piece]:
    seeds, present = _detected(block.levels, len(block.spectra))
    for box, cells in _regions(present, seeds):
        frames, bins = np.nonzero(cells)
        place = frames + box[0].start, bins + box[1].start
        x = block.spectra[:, *place] * block.floor[place] ** -0.5
        for wavefront, beam, own in _split(x * block.scales[:, None], cells):
            for part, kept in _regions(own, seeds[box] & own):
                excess = np.where(kept, beam[part] - 1, 0) / len(x)
                if (span := _active_frames(excess, len(x))) is None:
                    continue
                kept[: span[0]], kept[span[1] :] = False, False
                chosen = np.zeros(cells.shape, bool)
                chosen[part] = kept
                keys, places = rng.random(kept.sum()), np.flatnonzero(chosen[cells])
                lowest = lowest_keys(keys)
                start, low = (
                    block.first + box[0].start + part[0].start,
                    box[1].start + part[1].start,
                )
                yield Piece(
                    (start + span[0], start + span[1]),
                    (low, low + kept.shape[1]),
                    wavefront,
                    excess[slice(*span)].sum(axis=0),
                    x[:, places[lowest]] * block.scales.mean(),
                    keys[lowest],
                )


def lowest_keys(keys: Real) -> Index:
    return np.argpartition(keys, min(KEPT_SNAPSHOTS, len(keys)) - 1)[:KEPT_SNAPSHOTS]


def match(first: Complex, second: Complex) -> float:
    """|v^H w|^2 for unit vectors."""
    return float(abs(np.vdot(first, second)) ** 2)


def _detected(levels: Real, sensors: int) -> tuple[Mask, Mask]:
    """The cells that start a region, and those that may belong to one."""
    from scipy import ndimage

    across = levels.copy()
    across[:, 1:-1] = (levels[:, :-2] + levels[:, 1:-1] + levels[:, 2:]) * (1 / BINS)
    short = across.copy()
    short[1:-1] = (across[:-2] + across[1:-1] + across[2:]) * (1 / SHORT)
    seeds, present = (short > _threshold(sensors * SHORT, p) for p in (SEED_CHANCE, EDGE_CHANCE))
    # Capped, so that a loud signal does not spread over the whole long average.
    np.minimum(across, _threshold(sensors, EDGE_CHANCE), out=across)
    long = ndimage.uniform_filter1d(across, LONG, axis=0, mode="constant", cval=1)
    seeds |= long > _threshold(sensors * LONG, SEED_CHANCE)
    return seeds, present | (long > _threshold(sensors * LONG, EDGE_CHANCE))


@cache
def _threshold(count: int, chance: float) -> float:
    """For a mean of `count` powers in each of BINS bins, which are worth about 1.3 bins."""
    from scipy.special import gammainccinv

    return float(FLOOR_ERROR * gammainccinv(1.3 * count, chance) / (1.3 * count))


def _regions(cells: Mask, seeds: Mask) -> Iterator[tuple[tuple[slice, slice], Mask]]:
    """Each connected set of cells that holds a seed: its box, and its cells within that."""
    from scipy import ndimage

    labels, _ = ndimage.label(cells, np.ones((3, 3)))
    boxes = ndimage.find_objects(labels)
    for label in np.setdiff1d(labels[seeds], [0]):
        yield boxes[label - 1], labels[boxes[label - 1]] == label


def _split(x: Complex, cells: Mask) -> Iterator[tuple[Complex, Real, Mask]]:
    """The wavefronts in a region with the snapshots x (L, N): each, its power (T, F), its cells.

    Transmitters that take turns, or lie side by side, touch in the spectrogram. Wherever the
    wavefronts so far leave more than noise, the strongest cell offers another.
    """
    from scipy import ndimage

    def smoothed(values: Real) -> Real:
        whole = np.zeros(cells.shape, np.float32)
        whole[cells] = values
        return np.asarray(ndimage.uniform_filter(whole, SHORT, mode="constant"))

    frames, bins = np.nonzero(cells)
    total, wavefronts, beams = smoothed(power(x).sum(axis=0)), list[Complex](), list[Real]()
    open_cells, best = np.ones(len(frames), bool), np.zeros(cells.shape, np.float32)
    for _ in range(MOST_TRIES):
        peak = np.where(open_cells, (total - best)[cells], -1).argmax()
        near = (np.abs(frames - frames[peak]) <= SHORT) & (np.abs(bins - bins[peak]) <= BINS)
        values, vectors = np.linalg.eigh(x[:, near & open_cells] @ adjoint(x[:, near & open_cells]))
        wavefront, open_cells = vectors[:, -1], open_cells & ~near
        pure = values[-1] > 4 * values[-2]
        if not wavefronts or (
            pure and all(match(wavefront, w) < SAME_WAVEFRONT for w in wavefronts)
        ):
            # One step of power iteration, over every cell that resembles it.
            projections = wavefront.conj() @ x
            alike = power(projections) > 0.5 * power(x).sum(axis=0)
            wavefront = x @ (projections.conj() * alike) + wavefront
            wavefronts.append(wavefront / np.linalg.norm(wavefront))
            beams.append(smoothed(power(wavefronts[-1].conj() @ x)))
            best = np.maximum(best, beams[-1])
        unexplained = total - best > 4 * len(x) + (1 - SAME_WAVEFRONT) * total
        open_cells &= unexplained[cells]
        if open_cells.sum() < SHORT * BINS:
            break
    for wavefront, beam in zip(wavefronts, beams, strict=True):
        raw = np.zeros(cells.shape, np.float32)
        raw[cells] = power(wavefront.conj() @ x)
        yield wavefront, raw, cells & (beam >= best)


def _active_frames(excess: Real, sensors: int) -> tuple[int, int] | None:
    """The frames from the first to the last that hold the signal, or None if too few do."""
    by_frame = excess.sum(axis=1)
    noise = 2.5 * np.sqrt(2.8 * np.count_nonzero(excess, axis=1)) / sensors
    active = np.flatnonzero(by_frame > np.maximum(noise, 0.01 * np.quantile(by_frame, 0.9)))
    return (int(active[0]), int(active[-1]) + 1) if len(active) >= 2 else None
