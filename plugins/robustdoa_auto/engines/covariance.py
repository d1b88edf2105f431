"""`auto` on a covariance matrix alone, which shows neither impulses nor pauses.

Shapes: L sensors, G sources, d angles a source.
"""

from __future__ import annotations

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors
from robustdoa_auto.search.acceptance import MODEL_ERROR, emitter_cost

MOST_FOR_GLOBAL_SEARCH = 3


def estimate(r: Complex, problem: rd.Problem, snapshots: int) -> rd.Estimate:
    """MUSIC's directions, unless maximum likelihood gains more than any model's error.

    For uncorrelated point sources the two agree. The likelihood is needed for correlated ones, but
    on a real instrument it also moves directions to explain broad sources and flaws.
    """
    space, scale = problem.space, float(nx.trace(r)) / len(r)
    r = r / scale
    noise = np.linalg.eigh(r).eigenvectors[:, : -problem.sources]
    nulls = nx.find_nulls(noise @ nx.adjoint(noise), problem)
    complete = bool(np.isfinite(nulls).all())
    starts = np.stack([_least_squares(r, problem), *[nulls] * complete])
    fit = nx.refine_stochastic(np.stack([r] * len(starts)), starts, space)
    directions = fit.directions[fit.cost.argmin()]
    if (
        complete
        and _cost(r, space.steering(nulls)) < _cost(r, space.steering(directions)) + MODEL_ERROR
    ):
        directions = nulls
    return _described(r, directions, snapshots, scale, space)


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


def _described(
    r: Complex, directions: Vectors, snapshots: int, scale: float, space: nx.SearchSpace
) -> rd.Estimate:
    count = len(directions)
    steering = space.steering(directions)
    inverse = nx.pseudo_inverse(steering)
    noise_power = max(float(nx.trace(nx.complement(steering) @ r)) / (len(r) - count), 1e-14)
    leaks = noise_power * inverse @ nx.adjoint(inverse)
    signals = inverse @ r @ nx.adjoint(inverse) - leaks
    # Each source's power over its noise; T (rho - 1 - ln rho) is what its presence gains.
    ratios = np.maximum(signals.diagonal().real / leaks.diagonal().real + 1, 1)
    total, plain = _errors(r, directions, signals, noise_power, snapshots, space)
    return rd.Estimate.toward(
        directions,
        azimuth_errors=total[0],
        elevation_errors=total[-1],
        azimuth_noise_errors=plain[0],
        elevation_noise_errors=plain[-1],
        supported=snapshots * (ratios - 1 - np.log(ratios)) > emitter_cost(count - 1, space),
        powers=scale * np.maximum(signals.diagonal().real, 0),
    )


def _errors(
    r: Complex,
    directions: Vectors,
    signals: Complex,
    noise: float,
    snapshots: int,
    space: nx.SearchSpace,
) -> tuple[list[Real], list[Real]]:
    """The stochastic bound, and that plus what steering errors e ~ CN(0, epsilon I) add.

    The off-span part of R (D^+)^H P^-1 is a sample of e, less the part that noise explains.
    """
    from scipy.special import stdtrit

    steering = space.steering(directions)
    (sensors, count), outside, gram = (
        steering.shape,
        nx.complement(steering),
        nx.adjoint(steering) @ steering,
    )
    slopes = outside @ space.slopes(directions, steering)
    curvature, signals = nx.adjoint(slopes) @ slopes, nx.loaded(signals, 1e-9)
    effective = signals @ np.linalg.solve(noise * np.eye(count) + gram @ signals, gram @ signals)
    plain = np.linalg.inv(nx.loaded(nx.pair_up(curvature, effective) * snapshots / noise))
    powers = np.maximum(signals.diagonal().real, 1e-12)
    errors = nx.power(outside @ r @ nx.adjoint(nx.pseudo_inverse(steering))).sum(axis=0) / powers**2
    chance = (sensors - count) * noise * (powers + noise / sensors) / (snapshots * powers**2)
    freedom = max(2 * (sensors - count) - space.dims, 1)
    excess = np.maximum(errors - chance * (1 + 0.5 / np.sqrt(sensors - count)), 0)
    # Only phase errors move a direction, and they may be all of e.
    variances = 4 * excess / freedom * (stdtrit(freedom, 0.975) / 1.96) ** 2
    array = np.linalg.inv(
        nx.loaded(nx.pair_up(curvature, np.diag(1 / (variances + 1e-30)) + 0j), 0)
    )
    return space.angle_errors(directions, plain + array), space.angle_errors(directions, plain)
