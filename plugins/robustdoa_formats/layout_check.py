"""Telling from raw samples whether their channels are interleaved or stored one after another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex

PLACES, LENGTH = 8, 1024


def detect(
    read: Callable[[int, int], Complex], channels: int, samples: int
) -> Literal["interleaved", "planar", "unclear"]:
    """`read(first, count)` gives values in the file's order; each channel has `samples`.

    In a planar file, values one channel's length apart are correlated, and the file has no
    period of `channels` values. Only a steady tone can pass both tests when interleaved.
    """
    length = min(LENGTH, samples // 2)
    if channels < 2 or length < 32:
        return "interleaved"
    starts = np.linspace(0, samples - 2 * length, min(PLACES, samples // (2 * length))).astype(int)
    planar = np.array(
        [[read(k * samples + s, 2 * length) for k in range(channels)] for s in starts]
    )
    chance = 4 / np.sqrt(length)
    together = _coherence(planar[:, :-1, :length], planar[:, 1:, :length]).max()
    if not together > chance:
        return "interleaved"
    runs = np.array([read(s * channels, length * channels + 1) for s in starts])
    signs = np.sign(np.nan_to_num(runs))
    steps = (signs[:, 1:] * signs[:, :-1].conj()).reshape(-1, channels).mean(axis=0)
    if np.abs(steps - steps.mean()).max() > chance / np.sqrt(len(starts)):
        return "interleaved"
    apart = _coherence(planar[:, :-1, :length], planar[:, 1:, length:]).max()
    return "unclear" if apart > 0.8 * together else "planar"


def _coherence(first: Complex, second: Complex) -> Complex:
    """|correlation| of the phases at each place, as a mean over neighbouring channels."""
    first, second = (np.nan_to_num(v) for v in (first, second))
    first, second = (np.sign(v - v.mean(axis=-1, keepdims=True)) for v in (first, second))
    return np.asarray(np.sqrt(nx.power((first * second.conj()).mean(axis=-1)).mean(axis=-1)))
