"""From powers on a grid to directions off it. Shapes: n items, L sensors, G sources."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real, Vectors

SPLIT_RATIO = 0.25
"""Splitting a strong peak replaces the weakest one if that leaves under this share."""


@dataclass(frozen=True)
class GridMethod(rd.BatchEstimator):
    """A method that learns a power at each point of a grid, whose peaks are the sources."""

    polish: Annotated[
        bool, rd.option("end with a least-squares fit, which mostly gives dml's answer")
    ] = field(default=False, kw_only=True)

    @abstractmethod
    def solve(self, scatter: Complex, snapshots: int, problem: rd.Problem) -> tuple[Real, Vectors]:
        """The powers (n, points), and their peaks (n, G, 3) refined by the method's own cost."""

    def departures(self, problem: rd.Problem) -> list[str]:
        if self.polish:
            return ["ends with a least-squares fit (polish=true), so it mostly equals dml"]
        return ["peaks leave the grid by the method's own criterion"]

    def estimate_batch(self, x: Complex, problem: rd.Problem) -> rd.Estimate:
        (x, scale), grid = nx.unit_scale(x), search_grid(problem)
        scatter = nx.covariance(x)
        parts = [self.solve(scatter[b], x.shape[2], problem) for b in grid.batches(len(x))]
        powers, directions = nx.join(parts)
        peaks = grid.peaks(powers, problem.sources)
        if self.polish:
            directions = _least_squares(scatter, peaks, problem)
        else:
            directions = np.where(peaks[..., None] < 0, np.nan, directions)
        spectrum = rd.Spectrum(grid.directions, powers * scale[:, None] ** 2)
        return rd.Estimate.toward(directions, spectrum=spectrum if problem.details else None)


def search_grid(problem: rd.Problem) -> nx.Grid:
    return problem.space.grid(grid_density(problem))


def grid_density(problem: rd.Problem) -> int:
    return 12 if problem.space.dims == 1 else 4


def _least_squares(scatter: Complex, peaks: Index, problem: rd.Problem) -> Vectors:
    """The least-squares fit nearest to the peaks (n, G)."""
    space = problem.space
    found = nx.refine_directions(scatter, search_grid(problem).directions[peaks], space)
    # Two sources in one peak leave the last peak to noise.
    split = nx.refine_directions(scatter, nx.add_direction(scatter, found[:, :-1], space), space)

    def left(directions: Vectors) -> Real:
        return np.abs(nx.trace(nx.complement(space.steering(directions)) @ scatter))

    better = (left(split) < SPLIT_RATIO * left(found)) | (peaks < 0).any(axis=1)
    return nx.choose(better, split, found)
