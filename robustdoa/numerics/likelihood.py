"""Stochastic maximum likelihood: Gaussian signals of unknown covariance in white noise.

Stoica and Nehorai, "Performance study of conditional and unconditional direction-of-arrival
estimation", 1990.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa.geometry.space import SearchSpace
from robustdoa.numerics.descent import Local, descend
from robustdoa.numerics.linalg import adjoint, compose, pseudo_inverse, trace
from robustdoa.numerics.projection import own_entries, pair_up
from robustdoa.typing import Complex, Real, Vectors


class StochasticFit(NamedTuple):
    """Directions (items, sources, 3) and their cost (items,)."""

    directions: Vectors
    cost: Real


def refine_stochastic(scatter: Complex, directions: Vectors, space: SearchSpace) -> StochasticFit:
    """The nearest minimum of log|C| + tr(C^-1 R), C = D P D^H + s I, for R (items, L, L).

    With lambda the eigenvalues of R within span(D), s is the mean of the rest of its trace, and
    C has the eigenvalues max(lambda, s) there.
    """

    def objective(scatter: Complex, directions: Vectors) -> Local:
        steering = space.steering(directions)
        basis = np.linalg.qr(steering).Q
        observed, axes = np.linalg.eigh(adjoint(basis) @ scatter @ basis)
        basis, total = basis @ axes, trace(scatter)
        spare = steering.shape[1] - steering.shape[2]
        noise = np.maximum(total - observed.sum(axis=1), 1e-14 * total)[:, None] / spare
        fitted = np.maximum(observed, noise)  # P has no negative eigenvalue
        cost = (np.log(fitted) + observed / fitted).sum(axis=1) + spare * np.log(noise[:, 0])
        slopes = space.slopes(directions, steering)
        projected = slopes - basis @ (adjoint(basis) @ slopes)
        mixing, gain = pseudo_inverse(steering) @ basis, 1 / noise - 1 / fitted
        gradient = -2 * own_entries((mixing * gain[:, None]) @ adjoint(basis) @ scatter @ projected)
        signal = compose(mixing, gain * (fitted - noise))
        return Local(cost, gradient, pair_up(adjoint(projected) @ projected, signal))

    minimum = descend(objective, scatter, directions, space)
    return StochasticFit(minimum.directions, minimum.cost)
