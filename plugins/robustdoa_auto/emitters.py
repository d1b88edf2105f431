"""The emitters' half of a fit, which both noise models share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real, Vectors
from robustdoa_auto import signals, wavefronts
from robustdoa_auto.blocks import add_up, blocks
from robustdoa_auto.levels import FLOOR
from robustdoa_auto.signals import Activity, Signals
from robustdoa_auto.wavefronts import Regression, Wavefronts


class Emitters(NamedTuple):
    wavefronts: Wavefronts
    signals: Signals
    information: Real
    """The Fisher information about the angles, steering errors included."""
    error_shares: Real
    """The part of each emitter's variance in angle that steering errors cause."""
    step_length: Real
    """The squared length of the last step in angle, in standard errors."""


class EmitterSums(NamedTuple):
    """What an E-step hands over, summed over snapshots."""

    regression: Regression
    activity: Activity
    moment: Complex
    """sum_t E[s_t s_t^H], (n, G, G)."""


class Whitening(NamedTuple):
    """A noise model as uncorrelated noise: `basis @ x` has the precisions `weights` (n, L, T)."""

    basis: Complex
    weights: Real


def update(
    emitters: Emitters, sums: EmitterSums, variances: Real, basis: Complex, space: nx.SearchSpace
) -> tuple[Emitters, Real]:
    """The M-step, and what the emitters' priors add to the log-evidence."""
    step = wavefronts.step(emitters.wavefronts, sums.regression, sums.activity.overlap, basis, space)
    sent = signals.update(emitters.signals, sums.activity, sums.moment, variances)
    gain = signals.log_prior_gain(emitters.signals, sums.activity) - step.penalty
    return Emitters(step.wavefronts, sent, step.information, step.error_shares, step.length), gain


def begin(x: Complex, directions: Vectors, space: nx.SearchSpace) -> tuple[Emitters, Complex]:
    """A start from directions alone, by reweighted least squares, and its residual (n, L, T).

    The noise is judged only by what the directions leave, so no packet starts as a burst.
    """
    items, sensors, _ = x.shape
    fronts, sizes = wavefronts.plane(directions, sensors), nx.power(x)
    weights = 1 / np.maximum(sizes, 2 * nx.typical(sizes.reshape(items, -1))[:, None, None])
    columns, identity = fronts.columns(space), np.tile(np.eye(sensors, dtype=complex), (items, 1, 1))
    estimates, noise = least_squares(x, columns, weights)
    weights = residual_weights(x - columns @ estimates, directions.shape[1])
    estimates, noise = least_squares(x, columns, weights)

    sent = signals.begin(estimates, noise)
    shrinkage = sent.variances / (sent.variances + noise)
    means = estimates * shrinkage
    sums = add_up(_regress(x[..., b], columns, estimates[..., b], means[..., b], weights[..., b]) for b in blocks(x))
    on = sent.variances > 0.5 * np.minimum(noise, sent.powers[..., None])
    step = wavefronts.step(fronts, sums, on @ nx.power(means).mT, identity, space)

    columns = step.wavefronts.columns(space)
    residual = x - columns @ least_squares(x, columns, weights)[0]
    estimates, noise = least_squares(x, columns, residual_weights(residual, directions.shape[1]))
    emitters = Emitters(step.wavefronts, signals.begin(estimates, noise), step.information, step.error_shares, step.length)
    return emitters, x - columns @ estimates


def least_squares(x: Complex, columns: Complex, weights: Real) -> tuple[Complex, Mask, Real]:
    """s_t = (B^H W_t B)^-1 B^H W_t x_t and the variance of each entry, both (n, G, T)."""
    shape = (len(x), columns.shape[2], x.shape[2])
    estimates, variances = np.empty(shape, complex), np.empty(shape)
    ridge = (1 + 1e-10 * np.eye(shape[1]))[..., None]
    for b in blocks(x):
        inverse = nx.invert_each(nx.weighted_grams(columns, weights[..., b]) * ridge)[0]
        estimates[..., b] = nx.apply_each(inverse, nx.adjoint(columns) @ (weights[..., b] * x[..., b]))
        variances[..., b] = np.einsum("nggt->ngt", inverse).real
    return estimates, variances


def is_gaussian(residual: Complex, count: int) -> Mask:
    """Whether E|r|^4 / E^2|r|^2 is within three standard errors of 2, (n,)."""
    energy, (_, sensors, snapshots) = nx.power(residual), residual.shape
    energy /= np.maximum(energy.mean(axis=(1, 2), keepdims=True), FLOOR)
    kurtosis: Real = (energy**2).mean(axis=(1, 2))
    return kurtosis < 2 + 3 * 2 / np.sqrt((sensors - count) * snapshots)


def residual_weights(residual: Complex, count: int) -> Real:
    """Rough precisions (n, L, T): that of the snapshot's median sample, or less for a spike.

    Where the residual is Gaussian they are all the same.
    """
    sensors, heavy = residual.shape[1], ~is_gaussian(residual, count)
    left = nx.power(residual) * (sensors / (sensors - count))
    variances = np.zeros(left.shape) + left.mean(axis=(1, 2), keepdims=True)
    if heavy.any():
        by_snapshot = nx.typical(left[heavy].mT) / np.log(2)
        by_snapshot = np.maximum(by_snapshot, nx.typical(by_snapshot, 0.25)[:, None])
        variances[heavy] = np.maximum(left[heavy] / 2, by_snapshot[:, None])
    return np.asarray(1 / np.maximum(variances, FLOOR))


def _regress(x: Complex, columns: Complex, estimates: Complex, means: Complex, weights: Real) -> Regression:
    score = (weights * (x - columns @ estimates)) @ nx.adjoint(means)
    return Regression(score, nx.weighted_grams(nx.adjoint(means), weights.mT))
