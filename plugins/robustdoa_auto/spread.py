"""The covariances of scatterers spread about one direction: what clutter is expected to be like.

[S_0]_ij = a_i conj(a_j) exp(-w |k_i - k_j|), for the steering vector a toward the centre and the
sensors' wavenumbers k. On a line that is a Cauchy spread of the width w in direction cosine.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real

WIDTHS = np.array([0.2, 0.3, 0.45, 0.7, 1.1, 2.0, 1e3])
"""In beams. The widest is white."""
USUAL_WIDTH = 2
NARROWEST_SHARE = 0.8
"""The narrowest spread has about this share of its power in one wavefront."""


class Spread(NamedTuple):
    matrix: Complex
    """S_0, with ones on its diagonal, (n, L, L)."""
    log_det: Real


def nearest(inverse: Complex, space: nx.SearchSpace, width: int | None = None) -> Spread:
    """The S_0 that minimises L ln tr(S_0 S^-1) - ln det S_0, given S^-1 (n, L, L).

    This fit follows the valleys of S's spectrum, so a point source in S hardly moves it.
    `width` is an index into `WIDTHS`, and by default is fitted too.
    """
    tapers, grid, sensors = _tapers(space), space.grid(), inverse.shape[1]
    tapers = tapers if width is None else nx.take(tapers, slice(width, width + 1))
    places = []
    for batch in grid.batches(len(inverse)):
        traces = np.maximum(grid.quadratic(inverse[batch, None] * tapers.matrix), 1e-200)
        costs = sensors * np.log(traces) - tapers.log_det[:, None]
        places.append(costs.reshape(len(costs), -1).argmin(axis=1))
    widths, centres = np.divmod(np.concatenate(places), len(grid))
    steering = space.steering(grid.directions[centres, None])
    return Spread(steering @ nx.adjoint(steering) * tapers.matrix[widths], tapers.log_det[widths])


@lru_cache(maxsize=8)
def _tapers(space: nx.SearchSpace) -> Spread:
    distances = np.linalg.norm(space.wavenumbers[:, None] - space.wavenumbers, axis=2)
    decays = np.exp(-WIDTHS[:, None, None] * distances / np.sqrt((distances**2).mean() / 2))
    matrices = nx.loaded(decays, 1e-3)
    return Spread(matrices, np.linalg.slogdet(matrices)[1])
