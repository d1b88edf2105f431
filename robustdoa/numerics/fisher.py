"""Fisher information about directions when the signals are unknown and deterministic."""

from __future__ import annotations

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.model.draws import NoiseDraw
from robustdoa.numerics.linalg import adjoint, invert_each, weighted_grams
from robustdoa.typing import Complex, Real

BLOCK_VALUES = 2**18


def deterministic_fisher(
    steering: Complex, slopes: Complex, signals: Complex, noise: NoiseDraw
) -> Real:
    """2 sum_t Re{U_t^H Z_t^H P_t Z_t U_t}, with D and Z whitened by each snapshot's noise.

    P_t projects off the whitened steering D (sensors, sources). Z is `slopes` (sensors,
    dims * sources), and U_t is the diagonal of the signals (sources, snapshots).
    """
    if not noise.has_covariance:
        raise NotApplicable("The noise model does not give its covariance.")
    if steering.shape[1] >= len(steering):
        raise NotApplicable("It is infinite unless the sensors outnumber the sources.")
    columns, (sources, snapshots) = np.hstack([steering, slopes]), signals.shape
    fisher = np.zeros((slopes.shape[1],) * 2)
    size = max(1, BLOCK_VALUES // max(columns.shape) ** 2)
    for start in range(0, snapshots, size):
        block = slice(start, start + size)
        grams = _whitened_grams(columns, noise, block)
        cross, inverse = grams[:sources, sources:], invert_each(grams[:sources, :sources]).inverse
        nuisance = np.einsum(
            "git,gjt->ijt", cross.conj(), np.einsum("ght,hjt->gjt", inverse, cross)
        )
        amplitudes = np.tile(signals[:, block], (len(fisher) // sources, 1))
        projected = grams[sources:, sources:] - nuisance
        fisher += 2 * np.einsum("it,ijt,jt->ij", amplitudes.conj(), projected, amplitudes).real
    return fisher


def invert_fisher(fisher: Real) -> Real:
    """F^-1 for a Fisher matrix F (angles, angles), or `NotApplicable` where it is singular."""
    scale = np.sqrt(np.abs(np.diag(fisher)))
    if not scale.min() > 1e-9 * scale.max() or scale.max() < 1e-12:
        raise NotApplicable("It is infinite: a source lies where the array has no resolution.")
    balanced = fisher / np.outer(scale, scale)
    if np.linalg.eigvalsh(balanced)[0] < 1e-13:
        raise NotApplicable("It is infinite: the sources cannot be told apart.")
    return np.asarray(np.linalg.inv(balanced) / np.outer(scale, scale))


def _whitened_grams(columns: Complex, noise: NoiseDraw, block: slice) -> Complex:
    """columns^H Q_t^-1 columns, as (size, size, snapshots)."""
    diagonal = np.broadcast_to(noise.diagonal, noise.samples.shape)[:, block]
    if noise.speckle is None:
        return weighted_grams(columns, 1 / diagonal)
    if noise.diagonal.shape[1] > 1 or not diagonal.all():
        solved = np.linalg.solve(noise.covariances(block), columns[None])
        return np.moveaxis(adjoint(columns) @ solved, 0, -1)
    # One eigenbasis makes every snapshot's covariance diagonal.
    root = np.sqrt(diagonal[:, :1])
    levels, basis = np.linalg.eigh(noise.speckle / (root * root.T))
    texture = np.ones(diagonal.shape[1]) if noise.texture is None else noise.texture[block]
    weights = 1 / (1 + np.outer(np.maximum(levels, 0), texture))
    return weighted_grams(adjoint(basis) @ (columns / root), weights)
