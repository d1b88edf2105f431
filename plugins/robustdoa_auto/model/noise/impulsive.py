"""Impulsive noise: uncorrelated, with a scale for each sensor, snapshot and sample.

Sample (l, t) has the variance c_l max(b_t, z_lt), where the burst level b_t and the spike level
z_lt come from one grid of levels. Each sample is judged by what the other sensors predict for it
(expectation propagation), so that no spike can hide in the fit.

Shapes: n items, L sensors, G emitters, T snapshots, K levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors
from robustdoa_auto.model import emitters, levels, signals
from robustdoa_auto.model.blocks import add_up, blocks
from robustdoa_auto.model.emitters import Emitters, EmitterSums, Whitening
from robustdoa_auto.model.levels import FLOOR
from robustdoa_auto.model.wavefronts import Regression
from robustdoa_auto.thresholds import LOUD, SENSOR_SIGMAS

LEVELS = 7
TIED_LEVELS = 4
"""The lowest levels move together. Free, they would split Gaussian noise in two."""
_ABOVE = np.triu(np.ones((LEVELS, LEVELS)), 1)


class Impulsive(NamedTuple):
    emitters: Emitters
    score: Real
    """The log-evidence: approximate, but exact for steady plane waves in Gaussian noise."""
    weights: Real
    """The effective precision of each sample, (n, L, T)."""
    levels: Real
    sensor_scales: Real
    burst_prior: Real
    spike_prior: Real
    efficiency: Real
    """The share of the information that is left, given that the variances are uncertain."""
    least_scale: Real
    """A sensor's scale counts only beyond this factor, either way."""

    @property
    def noise_power(self) -> Real:
        return self.levels[:, 0]

    @property
    def clutter_powers(self) -> Real:
        return np.zeros(self.sensor_scales.shape)

    def step(self, x: Complex, space: nx.SearchSpace) -> Impulsive:
        """One E-step, then an update of every parameter."""
        snapshots, columns = x.shape[2], self.emitters.wavefronts.columns(space)
        weights, variances = np.empty(x.shape), np.empty(self.emitters.signals.variances.shape)
        sums = add_up(_expect(x, columns, self, block, weights, variances) for block in blocks(x))
        basis = self.whitening(x, space).basis
        sources, gain = emitters.update(self.emitters, sums.emitters, variances, basis, space)
        scales = _sensor_scales(sums, snapshots, self.least_scale)
        return Impulsive(
            sources,
            sums.log_likelihood + gain,
            weights,
            _moved_levels(self.levels, sums.levels, scales == 1),
            scales,
            levels.probabilities(sums.levels.burst_counts),
            levels.probabilities(sums.levels.spike_counts),
            (sums.squared_scores / sums.precisions).clip(0.1, 1),
            self.least_scale,
        )

    def whitening(self, x: Complex, space: nx.SearchSpace) -> Whitening:
        return Whitening(
            np.eye(x.shape[1], dtype=complex)[None].repeat(len(x), axis=0), self.weights
        )

    def without_spikes(self, x: Complex, space: nx.SearchSpace) -> Complex:
        """x with each spike's residual shrunk to the noise of the rest of its snapshot."""
        weights = self.weights * self.sensor_scales[..., None]
        relative = weights / nx.typical(weights.mT, 0.75)[:, None]
        spikes = relative < 1 / LOUD
        if not spikes.any():
            return x
        columns = self.emitters.wavefronts.columns(space)
        signal = columns @ emitters.least_squares(x, columns, self.weights).signals
        return np.where(spikes, signal + (x - signal) * np.sqrt(relative), x)


class _LevelSums(NamedTuple):
    """Sums over snapshots. The score of a scale is its `observed` less its `expected` term."""

    burst_counts: Real
    spike_counts: Real
    observed_by_sensor: Real
    expected_by_sensor: Real
    observed_by_level: Real
    expected_by_level: Real


class _Sums(NamedTuple):
    emitters: EmitterSums
    levels: _LevelSums
    log_likelihood: Real
    weight: Real
    squared_scores: Real
    precisions: Real


