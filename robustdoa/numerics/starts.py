"""Starting directions that are robust to outliers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustdoa.geometry.directions import separation
from robustdoa.geometry.space import SearchSpace
from robustdoa.model.problem import Problem
from robustdoa.numerics.iteration import choose
from robustdoa.numerics.linalg import TINY, covariance, power, pseudo_inverse, typical
from robustdoa.numerics.projection import (
    add_direction,
    alternate,
    complement,
    fit_directions,
    is_certain,
    refine_directions,
)
from robustdoa.typing import Complex, Index, Real, Vectors

QUIET_SHARE = 0.25
RIVAL_POWER = 0.25
"""A further wavefront with this share of the weakest source's power could be taken for it."""
MOST_RIVALS = 2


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


def robust_start(x: Complex, problem: Problem, *, steady: bool = False) -> Vectors:
    """A least-squares fit that weights down the snapshots which a first fit leaves noisy.

    The first fit is to clipped samples, which resists spikes, or to the quietest snapshots,
    which resists bursts even when they are the majority: whichever leaves less.
    With `steady`, clutter that could pass for a source is told apart by its changing power.
    x is (items, sensors, snapshots); the result is unit vectors (items, sources, 3).
    """
    sizes = typical(np.abs(x))
    excess = np.maximum(sizes / (2 * typical(sizes)[:, None]), 1)
    directions, misfit = _reweighted_fit(x, problem, steady)
    uneven = (excess > 1).any(axis=1)
    if uneven.any():
        # A loud sensor is broken, or merely where coherent sources add up. The fit tells which.
        levelled = x[uneven] / excess[uneven, :, None] ** 2
        other, other_misfit = _reweighted_fit(levelled, problem, steady)
        directions[uneven] = choose(other_misfit < misfit[uneven], other, directions[uneven])
    return directions


def _reweighted_fit(x: Complex, problem: Problem, steady: bool) -> tuple[Vectors, Real]:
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
    weights = _weights_down(left, QUIET_SHARE)
    scatter = covariance(x, weights)
    directions = refine_directions(scatter, first, problem.space, 1e-3)
    if (unsure := ~is_certain(scatter, directions, problem.space)).any():
        directions[unsure] = fit_directions(scatter[unsure], problem, tolerance=1e-4)
    if steady:
        rivals = _rivals(scatter, weights, problem.sources)
        for count in set(rivals.tolist()) - {0}:
            own = rivals == count
            directions[own] = _steadiest(x[own], scatter[own], directions[own], count, problem)
    return directions, typical(residual_power(x, directions, problem.space), QUIET_SHARE)


def _rivals(scatter: Complex, weights: Real, sources: int) -> Index:
    """The eigenvalues beyond the sources' that are near the weakest's and above noise, (items,).

    White noise reaches the Marchenko-Pastur edge, (1 + sqrt(L / T))^2 times its power.
    """
    sensors, values = scatter.shape[1], np.linalg.eigvalsh(scatter)[:, ::-1]
    most = min(MOST_RIVALS, sensors - sources - 2)  # the residual must keep two dimensions
    if most < 1:
        return np.zeros(len(scatter), int)
    snapshots = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    edge = (1 + np.sqrt(sensors / snapshots)) ** 2 * values[:, sources + most :].mean(axis=1)
    least = np.maximum(np.maximum(edge, 1e-9 * values[:, 0]), RIVAL_POWER * values[:, sources - 1])
    return np.asarray((values[:, sources : sources + most] > least[:, None]).sum(axis=1))


def _steadiest(
    x: Complex, scatter: Complex, directions: Vectors, rivals: int, problem: Problem
) -> Vectors:
    """Fit the rivals too, and drop the directions that are faintest while the residual is quiet.

    Clutter's power rises and falls with the residual's, and a source's does not. A direction scores
    sum_t w_t log(1 + e_t / r_t), where e_t is the energy that it alone explains in snapshot t, r_t
    is the residual's power, and w_t falls as 1 / r_t.
    """
    space = problem.space
    more = refine_directions(scatter, add_direction(scatter, directions, space), space, 1e-2)
    quiet = covariance(x, _weights_down(residual_power(x, more, space), QUIET_SHARE) ** 2)
    kept = alternate(quiet, replace(problem, sources=problem.sources + rivals), 1e-2)
    left = residual_power(x, kept, space)
    weights = _weights_down(left, QUIET_SHARE)[:, None]
    for _ in range(rivals):
        filters = pseudo_inverse(space.steering(kept))
        alone = power(filters @ x) / power(filters).sum(axis=2, keepdims=True)
        order = (weights * np.log1p(alone / (left[:, None] + TINY))).sum(axis=2).argsort(axis=1)
        kept = np.take_along_axis(kept, order[:, 1:, None], axis=1)
        kept = refine_directions(quiet, kept, space, 1e-2)
    # Where the choice confirms the first fit, that stands: it made use of more of the data.
    apart = separation(kept[:, :, None], directions[:, None])
    same = np.maximum(apart.min(axis=1), apart.min(axis=2)).max(axis=1) < space.beam / 2
    return choose(same, directions, kept)


def _weights_down(sizes: Real, quantile: float) -> Real:
    return 1 / np.maximum(sizes / typical(sizes, quantile)[:, None], 1)
