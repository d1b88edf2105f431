"""A mixture model for the shape of each time-frequency point, fitted by EM.

A point z, of unit length, comes from white noise, from a diffuse field or from one source. From
a source with the steering vector a it is angular Gaussian. With u = 1 - |a^H z|^2 / L, it is

    (1 + rho)^(L - 1) / (1 + rho u)^L

times as likely as from white noise. The shares of the components and the SNR rho are learned for
each class of points. Each source also has a scale on its delays, where the array can tell that
from its direction: it takes up a wrong spacing or wave speed, and an elevation left out.

Shapes: N points, L sensors, G sources, C classes, d angles a source, D = d + 1 parameters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real, Vectors
from robustdoa_auto.engines.wideband.points import CLASSES, LEVEL_EDGES, Points

SPREAD = 0.05
"""A real source's direction wavers by about this, in radians, so high bins count for less."""
SCALE_DEVIATION, SCALE_LIMITS = 0.15, (0.5, 1.4)
NEWTON_RANGE = 8.0
"""In standard errors."""
DIFFUSE_LOADING = 0.05
"""The white share of the diffuse field's coherence matrix."""


class Field(NamedTuple):
    """What stays fixed during a fit."""

    points: Points
    space: nx.SearchSpace
    ratios: Real
    """Each bin's frequency over that of `space`."""
    diffuse: Real
    """Each point's likelihood in a diffuse field over that in white noise, (N,)."""
    scalable: bool


class Mixture(NamedTuple):
    directions: Vectors
    scales: Real
    """(G,)."""
    shares: Real
    """Of white noise, the diffuse field and each source, (2 + G, C)."""
    inverse_snr: Real
    """nu, (C,), with 1 / rho = nu + (SPREAD / beam)^2."""


class Expectation(NamedTuple):
    likelihoods: Real
    """Of each point, over that in white noise, (N,)."""
    responsibilities: Real
    """(2 + G, N)."""
    aligned: Complex
    """conj(a) z / sqrt(L), (G, N, L)."""
    beams: Complex
    """y, the sum of `aligned` over the sensors, (G, N)."""
    snr: Real
    """rho, (N,)."""


class Derivatives(NamedTuple):
    """Of the weighted log-likelihood, by each source's angles and then its scale."""

    scores: Real
    """Each point's gradient, (G, N, D)."""
    observed: Real
    """The negative Hessian, (G, D, D)."""
    bound: Real
    """That of weighted least squares, which is never too small for a step, (G, D, D)."""


def field(points: Points, space: nx.SearchSpace, ratios: Real) -> Field:
    """A spherical field has the coherence S = sinc(k r), and the ratio 1 / (|S| (z^H S^-1 z)^L)."""
    sensors = space.array.sensors
    distances = np.linalg.norm(space.wavenumbers[:, None] - space.wavenumbers, axis=2)
    coherence = nx.loaded(np.sinc(ratios[:, None, None] * distances / np.pi), DIFFUSE_LOADING)
    inverses, forms = np.linalg.inv(coherence).astype(np.complex64), np.empty(len(points.bins))
    for k, own in runs(points):
        forms[own] = np.vecdot(points.vectors[own], points.vectors[own] @ inverses[k]).real
    log_ratio = -np.linalg.slogdet(coherence).logabsdet[points.bins] - sensors * np.log(
        forms + 1e-30
    )
    extents = np.linalg.svd(space.wavenumbers[:, : space.dims + 1], compute_uv=False)
    scalable = len(extents) > space.dims and extents[-1] > 0.1 * extents[0]
    return Field(points, space, ratios, np.exp(np.minimum(log_ratio, 600)), bool(scalable))


def runs(points: Points) -> list[tuple[int, slice]]:
    """Each bin that has points, and where they lie."""
    bins, starts = np.unique(points.bins, return_index=True)
    return list(zip(bins.tolist(), map(slice, starts, [*starts[1:], None]), strict=True))


