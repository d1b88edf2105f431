"""Noticing that files read as one channel each hold all the channels.

A raw file does not say how many it has, so four files for four sensors can be either.
"""

from __future__ import annotations

import numpy as np

from robustdoa.model.variables import Variable
from robustdoa.recordings.iq import is_complex
from robustdoa.typing import Complex

LENGTH, PLACES, LEAST = 1024, 4, 64


def seem_hidden(stacked: Variable) -> bool:
    """For a variable (files, samples) of as many files as there are sensors."""
    count, samples = stacked.shape
    length = min(LENGTH, samples // count)
    if length < LEAST or samples % count or not is_complex(stacked):
        return False

    def phases(start: int, size: int) -> Complex:
        x = np.nan_to_num(
            stacked.load((slice(0, count), slice(start, start + size))), posinf=0, neginf=0
        ).astype(complex)
        return np.asarray(np.sign(x - x.mean(axis=1, keepdims=True)))

    starts = count * np.unique(np.linspace(0, samples // count - length, PLACES).astype(int))
    runs = np.array([phases(int(start), count * length) for start in starts])
    chance = 4 / np.sqrt(length)
    # From one value to the next, interleaved channels step in a pattern that repeats.
    steps = (runs * np.roll(runs, 1, axis=2).conj()).reshape(*runs.shape[:2], length, count)
    steps = steps.mean(axis=2)
    if _coherence(runs[:, 1:], runs[:, :-1]) > chance / np.sqrt(count):
        # A true channel with so many samples a symbol repeats too, but only in the steps' size.
        across = (steps * np.sign(steps.sum(axis=2, keepdims=True)).conj()).imag
        return bool(np.abs(across).max(axis=2).mean() > 2 * chance)
    if np.abs(steps - steps.mean(axis=2, keepdims=True)).max(axis=2).mean() > chance:
        return True
    planar = np.array([phases(k * (samples // count), length) for k in range(count)])
    return bool(_coherence(planar[1:], planar[:-1]) > chance)


def _coherence(first: Complex, second: Complex) -> float:
    return float(np.abs((first * second.conj()).mean(axis=-1)).mean())
