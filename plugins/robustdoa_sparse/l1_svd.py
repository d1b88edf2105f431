"""l1-SVD, of Malioutov, Cetin and Willsky.

Shapes: n items, L sensors, G sources.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real
from robustdoa_sparse import off_grid


@dataclass(frozen=True)
class L1Svd(rd.BatchEstimator):
    """l1-SVD: a row-sparse fit to the signal subspace, for coherent sources."""

    confidence: Annotated[
        float, rd.option("how surely the residual's limit holds the noise", gt=0, lt=1)
    ] = 0.99
    iterations: Annotated[int, rd.option("the reweighting steps", ge=1)] = 200

    def estimate_batch(self, x: Complex, problem: rd.Problem) -> rd.Estimate:
        from scipy.special import gammaincinv

        (x, scale), grid, count = nx.unit_scale(x), off_grid.search_grid(problem), problem.sources
        scatter, (_, sensors, snapshots) = nx.covariance(x), x.shape
        values, vectors = np.linalg.eigh(scatter)
        reduced = nx.compose(vectors[..., -count:], values[:, -count:])
        # The reduced data hold the noise of L G samples, in units of the mean over the snapshots.
        limit = (
            values[:, :-count].mean(axis=1)
            * gammaincinv(sensors * count, self.confidence)
            / snapshots
        )
        limit = np.clip(limit, 1e-4 * nx.trace(reduced), 0.5 * nx.trace(reduced))
        parts = [
            row_norms(reduced[b], limit[b], grid, self.iterations) for b in grid.batches(len(x))
        ]
        return off_grid.estimate(np.concatenate(parts) ** 2, scatter, scale, problem)


def row_norms(reduced: Complex, limit: Real, grid: nx.Grid, iterations: int) -> Real:
    """The |s_k| that minimise sum_k |s_k| subject to |Y - A S|^2 <= limit, given Y Y^H (n, L, L).

    By reweighted least squares: S = diag(|s|) A^H C^-1 Y with C = A diag(|s|) A^H + lambda I. The
    residual is lambda C^-1 Y, and lambda is scaled until that meets the limit.
    """
    sensors = reduced.shape[1]
    norms = np.sqrt(np.abs(grid.quadratic(reduced))) / len(grid)
    penalty = np.sqrt(limit)
    for _ in range(iterations):
        inverse = np.linalg.inv(grid.superpose(norms) + penalty[:, None, None] * np.eye(sensors))
        form = inverse @ reduced @ inverse
        norms = np.maximum(norms * np.sqrt(np.abs(grid.quadratic(form))), 1e-100)
        penalty = penalty * np.clip(limit / (penalty**2 * nx.trace(form)), 0.25, 4) ** 0.25
    return np.asarray(norms)
