"""From powers on a grid to directions off it."""

from __future__ import annotations

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors

SPLIT_RATIO = 0.25
"""Splitting a strong peak replaces the weakest one if that leaves under this share."""


def search_grid(problem: rd.Problem) -> nx.Grid:
    return problem.space.grid(12 if problem.space.dims == 1 else 4)


def estimate(powers: Real, scatter: Complex, scale: Real, problem: rd.Problem) -> rd.Estimate:
    """The highest peaks of powers (n, points), moved to the nearest least-squares fit."""
    space, grid = problem.space, search_grid(problem)
    peaks = grid.peaks(powers, problem.sources)
    found = nx.refine_directions(scatter, grid.directions[peaks], space)
    # Two sources in one peak leave the last peak to noise.
    split = nx.refine_directions(scatter, nx.add_direction(scatter, found[:, :-1], space), space)

    def left(directions: Vectors) -> Real:
        return np.abs(nx.trace(nx.complement(space.steering(directions)) @ scatter))

    better = (left(split) < SPLIT_RATIO * left(found)) | (peaks < 0).any(axis=1)
    spectrum = (
        rd.Spectrum(grid.directions, powers * scale[:, None] ** 2) if problem.details else None
    )
    return rd.Estimate.toward(nx.choose(better, split, found), spectrum=spectrum)
