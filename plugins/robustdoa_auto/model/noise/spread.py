"""The covariances of scatterers spread about one direction: what clutter is expected to be like.

[S_0]_ij = a_i conj(a_j) exp(-w |k_i - k_j|), for the steering vector a toward the centre and the
sensors' wavenumbers k. On a line that is a Cauchy spread of the width w in direction cosine.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real

NARROWEST = 0.2
"""The least width in beams. It puts about 80% of the power in one wavefront."""
LEAST_CORRELATION = 0.6
"""Between neighbouring sensors, at the greatest width. Anything wider passes for white noise."""
WIDTHS = 5


class Spread(NamedTuple):
    matrix: Complex
    """S_0, with ones on its diagonal, (n, L, L)."""
    log_det: Real


def nearest(inverse: Complex, space: nx.SearchSpace) -> Spread:
    """The S_0 that minimises L ln tr(S_0 S^-1) - ln det S_0, given S^-1 (n, L, L).

    This fit follows the valleys of S's spectrum, so a point source in S hardly moves it.
    """
    tapers, grid, places = _tapers(space), space.grid(), []
    for batch in grid.batches(len(inverse)):
        traces = np.maximum(grid.quadratic(inverse[batch, None] * tapers.matrix), 1e-200)
        costs = inverse.shape[1] * np.log(traces) - tapers.log_det[:, None]
        places.append(costs.reshape(len(costs), -1).argmin(axis=1))
    return _spread(*np.divmod(np.concatenate(places), len(grid)), space)


def strongest(scatter: Complex, projector: Complex, space: nx.SearchSpace) -> Spread:
    """The S_0 of middle width with the largest tr(S_0 R) / tr(S_0 P), for a scatter R = P R P."""
    forms, grid = np.stack([scatter, projector]) * _tapers(space).matrix[WIDTHS // 2], space.grid()
    ratios = (np.divide(*grid.quadratic(forms[:, batch])) for batch in grid.batches(len(scatter)))
    centres = np.concatenate([ratio.argmax(axis=1) for ratio in ratios])
    return _spread(np.full(len(scatter), WIDTHS // 2), centres, space)


def _spread(widths: Index, centres: Index, space: nx.SearchSpace) -> Spread:
    tapers, steering = _tapers(space), space.steering(space.grid().directions[centres, None])
    steering = steering if space.plane_waves else np.exp(1j * np.angle(steering))
    return Spread(steering @ nx.adjoint(steering) * tapers.matrix[widths], tapers.log_det[widths])


@lru_cache(maxsize=8)
def _tapers(space: nx.SearchSpace) -> Spread:
    distances = np.linalg.norm(space.wavenumbers[:, None] - space.wavenumbers, axis=2)
    neighbours = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    narrowest = NARROWEST / np.sqrt((distances**2).mean() / 2)
    widths = np.geomspace(narrowest, -np.log(LEAST_CORRELATION) / neighbours, WIDTHS)
    matrices = nx.loaded(np.exp(-widths[:, None, None] * distances), 1e-3)
    return Spread(matrices, np.linalg.slogdet(matrices).logabsdet)