def without_sources(data: Field) -> Mixture:
    """White noise and a diffuse field, whose share q takes Newton steps: EM would crawl to 0."""
    points, shares = data.points, np.full(CLASSES, 0.1)
    for _ in range(6):
        slopes = (data.diffuse - 1) / (1 + shares[points.classes] * (data.diffuse - 1))
        score, curvature = _by_class(points, points.weights * np.stack([slopes, slopes**2]))
        shares = np.clip(shares + score / (curvature + 1), shares / 4, 1 - (1 - shares) / 3)
    inverse_snr = 1 / (points.vectors.shape[1] * np.repeat([1, *LEVEL_EDGES], 2))
    return Mixture(np.empty((0, 3)), np.empty(0), np.stack([1 - shares, shares]), inverse_snr)


def log_ratio(misfit: Real, snr: Real, sensors: int) -> Real:
    """(L - 1) ln(1 + rho) - L ln(1 + rho u)."""
    return np.asarray((sensors - 1) * np.log1p(snr) - sensors * np.log1p(snr * misfit))


def expect(data: Field, fit: Mixture) -> Expectation:
    points, sensors = data.points, data.space.array.sensors
    phases = fit.scales[:, None] * fit.directions @ data.space.wavenumbers.T
    conjugates = np.exp(-1j * data.ratios[:, None] * phases[:, None]) / np.sqrt(sensors)
    aligned = conjugates.astype(np.complex64).take(points.bins, axis=1) * points.vectors
    beams = aligned @ np.ones(sensors, np.complex64)
    spread = (SPREAD * data.ratios / data.space.beam) ** 2
    snr = 1 / (fit.inverse_snr[points.classes] + spread[points.bins])
    joint = fit.shares.take(points.classes, axis=1)
    joint[1] *= data.diffuse
    joint[2:] *= np.exp(np.minimum(log_ratio(_misfits(beams), snr, sensors), 600))
    likelihoods = joint.sum(axis=0)
    return Expectation(likelihoods, joint / likelihoods, aligned, beams, snr)


def update_shares(points: Points, responsibilities: Real) -> Real:
    """The mean responsibility in each class. The mean over all classes counts as a few points."""
    counts = _by_class(points, responsibilities * points.weights)
    counts += 4 * counts.sum(axis=1, keepdims=True) / counts.sum() + 1e-3
    return np.asarray(counts / counts.sum(axis=0))


def update_inverse_snr(points: Points, fit: Mixture, state: Expectation) -> Real:
    """A step of Fisher scoring in ln nu, damped by the information of a few points."""
    sensors, rho = points.vectors.shape[1], state.snr
    weights, misfits = state.responsibilities[2:] * points.weights, _misfits(state.beams)
    chain, saturation = fit.inverse_snr[points.classes] * rho, rho / (1 + rho)
    slopes = sensors * rho * misfits / (1 + rho * misfits) - (sensors - 1) * saturation
    information = weights.sum(axis=0) * (chain * saturation) ** 2 * (sensors - 1) / (sensors + 1)
    score, total = _by_class(
        points, np.stack([(weights * slopes).sum(axis=0) * chain, information])
    )
    step = np.clip(score / (total + 1), -2, 2)
    return np.asarray(np.clip(fit.inverse_snr * np.exp(step), 1e-4, 1))


def differentiate(data: Field, fit: Mixture, state: Expectation) -> Derivatives:
    """With k the phases' derivatives, y' = -j sum_l k_l v_l and y'' = -sum_l k_l k_l^T v_l."""
    points, sensors, rho = data.points, data.space.array.sensors, state.snr
    tangents = [fit.scales[:, None] * t for t in data.space.tangents(fit.directions)]
    slopes = data.space.wavenumbers @ np.stack([*tangents, data.scalable * fit.directions], axis=2)
    ratios, own = data.ratios[points.bins], state.responsibilities[2:]
    first = state.aligned @ slopes.astype(np.complex64)
    gain = sensors * rho / (1 + rho * _misfits(state.beams))
    gradients = (2 * gain * ratios)[..., None] * (state.beams.conj()[..., None] * first).imag
    weights = own * points.weights
    curved = (2 * weights * gain * ratios**2).astype(np.float32)
    second = ((curved * state.beams.conj())[:, None] @ state.aligned).real
    hessian = (slopes.mT * second) @ slopes - (nx.adjoint(first) @ (curved[..., None] * first)).real
    scores = weights[..., None] * gradients
    missing = (scores * (1 / sensors + 1 - own)[..., None]).mT @ gradients
    expected = (curved * nx.power(state.beams)).sum(axis=1) / sensors
    return Derivatives(scores, hessian - missing, expected[:, None, None] * (slopes.mT @ slopes))


