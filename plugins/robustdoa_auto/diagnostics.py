"""What a fit says in words: what each emitter is, which come first, and the kind of noise."""

from __future__ import annotations

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Index, Real, Tensor
from robustdoa_auto.model import levels
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.noise.impulsive import LOUD, Impulsive
from robustdoa_auto.search import acceptance as selection

SOURCE, ECHO, OFFSET = "source", "echo", "dc-offset"
PLANE_WAVE_MATCH = 0.9
"""A constant that matches the nearest plane wave worse than this is the receiver's own."""
LEAK_RANGE = 10.0
"""A leak is exponential, and a few sensors show its mean roughly: under 1% exceed this factor."""


def emitter_kinds(fit: Fit, space: nx.SearchSpace) -> Tensor:
    """ "source", "echo" or "dc-offset" for each emitter, (n, G)."""
    if (offset := fit.constant).any():
        columns = fit.emitters.wavefronts.columns(space)
        overlap = nx.power((columns.conj() * space.steering(fit.directions)).sum(axis=1))
        offset &= overlap < PLANE_WAVE_MATCH * columns.shape[1] * nx.power(columns).sum(axis=1)
    return np.where(offset, OFFSET, np.where(selection.echoes(fit), ECHO, SOURCE))


def ranking(capacities: Real, kinds: Tensor, supported: Tensor) -> Index:
    """The emitters in order, (n, G): sources by sum_t ln(1 + SINR_t), then echoes and the rest.

    The logarithm puts a steady source ahead of a far louder one that is seldom on.
    """
    return np.lexsort([-capacities, kinds == ECHO, kinds == OFFSET, ~supported])


def powers(fit: Fit, space: nx.SearchSpace) -> Real:
    """Each emitter's power at the mean sensor while it is on, (n, G).

    Steering errors leak about epsilon p / L of a strong emitter into another's signal. A
    correlated part of up to LEAK_RANGE times that is taken to be this leak.
    """
    sent, fronts = fit.emitters.signals, fit.emitters.wavefronts
    leaks = LEAK_RANGE * fronts.error_variances * sent.powers / space.array.sensors
    shared = nx.power(sent.correlation) * (sent.powers[:, :, None] < sent.powers[:, None])
    leaked = np.where(shared * sent.powers[..., None] < leaks[:, None], shared, 0).max(axis=2)
    return np.asarray(sent.powers * (1 - leaked) * nx.power(fronts.columns(space)).mean(axis=1))


def snapshot_weights(fit: Fit, space: nx.SearchSpace) -> Real:
    """Each snapshot's precision toward the emitters, over the usual one and at most 1, (n, T)."""
    columns = fit.noise.basis @ fit.emitters.wavefronts.columns(space)
    precision = (nx.power(columns).mean(axis=2)[:, None] @ fit.noise.weights)[:, 0]
    return np.asarray(np.minimum(precision / nx.typical(precision, 0.75)[:, None], 1))


def sensor_weights(fit: Impulsive, space: nx.SearchSpace) -> Real:
    """1 over each sensor's excess noise, (n, L). Noise that rises with the signal is only gain."""
    if (fit.sensor_scales == 1).all():
        return np.ones(fit.sensor_scales.shape)
    sent, columns = fit.emitters.signals, fit.emitters.wavefronts.columns(space)
    received = (nx.power(columns) * (sent.powers * sent.duties)[:, None]).sum(axis=2)
    gains = np.maximum(received / nx.typical(received)[:, None], 1)
    return np.asarray(np.minimum(gains / fit.sensor_scales, 1))


def noise_kind(fit: Impulsive, coloured: bool, space: nx.SearchSpace) -> str:
    """The departures from Gaussian noise in one item, joined by '+'."""
    _, sensors, snapshots = fit.weights.shape
    loud = fit.levels > LOUD * levels.quantile(fit.levels, fit.burst_prior, 0.25)[:, None]
    found = {
        "clutter": coloured,
        "bursts": (fit.burst_prior * loud).sum() > max(0.75 / snapshots, 1e-3),
        "spikes": (fit.spike_prior * loud).sum() > max(1.5 / (sensors * snapshots), 1e-3),
        "bad-sensor": (sensor_weights(fit, space) < 0.5).any(),
    }
    return "+".join(kind for kind, present in found.items() if present) or "gaussian"
