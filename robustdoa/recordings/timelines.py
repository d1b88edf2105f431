"""Where a file's samples lay in the receiver's stream, which may have had gaps."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from robustdoa.model.variables import Timeline
from robustdoa.typing import Index


def elapsed(timeline: Timeline, samples: ArrayLike) -> Index:
    """For stored samples, how many the receiver had taken since the start, gaps included."""
    if len(timeline) < 2:
        return np.asarray(samples)
    stored = np.array([sample for sample, _ in timeline])
    lost = np.array([taken - timeline[0][1] - sample for sample, taken in timeline])
    return np.asarray(samples + lost[stored.searchsorted(samples, "right") - 1])


def gap_notes(timeline: Timeline) -> list[str]:
    gaps = [(b[1] - a[1]) - (b[0] - a[0]) for a, b in pairwise(timeline)]
    count = np.count_nonzero(gaps)
    return [f"Times include {count} gap(s), of {sum(gaps)} samples in all."] if count else []


def joined(timelines: Sequence[Timeline], lengths: Sequence[int]) -> Timeline:
    """For files one after another. One that states no later start follows on at once."""
    whole: list[tuple[int, int]] = []
    stored, end, stated = 0, 0, are_stated(timelines)
    for timeline, length in zip(timelines, lengths, strict=True):
        own = timeline or [(0, 0)]
        shift = max(end - own[0][1], 0) if stated else end - own[0][1]
        whole += [(stored + sample, taken + shift) for sample, taken in own]
        stored += length
        end = whole[-1][1] + stored - whole[-1][0]
    return whole


def are_stated(timelines: Sequence[Timeline]) -> bool:
    """Whether each file states a later start than the one before."""
    return all(timelines) and all(a[0][1] < b[0][1] for a, b in pairwise(timelines))


def decimated(timeline: Timeline, factor: int) -> Timeline:
    """For every `factor`th sample."""
    firsts = ((sample, -(-sample // factor), taken) for sample, taken in timeline)
    return [(first, first + (taken - sample) // factor) for sample, first, taken in firsts]