def information(slopes: Derivatives, least: float, fallback: float) -> Real:
    """The observed information plus the scale prior's, (G, D, D).

    Where it is under `least` times the bound, the fit is off a maximum and `fallback` times the
    bound stands in.
    """
    prior = np.zeros(slopes.bound.shape[1:])
    prior[-1, -1] = SCALE_DEVIATION**-2
    convex = np.linalg.eigvalsh(slopes.observed + prior - least * slopes.bound)[:, 0] > 0
    return nx.loaded(nx.choose(convex, slopes.observed, fallback * slopes.bound) + prior)


def update_sources(data: Field, fit: Mixture, slopes: Derivatives) -> tuple[Mixture, float]:
    """A Newton step in the angles and scales, and its largest length in standard errors."""
    gradient = slopes.scores.sum(axis=1)
    gradient[:, -1] -= (fit.scales - 1) / SCALE_DEVIATION**2
    # Far from the maximum the likelihood is too flat for Newton's method, and the bound is safe.
    far = (gradient**2).sum(axis=1) > NEWTON_RANGE**2 * nx.trace(slopes.bound)
    hessian = information(
        slopes._replace(observed=nx.choose(far, slopes.bound, slopes.observed)), 0.15, 0.7
    )
    # The scale is eliminated first, so that the angles' step can respect the region's edge.
    coupling = hessian[:, :-1, -1] / hessian[:, -1:, -1]
    reduced = hessian[:, :-1, :-1] - coupling[..., None] * hessian[:, -1:, :-1]
    ascent = gradient[:, :-1] - coupling * gradient[:, -1:]
    start = fit.directions[:, None]
    moved = data.space.move(start, nx.newton_step(data.space, start, -ascent, reduced))
    turn = data.space.shift(start, moved)[:, 0]
    stretch = gradient[:, -1] / hessian[:, -1, -1] - (coupling * turn).sum(axis=1)
    limit = min(data.space.beam / 2, 0.1)
    scales = np.clip(fit.scales + np.clip(stretch, -limit, limit), *SCALE_LIMITS)
    length = (turn * ascent).sum(axis=1) + (scales - fit.scales) ** 2 * hessian[:, -1, -1]
    return fit._replace(directions=moved[:, 0], scales=scales), float(np.sqrt(np.abs(length).max()))


def improve(data: Field, fit: Mixture, steps: int, tolerance: float) -> Mixture:
    """EM, until no source moves by `tolerance` standard errors."""
    for count in range(steps):
        state = expect(data, fit)
        inverse_snr = update_inverse_snr(data.points, fit, state)
        fit, length = update_sources(data, fit, differentiate(data, fit, state))
        fit = fit._replace(
            shares=update_shares(data.points, state.responsibilities), inverse_snr=inverse_snr
        )
        if count >= 2 and length < tolerance:
            break
    return fit


def only(fit: Mixture, sources: Index) -> Mixture:
    shares = fit.shares[[0, 1, *(2 + sources)]]
    return Mixture(
        fit.directions[sources], fit.scales[sources], shares / shares.sum(axis=0), fit.inverse_snr
    )


def last_evidence(data: Field, fit: Mixture) -> float:
    """The log-likelihood that would be lost without the last source, if the others took its share.

    Uneven weights are fewer points' worth of evidence, by the factor mean w^2.
    """
    points, state = data.points, expect(data, fit)
    ratios = (state.responsibilities / fit.shares.take(points.classes, axis=1))[:-1]
    shares = only(fit, np.arange(len(fit.scales) - 1)).shares
    for _ in range(4):
        joint = ratios * shares.take(points.classes, axis=1)
        shares = update_shares(points, joint / joint.sum(axis=0))
    relative = (ratios * shares.take(points.classes, axis=1)).sum(axis=0)
    return float(-points.weights @ np.log(relative) / (points.weights**2).mean())


def _misfits(beams: Complex) -> Real:
    return np.asarray(np.maximum(1 - nx.power(beams), 0))


def _by_class(points: Points, values: Real) -> Real:
    """Sums of values (rows, N) over each class, (rows, C)."""
    return np.stack([np.bincount(points.classes, row, CLASSES) for row in values])
