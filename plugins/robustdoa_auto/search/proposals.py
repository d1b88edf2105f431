"""Where one more emitter may lie: score tests on what a fit leaves, over the whole region.

Each test predicts the log-likelihood that its candidate would gain. R_t is a snapshot's fitted
covariance and u_t = R_t^-1 x_t. Shapes: n items, L sensors, G emitters, T snapshots.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real, Vectors
from robustdoa_auto.model import signals
from robustdoa_auto.model.blocks import add_up, blocks
from robustdoa_auto.model.emitters import Emitters, Whitening
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.levels import FLOOR
from robustdoa_auto.model.noise import clutter
from robustdoa_auto.model.noise.impulsive import Impulsive
from robustdoa_auto.search import pulses

GRID_VALUES = 2**17
EIGENVALUE_GAP = 4.0
"""Chance does not part neighbouring eigenvalues by this factor, given two snapshots a sensor."""


class Candidate(NamedTuple):
    directions: Vectors
    """(n, count, 3)."""
    gain: Real


class Inspection(NamedTuple):
    candidates: tuple[Candidate, ...]
    colour: Real
    """How far the residual's scatter is from white, in standard deviations."""


class _Residuals(NamedTuple):
    observed: Complex
    """sum_t u_t u_t^H."""
    expected: Complex
    """sum_t R_t^-1."""


def inspect(x: Complex, fit: Fit, space: nx.SearchSpace) -> Inspection:
    columns = fit.noise.basis @ fit.emitters.wavefronts.columns(space)
    energy = np.empty(x.shape[::2])
    found, colour = _inspect_scatter(x, columns, fit, energy, space)
    snr = _excess_snr(energy, fit.noise.weights, x.shape[1] - fit.size)
    found += (intermittent(x, columns, fit, snr, space),)
    if isinstance(fit.model, clutter.Clutter):
        found += tuple(within_speckle(fit.model, space))
    return Inspection(found, colour)


def _inspect_scatter(
    x: Complex, columns: Complex, fit: Fit, energy: Real, space: nx.SearchSpace
) -> Inspection:
    """The steady candidates and the colour. It writes each snapshot's residual to `energy`."""
    sources, noise = fit.emitters, fit.noise
    sums = add_up(_residuals(x, columns, sources, noise, b, energy) for b in blocks(x))
    # Robust weights lower both forms alike; only their shapes are compared.
    total, spare = noise.weights.sum(axis=2), x.shape[1] - fit.size
    sizes = [(nx.diagonal(form).real / total).sum(axis=1) for form in sums]
    forms = np.stack(
        [sums.observed * (sizes[1] / (sizes[0] + 1e-200))[:, None, None], sums.expected]
    )
    snapshots = _effective_count(noise.weights.mean(axis=1))
    # Under white noise this has the mean m^2 and the variance 2 m^2.
    colour = snapshots * (nx.power(forms[0] - forms[1]) / (total[:, None] * total[..., None])).sum(
        axis=(1, 2)
    )
    found = steady(nx.adjoint(noise.basis) @ forms @ noise.basis, fit.directions, snapshots, space)
    return Inspection(tuple(found), (colour / spare - spare) / np.sqrt(2))


def inspect_exactly(x: Complex, fit: Fit, space: nx.SearchSpace) -> Inspection:
    """The same for an impulsive fit to long data, on which the least bias would become a ghost.

    The emitters are projected out, and a snapshot's weight depends only on the size of what is
    left. Then white noise favours no direction, whatever its tail and whenever the emitters pause.
    """
    assert isinstance(fit.model, Impulsive)
    sources, scales = fit.emitters, fit.model.sensor_scales[..., None]
    columns, spare = sources.wavefronts.columns(space), x.shape[1] - fit.size
    outside = nx.complement(columns * scales**-0.5) * scales.mT**-0.5
    energy = np.hstack([nx.power(outside @ x[..., block]).sum(axis=1) for block in blocks(x)])
    usual = np.maximum(nx.typical(energy) / spare, FLOOR)
    variances = np.maximum(energy / (2 * spare), usual[:, None])[:, None]
    brief = []
    for item, deviation in enumerate(np.sqrt(usual)):
        loud = x[item][:, energy[item] > 2 * spare * usual[item]]
        brief.append(pulses.likeliest(outside[item] / deviation, loud, spare, pulses.DUTIES, space))
    unknown = sources.signals._replace(
        correlation=np.eye(fit.size) + 0 * sources.signals.correlation,
        variances=1e6 * (sources.signals.powers[..., None] + variances),
    )
    model = fit.model._replace(emitters=sources._replace(signals=unknown))
    noise = Whitening(fit.noise.basis, 1 / (scales * variances))
    found, colour = _inspect_scatter(
        x, columns, fit._replace(model=model, noise=noise), energy, space
    )
    directions, gains, _ = zip(*brief, strict=True)
    return Inspection((*found, Candidate(np.array(directions)[:, None], np.array(gains))), colour)


