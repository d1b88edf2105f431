"""Combining the directions found in many frequency bins, so that bad bins cannot move them."""

from __future__ import annotations

import numpy as np

from robustdoa.geometry.space import SearchSpace
from robustdoa.numerics.linalg import covariance, loaded
from robustdoa.typing import Complex, Mask, Real, Vectors

# Two directions agree in a bin if the sensors' phases differ by about this, in radians RMS.
AGREEMENT = 0.2
# When counting, a source needs this share of the strongest one's support, and of the bins.
LEAST_RELATIVE_SUPPORT = 0.35
LEAST_SUPPORT = 0.15
SIGNIFICANCE = 3.0
SHIFTS = 25


def power_shares(x: Complex, votes: Vectors, space: SearchSpace) -> Real:
    """Capon's power toward each of a bin's votes, over that of the strongest."""
    steering = space.steering(np.nan_to_num(votes))
    depth = (steering.conj() * np.linalg.solve(loaded(covariance(x), 1e-3), steering)).real
    power = np.where(np.isfinite(votes[:, 0]), 1 / depth.sum(axis=0), 0)
    return np.asarray(power / power.max(initial=1e-300))


class Ballot:
    """Votes (count, 3), each from a bin whose frequency is `ratios` times that of `space`."""

    def __init__(self, votes: Vectors, weights: Real, ratios: Real, space: SearchSpace) -> None:
        found = np.isfinite(votes[:, 0])
        self.votes, self.weights, self.space = votes[found], weights[found], space
        levels, axes = np.linalg.eigh(np.cov(space.wavenumbers.T, bias=True))
        self.metric = axes * np.sqrt(np.maximum(levels, 0))
        # However low a bin's frequency, it cannot agree with everything.
        self.sharpness = np.maximum(ratios[found] / AGREEMENT, 4 / np.sqrt(levels[-1])) ** 2

    def support(self, directions: Vectors) -> Real:
        """How many votes agree with each direction."""
        blocks = np.array_split(directions, 1 + len(directions) // 1024)
        return np.concatenate([self._agreement(block) @ self.weights for block in blocks])

    def winners(self, count: int) -> tuple[Vectors, Real]:
        """The votes' modes, strongest first and NaN where they run out, with their support."""
        modes, support = np.full((count, 3), np.nan), np.zeros(count)
        open_votes = self.weights.copy()
        for place in range(count):
            if not (open_votes > 0.5 * self.weights).any():
                break
            starts = self.votes[open_votes > 0.5 * self.weights]
            mode = starts[(self._agreement(starts) @ open_votes).argmax()]
            for _ in range(SHIFTS):
                pull = self._agreement(mode[None])[0] * open_votes * self.sharpness
                centre = pull @ self.votes / pull.sum()
                step = self.space.shift(mode[None], centre[None])
                mode = self.space.move(mode[None], step)[0]
            agreement = self._agreement(mode[None])[0]
            modes[place], support[place] = mode, agreement @ open_votes
            open_votes *= 1 - agreement**0.25
        return modes, support

    def beats_chance(self, support: Real) -> Mask:
        """Whether each support is well above what votes scattered at random would give."""
        grid = self.space.grid().directions
        chance = self.support(grid[:: 1 + len(grid) // 400]).mean()
        return np.asarray(support > chance + SIGNIFICANCE * np.sqrt(chance))

    def _agreement(self, directions: Vectors) -> Real:
        gaps = (directions @ self.metric)[:, None] - self.votes @ self.metric
        agreement: Real = np.exp(-0.5 * self.sharpness * (gaps**2).sum(axis=2))
        return agreement
