"""The M-steps on a long frame or a covariance, which need only each pattern's scatter.

Given its pattern a snapshot is Gaussian, so every sum of the E-step is linear in that scatter.
Then L snapshots that have the scatter stand for all of the pattern's.

Shapes: L sensors, G emitters, C patterns, T snapshots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Mask, Real, Vectors
from robustdoa_auto.model import emitters, fitting, signals, wavefronts
from robustdoa_auto.model.emitters import Emitters, Whitening
from robustdoa_auto.model.fitting import FINE, Fit
from robustdoa_auto.model.levels import FLOOR
from robustdoa_auto.model.patterns import Mixture, Sums
from robustdoa_auto.model.wavefronts import Regression
from robustdoa_auto.thresholds import SENSOR_SIGMAS, UNEVEN


class Summed(NamedTuple):
    """A mixture as the noise model of the stand-ins for its sums. It is a batch of one."""

    mixture: Mixture
    emitters: Emitters
    score: Real
    efficiency: Real
    noise_power: Real
    sensor_scales: Real
    clutter_powers: Real
    weights: Real

    def whitening(self, x: Complex, space: nx.SearchSpace) -> Whitening:
        return Whitening(np.eye(x.shape[1], dtype=complex)[None], self.weights)


def begin(
    mixture: Mixture, sums: Sums, directions: Vectors, on: Mask, space: nx.SearchSpace
) -> Mixture:
    """A first fit in the mixture's noise, from plane waves that are on in the patterns `on`."""
    count, sensors = directions.shape[1], len(mixture.noise)
    ones, angles = np.ones((1, count)), np.eye(space.dims * count)[None]
    sent = signals.Signals(mixture.noise.mean() * ones, ones, np.eye(count)[None] + 0j, ones)
    sources = Emitters(wavefronts.plane(directions, sensors), sent, angles, 0 * ones, np.ones(1))
    start = _with_signals(mixture._replace(emitters=sources, on=on), sums, space)
    # A faint emitter makes the sensors seem uneven, which would then hide it.
    return maximise(start, sums, space, UNEVEN)[0]


def maximise(
    mixture: Mixture, sums: Sums, space: nx.SearchSpace, least_scale: float = 1.0
) -> tuple[Mixture, Index]:
    """The fit, and its steps. A sensor gets its own noise only beyond the factor `least_scale`."""
    x, chance = _stand_ins(sums), SENSOR_SIGMAS / np.sqrt(sums.counts.sum())
    for count in range(FINE.steps):
        score = mixture.score
        mixture = _step(x, mixture, sums, max(chance, np.log(least_scale)), space)
        if count and mixture.emitters.step_length[0] < FINE.angle**2 and mixture.score < score + 1:
            break
    return mixture, np.array([count + 1])


def _step(x: Complex, mixture: Mixture, sums: Sums, even: float, space: nx.SearchSpace) -> Mixture:
    """One update of every parameter but the levels, from the stand-ins x (C, L, L)."""
    counts = sums.counts[:, None, None]
    (fronts, sent, *_), sensors = mixture.emitters, len(mixture.noise)
    columns = fronts.columns(space).repeat(len(x), axis=0)
    weights, variances = _precisions(mixture, sums), _variances(mixture)
    given = signals.posterior(
        nx.weighted_grams(columns, weights),
        nx.adjoint(columns) @ (weights * x),
        sent.correlation,
        variances,
    )
    covariance, residual = given.covariance[..., 0], x - columns @ given.mean
    grams = nx.covariance(given.mean)
    score = weights * (residual @ nx.adjoint(given.mean) / sensors - columns @ covariance)
    regression = Regression(
        (counts * score).sum(axis=0, keepdims=True),
        np.einsum("cgh,cl->ghl", counts * grams, weights[..., 0])[None],
    )
    energies, on = nx.diagonal(grams).real, mixture.on * sums.counts[:, None]
    overlap = on.T @ energies * ~emitters.leaking(fronts, sent)
    moved = wavefronts.step(
        fronts, regression, overlap, np.eye(sensors, dtype=complex)[None], space
    )

    duties = np.where(mixture.on.all(axis=0), 1.0, on.sum(axis=0) / sums.counts.sum())
    sent = sent._replace(duties=duties[None])
    # A sensor's residual is its noise less the share that the signals take up.
    freedom = 1 - weights[..., 0] * ((columns @ covariance) * columns.conj()).real.sum(axis=2)
    left = sums.weights @ nx.power(residual).mean(axis=2)
    densities = given.log_ratio + (np.log(weights) - weights * nx.power(x)).sum(axis=1)
    mixture = mixture._replace(
        emitters=Emitters(moved.wavefronts, sent, *moved[1:4]),
        noise=_evened(left / (sums.counts @ np.maximum(freedom, 1e-3)), even),
        shares=(sums.counts + 0.1) / (sums.counts + 0.1).sum(),
        score=float(sums.counts @ densities.mean(axis=1) - moved.penalty[0]),
    )
    return _with_signals(mixture, sums, space)


