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
from robustdoa_auto.model.levels import TINY
from robustdoa_auto.model.noise.clutter import PRIOR_SNAPSHOTS, Clutter
from robustdoa_auto.search import pulses
from robustdoa_auto.thresholds import EIGENVALUE_GAP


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
    """The steady candidates and the colour, from the residual as the fit weights it."""
    sources, noise = fit.emitters, fit.noise
    columns = noise.basis @ sources.wavefronts.columns(space)
    sums = add_up(_residuals(x, columns, sources, noise, b) for b in blocks(x))
    # Robust weights lower both forms alike; only their shapes are compared.
    total, spare = noise.weights.sum(axis=2), x.shape[1] - fit.size
    sizes = [(nx.diagonal(form).real / total).sum(axis=1) for form in sums]
    forms = np.stack([sums.observed * (sizes[1] / (sizes[0] + TINY))[:, None, None], sums.expected])
    snapshots = _effective_count(noise.weights.mean(axis=1), fit.snapshots)
    # Under white noise this has the mean m^2 and the variance 2 m^2.
    colour = snapshots * (nx.power(forms[0] - forms[1]) / (total[:, None] * total[..., None])).sum(
        axis=(1, 2)
    )
    found = _steady(nx.adjoint(noise.basis) @ forms @ noise.basis, fit.directions, snapshots, space)
    return Inspection(tuple(found), (colour / spare - spare) / np.sqrt(2))


def inspect_unbiased(x: Complex, fit: Fit, space: nx.SearchSpace) -> Inspection:
    """The same in uncorrelated noise on long data, on which the least bias would become a ghost.

    The emitters are projected out, and a snapshot's weight depends only on the size of what is
    left. Then white noise favours no direction, whatever its tail and whenever the emitters pause.
    """
    outside, spare = pulses.whitened_complement(x, fit, np.arange(fit.size), space)
    energy = np.hstack([nx.power(outside @ x[..., block]).sum(axis=1) for block in blocks(x)])
    weights = 1 / np.maximum(energy / (2 * spare), 1)
    return inspect_scatter(
        _scatter(x, weights), _effective_count(weights, fit.snapshots), fit, space
    )


def inspect_scatter(
    scatter: Complex, snapshots: Real, fit: Fit, space: nx.SearchSpace
) -> Inspection:
    """The same from a scatter (n, L, L) that is worth that many snapshots."""
    roots, spare = fit.model.sensor_scales[..., None] ** -0.5, scatter.shape[1] - fit.size
    outside = nx.complement(roots * fit.emitters.wavefronts.columns(space)) * roots.mT
    left = outside @ scatter @ nx.adjoint(outside)
    left *= (spare / (nx.trace(left) + TINY))[:, None, None]
    forms = np.stack([roots * left * roots.mT, roots * outside])
    colour = snapshots * (nx.power(left).sum(axis=(1, 2)) - spare)
    found = _steady(forms, fit.directions, snapshots, space)
    return Inspection(tuple(found), (colour / spare - spare) / np.sqrt(2))


def intermittent(x: Complex, fit: Fit, space: nx.SearchSpace) -> Candidate:
    """The direction that best explains the loud snapshots, which the noise took for bursts."""
    outside, spare = pulses.whitened_complement(x, fit, np.arange(fit.size), space)
    found = [pulses.likeliest(*item, spare, space) for item in zip(outside, x, strict=True)]
    directions, gains, _ = zip(*found, strict=True)
    return Candidate(np.array(directions)[:, None], np.array(gains))


def _steady(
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


def within_speckle(model: Clutter, space: nx.SearchSpace) -> tuple[Candidate, ...]:
    """Directions in which S most exceeds its prior S_0, and what the prior would gain.

    An S that is narrower than any S_0 is an emitter itself, whatever the prior says.
    """
    inverse = nx.compose(model.eigenvectors, 1 / model.eigenvalues)
    sensors, narrow = inverse.shape[1], model.is_narrow
    beam = nx.compose(model.eigenvectors, model.eigenvalues), np.eye(sensors) + 0 * inverse
    scale = sensors / nx.trace(model.target.matrix @ inverse)
    excess = np.linalg.inv(model.target.matrix * scale[:, None, None]), inverse
    forms = np.stack(nx.choose(narrow, beam, excess))
    forms = forms * model.sensor_gains[:, None] * model.sensor_gains[..., None]
    found = []
    for directions, ratio in _largest_ratios(forms, model.emitters.wavefronts.directions, space):
        rho = np.maximum(ratio, 1)
        gain = PRIOR_SNAPSHOTS * sensors * (np.log(rho) - 1 + 1 / rho)
        found.append(Candidate(directions, np.where(narrow, np.inf, gain)))
    return tuple(found)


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


def signal_subspace(x: Complex, weights: Real, snapshots: Real) -> tuple[Complex, Index]:
    """The scatter of the weighted snapshots, and how many eigenvalues lie above its last gap.

    Many sources of one power look white to a test for one more.
    """
    sensors, weights = x.shape[1], weights.min(axis=1)
    scatter = _scatter(x, weights)
    values = np.linalg.eigvalsh(nx.loaded(scatter, 1e-9))
    gaps = values[:, 1:] > EIGENVALUE_GAP * values[:, :-1]
    gaps &= (_effective_count(weights, snapshots) > 2 * sensors)[:, None]
    return scatter, np.where(gaps.any(axis=1), sensors - 1 - gaps.argmax(axis=1), 0)


def _scatter(x: Complex, weights: Real) -> Complex:
    """sum_t w_t x_t x_t^H, (n, L, L)."""
    parts = ((x[..., b] * weights[:, None, b]) @ nx.adjoint(x[..., b]) for b in blocks(x))
    return np.asarray(sum(parts))


def _effective_count(weights: Real, snapshots: Real) -> Real:
    """How many snapshots of one weight would be worth as much, (n,)."""
    return np.asarray(snapshots * weights.mean(axis=1) ** 2 / (weights**2).mean(axis=1))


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


def _residuals(
    x: Complex, columns: Complex, sources: Emitters, noise: Whitening, block: slice
) -> _Residuals:
    weights, sent, y = noise.weights[..., block], sources.signals, noise.basis @ x[..., block]
    mean, covariance, _ = signals.posterior(
        nx.weighted_grams(columns, weights),
        nx.adjoint(columns) @ (weights * y),
        sent.correlation,
        sent.variances[..., block],
    )
    (items, sensors, count), whitened = columns.shape, weights * (y - columns @ mean)
    # R^-1 = W - W B Sigma B^H W
    left = (columns[..., None] * weights[:, :, None]).reshape(items, sensors, -1)
    right = (columns @ covariance.reshape(items, count, left.shape[2])).reshape(
        items, sensors, count, weights.shape[2]
    )
    expected = -(right * weights[:, :, None]).reshape(left.shape) @ nx.adjoint(left)
    nx.diagonal(expected)[...] += weights.sum(axis=2)
    return _Residuals(whitened @ nx.adjoint(whitened), expected)