def steady(
    forms: Complex, known: Vectors, snapshots: Real, space: nx.SearchSpace
) -> Iterator[Candidate]:
    """Directions with a large rho = sum |a^H u|^2 / sum a^H R^-1 a, from those two forms.

    The gain is that of one variance rho beside m - 1 others, over one for all m = L - G.
    """
    spare = space.array.sensors - known.shape[1]
    for directions, ratio in _largest_ratios(forms, known, space):
        rho = np.clip(ratio, 1, max(0.999 * spare, 1))
        others = np.maximum(spare - rho, 1e-9) / max(spare - 1, 1)
        yield Candidate(directions, snapshots * (-np.log(rho) - (spare - 1) * np.log(others)))


def intermittent(
    x: Complex, columns: Complex, fit: Fit, snr: Real, space: nx.SearchSpace
) -> Candidate:
    """The direction that best explains the loud snapshots, which the noise took for bursts.

    Only a snapshot's shape counts. If cos^2 is the match of its m residual dimensions with a,
    a plane wave of the SNR rho is (1 + rho)^-1 (1 - cos^2 rho / (1 + rho))^-m times as likely
    as a burst. The gain is sum_t ln(1 - q + q ratio_t), for the best of a few duties q.
    """
    grid, noise = space.grid().directions, fit.noise
    gains, best = np.zeros(len(x)), np.zeros(len(x), int)
    loudest = np.argsort(-snr, axis=1, kind="stable")
    counts = (snr > 0).sum(axis=1)
    size = max(1, GRID_VALUES // (len(grid) * x.shape[1]))
    for items in (np.flatnonzero(counts)[k : k + size] for k in range(0, (counts > 0).sum(), size)):
        own = nx.take((columns, fit.emitters.signals, noise), items)
        steering, evidence = noise.basis[items] @ space.steering(grid), 0.0
        length = max(1, GRID_VALUES // (len(grid) * len(items)))
        for start in range(0, counts[items].max(), length):
            picked = loudest[items, start : min(start + length, counts[items].max())]
            ratios = _shape_ratios(x, items, picked, steering, snr, *own)
            evidence += np.stack(
                [np.log1p(duty * (ratios - 1)).sum(axis=2) for duty in pulses.DUTIES]
            )
        best[items], gains[items] = (
            np.max(evidence, axis=0).argmax(axis=1),
            np.max(evidence, axis=(0, 2)),
        )
    return Candidate(grid[best, None], gains)


def within_speckle(fit: clutter.Clutter, space: nx.SearchSpace) -> Iterator[Candidate]:
    """Directions in which S most exceeds its prior S_0, and what the prior would gain.

    An S that is narrower than any S_0 is an emitter itself, whatever the prior says.
    """
    inverse = nx.compose(fit.eigenvectors, 1 / fit.eigenvalues)
    narrow = clutter.is_narrow(fit)
    beam = nx.compose(fit.eigenvectors, fit.eigenvalues), np.eye(inverse.shape[1]) + 0 * inverse
    scale = inverse.shape[1] / nx.trace(fit.target.matrix @ inverse)
    excess = np.linalg.inv(fit.target.matrix * scale[:, None, None]), inverse
    forms = np.stack(nx.choose(narrow, beam, excess))
    forms = forms * fit.sensor_gains[:, None] * fit.sensor_gains[..., None]
    for directions, ratio in _largest_ratios(forms, fit.emitters.wavefronts.directions, space):
        rho, strength = np.maximum(ratio, 1), clutter.PRIOR_SNAPSHOTS * inverse.shape[1]
        yield Candidate(
            directions, np.where(narrow, np.inf, strength * (np.log(rho) - 1 + 1 / rho))
        )


def coherent(sources: Emitters, energy: Real, known: Vectors, space: nx.SearchSpace) -> Candidate:
    """The `known` directions and one more, fitted to the wavefronts with their steering errors.

    Coherent arrivals make one wavefront, so they leave no residual. Each wavefront is weighted
    by its precision, about 1 / (epsilon + 1 / energy). The gain is over the fit's own directions.
    """
    fronts, roots = sources.wavefronts, np.sqrt(energy + 1e-100)
    grams = sources.signals.correlation * roots[:, :, None] * roots[:, None]
    precision = np.linalg.inv(
        np.linalg.inv(grams) + fronts.error_variances[:, None] * np.eye(roots.shape[1])
    )
    columns = fronts.columns(space)
    scatter = columns @ precision @ nx.adjoint(columns)
    directions = nx.refine_directions(scatter, nx.add_direction(scatter, known, space), space, 1e-2)
    before, after = (
        np.abs(nx.trace(nx.complement(space.steering(d)) @ scatter)) + 1e-9
        for d in (fronts.directions, directions)
    )
    # `before` is about the number of complex values that show the errors.
    spent = (directions.shape[1] - roots.shape[1]) * (1 + space.dims / 2)
    return Candidate(directions, np.maximum(before - spent, 0) * np.log(before / after))


def signal_subspace(x: Complex, weights: Real) -> tuple[Complex, Index]:
    """The scatter of the weighted snapshots, and how many eigenvalues lie above its last gap.

    Many sources of one power look white to a test for one more.
    """
    sensors, snapshot_weights = x.shape[1], weights.min(axis=1)
    scatter = sum(
        nx.covariance(x[..., b], snapshot_weights[:, b]) * snapshot_weights[:, b].shape[1]
        for b in blocks(x)
    )
    values = np.linalg.eigvalsh(nx.loaded(np.asarray(scatter), 1e-9))
    gaps = (values[:, 1:] > EIGENVALUE_GAP * values[:, :-1]) & (
        _effective_count(snapshot_weights) > 2 * sensors
    )[:, None]
    return np.asarray(scatter), np.where(gaps.any(axis=1), sensors - 1 - gaps.argmax(axis=1), 0)


def _effective_count(weights: Real) -> Real:
    return np.asarray(weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1))


def _largest_ratios(
    forms: Complex, known: Vectors, space: nx.SearchSpace
) -> list[tuple[Vectors, Real]]:
    """The grid point (n, 1, 3) with the largest a^H forms[0] a / a^H forms[1] a, and that ratio.

    Then the same outside the beams of the known directions, whose flanks could hide it.
    """
    grid, steering, found = space.grid(), space.steering(known), []
    forms = np.concatenate([forms, (steering @ nx.adjoint(steering))[None]])
    for batch in grid.batches(forms.shape[1]):
        above, below, beams = grid.quadratic(forms[:, batch])
        ratio = above / np.maximum(below, 1e-6 * below.max(axis=1, keepdims=True))
        both = np.stack([ratio, np.where(beams < space.array.sensors**2 / 10, ratio, 0)], axis=1)
        found.append((both.argmax(axis=2), both.max(axis=2)))
    places, ratios = nx.join(found)
    return [(grid.directions[places[:, k], None], ratios[:, k]) for k in range(2)]


def _fitted(
    y: Complex, columns: Complex, weights: Real, correlation: Complex, variances: Real
) -> tuple[Complex, Complex, Complex]:
    """y - B mu, Sigma and B^H W B."""
    grams = nx.weighted_grams(columns, weights)
    given = signals.posterior(grams, nx.adjoint(columns) @ (weights * y), correlation, variances)
    return y - columns @ given.mean, given.covariance, grams


def _residuals(
    x: Complex, columns: Complex, sources: Emitters, noise: Whitening, block: slice, energy: Real
) -> _Residuals:
    """The sums over one block. It writes sum_l w |x - B mu|^2 to that block of `energy`."""
    weights, sent = noise.weights[..., block], sources.signals
    residual, covariance, _ = _fitted(
        noise.basis @ x[..., block], columns, weights, sent.correlation, sent.variances[..., block]
    )
    (items, sensors, count), whitened = columns.shape, weights * residual
    energy[:, block] = (weights * nx.power(residual)).sum(axis=1)
    # R^-1 = W - W B Sigma B^H W
    left = (columns[..., None] * weights[:, :, None]).reshape(items, sensors, -1)
    right = (columns @ covariance.reshape(items, count, left.shape[2])).reshape(
        items, sensors, count, weights.shape[2]
    )
    expected = -(right * weights[:, :, None]).reshape(left.shape) @ nx.adjoint(left)
    nx.diagonal(expected)[...] += weights.sum(axis=2)
    return _Residuals(whitened @ nx.adjoint(whitened), expected)


def _excess_snr(energy: Real, weights: Real, spare: int) -> Real:
    """Each snapshot's residual over that of usual noise, (n, T); 0 unless it is twice as large."""
    quietness = (weights / weights.max(axis=2, keepdims=True)).max(axis=1)
    excess = energy * nx.typical(quietness, 0.75)[:, None] / quietness - spare
    return np.where(excess > spare, np.minimum(excess, pulses.GRID_SNR), 0)


def _shape_ratios(
    x: Complex,
    items: Index,
    picked: Index,
    steering: Complex,
    snr: Real,
    columns: Complex,
    sent: signals.Signals,
    noise: Whitening,
) -> Real:
    """The likelihood ratio of each grid point in each picked snapshot, (n, points, picked)."""
    weights, variances = (
        np.take_along_axis(v, picked[:, None], 2) for v in (noise.weights, sent.variances)
    )
    y = noise.basis @ x[items[:, None], :, picked].mT
    residual, covariance, grams = _fitted(y, columns, weights, sent.correlation, variances)
    rows, rho = nx.adjoint(steering), snr[items[:, None], picked][:, None]
    cross = (rows[:, :, None] * columns.mT[:, None]) @ weights[:, None]
    own = nx.power(rows) @ weights
    nuisance = (np.einsum("npgt,nght->npht", cross, covariance) * cross.conj()).real.sum(axis=2)
    energy = (weights * nx.power(residual)).sum(axis=1, keepdims=True) + 1e-100
    match = nx.power(rows @ (weights * residual)) / (
        np.maximum(own - nuisance, 1e-9 * own) * energy
    )
    spare = x.shape[1] - np.einsum("nght,nhgt->nt", covariance, grams).real[:, None]
    log_ratio = -spare * np.log1p(-np.minimum(match, 1) * rho / (1 + rho)) - np.log1p(rho)
    return np.asarray(np.exp(np.minimum(log_ratio, 200)))
