"""Whether a fitted emitter can be a real one: apart from the others, and a plane wave.

Shapes: n items, G emitters.
"""

from __future__ import annotations

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Mask, Real, Vectors
from robustdoa_auto.model.emitters import Emitters
from robustdoa_auto.model.wavefronts import Wavefronts

RESOLVED = 4.0
"""Two emitters are one unless a beam, or this many times their errors, lies between them."""
PHASE_MATCH = 0.8
"""A wavefront that matches no plane wave this well, 27 degrees RMS, is not an emitter's."""
RAYLEIGH = 1.8
"""From a beam's peak to its first null, in the search space's beams of one radian RMS."""


def gaps(first: Vectors, second: Vectors, space: nx.SearchSpace) -> Real:
    """The squared distance in beams of each pair of directions (..., G, 3): (..., G, G)."""
    phases = (first[..., :, None, :] - second[..., None, :, :]) @ space.wavenumbers.T
    return np.asarray(np.vecdot(phases, phases) / space.array.sensors)


def resolved(sources: Emitters, space: nx.SearchSpace) -> Mask:
    """Which emitters can be told from every other, (n, G)."""
    directions, _, errors = sources.wavefronts
    items, count = errors.shape
    if count < 2:
        return np.ones(errors.shape, bool)
    covariance = np.linalg.inv(nx.loaded(sources.information))
    variances = np.abs(nx.diagonal(covariance)).reshape(items, space.dims, count).sum(axis=1)
    blur = (variances[..., None] + variances[:, None]) / space.beam**2
    blur += np.minimum(errors[..., None], errors[:, None])
    needed = np.minimum(RESOLVED**2 * blur, RAYLEIGH**2)
    return np.asarray((gaps(directions, directions, space) < needed).sum(axis=2) <= 1)


def plane(fronts: Wavefronts, space: nx.SearchSpace) -> Mask:
    """Which wavefronts have about the phases of a plane wave, (n, G)."""
    steering = space.steering(fronts.directions)
    aligned = (steering + fronts.errors) * steering.conj()
    return np.asarray(
        nx.power(aligned.sum(axis=1)) > PHASE_MATCH * np.abs(aligned).sum(axis=1) ** 2
    )
