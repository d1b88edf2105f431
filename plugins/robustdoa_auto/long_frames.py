"""Long frames: one covariance sums up the ordinary snapshots, and the search sees the others.

Shapes: L sensors, G emitters, T snapshots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real
from robustdoa_auto import candidates, selection, signals, wavefronts
from robustdoa_auto.emitters import Emitters, Whitening
from robustdoa_auto.fitting import Fit
from robustdoa_auto.impulsive import Impulsive
from robustdoa_auto.search import SAMPLE_SNAPSHOTS, Outcome, even_places, even_sample
from robustdoa_auto.wavefronts import Regression

LEAST_SNAPSHOTS = 6000
UNUSUAL_CHANCE = 1e-5
"""How often a Gaussian snapshot is taken for unusual."""
MOST_UNUSUAL = 0.05
BLOCK_SAMPLES = 2**15
STEPS = 30


class Summary(NamedTuple):
    scatter: Complex
    """The covariance of the ordinary snapshots, (L, L)."""
    ordinary: int
    """Their number."""
    searched: Complex
    """A sample of them, and then every unusual one: (1, L, N)."""
    unusual: Index
    scale: Real
    """What the data were divided by, (1,)."""


def summarise(x: Complex) -> Summary | None:
    """One pass over x (L, T), or None if too much of it is unusual.

    A snapshot is unusual if x^H R^-1 x is, for the robust scatter R of a sample.
    """
    from scipy.special import gammainccinv

    sensors, snapshots = x.shape
    if snapshots < max(LEAST_SNAPSHOTS, 100 * sensors):
        return None
    sample, scale = nx.unit_scale(even_sample(x[None]).astype(complex))
    if not (sample.any(axis=1).all() and 1e-12 < scale[0] < 1e12):
        return None
    shape = nx.loaded(nx.tyler_scatter(sample, tolerance=1e-2), 1e-6)
    distances = nx.distances(sample, shape)[0]
    limit = (
        1.1
        * np.median(distances)
        * gammainccinv(sensors, UNUSUAL_CHANCE)
        / gammainccinv(sensors, 0.5)
    )
    if (distances > limit).mean() > MOST_UNUSUAL:
        return None
    root = np.linalg.cholesky(shape[0])
    whitener = (np.linalg.inv(root) / scale).astype(x.dtype)
    total, found, size = np.zeros(root.shape, complex), [], BLOCK_SAMPLES // sensors
    for start in range(0, snapshots, size):
        # Whitened, weak and strong parts are alike in size, so single precision serves.
        y = whitener @ x[:, start : start + size]
        with np.errstate(over="ignore"):
            energy = (np.abs(y) ** 2).sum(axis=0)
        if not energy.all():
            return None  # a gap of zeros
        found.append(start + np.flatnonzero(energy > limit))
        y[:, found[-1] - start] = 0
        total += y @ nx.adjoint(y)
    unusual = np.concatenate(found)
    # The search reads the noise from the typical snapshot, so the ordinary must be the majority.
    places = even_places(snapshots, min(max(SAMPLE_SNAPSHOTS, len(unusual)), snapshots))
    places = np.concatenate([np.setdiff1d(places, unusual), unusual])
    count, searched = snapshots - len(unusual), x[:, places].astype(complex) / scale
    return Summary(root @ total @ nx.adjoint(root) / count, count, searched[None], unusual, scale)


def is_steady(summary: Summary, found: Outcome) -> bool:
    """Whether the emitters never pause and the ordinary snapshots' noise is Gaussian."""
    ordinary = summary.searched.shape[2] - len(summary.unusual)
    weights = found.impulsive.weights[0, :, :ordinary]
    even = (weights > 0.5 * np.median(weights, axis=1, keepdims=True)).mean() > 0.99
    return bool(even and not found.coloured and (found.fit.emitters.signals.duties == 1).all())


