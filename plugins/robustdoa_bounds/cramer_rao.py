"""The bounds. Stoica and Nehorai, 1990, gives the Gaussian two."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real


@dataclass(frozen=True)
class StochasticCrb(rd.Bound):
    """The bound for Gaussian signals in Gaussian noise whose covariance is known up to scale."""

    rank = 50

    def covariance(self, truth: rd.Truth) -> Real:
        signal = truth.signal_covariance
        if signal is None or not truth.noise.stationary:
            raise rd.NotApplicable("It needs Gaussian signals and Gaussian noise. Use crlb.")
        root = np.linalg.cholesky(truth.noise.covariances(slice(1))[0])
        steering, slopes = (
            np.linalg.solve(root, truth.steering),
            np.linalg.solve(root, truth.slopes),
        )
        signal_gram = nx.adjoint(steering) @ steering @ signal
        # P D^H R^-1 D P, without forming the ill-conditioned R.
        effective = signal @ np.linalg.solve(np.eye(len(signal)) + signal_gram, signal_gram)
        return _white_bound(steering, slopes, truth.signals.shape[1] * effective)


@dataclass(frozen=True)
class DeterministicCrb(rd.Bound):
    """The bound for unknown signals in white Gaussian noise."""

    rank = 40

    def covariance(self, truth: rd.Truth) -> Real:
        noise = truth.noise
        if not noise.stationary or noise.speckle is not None or noise.diagonal.size > 1:
            raise rd.NotApplicable("It needs white Gaussian noise. Use crlb.")
        return _deterministic(truth, 1 / noise.diagonal.item())


@dataclass(frozen=True)
class HeavyTailedCrb(rd.Bound):
    """The bound for unknown signals in independent non-Gaussian samples (Kozick and Sadler, 2000).

    It is the white bound with the variance replaced by the inverse of a sample's information.
    """

    rank = 30

    def covariance(self, truth: rd.Truth) -> Real:
        if truth.noise.information is None:
            raise rd.NotApplicable("It needs independent samples of a known law. Use crlb.")
        return _deterministic(truth, truth.noise.information)


def _deterministic(truth: rd.Truth, information: float) -> Real:
    energy = information * truth.signals @ nx.adjoint(truth.signals)
    return _white_bound(truth.steering, truth.slopes, energy)


def _white_bound(steering: Complex, slopes: Complex, energy: Complex) -> Real:
    """(2 Re(Z^H (I - P_D) Z * E^T))^-1, for slopes Z (sensors, angles) and E (sources, sources)."""
    if steering.shape[1] >= len(steering):
        raise rd.NotApplicable("It is infinite unless the sensors outnumber the sources.")
    projected = nx.complement(steering) @ slopes
    return nx.invert_fisher(nx.pair_up(nx.adjoint(projected) @ projected, energy))
