"""The covariances of scatterers spread about one direction: what clutter is expected to be like.

[S_0]_ij = a_i conj(a_j) exp(-w |k_i - k_j|), for the steering vector a toward the centre and the
sensors' wavenumbers k. On a line that is a Cauchy spread of the width w in direction cosine.
A diffuse field comes from all round: sinc |k_i - k_j| from the sphere, and J_0 from the horizon.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real
from robustdoa_auto.model.levels import TINY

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
    tapers, grid, sensors, parts = _tapers(space), space.grid(), inverse.shape[1], []
    for batch in grid.batches(len(inverse)):
        traces = np.maximum(grid.quadratic(inverse[batch, None] * tapers.matrix), TINY)
        costs = (sensors * np.log(traces) - tapers.log_det[:, None]).reshape(len(traces), -1)
        parts.append((costs.argmin(axis=1), costs.min(axis=1)))
    places, least = nx.join(parts)
    patch, fields = _spread(places // len(grid), places % len(grid), space), _diffuse_fields(space)
    costs = sensors * np.log(np.einsum("nij,kij->nk", inverse.real, fields.matrix.real))
    costs -= fields.log_det
    return nx.choose(costs.min(axis=1) < least, nx.take(fields, costs.argmin(axis=1)), patch)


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


@lru_cache(maxsize=4)
def _diffuse_fields(space: nx.SearchSpace) -> Spread:
    """Each with a tenth of its power white, and with half."""
    from scipy.special import j0

    fields = np.stack([np.sinc(_distances(space) / np.pi), j0(_distances(space))]) + 0j
    identity = np.eye(space.array.sensors)
    matrices = np.concatenate([(1 - white) * fields + white * identity for white in (0.1, 0.5)])
    return Spread(matrices, np.linalg.slogdet(matrices).logabsdet)


def _distances(space: nx.SearchSpace) -> Real:
    return np.asarray(np.linalg.norm(space.wavenumbers[:, None] - space.wavenumbers, axis=2))


@lru_cache(maxsize=4)
def _tapers(space: nx.SearchSpace) -> Spread:
    distances = _distances(space)
    neighbours = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    narrowest = NARROWEST / np.sqrt((distances**2).mean() / 2)
    widths = np.geomspace(narrowest, -np.log(LEAST_CORRELATION) / neighbours, WIDTHS)
    matrices = nx.loaded(np.exp(-widths[:, None, None] * distances), 1e-3)
    return Spread(matrices, np.linalg.slogdet(matrices).logabsdet)
