"""How the emitters reach the array: b_g = a(theta_g) + e_g, with e_g ~ CN(0, epsilon_g I).

The steering error e stands for all that the stated array gets wrong: gains, phases, coupling
and diffuse echoes. Its variance is learned, and is zero unless the data show otherwise.

Shapes: n items, L sensors, G emitters, d angles an emitter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors
from robustdoa_auto.model.levels import TINY
from robustdoa_auto.thresholds import STEERING_SIGMAS


class Wavefronts(NamedTuple):
    directions: Vectors
    errors: Complex
    """E, (n, L, G)."""
    error_variances: Real
    """epsilon, (n, G)."""

    def columns(self, space: nx.SearchSpace) -> Complex:
        """B, (n, L, G)."""
        return space.steering(self.directions) + self.errors


class Regression(NamedTuple):
    """The regression of each sensor's samples on the signals, summed over snapshots."""

    score_matrix: Complex
    """Row l is sum_t w_lt E[(x_lt - b_l s_t) s_t^H], (n, L, G)."""
    signal_grams: Complex
    """H_l = sum_t w_lt mu_t mu_t^H, (n, G, G, L)."""


class Step(NamedTuple):
    wavefronts: Wavefronts
    information: Real
    """The Fisher information about the angles, steering errors included, (n, d G, d G)."""
    error_shares: Real
    """The part of each emitter's variance in angle that steering errors cause, (n, G)."""
    length: Real
    """The squared length of the step in angle, in standard errors, (n,)."""
    penalty: Real
    """What the steering errors cost in log-evidence, (n,)."""


def gaps(first: Vectors, second: Vectors, space: nx.SearchSpace) -> Real:
    """The distance in beams of each pair of directions (..., G, 3): (..., G, G)."""
    phases = (first[..., :, None, :] - second[..., None, :, :]) @ space.wavenumbers.T
    return np.asarray(np.sqrt(np.vecdot(phases, phases) / space.array.sensors))


def plane(directions: Vectors, sensors: int) -> Wavefronts:
    items, count, _ = directions.shape
    return Wavefronts(
        directions, np.zeros((items, sensors, count), complex), np.zeros((items, count))
    )


def step(
    wavefronts: Wavefronts, sums: Regression, overlap: Real, basis: Complex, space: nx.SearchSpace
) -> Step:
    """Fisher scoring in epsilon and then in the angles, with E integrated out; then E's mean.

    `sums` are of `basis @ x`, whose noise is uncorrelated. `overlap` is that of `Activity`.
    """
    items, sensors, count = wavefronts.errors.shape
    if not count:
        return Step(
            wavefronts, np.zeros((items, 0, 0)), np.zeros((items, 0)), *np.zeros((2, items))
        )
    steering = space.steering(wavefronts.directions)
    errors, grams = basis @ wavefronts.errors, sums.signal_grams
    columns = basis @ steering + errors
    # The score that plane waves would have.
    imperfect = wavefronts.error_variances.any() or errors.any()
    score = sums.score_matrix + _times(errors, grams) if imperfect else sums.score_matrix

    marginal = _marginal(score, grams, columns, wavefronts.error_variances, overlap)
    penalty = (
        _penalty(errors, wavefronts.error_variances, marginal) if imperfect else np.zeros(items)
    )
    variances = _error_variances(wavefronts.error_variances, marginal, grams)
    if variances.any() or imperfect:
        marginal = _marginal(score, grams, columns, variances, overlap)

    slopes = basis @ space.slopes(wavefronts.directions, steering)
    # (n, d, L, G)
    slopes = _off_span(
        slopes.reshape(items, sensors, space.dims, count).swapaxes(1, 2), columns, marginal
    )
    conjugates, size = slopes.conj(), space.dims * count
    gradient = 2 * (conjugates * marginal.score[:, None]).real.sum(axis=2).reshape(items, size)
    information = 2 * np.einsum("nalg,nblh,nhgl->nagbh", conjugates, slopes, marginal.grams).real
    information = information.reshape(items, size, size)
    turn = nx.newton_step(space, wavefronts.directions, -gradient, information)
    directions = space.move(wavefronts.directions, turn)
    turn = space.shift(wavefronts.directions, directions).mT.reshape(gradient.shape)

    length = np.abs(np.vecdot(turn, gradient))
    if not variances.any():
        return Step(
            plane(directions, sensors), information, np.zeros((items, count)), length, penalty
        )
    explained = (slopes * turn.reshape(items, space.dims, 1, count)).sum(axis=1)
    errors = (marginal.score - _times(explained, marginal.grams)) * variances[:, None]
    moved = Wavefronts(directions, np.linalg.solve(basis, errors), variances)
    shares = (nx.power(marginal.grams).sum(axis=3) @ variances[..., None])[
        ..., 0
    ] / marginal.weights.sum(axis=1)
    return Step(moved, information, np.minimum(shares, 1), length, penalty)


