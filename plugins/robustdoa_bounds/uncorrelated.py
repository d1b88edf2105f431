"""The bound for uncorrelated sources, which stays finite for more sources than sensors.

Shapes: L sensors, G sources, T snapshots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real

BLOCK_SNAPSHOTS = 256


@dataclass(frozen=True)
class UncorrelatedCrb(rd.Bound):
    """The bound for uncorrelated Gaussian signals, given each snapshot's noise up to one scale."""

    rank = 5

    def covariance(self, truth: rd.Truth) -> Real:
        signal, noise, snapshots = truth.signal_covariance, truth.noise, truth.signals.shape[1]
        if signal is None or not noise.has_covariance or np.triu(signal, 1).any():
            raise rd.NotApplicable(
                "It needs uncorrelated Gaussian signals and the noise's covariance."
            )
        if noise.stationary:
            fisher = snapshots * _fisher(truth, signal.diagonal().real, noise.covariances(slice(1)))
        else:
            blocks = (slice(k, k + BLOCK_SNAPSHOTS) for k in range(0, snapshots, BLOCK_SNAPSHOTS))
            fisher = np.sum(
                [_fisher(truth, signal.diagonal().real, noise.covariances(b)) for b in blocks],
                axis=0,
            )
        angles = truth.slopes.shape[1]
        return nx.invert_fisher(fisher)[:angles, :angles]


def _fisher(truth: rd.Truth, powers: Real, noise: Complex) -> Real:
    """sum_t tr(R_t^-1 R_i R_t^-1 R_j), by the angles, the log-powers and the noise's log-scale."""
    steering, slopes = truth.steering * np.sqrt(powers), truth.slopes
    repeats = slopes.shape[1] // len(powers)
    turned = np.einsum(
        "li,mi->ilm", slopes * np.tile(np.sqrt(powers), repeats), np.tile(steering, repeats).conj()
    )
    fixed = np.concatenate(
        [turned + nx.adjoint(turned), np.einsum("lg,mg->glm", steering, steering.conj())]
    )
    inverses = np.linalg.inv(steering @ nx.adjoint(steering) + noise)[:, None]
    products = np.concatenate([inverses @ fixed, inverses @ noise[:, None]], axis=1)
    return np.asarray(np.einsum("tilm,tjml->ij", products, products, optimize=True).real)
