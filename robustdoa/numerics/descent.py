"""Newton's method over directions, batched and kept inside the region."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from robustdoa.geometry.space import SearchSpace
from robustdoa.numerics.iteration import choose, iterate
from robustdoa.numerics.linalg import TINY, loaded, trace
from robustdoa.typing import Mask, Real, Vectors

Data = TypeVar("Data")


class Local(NamedTuple):
    """A cost (items,), its gradient and a positive semidefinite stand-in for its Hessian."""

    cost: Real
    gradient: Real
    hessian: Real


class Minimum(NamedTuple):
    """Directions (items, sources, 3), their cost (items,), and whether each item converged."""

    directions: Vectors
    cost: Real
    converged: Mask


class _State(NamedTuple):
    directions: Vectors
    cost: Real
    step: Real


def newton_step(space: SearchSpace, directions: Vectors, gradient: Real, hessian: Real) -> Real:
    """-H^-1 g as a step (items, sources, dims), at most half a beam long.

    A source that the step would take out of the region is held at the edge while the others
    move: H gains a large multiple of n n^T, for the edge's normal n.
    """
    step = _solve(space, gradient, hessian)
    edge = space.at_edge(directions)
    if np.count_nonzero(edge):
        probe = 1e-5 * step / (np.linalg.norm(step, axis=-1, keepdims=True) + 1e-300)
        lost = (probe - space.shift(directions, space.move(directions, probe))) / 1e-5
        size = np.linalg.norm(lost, axis=-1, keepdims=True)
        normal = np.where(edge[..., None] & (size > 0.02), lost / (size + 1e-300), 0.0)
        constraint = np.einsum("nka,nkb,kj->nakbj", normal, normal, np.eye(normal.shape[1]))
        penalty = 1e6 * trace(hessian)[:, None, None]
        step = _solve(space, gradient, hessian + penalty * constraint.reshape(hessian.shape))
    longest = np.abs(step).max(axis=(1, 2), keepdims=True)
    capped: Real = step / np.maximum(1, 2 * longest / space.beam)
    return capped


def descend(
    objective: Callable[[Data, Vectors], Local],
    data: Data,
    start: Vectors,
    space: SearchSpace,
    tolerance: float = 1e-7,
    limit: int = 100,
) -> Minimum:
    """Minimise `objective(data, directions)` from start (items, sources, 3).

    `tolerance` is the step, in beams, below which an item is done. A step that raises the
    cost is taken back and quartered.
    """

    def advance(data: Data, best: _State) -> tuple[_State, Mask]:
        moving = np.count_nonzero(best.step)
        trial = space.move(best.directions, best.step) if moving else best.directions
        local = objective(data, trial)
        state = _State(trial, local.cost, newton_step(space, trial, local.gradient, local.hessian))
        better = local.cost <= best.cost
        if np.count_nonzero(better) < len(better):
            state = choose(better, state, best._replace(step=best.step / 4))
        return state, np.abs(state.step).max(axis=(1, 2)) <= tolerance * space.beam

    first = _State(start, np.full(len(start), np.inf), np.zeros((*start.shape[:2], space.dims)))
    (best, cost, step), converged, _ = iterate(advance, data, first, limit)
    return Minimum(space.move(best, step * converged[:, None, None]), cost, converged)


def _solve(space: SearchSpace, gradient: Real, hessian: Real) -> Real:
    if gradient.shape[1] == 1:
        return np.asarray(-gradient[..., None] / (hessian + TINY))
    step: Real = -np.linalg.solve(loaded(hessian, 1e-13), gradient[..., None])
    return step.reshape(len(step), space.dims, -1).mT
