"""Robust scatter matrices.

Ollila, Tyler, Koivunen and Poor, "Complex elliptically symmetric distributions: survey,
new results and applications", 2012.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robustdoa.numerics.iteration import iterate
from robustdoa.numerics.linalg import adjoint, covariance, loaded, power, trace, typical
from robustdoa.typing import Complex, Mask, Real

Weight = Callable[[Real], Real]
"""A snapshot's weight as a function of its squared distance x^H C^-1 x."""


def spatial_signs(x: Complex) -> Complex:
    """Each snapshot scaled to unit length; a zero snapshot stays zero."""
    lengths = np.sqrt(power(x).sum(axis=-2, keepdims=True))
    signs: Complex = x * (1 / np.where(lengths > 0, lengths, 1))
    return signs


def distances(x: Complex, scatter: Complex) -> Real:
    """x_t^H C^-1 x_t for each snapshot."""
    squared: Real = power(_whitener(scatter) @ x).sum(axis=-2)
    return squared


def tyler_weight(sensors: int) -> Weight:
    """sensors / d, for the squared distance d."""
    return lambda squared: sensors / np.where(squared > 0, squared, np.inf)


def student_weight(sensors: int, dof: float) -> Weight:
    """The maximum-likelihood weight of a complex Student-t law."""
    return lambda squared: (dof + 2 * sensors) / (dof + 2 * squared)


def huber_weight(sensors: int, quantile: float) -> Weight:
    """Huber's weight, full for the share `quantile` of Gaussian snapshots and unbiased on them."""
    from scipy.special import gammainc, gammaincinv

    corner = gammaincinv(sensors, quantile)
    mean = gammainc(sensors + 1, corner) + corner * (1 - quantile) / sensors
    return lambda squared: corner / np.maximum(squared, corner) / mean


def m_scatter(
    x: Complex, weight: Weight, shrinkage: float = 0.0, tolerance: float = 1e-4, limit: int = 200
) -> Complex:
    """The fixed point of C = mean_t weight(x_t^H C^-1 x_t) x_t x_t^H, for x (items, ...).

    With `shrinkage`, that share of C is a multiple of the identity, sized by the harmonic
    mean of C's eigenvalues so that strong sources do not swell it.
    """
    sensors = x.shape[1]
    energy = power(x).sum(axis=1)
    # Snapshots that are exactly zero are gaps, and must not drag the scale to zero.
    present = energy.shape[1] / np.maximum((energy > 0).sum(axis=1), 1)[:, None]

    def step(data: tuple[Complex, Real], scatter: Complex) -> tuple[Complex, Mask]:
        x, present = data
        whitener = _whitener(scatter)
        updated = covariance(x, present * weight(power(whitener @ x).sum(axis=1)))
        if shrinkage:
            floor = sensors / power(whitener).sum(axis=(1, 2))[:, None, None]
            updated = (1 - shrinkage) * updated + shrinkage * floor * np.eye(sensors)
        change = whitener @ (updated - scatter) @ adjoint(whitener)
        return updated, np.abs(change).max(axis=(1, 2)) < tolerance

    start = covariance(spatial_signs(x), present * typical(energy)[:, None])
    return iterate(step, (x, present), start, limit).state


def tyler_scatter(
    x: Complex, shrinkage: float | None = None, tolerance: float = 1e-4, limit: int = 200
) -> Complex:
    """Tyler's shape matrix of x (items, sensors, snapshots), with a trace of `sensors`.

    By default it is shrunk only when there are under two snapshots a sensor.
    """
    sensors, snapshots = x.shape[1:]
    if shrinkage is None:
        shrinkage = max(0.0, 1 - snapshots / (2 * sensors))
    shape = m_scatter(spatial_signs(x), tyler_weight(sensors), shrinkage, tolerance, limit)
    scaled: Complex = shape * (sensors / trace(shape))[:, None, None]
    return scaled


def even_noise(r: Complex, rank: int, snapshots: int | None = None) -> Complex:
    """r (L, L) with its diagonal changed so that every sensor has the mean noise power.

    Factor analysis, R = S + diag(d) with S of that rank, gives the noise d. r stays as it is if
    the sensors are too few to tell S from d, or if d is as even as chance in `snapshots` leaves it.
    """
    sensors, powers = len(r), r.diagonal().real
    if (sensors - rank) ** 2 < sensors:
        return r
    noise = 1 / np.linalg.inv(loaded(r, 1e-9)).diagonal().real.clip(1e-200)
    for _ in range(100):
        roots = np.sqrt(noise.clip(1e-6 * powers, powers))
        values, vectors = np.linalg.eigh(r / np.outer(roots, roots))
        # The step to the diagonal of R - S, over the share of each sensor that S cannot follow.
        signal = roots**2 * (power(vectors[:, -rank:]) @ np.maximum(values[-rank:] - 1, 0))
        step = (powers - signal - roots**2) / np.maximum(
            1 - power(vectors[:, -rank:]).sum(axis=1), 0.3
        )
        noise = np.maximum(roots**2 + step, roots**2 / 4)
        if np.abs(step / roots**2).max() < 1e-5:
            break
    if snapshots and np.abs(noise / noise.mean() - 1).max() < 5 / np.sqrt(snapshots):
        return r
    return np.asarray(r + np.diag(noise.mean() - noise))


def _whitener(scatter: Complex) -> Complex:
    return np.linalg.inv(np.linalg.cholesky(loaded(scatter, 1e-10)))
