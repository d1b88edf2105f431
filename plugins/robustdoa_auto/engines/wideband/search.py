"""Adds wideband sources one at a time, each the best on a grid, and decides how many there are.

Shapes: N points, L sensors, G sources, P grid points.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Mask, Real, Vectors
from robustdoa_auto.engines.wideband import errors, mixture, points
from robustdoa_auto.engines.wideband.mixture import Field, Mixture

SEARCH_POINTS = 8192
MOST_CANDIDATES = 2000
GRID_VALUES = 2**22
"""The most ratios of points and directions that are kept, which bounds memory."""
NEW_SHARE = 0.15
"""A candidate is scored as if it held this share of the points."""
EVIDENCE = 14.0
"""In white noise the best direction gains this log-likelihood in under 1% of trials."""
ECHO_SHARE = 0.1
"""A source that gains under this share of the strongest one's evidence may be a wall's echo."""
NEAR = np.radians(20)
"""Early echoes and a talker's own movement spread a source over about this angle."""
SPARE_TRIES = 2
"""The search ends when this many components in a row are no sources."""


class Candidates(NamedTuple):
    directions: Vectors
    scales: Real
    points: Index
    """The loudest points, on which the candidates are scored."""
    ratios: Real
    """Each point's likelihood from each candidate over that in white noise, (N, P)."""


class Found(NamedTuple):
    data: Field
    fit: Mixture
    supported: Mask
    spectrum: rd.Spectrum


def count(x: Complex, problems: Sequence[rd.Problem]) -> int:
    return int(find(x, problems, counting=True).supported.sum())


def estimate(x: Complex, problems: Sequence[rd.Problem]) -> rd.Estimate:
    data, fit, supported, spectrum = find(x, problems, counting=False)
    fit = mixture.improve(data, fit, 15, 0.1)
    state = mixture.expect(data, fit)
    total, noise = errors.standard_errors(data, fit, state)
    return rd.Estimate.toward(
        fit.directions,
        azimuth_errors=total[0],
        elevation_errors=total[-1],
        azimuth_noise_errors=noise[0],
        elevation_noise_errors=noise[-1],
        supported=supported,
        spectrum=spectrum if problems[0].details else None,
    )


def find(x: Complex, problems: Sequence[rd.Problem], counting: bool) -> Found:
    """As many sources as the problem asks for, or when counting as many as are supported."""
    data = _field(x, problems)
    candidates, fit = _candidates(data), mixture.without_sources(data)
    scores = _scores(candidates, data, fit)
    spectrum, gains, wanted = _spectrum(candidates, scores), np.empty(0), problems[0].sources
    for _ in range(2 * wanted + SPARE_TRIES):
        fit = mixture.improve(
            data, _with(fit, candidates, _best(scores, candidates, fit, data)), 6, 0.5
        )
        gains = np.append(
            gains, mixture.last_evidence(data, fit) / nx.WidebandSpace.OVERLAP_VARIANCE
        )
        distinct = _distinct(fit, gains, data)
        supported = distinct & (gains > max(EVIDENCE, ECHO_SHARE * gains.max()))
        exhausted = len(gains) >= SPARE_TRIES and not supported[-SPARE_TRIES:].any()
        if supported.sum() >= wanted or (exhausted and (counting or distinct.sum() >= wanted)):
            break
        scores = _scores(candidates, data, fit)
    chosen = np.lexsort([-gains, ~distinct])[:wanted]
    return Found(data, mixture.only(fit, chosen), supported[chosen], spectrum)


def _scores(candidates: Candidates, data: Field, fit: Mixture) -> Real:
    """sum_n w_n ln(1 + odds ratio_n / likelihood_n), for each candidate: (P,)."""
    odds = NEW_SHARE / (1 - NEW_SHARE) / mixture.expect(data, fit).likelihoods[candidates.points]
    terms = np.log1p(candidates.ratios * odds.astype(np.float32)[:, None])
    return np.asarray(data.points.weights[candidates.points].astype(np.float32) @ terms)