def begin(x: Complex, directions: Vectors, space: nx.SearchSpace) -> Impulsive:
    """EM is slow to empty the upper levels, so a Gaussian residual starts with them empty."""
    items, sensors, _ = x.shape
    sources, weights = emitters.begin(x, directions, space)
    span = weights.max(axis=(1, 2)) / weights.min(axis=(1, 2))
    gaussian, span = span == 1, np.maximum(2 * span, 100)
    return Impulsive(
        sources,
        score=np.full(items, -np.inf),
        weights=weights,
        levels=levels.geometric(span, LEVELS, bend=1.8) / weights.max(axis=(1, 2))[:, None],
        sensor_scales=np.ones((items, sensors)),
        burst_prior=_mostly_lowest(np.where(gaussian, 0.99, 0.7)),
        spike_prior=_mostly_lowest(np.where(gaussian, 0.999, 0.9)),
        efficiency=np.ones(items),
        least_scale=np.ones(items),
    )


def _expect(
    x: Complex, columns: Complex, fit: Impulsive, block: slice, new_weights: Real, variances: Real
) -> _Sums:
    """The E-step on one block. It writes that block of `new_weights` and `variances`."""
    x, weights, sent = x[..., block], fit.weights[..., block], fit.emitters.signals
    (items, sensors, count), length = columns.shape, x.shape[2]
    grams, projections = nx.weighted_grams(columns, weights), nx.adjoint(columns) @ (weights * x)
    mean, covariance, log_ratio = signals.posterior(
        grams, projections, sent.correlation, sent.variances[..., block]
    )
    residual, flat = x - columns @ mean, covariance.reshape(items, count**2, length)
    outer = (columns[..., None] * columns.conj()[:, :, None]).reshape(items, sensors, count**2)
    fitted_variance = (outer @ flat).real

    # Leave each sample out: the others predict it with the squared error e and the variance h.
    kept, scales = np.maximum(1 - fitted_variance * weights, 1e-8), fit.sensor_scales[..., None]
    misfit = nx.power(residual) / kept
    error, uncertainty = misfit / (kept * scales), fitted_variance / (kept * scales)
    precision, evidence, level_sums = _level_posterior(error, uncertainty, fit)
    updated = 1 / (scales * np.maximum(1 / precision - uncertainty, fit.levels[:, :1, None]))
    new_weights[..., block] = updated

    # The Gaussian likelihood, with each sample's own factor replaced by the mixture's. Weights
    # that are up to date fit better than the mixture, so a gain here is only their staleness.
    gaussian = log_ratio + (np.log(weights) - weights * nx.power(x)).sum(axis=1)
    own_factors = (np.log(kept * weights * scales) - weights * misfit).sum(axis=1)
    weighted = (updated @ flat.mT).reshape(items, sensors, count, count)
    regression = Regression(
        (updated * residual) @ nx.adjoint(mean) - (columns[..., None] * weighted).sum(axis=2),
        nx.weighted_grams(nx.adjoint(mean), updated.mT),
    )
    own_variance = signals.own(covariance)
    squared_scores = (precision**2 * error / scales).sum(axis=(1, 2))
    precisions = (precision / scales).sum(axis=(1, 2))
    efficiency = (squared_scores / precisions).clip(0.5, 1.1)[:, None, None]
    activity = signals.activity(nx.power(mean), own_variance, sent, block, variances, efficiency)
    return _Sums(
        EmitterSums(regression, activity, mean @ nx.adjoint(mean) + covariance.sum(axis=3)),
        level_sums,
        log_likelihood=(gaussian + np.minimum(evidence - own_factors, 0)).sum(axis=1),
        weight=updated.sum(axis=2),
        squared_scores=squared_scores,
        precisions=precisions,
    )


