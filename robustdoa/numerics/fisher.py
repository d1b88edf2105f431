"""Fisher information about directions when the signals are unknown and deterministic.

Nothing here adds a floor or a ridge, which would lower a bound. Where rounding would decide the
result, it raises `NotApplicable`. Shapes: L sensors, G sources, K angles, T snapshots.
"""

from __future__ import annotations

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.model.draws import NoiseDraw
from robustdoa.numerics.linalg import adjoint, power
from robustdoa.typing import Complex, Real

BLOCK_VALUES = 2**18
EPSILON = np.finfo(float).eps
MOST_CONDITION = 1e10
"""Of a matrix that is inverted. It leaves six digits."""
MOST_ROUNDING = 1e-7
"""The relative error of the projected slopes. Inversion multiplies it by up to 1e5."""
TOO_CLOSE = "It is infinite, or beyond double precision: the sources cannot be told apart."


def deterministic_fisher(
    steering: Complex, slopes: Complex, signals: Complex, noise: NoiseDraw
) -> Real:
    """2 sum_t Re{U_t^H Z_t^H P_t Z_t U_t}, with D and Z whitened by each snapshot's noise.

    P_t projects off the whitened steering D (L, G). Z is `slopes` (L, K), and U_t is the diagonal
    of the signals (G, T). With [D Z] = Q R, the block of R below D's rows is a root of Z^H P Z.
    """
    if not noise.has_covariance:
        raise NotApplicable("The noise model does not give its covariance.")
    if steering.shape[1] >= len(steering):
        raise NotApplicable("It is infinite unless the sensors outnumber the sources.")
    if not np.abs(slopes).max(axis=0).min() > 1e-9 * np.abs(steering).max():
        raise NotApplicable("It is infinite: a source lies where the array has no resolution.")
    (sources, snapshots), angles = signals.shape, slopes.shape[1]
    fisher, rounding = np.zeros((angles, angles)), np.zeros(angles)
    size = max(1, BLOCK_VALUES // max(len(steering), sources + angles) ** 2)
    for start in range(0, snapshots, size):
        block = slice(start, start + size)
        whitened = whiten(np.hstack([steering, slopes]), noise, block)
        triangles = np.asarray(np.linalg.qr(whitened, mode="r"))
        amplitudes = np.tile(signals[:, block], (angles // sources, 1)).T[:, None, :]
        roots = triangles[..., sources:] * amplitudes
        projected = roots[:, sources:].reshape(-1, angles)
        fisher += 2 * (adjoint(projected) @ projected).real
        # Rounding turns the span of D by about epsilon times its condition number.
        pivots = np.abs(triangles.diagonal(0, 1, 2)[:, :sources])
        turn = EPSILON / np.maximum(pivots.min(axis=1) / pivots.max(axis=1), EPSILON)
        rounding += 2 * (turn[:, None] ** 2 * power(roots).sum(axis=1)).sum(axis=0)
    if (rounding > MOST_ROUNDING**2 * fisher.diagonal()).any():
        raise NotApplicable(TOO_CLOSE)
    return fisher


def invert_fisher(fisher: Real) -> Real:
    """F^-1 for a Fisher matrix F, or `NotApplicable` where it is singular. Units do not matter."""
    if not np.isfinite(fisher).all():
        raise NotApplicable("It is beyond double precision: the Fisher matrix overflows.")
    scale = np.sqrt(np.abs(np.diag(fisher)))
    if not scale.min() > 1e-140:
        raise NotApplicable("It is infinite: the data say nothing of a source's direction.")
    balanced = fisher / np.outer(scale, scale)
    if np.linalg.eigvalsh(balanced)[0] < 1 / MOST_CONDITION:
        raise NotApplicable(TOO_CLOSE)
    return np.asarray(np.linalg.inv(balanced) / np.outer(scale, scale))


def whiten(columns: Complex, noise: NoiseDraw, snapshots: slice = slice(None)) -> Complex:
    """W_t columns, with W_t Q_t W_t^H = I for each snapshot's noise covariance Q_t.

    The columns are (L, count). The result is (T, L, count), or (1, L, count) in stationary noise.
    """
    snapshots = slice(1) if noise.stationary else snapshots
    diagonal = np.broadcast_to(noise.diagonal, noise.samples.shape)[:, snapshots].T
    if noise.speckle is None:
        _require_condition(np.where(diagonal > 0, 1.0, 0.0))
        return np.asarray(columns / np.sqrt(diagonal)[..., None])
    if noise.diagonal.shape[1] == 1 and diagonal.all():
        # One eigenbasis makes every snapshot's covariance diagonal.
        root = np.sqrt(diagonal[:1]).T
        levels, basis = np.linalg.eigh(noise.speckle / root / root.T)
        texture = np.ones(1) if noise.texture is None else noise.texture[snapshots]
        levels = 1 + np.outer(texture, np.maximum(levels, 0))
    else:
        covariances = noise.covariances(snapshots)
        root = np.sqrt(covariances.diagonal(0, 1, 2).real)[..., None]
        _require_condition(np.where(root[..., 0] > 0, 1.0, 0.0))
        levels, basis = np.linalg.eigh(covariances / root / root.mT)
    _require_condition(levels)
    return np.asarray(adjoint(basis) @ (columns / root) / np.sqrt(levels)[..., None])


def _require_condition(levels: Real) -> None:
    if not (levels.min(axis=1) * MOST_CONDITION > levels.max(axis=1)).all():
        raise NotApplicable("It is zero, or beyond double precision: the noise is singular.")