def _distinct(fit: Mixture, gains: Real, data: Field) -> Mask:
    """The components that are sources. A weak one beside an earlier one is that one's spread."""
    gaps = nx.separation(fit.directions[:, None], fit.directions)
    reach = np.where(
        2 * gains[:, None] < gains,
        min(4 * data.space.beam, NEAR),
        min(data.space.beam / 2, mixture.SPREAD),
    )
    return np.asarray(~np.tril(gaps < reach, -1).any(axis=1))


def _field(x: Complex, problems: Sequence[rd.Problem]) -> Field:
    """The points, in the search space of the frequency below which lies most of their weight."""
    chosen, ratios = points.select(x), nx.WidebandSpace.of(problems).ratios
    excess = np.bincount(chosen.bins, chosen.weights * np.log1p(chosen.levels)).cumsum()
    reference = int(np.searchsorted(excess, 0.75 * excess[-1]))
    spacing = ratios[1] - ratios[0] if len(ratios) > 1 else 0.0
    actual = (ratios + spacing * points.frequency_offsets(x)) / ratios[reference]
    return mixture.field(chosen, problems[reference].space, actual)


def _candidates(data: Field) -> Candidates:
    """A grid of directions and scales, with each point's SNR lowered to what the grid resolves."""
    space, sensors = data.space, data.space.array.sensors
    step = min(space.beam / 2, 0.04 if space.dims == 1 else 0.07)
    directions = space.grid(2).directions
    if space.dims == 1:
        directions = directions[:: max(1, int(step / np.radians(1)))]
    reach = int(0.2 / space.beam + 0.5) if data.scalable else 0
    reach = min(reach, MOST_CANDIDATES // (2 * len(directions)))
    scales = np.linspace(0.85, 1.15, 2 * reach + 1) if reach else np.ones(1)
    directions, scales = np.tile(directions, (len(scales), 1)), scales.repeat(len(directions))
    loudest = points.largest(
        data.points.levels, max(min(SEARCH_POINTS, GRID_VALUES // len(scales)), 64)
    )
    own = nx.take(data.points, loudest)
    phases = (space.wavenumbers @ (scales[:, None] * directions).T).astype(np.float32)
    misfits = np.empty((len(own.bins), len(scales)), np.float32)
    steering = np.empty(phases.shape, np.complex64)
    for k, run in mixture.runs(own):
        turned = np.float32(-data.ratios[k]) * phases
        steering.real, steering.imag = np.cos(turned), np.sin(turned)
        misfits[run] = np.abs(own.vectors[run] @ steering)
    misfits = np.maximum(1 - misfits**2 / sensors, 0)
    snr = 1 / (
        1 / (np.clip(own.levels**2 / 2, 1, sensors * np.minimum(own.levels + 1, 100)))
        + (step / 2 * data.ratios[own.bins] / space.beam) ** 2
    )
    ratios = mixture.log_ratio(misfits, snr.astype(np.float32)[:, None], sensors)
    return Candidates(directions, scales, loudest, np.exp(np.minimum(ratios, 60)))


def _best(scores: Real, candidates: Candidates, fit: Mixture, data: Field) -> int:
    """The best candidate that is not a known source over again."""
    gaps = nx.separation(candidates.directions[:, None], fit.directions)
    apart = (gaps > min(data.space.beam / 2, 3 * mixture.SPREAD)).all(axis=1)
    return int(np.where(apart, scores, -np.inf).argmax() if apart.any() else scores.argmax())


def _with(fit: Mixture, candidates: Candidates, place: int) -> Mixture:
    return fit._replace(
        directions=np.vstack([fit.directions, candidates.directions[place]]),
        scales=np.append(fit.scales, candidates.scales[place]),
        shares=np.vstack([(1 - NEW_SHARE) * fit.shares, np.full(points.CLASSES, NEW_SHARE)]),
    )


def _spectrum(candidates: Candidates, scores: Real) -> rd.Spectrum:
    """What a first source would gain toward each direction, at its best scale."""
    best = scores.reshape(len(np.unique(candidates.scales)), -1).max(axis=0)
    return rd.Spectrum(candidates.directions[: len(best)], best.astype(float) + 1e-200)
