"""Weighted least squares over directions and signals: min sum w |B (x - D s)|^2.

Shapes: n items, L sensors, G sources, T snapshots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors


class Whitened(NamedTuple):
    data: Complex
    """B x, (n, L, T)."""
    basis: Complex
    """B, (n, L, L)."""
    weights: Real
    """w, (n, L, T)."""


def signals(whitened: Whitened, steering: Complex) -> Complex:
    return nx.weighted_fit(whitened.basis @ steering, whitened.data, whitened.weights)


def refine(whitened: Whitened, start: Vectors, space: nx.SearchSpace, steps: int) -> Vectors:
    """Gauss-Newton steps with the signals concentrated out."""

    def objective(whitened: Whitened, directions: Vectors) -> nx.Local:
        y, basis, weights = whitened
        steering, count = space.steering(directions), directions.shape[1]
        columns = basis @ np.concatenate([steering, space.slopes(directions, steering)], axis=2)
        grams = nx.weighted_grams(columns, weights)
        own = grams[:, :count, :count] * (1 + 1e-13 * np.eye(count))[..., None]
        inverse, cross = nx.invert_each(own).inverse, grams[:, :count, count:]
        sent = nx.apply_each(inverse, nx.adjoint(columns[..., :count]) @ (weights * y))
        residual, tiled = y - columns[..., :count] @ sent, np.tile(sent, (space.dims, 1))
        scores = tiled.conj() * (nx.adjoint(columns[..., count:]) @ (weights * residual))
        nuisance = np.einsum(
            "ngit,ngjt->nijt", cross.conj(), np.einsum("nght,nhjt->ngjt", inverse, cross)
        )
        curvature = (
            (grams[:, count:, count:] - nuisance) * tiled.conj()[:, :, None] * tiled[:, None]
        )
        cost = (weights * nx.power(residual)).sum(axis=(1, 2))
        return nx.Local(cost, -2 * scores.real.sum(axis=2), 2 * curvature.real.sum(axis=3))

    return nx.descend(objective, whitened, start, space, tolerance=1e-2, limit=steps).directions
