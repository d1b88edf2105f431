"""Starting directions that are robust to outliers."""

from __future__ import annotations

import numpy as np

from robustdoa.geometry.space import SearchSpace
from robustdoa.model.problem import Problem
from robustdoa.numerics.iteration import choose
from robustdoa.numerics.linalg import covariance, power, typical
from robustdoa.numerics.projection import (
    alternate,
    complement,
    fit_directions,
    is_certain,
    refine_directions,
)
from robustdoa.typing import Complex, Real, Vectors


def clip_samples(x: Complex, level: float = 2.0) -> Complex:
    """x with each magnitude cut to `level` times the median, and the phases kept."""
    sizes = np.abs(x)
    limit = level * typical(sizes.reshape(*x.shape[:-2], -1))[..., None, None]
    clipped: Complex = x * (limit / np.maximum(sizes, limit))
    return clipped


def residual_power(x: Complex, directions: Vectors, space: SearchSpace) -> Real:
    """|(I - P_D) x_t|^2 / (sensors - sources), as (..., snapshots)."""
    left = power(complement(space.steering(directions)) @ x).sum(axis=-2)
    per_dimension: Real = left / max(x.shape[-2] - directions.shape[-2], 1)
    return per_dimension


def robust_start(x: Complex, problem: Problem) -> Vectors:
    """A least-squares fit that weights down the snapshots which a first fit leaves noisy.

    The first fit is to clipped samples, which resists spikes, or to the quietest snapshots,
    which resists bursts even when they are the majority: whichever leaves less.
    x is (items, sensors, snapshots); the result is unit vectors (items, sources, 3).
    """
    sizes = typical(np.abs(x))
    excess = np.maximum(sizes / (2 * typical(sizes)[:, None]), 1)
    directions, misfit = _reweighted_fit(x, problem)
    uneven = (excess > 1).any(axis=1)
    if uneven.any():
        # A loud sensor is broken, or merely where coherent sources add up. The fit tells which.
        levelled = x[uneven] / excess[uneven, :, None] ** 2
        other, other_misfit = _reweighted_fit(levelled, problem)
        directions[uneven] = choose(other_misfit < misfit[uneven], other, directions[uneven])
    return directions


def _reweighted_fit(x: Complex, problem: Problem) -> tuple[Vectors, Real]:
    """The directions, and what they leave in a quiet snapshot."""
    energy = power(x).sum(axis=1)
    scatters = [covariance(clip_samples(x)), covariance(x, _weights_down(energy, 0.15) ** 2)]
    firsts = np.split(alternate(np.concatenate(scatters), problem, tolerance=1e-2), 2)
    clipped, quiet = (residual_power(x, first, problem.space) for first in firsts)
    left, first = choose(
        typical(quiet, 0.15) < 0.8 * typical(clipped, 0.15),
        (quiet, firsts[1]),
        (clipped, firsts[0]),
    )
    scatter = covariance(x, _weights_down(left, 0.25))
    directions = refine_directions(scatter, first, problem.space, 1e-3)
    if (unsure := ~is_certain(scatter, directions, problem.space)).any():
        directions[unsure] = fit_directions(scatter[unsure], problem, tolerance=1e-4)
    return directions, typical(residual_power(x, directions, problem.space), 0.25)


def _weights_down(sizes: Real, quantile: float) -> Real:
    return 1 / np.maximum(sizes / typical(sizes, quantile)[:, None], 1)
