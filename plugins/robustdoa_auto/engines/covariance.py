"""`auto` on a covariance matrix alone, which shows neither impulses nor pauses.

Shapes: L sensors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Vectors
from robustdoa_auto import result
from robustdoa_auto.engines.sums import Scatters
from robustdoa_auto.model import emitters, summed
from robustdoa_auto.model.levels import FLOOR
from robustdoa_auto.model.patterns import Mixture, gaussian_sums
from robustdoa_auto.scheduling import Search
from robustdoa_auto.search import acceptance, greedy
from robustdoa_auto.search.statistics import Request
from robustdoa_auto.thresholds import COUNTED_SNAPSHOTS, MODEL_ERROR

MOST_FOR_GLOBAL_SEARCH = 3


def solve(r: Complex, request: Request, snapshots: int) -> Search[rd.Estimate]:
    """The estimate for r (L, L)."""
    problem, space, scale = request.problem, request.problem.space, float(nx.trace(r)) / len(r)
    r, count = r / scale, request.wanted
    if request.counting:
        data = _scatters(r, min(snapshots, COUNTED_SNAPSHOTS * len(r)), request)
        start = yield from data.fit(_least_squares(r, replace(problem, sources=1))[None])
        request.note("Started from {}.", start.directions)
        found = (yield from greedy.settle(data, start, len(r))).fit
        directions, count, noise = found.directions[0], found.size, summed.mixture_of(found).noise
        r = r + np.diag(noise.mean() - noise)
    else:
        directions = _least_squares(r, problem)
    if count:
        directions = _polished(r, directions, replace(problem, sources=count), request)
    data = _scatters(r, snapshots, request)
    fit = yield from data.fit(directions[None])
    supported = count if request.counting else count - acceptance.too_weak(fit, data, space).sum()
    every = yield from result.described(data.x, fit, snapshots / len(r), scale**0.5, space)
    placed = rd.Estimate.toward(directions[None])
    every = replace(every, azimuths=placed.azimuths, elevations=placed.elevations, duties=None)
    roles = result.roles(fit, result.strongest(fit, supported), request)
    return result.first(result.report(every, None, roles, fit, request))


def _scatters(r: Complex, snapshots: int, request: Request) -> Scatters:
    """With no emitter yet, and the smaller eigenvalues for the noise."""
    noise = np.full(len(r), max(np.linalg.eigvalsh(r)[: len(r) // 2].mean(), FLOOR))
    nobody = emitters.begin(r[None], np.empty((1, 0, 3)), request.problem.space)[0]
    mixture = Mixture(nobody, noise, np.ones((1, 0), bool), *np.ones((3, 1)))
    return Scatters(request, mixture, gaussian_sums(snapshots * r, snapshots))


def _polished(r: Complex, start: Vectors, problem: rd.Problem, request: Request) -> Vectors:
    """MUSIC's directions, unless maximum likelihood gains more than any model's error.

    For uncorrelated point sources the two agree. The likelihood is needed for correlated ones, but
    on a real instrument it also moves directions to explain broad sources and flaws.
    """
    space, noise = problem.space, np.linalg.eigh(r).eigenvectors[:, : -problem.sources]
    nulls = nx.find_nulls(noise @ nx.adjoint(noise), problem)
    complete = bool(np.isfinite(nulls).all())
    starts = np.stack([start, *[nulls] * complete])
    fit = nx.refine_stochastic(np.stack([r] * len(starts)), starts, space)
    best = fit.directions[fit.cost.argmin()]
    if complete and _cost(r, space.steering(nulls)) < _cost(r, space.steering(best)) + MODEL_ERROR:
        request.note("Took MUSIC's directions, {}, which fit as well as any.", nulls)
        return nulls
    request.note("Took the likeliest directions, {}, which fit better than MUSIC's.", best)
    return np.asarray(best)


def _cost(r: Complex, steering: Complex) -> float:
    """Minus the log-likelihood a snapshot: ln det(P R P + sigma^2 (I - P))."""
    outside, (sensors, count) = nx.complement(steering), steering.shape
    inside, noise = np.eye(sensors) - outside, nx.trace(outside @ r) / (sensors - count)
    return float(np.linalg.slogdet(nx.loaded(inside @ r @ inside + noise * outside)).logabsdet)


def _least_squares(r: Complex, problem: rd.Problem) -> Vectors:
    if problem.sources <= MOST_FOR_GLOBAL_SEARCH:
        return nx.fit_directions(r, problem)
    directions, space = np.empty((1, 0, 3)), problem.space
    for _ in range(problem.sources):
        directions = nx.refine_directions(
            r[None], nx.add_direction(r[None], directions, space), space, 1e-2
        )
    return np.asarray(directions[0])
