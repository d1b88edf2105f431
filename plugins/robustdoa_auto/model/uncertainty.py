"""Standard errors in angle: the part that noise causes, and the part that the array adds.

Shapes: n items, L sensors, G emitters, T snapshots, d angles an emitter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real
from robustdoa_auto.model import signals
from robustdoa_auto.model.blocks import blocks
from robustdoa_auto.model.emitters import least_squares
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.levels import TINY

PHASE_WEIGHT = 0.75
"""Phase errors move a direction and gain errors do not, but gain errors hint at phase errors."""


class StandardErrors(NamedTuple):
    """In radians, (n, d, G)."""

    total: Real
    noise: Real


def standard_errors(x: Complex, fit: Fit, repeats: Real, space: nx.SearchSpace) -> StandardErrors:
    """For each emitter, a snapshot of x is worth `repeats` (n, G)."""
    roots = np.tile(np.sqrt(repeats), space.dims)
    information = sum(_noise_information(x, fit, block, space) for block in blocks(x))
    information = information * (roots[:, None] * roots[..., None])
    # The noise and the signals were fitted to these same snapshots, which flatters them.
    efficiency = fit.model.efficiency / (1 + 1 / (repeats.max(axis=1) * x.shape[2])) ** 2
    noise = np.linalg.inv(nx.loaded(efficiency[:, None, None] * information, 1e-14))
    if not fit.emitters.error_shares.any():
        errors = np.stack(space.angle_errors(fit.directions, noise), axis=1)
        return StandardErrors(errors, errors.copy())
    factors = np.tile(
        np.sqrt(fit.emitters.error_shares * _widening(fit, space) * _multipath(x, fit, space)),
        space.dims,
    )
    array = (
        np.linalg.inv(nx.loaded(fit.emitters.information, 1e-14))
        * factors[:, None]
        * factors[..., None]
    )
    return StandardErrors(
        *(np.stack(space.angle_errors(fit.directions, c), axis=1) for c in (noise + array, noise))
    )


def _noise_information(x: Complex, fit: Fit, block: slice, space: nx.SearchSpace) -> Real:
    """2 Re sum_t (D^H R_t^-1 D) * (conj(mu_t) mu_t^T), for the slopes D: (n, d G, d G).

    R_t^-1 = W - W B Sigma B^H W, with each signal that is on taken as wholly unknown.
    """
    basis, weights, count = fit.noise.basis, fit.noise.weights[..., block], fit.size
    sent, columns = fit.emitters.signals, fit.emitters.wavefronts.columns(space)
    slopes = space.slopes(fit.directions, space.steering(fit.directions))
    grams = nx.weighted_grams(basis @ np.concatenate([columns, slopes], axis=2), weights)
    own, cross = grams[:, :count, :count], grams[:, :count, count:]
    projections = nx.adjoint(basis @ columns) @ (weights * (basis @ x[..., block]))
    variances = sent.variances[..., block]
    mean = np.tile(
        signals.posterior(own, projections, sent.correlation, variances).mean, (space.dims, 1)
    )
    # Where an emitter is off its variance is small but not zero, and must stay small.
    widened = variances * np.where(sent.duties == 1, 1e6, 100)[..., None]
    unknown = signals.posterior(own, projections, None, widened).covariance
    nuisance = np.einsum(
        "ngit,ngjt->nijt", cross.conj(), np.einsum("nght,nhjt->ngjt", unknown, cross)
    )
    left = (grams[:, count:, count:] - nuisance) * mean.conj()[:, :, None] * mean[:, None]
    total: Real = 2 * left.real.sum(axis=3)
    return total


def _widening(fit: Fit, space: nx.SearchSpace) -> Real:
    """The factor (n, G) on the array's variance that makes 1.96 standard errors a 95% interval.

    The fit has one epsilon for gain and phase and for all sensors. Here phase counts more, and
    so do errors that gather at the outer sensors, as those of coupling do. A few sensors show
    epsilon only roughly, so Student's t takes the place of the normal law.
    """
    from scipy.special import stdtrit

    fronts = fit.emitters.wavefronts
    relative = fronts.errors * space.steering(fronts.directions).conj()
    relative -= relative.mean(axis=1, keepdims=True)
    gain, phase = (relative.real**2).sum(axis=1), (relative.imag**2).sum(axis=1)
    slopes = nx.power(space.slopes(fit.directions, space.steering(fit.directions)))
    slopes = slopes.reshape(*relative.shape[:2], space.dims, fit.size).sum(axis=2)
    leverage = slopes / (slopes.sum(axis=1, keepdims=True) + TINY)
    outer = (
        (leverage * nx.power(relative)).sum(axis=1) * space.array.sensors / (gain + phase + TINY)
    )
    gain_dof = space.array.sensors - fit.size
    phase_dof = gain_dof - space.dims
    weight = PHASE_WEIGHT if phase_dof > 0 else 0.0
    pooled = weight * phase / max(phase_dof, 1) + (1 - weight) * gain / gain_dof
    if phase_dof > 0:
        pooled = np.maximum(pooled, phase / phase_dof)  # true gains are no proof of true phases
    dof = 1 / (weight**2 / max(phase_dof, 1) + (1 - weight) ** 2 / gain_dof)
    even = (gain + phase) / (gain_dof + max(phase_dof, 0)) + TINY
    return np.asarray(np.maximum(outer, 1) * pooled / even * (stdtrit(dof, 0.975) / 1.96) ** 2)


def _multipath(x: Complex, fit: Fit, space: nx.SearchSpace) -> Real:
    """The factor (n, G) for steering errors that are not white, at least 1.

    Echoes from near a source lie mostly along its slope, where they pass for a turn. Their
    steady part is hidden, but the part that wavers shows in the residual with the same shape.
    """
    if fit.coloured:
        return np.ones(fit.emitters.error_shares.shape)
    weights, (items, sensors, _) = fit.noise.weights, x.shape
    levelling = np.sqrt(weights.mean(axis=2, keepdims=True))
    columns = fit.emitters.wavefronts.columns(space)
    residual = x - columns @ least_squares(x, columns, weights).signals
    residual *= weights / levelling / np.sqrt(weights.max(axis=1, keepdims=True))
    scatter = nx.covariance(residual)
    slopes = nx.complement(levelling * columns) @ (
        levelling * space.slopes(fit.directions, space.steering(fit.directions))
    )
    along = (slopes.conj() * (scatter @ slopes)).real.sum(axis=1) / (
        nx.power(slopes).sum(axis=1) + TINY
    )
    along = along.reshape(items, space.dims, fit.size)
    spare = sensors - fit.size - space.dims
    others = (nx.trace(scatter)[:, None] - along.sum(axis=1)) / max(spare, 1)
    ratio = along.mean(axis=1) / np.maximum(others, TINY) if spare > 0 else 1 + 0 * others
    return np.asarray(np.clip(ratio, 1, sensors))
