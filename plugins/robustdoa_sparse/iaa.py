"""The iterative adaptive approach, of Yardibi, Li, Stoica, Xue and Baggeroer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real
from robustdoa_sparse import off_grid


@dataclass(frozen=True)
class Iaa(rd.BatchEstimator):
    """The iterative adaptive approach: weighted least squares on a grid, for coherent sources."""

    iterations: Annotated[int, rd.option("the number of iterations", ge=1)] = 15

    def estimate_batch(self, x: Complex, problem: rd.Problem) -> rd.Estimate:
        (x, scale), grid = nx.unit_scale(x), off_grid.search_grid(problem)
        scatter = nx.covariance(x)
        parts = [iaa_powers(scatter[b], grid, self.iterations) for b in grid.batches(len(x))]
        return off_grid.estimate(np.concatenate(parts), scatter, scale, problem)


def iaa_powers(scatter: Complex, grid: nx.Grid, iterations: int) -> Real:
    """p = a^H C^-1 R C^-1 a / (a^H C^-1 a)^2, with C = A diag(p) A^H + diag(noise): (n, points).

    Each sensor's noise follows the same rule, with a unit vector for a.
    """
    sensors = scatter.shape[1]
    powers, noise = np.maximum(grid.quadratic(scatter), 0) / sensors**2, np.zeros(scatter.shape[:2])
    for _ in range(iterations):
        model = grid.superpose(powers) + noise[..., None] * np.eye(sensors)
        inverse = np.linalg.inv(nx.loaded(model, 1e-7))
        forms = np.stack([inverse @ scatter @ inverse, inverse])
        (above, below), (own_above, own_below) = grid.quadratic(forms), nx.diagonal(forms).real
        powers, noise = np.abs(above) / below**2, np.abs(own_above) / own_below**2
    return np.asarray(powers)