def _level_posterior(
    error: Real, uncertainty: Real, fit: Impulsive
) -> tuple[Real, Real, _LevelSums]:
    """Weigh each level v by CN(sqrt(e); 0, v + h), for bursts and spikes jointly.

    Returns E[1 / (v + h)] for each sample, (n, L, T), each snapshot's log-evidence, and sums.
    """
    shape = (len(error), LEVELS, *error.shape[1:])
    errors, grid = error.reshape(len(error), 1, -1), fit.levels[..., None]
    precision = grid + uncertainty.reshape(errors.shape)
    # The top level stretches to hold any outlier, however large.
    np.maximum(precision[:, -1], errors[:, 0] / 3, out=precision[:, -1])
    np.reciprocal(precision, out=precision)
    density = precision * -errors
    np.exp(np.maximum(density, -200, out=density), out=density)
    density *= precision

    # transition[j, k]: the chance that a sample is at level k when its snapshot is at level j.
    transition = _ABOVE * fit.spike_prior[:, None]
    nx.diagonal(transition)[...] = fit.spike_prior.cumsum(axis=1)
    given_burst = (transition @ density).reshape(shape)
    bursts, evidence = levels.posterior(np.log(given_burst).sum(axis=2), fit.burst_prior)
    odds = np.divide(bursts[:, :, None], given_burst, out=given_burst).reshape(density.shape)
    pairs = odds @ density.mT
    under_burst = nx.diagonal(pairs)[:, ::-1].cumsum(axis=1)[:, ::-1]

    density *= transition.mT @ odds  # now each sample's posterior over the levels
    density *= precision
    mean_precision = density.sum(axis=1).reshape(error.shape)
    expected = (grid.mT @ density).reshape(error.shape)
    expected_by_level = density.sum(axis=2) * fit.levels
    density *= precision
    observed = (grid.mT @ density).reshape(error.shape) * error
    return (
        mean_precision,
        evidence,
        _LevelSums(
            burst_counts=bursts.sum(axis=2),
            spike_counts=fit.spike_prior * ((_ABOVE * pairs).sum(axis=1) + under_burst),
            observed_by_sensor=observed.sum(axis=2),
            expected_by_sensor=expected.sum(axis=2),
            observed_by_level=(density @ errors.mT)[..., 0] * fit.levels,
            expected_by_level=expected_by_level,
        ),
    )


def _moved_levels(grid: Real, sums: _LevelSums, usual: Real) -> Real:
    """Each level times observed / expected, the two terms of its score."""
    growth = (sums.observed_by_level + 2) / (sums.expected_by_level + 2)
    observed, expected = sums.observed_by_sensor * usual, sums.expected_by_sensor * usual
    growth[:, :TIED_LEVELS] = (observed.sum(axis=1) / expected.sum(axis=1))[:, None]
    return np.sort(np.maximum(grid * growth.clip(0.01, 4), FLOOR), axis=1)


def _sensor_scales(sums: _Sums, snapshots: int, least: Real) -> Real:
    """c_l: each sensor's variance over the median sensor's, or 1 if that may be chance."""
    growth = sums.levels.observed_by_sensor / sums.levels.expected_by_sensor
    variances = growth.clip(0.01, 100) / sums.weight
    relative = variances / nx.typical(variances)[:, None]
    logs, least = np.log(relative), np.log(least)[:, None]
    alone = np.abs(logs) > np.maximum(SENSOR_SIGMAS / np.sqrt(snapshots), least)
    # Together the others may be uneven, though none is alone. By chance T log^2 has the mean 1.
    spread = snapshots * np.where(alone, 0, logs).var(axis=1, keepdims=True)
    together = (spread > 1 + SENSOR_SIGMAS * np.sqrt(4 / logs.shape[1])) & (least == 0)
    shrinkage = np.where(alone, 1, together * (1 - 1 / np.maximum(spread, 1)))
    return np.asarray(np.maximum(np.exp(shrinkage * logs), 0.05))


def _mostly_lowest(shares: Real) -> Real:
    return np.column_stack([shares, *[(1 - shares) / (LEVELS - 1)] * (LEVELS - 1)])