def refit(summary: Summary, fit: Fit, space: nx.SearchSpace) -> tuple[Complex, Fit]:
    """The fit carried over to all ordinary snapshots, and L snapshots that have their covariance.

    In Gaussian noise every sum of the E-step is linear in that covariance, so those stand for all.
    """
    assert isinstance(fit.model, Impulsive)
    sensors, sources = len(summary.scatter), fit.emitters
    x = nx.square_root(sensors * summary.scatter)[None]
    noise = fit.model.levels[:, :1] * fit.model.sensor_scales
    for count in range(STEPS):
        sources, noise = _step(x, sources, noise, summary.ordinary, space)
        if count > 2 and sources.step_length[0] < 1e-3:
            break
    sent = sources.signals._replace(
        variances=sources.signals.powers[..., None].repeat(sensors, axis=2)
    )
    weights = (1 / noise)[..., None].repeat(sensors, axis=2)
    model = fit.model._replace(
        emitters=sources._replace(signals=sent),
        weights=weights,
        efficiency=np.ones(1),
        levels=fit.model.levels * (np.median(noise) / fit.model.levels[0, 0]),
    )
    return x, fit._replace(model=model, noise=Whitening(fit.noise.basis, weights))


def hides_an_emitter(x: Complex, fit: Fit, snapshots: int, space: nx.SearchSpace) -> bool:
    """Whether all snapshots show an emitter that is too faint for a sample, on a true array."""
    fronts, sent = fit.emitters.wavefronts, fit.emitters.signals
    if fronts.error_variances.any() or fit.size >= x.shape[1] - 1:
        return False
    columns = fronts.columns(space) * np.sqrt(sent.powers)[:, None]
    # Each sensor's own noise could imitate a faint emitter, so the test takes them as alike.
    noise = np.eye(x.shape[1]) / fit.noise.weights.mean()
    inverse = np.linalg.inv(columns @ sent.correlation @ nx.adjoint(columns) + noise)
    forms = np.stack([inverse @ nx.covariance(x) @ inverse, inverse])
    gains = (
        c.gain[0] for c in candidates.steady(forms, fit.directions, np.array([snapshots]), space)
    )
    return bool(max(gains) > selection.emitter_cost(fit.size, space))


def _step(
    x: Complex, sources: Emitters, noise: Real, snapshots: int, space: nx.SearchSpace
) -> tuple[Emitters, Real]:
    """One E-step on x (1, L, L) as if it were `snapshots`, and the M-step. `noise` is (1, L)."""
    sent, sensors, columns = sources.signals, x.shape[1], sources.wavefronts.columns(space)
    weights = 1 / noise[..., None]
    given = signals.posterior(
        nx.weighted_grams(columns, weights),
        nx.adjoint(columns) @ (weights * x),
        sent.correlation,
        sent.powers[..., None],
    )
    covariance, residual = given.covariance[..., 0], x - columns @ given.mean
    gram = nx.covariance(given.mean)
    score = weights * (residual @ nx.adjoint(given.mean) / sensors - columns @ covariance)
    sums = Regression(snapshots * score, snapshots * gram[..., None] * weights.mT[:, None])
    overlap = np.ones((1, columns.shape[2], 1)) * nx.diagonal(gram).real[:, None]
    step = wavefronts.step(
        sources.wavefronts, sums, overlap, np.eye(sensors, dtype=complex)[None], space
    )
    powers = nx.diagonal(gram + covariance).real
    sent = sent._replace(powers=powers, correlation=signals.normalised(gram + covariance))
    # A sensor's residual is its noise less the share that the signals take up.
    freedom = 1 - weights[..., 0] * ((columns @ covariance) * columns.conj()).real.sum(axis=2)
    noise = np.maximum(nx.power(residual).mean(axis=2) / np.maximum(freedom, 1e-3), 1e-12)
    return Emitters(step.wavefronts, sent, step.information, step.error_shares, step.length), noise