class _Marginal(NamedTuple):
    """The regression once E is integrated out, which caps each H_l at 1 / epsilon."""

    score: Complex
    """score_l (I + diag(epsilon) H_l)^-1, less what other signals could imitate, (n, L, G)."""
    grams: Complex
    """(H_l^-1 + diag(epsilon))^-1, (n, G, G, L)."""
    log_det: Real
    """ln det(I + diag(epsilon) H_l), (n, L)."""
    weights: Real
    """The diagonals of `grams`, (n, L, G)."""
    inverses: Complex
    """For each emitter, (B^H diag(weights) B + ridge)^-1, (n, G, G, G)."""
    freedom: Real
    """1 - each sensor's leverage in that fit, (n, L, G)."""


def _marginal(
    score: Complex, grams: Complex, columns: Complex, variances: Real, overlap: Real
) -> _Marginal:
    identity = np.eye(score.shape[2])[..., None]
    energies, log_det = _diagonals(grams), np.zeros(score.shape[:2])
    if variances.any():
        # By Woodbury, in a form that allows epsilon = 0 and does not cancel at high SNR.
        roots = np.maximum(np.sqrt(variances), 1e-8 * energies.mean(axis=1) ** -0.5)
        scales = (roots[:, :, None] * roots[:, None])[..., None]
        inverse, log_det = nx.invert_each(identity + scales * grams)
        cap = inverse * (roots[:, :, None] / roots[:, None])[..., None]
        score, grams = _times(score, cap), np.einsum("nghl,nhkl->ngkl", grams, cap)
    weights = np.maximum(_diagonals(grams), TINY)

    # Emitter h can imitate a change in g's wavefront only while both are on.
    together = (overlap / np.maximum(overlap.diagonal(0, 1, 2), TINY)[:, None]).clip(1e-6, 1)
    ridge = (nx.power(columns).mT @ energies) * (1 / together - 1 + 1e-12)
    inverses = nx.invert_each(
        nx.weighted_grams(columns, weights) + identity * ridge[:, None]
    ).inverse
    outer = (columns[..., None] * columns.conj()[:, :, None]).reshape(*score.shape[:2], -1)
    leverage = weights * (outer @ inverses.reshape(len(score), -1, score.shape[2])).real
    score = score - weights * (columns @ nx.apply_each(inverses, nx.adjoint(columns) @ score))
    return _Marginal(score, grams, log_det, weights, inverses, np.maximum(1 - leverage, 1e-9))


def _error_variances(variances: Real, marginal: _Marginal, grams: Complex) -> Real:
    """epsilon + (|score|^2 - E|score|^2) / information, less its chance part, at least 0."""
    weights, freedom = marginal.weights, marginal.freedom
    excess = (nx.power(marginal.score) - freedom * weights).sum(axis=1)
    # Coherent emitters show one and the same excess, and must share the step.
    coherence = nx.power(marginal.grams).transpose(0, 3, 1, 2) / weights[:, :, None]
    information = (freedom * weights * coherence.sum(axis=3)).sum(axis=1)
    chance = ((freedom * _diagonals(grams) ** 2).sum(axis=1) + TINY) ** -0.5
    moved: Real = variances + excess / (information + TINY) - STEERING_SIGMAS * chance
    return moved.clip(0, 1)


def _penalty(errors: Complex, variances: Real, marginal: _Marginal) -> Real:
    """|E|^2 / epsilon + ln det(I + epsilon H), over the dimensions that the data can see."""
    prior = (nx.power(errors).sum(axis=1) / (variances + TINY)).sum(axis=1)
    return np.asarray(prior + (marginal.freedom.mean(axis=2) * marginal.log_det).sum(axis=1))


def _off_span(slopes: Complex, columns: Complex, marginal: _Marginal) -> Complex:
    """The part of each emitter's slope that a change of the signals could not imitate."""
    projections = nx.adjoint(columns)[:, None] @ (marginal.weights[:, None] * slopes)
    return np.asarray(
        slopes - columns[:, None] @ nx.apply_each(marginal.inverses[:, None], projections)
    )


def _diagonals(matrices: Complex) -> Real:
    """Of each sensor's Hermitian matrix, (n, G, G, L) -> (n, L, G)."""
    return matrices.diagonal(0, 1, 2).real


def _times(rows: Complex, matrices: Complex) -> Complex:
    """Each sensor's row (n, L, G) times that sensor's matrix (n, G, G, L)."""
    product: Complex = np.einsum("nlg,nghl->nlh", rows, matrices)
    return product
