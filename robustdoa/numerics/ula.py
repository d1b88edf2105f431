"""From the phase step between the sensors of a uniform linear array to a direction."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.geometry.directions import TURN, Region, few_within, unit_vectors
from robustdoa.model.problem import Problem
from robustdoa.typing import Real, Vectors


class Line(NamedTuple):
    """What a ULA sees of a region. A phase step is `scale` times the cosine to the axis."""

    region: Region
    axis: float
    """The azimuth of the step from each sensor to the next."""
    side: int
    """+1 or -1 if the region lies wholly to the left or the right of the axis, else 0."""
    scale: float
    low: float
    high: float
    """The region's phase steps run from `low` to `high`, at most one turn."""
    reach: float
    """A phase step that misses the region by this much, half a lobe, is not in it."""

    def nearest(self, phases: Real) -> tuple[Real, Real]:
        """The region's phase step nearest to each phase, and by how much it misses."""
        cut = (self.low + self.high) / 2 - np.pi
        unwrapped = (phases - cut) % TURN + cut
        inside = np.minimum(np.maximum(unwrapped, self.low), self.high)
        return inside, np.abs(unwrapped - inside)

    def directions(self, inside: Real, miss: Real | None = None) -> Vectors:
        """The unit vectors for phase steps in the region; NaN where the miss is out of reach."""
        turn = np.arccos(inside / self.scale)
        if self.side:
            azimuths = self.axis + turn if self.side > 0 else self.axis - turn
        else:
            right, left = self.axis - turn, self.axis + turn
            azimuths = np.where(self.region.contains(right), right, left)
        vectors = unit_vectors(azimuths)
        if miss is not None and np.count_nonzero(miss):
            vectors[~(miss < self.reach)] = np.nan
        return vectors


def require_ula(problem: Problem, what: str = "It") -> Real:
    """The step between the sensors of a uniform linear array, or `NotApplicable`."""
    if problem.array.ula_step is None:
        raise NotApplicable(
            f"{what} needs a uniform linear array with its sensors in order, and "
            f"{problem.array.label} is not one. Use a search, such as music."
        )
    return problem.array.ula_step


def directions_of_phases(phases: Real, problem: Problem) -> Vectors:
    """The directions that advance the phase by `phases` from each ULA sensor to the next.

    A phase just outside the region gives its edge, and one far outside gives NaN.
    """
    line = line_of(problem)
    if few_within(phases, line.low, line.high):
        return line.directions(phases)
    return line.directions(*line.nearest(phases))


@lru_cache(maxsize=16)
def line_of(problem: Problem) -> Line:
    step = require_ula(problem)
    axis, scale = float(np.arctan2(step[1], step[0])), float(TURN * np.linalg.norm(step))
    first, last = np.array(problem.region.azimuth) - axis
    ends = np.pi * np.arange(np.ceil(first / np.pi), np.floor(last / np.pi) + 1)
    phases = scale * np.cos([first, last, *ends])
    crosses = ((first + 1e-9 < ends) & (ends < last - 1e-9)).any()
    side = 0 if crosses else int(np.sign(np.sin((first + last) / 2)))
    low, high = float(phases.min()), float(phases.max())
    # Of directions that look alike, the one nearest to the middle is taken.
    low, high = max(low, (low + high) / 2 - np.pi), min(high, (low + high) / 2 + np.pi)
    return Line(problem.region, axis, side, scale, low, high, np.pi / problem.array.sensors)
