"""Least-squares fits of steering vectors: maximise tr(P_D R) over the directions of D.

Ziskind and Wax, "Maximum likelihood localization of multiple sources by alternating
projection", 1988, with Gauss-Newton steps to finish.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from robustdoa.geometry.space import SearchSpace
from robustdoa.model.problem import Problem
from robustdoa.numerics.descent import Local, descend
from robustdoa.numerics.iteration import choose, iterate
from robustdoa.numerics.linalg import adjoint, diagonal, pseudo_inverse, trace
from robustdoa.typing import Complex, Mask, Real, Tensor, Vectors

MAX_SWEEPS = 40
CERTAIN_SINE = 0.3
LOCAL_MINIMUM_RATIO = 2.0
MAX_SEEDS, REFINED_SEEDS = 96, 6


def fit_directions(scatter: Complex, problem: Problem, tolerance: float = 1e-7) -> Vectors:
    """The directions (..., sources, 3) that span most of scatter (..., sensors, sensors)."""
    flat = scatter.reshape(-1, *scatter.shape[-2:])
    directions = alternate(flat, problem, tolerance)
    if problem.sources > 1:
        # No directions can leave less than the smallest eigenvalues. Far above that, look further.
        least = np.linalg.eigvalsh(flat)[:, : -problem.sources].sum(axis=1)
        least = LOCAL_MINIMUM_RATIO * np.maximum(least, 1e-9 * trace(flat))
        if (stuck := _misfit(flat, directions, problem.space) > least).any():
            data = flat[stuck], least[stuck]
            step = partial(_move_pairs, space=problem.space, tolerance=tolerance)
            directions[stuck] = iterate(step, data, directions[stuck], problem.sources).state
    return directions.reshape(*scatter.shape[:-2], problem.sources, 3)


def alternate(scatter: Complex, problem: Problem, tolerance: float) -> Vectors:
    """Alternating projection alone: it moves one direction at a time, so it may stop short."""
    space, directions = problem.space, np.empty((len(scatter), 0, 3))
    for _ in range(problem.sources):
        directions = add_direction(scatter, directions, space)
        directions = refine_directions(scatter, directions, space, max(tolerance, 1e-2))

    def sweep(scatter: Complex, directions: Vectors) -> tuple[Vectors, Mask]:
        moved = np.zeros(len(scatter), bool)
        for _ in range(problem.sources):
            kept = np.roll(directions, -1, axis=1)
            trial = add_direction(scatter, kept[:, :-1], space)
            better = _misfit(scatter, trial, space) < (1 - 1e-6) * _misfit(scatter, kept, space)
            directions, moved = choose(better, trial, kept), moved | better
        return refine_directions(scatter, directions, space, tolerance), ~moved

    certain = is_certain(scatter, directions, space)
    if tolerance < 1e-2 and certain.any():
        directions[certain] = refine_directions(
            scatter[certain], directions[certain], space, tolerance
        )
    if not certain.all():
        directions[~certain] = iterate(
            sweep, scatter[~certain], directions[~certain], MAX_SWEEPS
        ).state
    return directions


def is_certain(scatter: Complex, directions: Vectors, space: SearchSpace) -> Mask:
    """Whether the directions (items, G, 3) nearly span the principal subspace, which ends a search.

    Their misfit exceeds the least possible by at least sin^2 of the largest angle to that subspace,
    times the gap between the eigenvalues G and G + 1.
    """
    values, count = np.linalg.eigvalsh(scatter), directions.shape[1]
    excess = _misfit(scatter, directions, space) - values[:, :-count].sum(axis=1)
    return np.asarray(excess < CERTAIN_SINE**2 * (values[:, -count] - values[:, -count - 1]))


def add_direction(scatter: Complex, directions: Vectors, space: SearchSpace) -> Vectors:
    """The directions (items, count, 3), and after them the grid point that adds most.

    It maximises a^H Q R Q a / a^H Q a, where Q projects off the directions' steering vectors.
    """
    grid, outside = space.grid(), complement(space.steering(directions))
    forms = np.stack([outside @ scatter @ outside, outside])
    best = []
    for batch in grid.batches(len(scatter)):
        gain, length = grid.quadratic(forms[:, batch])
        # The ratio is 0 / 0 at the directions already taken.
        best.append((gain / np.where(length > 1e-5, length, np.inf)).argmax(axis=1))
    return np.concatenate([directions, grid.directions[np.concatenate(best), None]], axis=1)


def refine_directions(
    scatter: Complex, directions: Vectors, space: SearchSpace, tolerance: float = 1e-7
) -> Vectors:
    """The local maximum of tr(P_D R) nearest to the directions (items, sources, 3)."""

    def objective(scatter: Complex, directions: Vectors) -> Local:
        steering = space.steering(directions)
        inverse = pseudo_inverse(steering)
        slopes = space.slopes(directions, steering)
        projected = slopes - steering @ (inverse @ slopes)
        cross_covariance = inverse @ scatter
        cost = trace(scatter) - trace(cross_covariance @ steering)
        gradient = -2 * own_entries(cross_covariance @ projected)
        return Local(
            cost,
            gradient,
            pair_up(adjoint(projected) @ projected, cross_covariance @ adjoint(inverse)),
        )

    return descend(objective, scatter, directions, space, tolerance).directions


def unexplained_share(steering: Complex, wavefront: Complex) -> Real:
    """1 - |P v|^2 for unit vectors v (items, sensors) and the projector P on the steering vectors.

    Those are (items, sensors, sources). Columns of NaN, as for a source not found, are left out.
    """
    if len(steering) == 1 and steering.shape[2] <= 4:
        # On so few numbers, Python's own arithmetic is faster than a call of LAPACK.
        columns = np.concatenate([steering[0], wavefront.T], axis=1)
        return np.array([_last_pivot(columns.conj().T.dot(columns).tolist())])
    steering = np.where(np.isnan(steering), 0, steering)
    rows = adjoint(steering)
    beams = rows @ wavefront[..., None]
    fitted = np.linalg.solve(rows @ steering + 1e-13 * np.eye(steering.shape[2]), beams)
    return np.asarray(np.abs(1 - np.vecdot(beams[..., 0], fitted[..., 0])))


def _last_pivot(gram: list[list[complex]]) -> float:
    """The squared distance of the last column from the span of the others, by elimination."""
    for k, top in enumerate(gram[:-1]):
        if top[k].real > 1e-13:
            for row in gram[k + 1 :]:
                factor = row[k] / top[k]
                for j in range(k + 1, len(gram)):
                    row[j] -= factor * top[j]
    return abs(gram[-1][-1])


def complement(columns: Complex) -> Complex:
    """I - A (A^H A)^-1 A^H, for the columns A (..., sensors, count)."""
    projector: Complex = np.eye(columns.shape[-2]) - columns @ _inverse_or_empty(columns)
    return projector


def own_entries(matrix: Complex) -> Real:
    """Re M[source of i, i] for each coordinate i: (..., sources, dims * sources) -> a gradient."""
    sources, size = matrix.shape[-2:]
    blocks = [diagonal(matrix[..., k : k + sources]).real for k in range(0, size, sources)]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=-1)


def pair_up(slope_gram: Complex, signal_gram: Complex) -> Real:
    """2 Re(A * B^T), with B (..., sources, sources) repeated for each coordinate of A."""
    dims = slope_gram.shape[-1] // signal_gram.shape[-1]
    repeated: Tensor = signal_gram if dims == 1 else np.tile(signal_gram, (dims, dims))
    product: Real = 2 * (slope_gram * repeated.mT).real
    return product


def _move_pairs(
    data: tuple[Complex, Real], directions: Vectors, space: SearchSpace, tolerance: float
) -> tuple[Vectors, Mask]:
    """Place two directions anew at once, and then all. Coherent sources often need it."""
    (scatter, enough), count = data, directions.shape[1]
    before = misfit = _misfit(scatter, directions, space)
    for keep in [*([count - 2] * count * (count > 2)), 0]:
        directions = np.roll(directions, 1, axis=1)
        trial = np.concatenate(
            [
                _best_completion(scatter[k : k + 16], directions[k : k + 16, :keep], count, space)
                for k in range(0, len(scatter), 16)
            ]
        )
        left = _misfit(scatter, trial, space)
        directions, misfit = choose(left < misfit, trial, directions), np.minimum(left, misfit)
    done = (misfit < enough) | (misfit > 0.99 * before) | (count == 2)
    return refine_directions(scatter, directions, space, tolerance), done


def _best_completion(scatter: Complex, kept: Vectors, count: int, space: SearchSpace) -> Vectors:
    """Try each of many seeds as the next direction, and add the rest greedily."""
    points, items = space.grid().directions, len(scatter)
    beams = (np.ptp(space.wavenumbers @ points.T, axis=1).max() + 1) ** space.dims
    picks = np.arange(min(MAX_SEEDS, int(4 * beams))) * (np.sqrt(5) - 1) / 2 % 1
    seeds = np.tile(points[(picks * len(points)).astype(int), None], (items, 1, 1))
    trials = np.concatenate([kept.repeat(len(picks), axis=0), seeds], axis=1)
    many = scatter.repeat(len(picks), axis=0)
    while trials.shape[1] < count:
        trials = add_direction(many, trials, space)

    def best(many: Complex, trials: Vectors, keep: int) -> tuple[Complex, Vectors]:
        ranks = _misfit(many, trials, space).reshape(items, -1).argsort(axis=1)[:, :keep]
        places = (ranks + len(many) // items * np.arange(items)[:, None]).ravel()
        return many[places], trials[places]

    many, trials = best(many, trials, REFINED_SEEDS * (count - 1))
    _, chosen = best(many, refine_directions(many, trials, space, 1e-3), 1)
    return chosen


def _inverse_or_empty(columns: Complex) -> Complex:
    return pseudo_inverse(columns) if columns.shape[-1] else adjoint(columns)


def _misfit(scatter: Complex, directions: Vectors, space: SearchSpace) -> Real:
    """tr((I - P_D) R), (items,)."""
    left = trace(complement(space.steering(directions)) @ scatter)
    return np.maximum(left, 1e-12 * trace(scatter))