def _with_signals(mixture: Mixture, sums: Sums, space: nx.SearchSpace) -> Mixture:
    """Fisher scoring in the signals' covariance P, (G, G), all at once, as close emitters need.

    Least-squares signals have the covariance M P M + E, for a pattern's mask M and their noise E.
    With its inverse A and their scatter S, P solves sum_c n M A (S - E - M P M) A M = 0.
    """
    (fronts, sent, *_), size = mixture.emitters, mixture.size
    if not size:
        return mixture
    roots = mixture.noise**-0.5
    fit = np.linalg.pinv(roots[:, None] * fronts.columns(space)[0])
    # Each signal is scaled to about 1, so that loud and faint ones are solved for alike.
    scales = sent.powers[0] + nx.power(fit).sum(axis=1)
    fit /= np.sqrt(scales)[:, None]
    noise = fit @ nx.adjoint(fit) / (_precisions(mixture, sums)[:, :1] * mixture.noise[0])
    amplitudes = mixture.on * np.sqrt(sent.powers / scales)
    known = amplitudes[..., None] * sent.correlation * amplitudes[:, None]
    masked = mixture.on[..., None] * np.linalg.inv(nx.loaded(known + noise))
    excess = (
        masked
        @ ((fit * roots) @ _covariances(sums) @ nx.adjoint(fit * roots) - noise)
        @ nx.adjoint(masked)
    )
    both = masked * mixture.on[:, None]
    information = np.einsum("c,cgi,cjh->ghij", sums.counts, both, both).reshape(size**2, -1)
    # Emitters that are never on together count as uncorrelated.
    ridge = np.diag(np.where(np.eye(size), 1e-9, 1.0).ravel())
    target = np.tensordot(sums.counts, excess, 1).ravel()
    solved = np.linalg.solve(information + ridge, target).reshape(size, size)
    own = np.diag(information).real[:: size + 1] + 1e-9
    powers = np.maximum(np.diag(solved).real, np.minimum(own**-0.5, sent.powers[0] / scales))
    nx.diagonal(solved)[...] = powers
    valid = nx.square_root(signals.normalised(solved[None]))
    sent = sent._replace(
        powers=(powers * scales)[None], correlation=signals.normalised(valid @ valid)
    )
    return mixture._replace(emitters=mixture.emitters._replace(signals=sent))


def snapshots_for(sums: Sums) -> Complex:
    """Snapshots (1, L, C L) that each stand for T / (C L) of those summed."""
    shares = len(sums.counts) * sums.counts / sums.counts.sum()
    return np.hstack(list(_stand_ins(sums) * np.sqrt(shares)[:, None, None]))[None]


def as_fit(mixture: Mixture, steps: Index, sums: Sums, space: nx.SearchSpace) -> Fit:
    """The mixture as a fit to `snapshots_for` its sums."""
    x, sources, noise = snapshots_for(sums), mixture.emitters, mixture.noise
    weights, variances = (
        values.T.repeat(len(noise), axis=2)
        for values in (_precisions(mixture, sums), _variances(mixture))
    )
    # Gaussian noise may have spread over the lowest levels.
    low = mixture.prior * (mixture.levels < UNEVEN)
    model = Summed(
        mixture,
        sources._replace(signals=sources.signals._replace(variances=variances)),
        score=np.array([mixture.score]),
        efficiency=np.array([sums.efficiency]),
        noise_power=np.array([np.median(noise) * (low @ mixture.levels) / low.sum()]),
        sensor_scales=noise[None] / np.median(noise),
        clutter_powers=np.zeros((1, len(noise))),
        weights=weights,
    )
    whitening, each = fitting.weighed(x, model, space)
    each = each._replace(amplitude=0 * each.amplitude)  # a scatter does not show a signal's mean
    converged, length = sources.step_length < FINE.angle**2, np.array([x.shape[2]], float)
    fit = Fit(model, whitening, each, length, converged, steps, np.zeros(1))
    return fit.worth(sums.counts.sum() / x.shape[2])


def mixture_of(fit: Fit) -> Mixture:
    assert isinstance(fit.model, Summed)
    return fit.model.mixture


def _stand_ins(sums: Sums) -> Complex:
    """L snapshots for each pattern that have its covariance, (C, L, L)."""
    return nx.square_root(sums.scatters.shape[1] * _covariances(sums))


def _covariances(sums: Sums) -> Complex:
    """sum pi w x x^H / sum pi w, (C, L, L)."""
    return np.asarray(sums.scatters / (sums.weights[:, None, None] + 1e-100))


def _precisions(mixture: Mixture, sums: Sums) -> Real:
    """Of the noise in that covariance, (C, L, 1)."""
    return np.asarray(((sums.weights + 1e-100) / (sums.counts + 1e-100))[:, None] / mixture.noise)[
        ..., None
    ]


def _variances(mixture: Mixture) -> Real:
    """Of the signals in each pattern, (C, G, 1)."""
    silent = signals.LEAST_SNR * mixture.noise.min()
    return np.where(mixture.on, mixture.emitters.signals.powers, silent)[..., None]


def _evened(noise: Real, even: float) -> Real:
    """Sensors whose log-noise is within `even` share one value, or chance could hide an emitter."""
    noise = np.maximum(noise, FLOOR)
    alike = np.abs(np.log(noise / nx.typical(noise))) < even
    return np.where(alike, noise[alike].mean(), noise)
