"""Off-grid minima of a^H M a: the search behind MUSIC, Capon, Bartlett and their kin."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa.geometry.grid import Grid
from robustdoa.geometry.space import SearchSpace
from robustdoa.model.problem import Problem
from robustdoa.numerics.descent import Local, descend
from robustdoa.numerics.iteration import choose, join
from robustdoa.numerics.linalg import TINY, adjoint, power
from robustdoa.typing import Complex, Mask, Real, Vectors

LAST_STEP = 3e-4
"""In beams. Newton's method squares the error, so a step this small is taken unchecked."""
DEPTH_RATIO = 100
"""A minimum this many times shallower than the deepest may be spurious."""
_NEIGHBOURS = np.array([-1, 0, 1])[:, None, None]


class _Nulls(NamedTuple):
    """Directions (items, count, 3) and a^H M a there (items, count)."""

    directions: Vectors
    depths: Real


def spectrum_grid(space: SearchSpace) -> Grid:
    """The grid on which spectra are searched and reported."""
    return space.grid(_density(space))


def find_nulls(matrices: Complex, problem: Problem) -> Vectors:
    """The deepest local minima of a^H M a, for positive semidefinite M (..., sensors, sensors).

    Returns unit vectors (..., sources, 3), NaN where there are too few minima.
    """
    space, flat = problem.space, matrices.reshape(-1, *matrices.shape[-2:])
    grid = spectrum_grid(space)
    spare = 1 if space.dims == 1 else problem.sources + 1
    parts = [
        _starts(grid.quadratic(-flat[batch]), problem.sources + spare, grid, space)
        for batch in grid.batches(len(flat))
    ]
    found, depths = _refine(flat, *(parts[0] if len(parts) == 1 else join(parts)), space)
    nulls, lowest = _deepest_distinct(found, depths, problem)
    # Two nulls in one grid cell look like one, and a spurious one is taken. Search near each.
    unresolved = lowest[:, -1] > DEPTH_RATIO * np.abs(lowest[:, 0])
    if problem.sources > 1 and np.count_nonzero(unresolved):
        offsets = (
            2 * space.beam / _density(space) * np.vstack([np.eye(space.dims), -np.eye(space.dims)])
        )
        centres = nulls[unresolved, :-1].repeat(len(offsets), axis=1)
        nearby = space.move(np.nan_to_num(centres), np.tile(offsets, (problem.sources - 1, 1)))
        nearby, nearby_depths = _refine(
            flat[unresolved], nearby, np.isfinite(centres[..., 0]), space
        )
        candidates = (
            np.hstack([found[unresolved], nearby]),
            np.hstack([depths[unresolved], nearby_depths]),
        )
        nulls[unresolved] = _deepest_distinct(*candidates, problem).directions
    return nulls.reshape(*matrices.shape[:-2], problem.sources, 3)


def _density(space: SearchSpace) -> int:
    return 48 if space.dims == 1 else 4


def _starts(values: Real, count: int, grid: Grid, space: SearchSpace) -> tuple[Vectors, Mask]:
    """The highest peaks of values (items, points), and which of them exist.

    In one dimension, the vertex of a parabola through three points saves a step of Newton's.
    """
    places = grid.peaks(values, count)
    if space.dims == 2:
        return grid.directions[places], places >= 0
    inner = np.minimum(np.maximum(places, 1), len(grid) - 2)
    before, peak, after = values[np.arange(len(values))[:, None], inner + _NEIGHBOURS]
    cells = (inner == places) * (after - before) / (2 * np.abs(2 * peak - before - after) + TINY)
    return space.move(grid.directions[places], cells[..., None] * _spacing(space)), places >= 0


@lru_cache(maxsize=8)
def _spacing(space: SearchSpace) -> Real:
    return space.shift(*spectrum_grid(space).directions[1:3])


def _refine(matrices: Complex, starts: Vectors, valid: Mask, space: SearchSpace) -> _Nulls:
    """The minimum nearest to each valid start (items, count, 3), and its depth."""
    found, depths = starts.copy(), np.full(valid.shape, np.inf)
    item, slot = np.nonzero(valid)
    if len(item):
        ends, depths[item, slot], _ = descend(
            lambda m, u: _null_depth(m, u, space),
            matrices[item],
            starts[valid][:, None],
            space,
            LAST_STEP,
        )
        found[item, slot] = ends[:, 0]
    return _Nulls(found, depths)


def _null_depth(matrices: Complex, directions: Vectors, space: SearchSpace) -> Local:
    """f = a^H M a, with f' = 2 Re a^H M a' and f'' = 2 Re(a'^H M a' + a^H M a'').

    Where that Hessian is not positive definite, its first term stands in.
    """
    steering = space.steering(directions)
    slopes = space.slopes(directions, steering)
    form_steering = (matrices @ steering).conj()
    gauss_newton = 2 * (adjoint(slopes) @ matrices @ slopes).real
    phase_slopes = (slopes * steering.conj()).imag
    overlap = form_steering * steering
    exact = gauss_newton - 2 * (phase_slopes.mT @ (overlap.real * phase_slopes))
    if np.count_nonzero(bends := space.bends(directions)):
        exact -= 2 * (overlap.imag.mT @ (space.wavenumbers @ bends.mT)) * np.eye(space.dims)
    convex = exact[:, 0, 0] > 0
    if space.dims == 2:
        convex &= np.linalg.det(exact) > 0
    gradient = 2 * (form_steering.mT @ slopes).real[:, 0]
    hessian = choose(convex, exact, gauss_newton) if space.plane_waves else gauss_newton
    return Local(overlap.real.sum(axis=(1, 2)), gradient, hessian)


def _deepest_distinct(candidates: Vectors, depths: Real, problem: Problem) -> _Nulls:
    space, rows = problem.space, np.arange(len(depths))
    steering, edge = space.steering(candidates), space.at_edge(candidates)
    correlation = power(adjoint(steering) @ steering) / problem.array.sensors**2
    repeats = correlation > 1 - 1e-7
    if np.count_nonzero(edge):
        # A minimum on the edge that resembles a deeper one far away is the sidelobe of its alias.
        phases = candidates @ space.wavenumbers.T
        distant = (phases[:, :, None] - phases[:, None]).std(axis=-1) > 2
        repeats |= edge[:, None] & distant & (correlation > 0.5)
    chosen = depths.argsort(axis=1, kind="stable")[:, : problem.sources]
    lowest = depths[rows[:, None], chosen]
    if np.count_nonzero(repeats) > depths.size:  # each repeats itself
        for rank in range(problem.sources):
            chosen[:, rank] = best = depths.argmin(axis=1)
            lowest[:, rank] = depths[rows, best]
            depths = np.where(repeats[rows, best], np.inf, depths)
    directions = candidates[rows[:, None], chosen]
    directions[~np.isfinite(lowest)] = np.nan
    return _Nulls(directions, lowest)
