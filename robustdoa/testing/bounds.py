"""Checks for bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.geometry.arrays import ula
from robustdoa.geometry.directions import angles, unit_vectors
from robustdoa.model.draws import NoiseDraw, Truth
from robustdoa.model.interfaces import Bound
from robustdoa.model.problem import Problem, search_region
from robustdoa.numerics.linalg import complex_normal, covariance, exponential_correlation
from robustdoa.numerics.projection import refine_directions
from robustdoa.testing.common import expect, pickled_copy
from robustdoa.typing import Real

TRIALS = 1000


def symmetric(bound: Bound) -> None:
    matrix = _evaluate(bound)
    expect(
        np.abs(matrix - matrix.T).max() <= 1e-8 * np.abs(matrix).max(),
        "It is not symmetric. Invert the real part of the Fisher matrix, and check each transpose.",
    )


def positive(bound: Bound) -> None:
    matrix = _evaluate(bound)
    expect(
        np.linalg.eigvalsh(matrix + matrix.T)[0] > 0,
        "It is not positive definite. Check the sign of the Fisher matrix.",
    )


def falls_with_power(bound: Bound) -> None:
    expect(
        (_evaluate(bound, power=100).diagonal() < 0.9 * _evaluate(bound).diagonal()).all(),
        "It does not fall when the signals grow. Use truth.signals, and return the inverse of the "
        "Fisher matrix.",
    )


def falls_with_snapshots(bound: Bound) -> None:
    expect(
        (_evaluate(bound, repeats=4).diagonal() < 0.9 * _evaluate(bound).diagonal()).all(),
        "It does not fall with more snapshots. Sum the information over them; do not average it.",
    )


def below_likelihood(bound: Bound) -> None:
    """Least squares is unbiased at a high SNR, and in white noise it is maximum likelihood."""
    truth, matrix = _accepted(bound, power=100)
    roots, rng = np.linalg.cholesky(truth.noise.covariances()), np.random.default_rng(1)
    noise = (roots @ complex_normal(rng, TRIALS, *roots.shape[:2], 1))[..., 0].mT
    scatter = covariance(truth.steering @ truth.signals + noise)
    space = Problem(truth.array, 2, search_region(truth.array)).space
    start = np.tile(unit_vectors(truth.azimuths), (TRIALS, 1, 1))
    errors = angles(refine_directions(scatter, start, space)).azimuths - truth.azimuths
    excess = (matrix.diagonal() / (errors**2).mean(axis=0)).max()
    expect(
        excess < 1 + 5 * np.sqrt(2 / TRIALS),
        f"It is {excess:.3g} times the squared error that maximum likelihood reaches, so it is no "
        "lower bound. Return rad^2 (square degrees are 3283 times as many), and check the factor "
        "2 of complex data.",
    )


def survives_worker(bound: Bound) -> None:
    expect(
        np.array_equal(_evaluate(bound), _evaluate(pickled_copy(bound))),
        "A pickled copy gave another bound. Keep everything that matters in its fields.",
    )


CHECKS: list[Callable[[Any], None]] = [
    symmetric,
    positive,
    falls_with_power,
    falls_with_snapshots,
    below_likelihood,
    survives_worker,
]


def _evaluate(bound: Bound, power: float = 10, repeats: int = 1) -> Real:
    return _accepted(bound, power, repeats)[1]


def _accepted(bound: Bound, power: float, repeats: int = 1) -> tuple[Truth, Real]:
    """The first of a few kinds of noise that the bound accepts, and its value there."""
    rng, array = np.random.default_rng(0), ula(6)
    # The signals have nearly their nominal covariance, so that a stochastic bound holds for them.
    orthogonal = np.sqrt(40 * power) * np.linalg.qr(complex_normal(rng, 40, 2)).Q.T
    signals = np.tile(np.array([[1, 0], [0.1, 1]]) @ orthogonal, repeats)
    samples = np.tile(complex_normal(rng, 6, 40), repeats)
    texture, speckle = (
        np.tile(rng.exponential(size=40), repeats),
        exponential_correlation(6, 0.8, 0.2),
    )
    reasons = []
    for noise in (
        NoiseDraw(samples, variances=1.0, information=1.0),
        NoiseDraw(samples, variances=1.0, speckle=speckle, texture=texture),
        NoiseDraw(samples, variances=texture[None]),
        NoiseDraw(samples, variances=np.tile(rng.exponential(size=(6, 40)), repeats)),
        NoiseDraw(samples, variances=np.arange(1.0, 7)[:, None]),
        NoiseDraw(samples, speckle=speckle),
    ):
        truth = Truth(array, np.radians([55, 100]), None, signals, noise, power * np.eye(2))
        try:
            matrix = np.asarray(bound.covariance(truth))
        except NotApplicable as reason:
            reasons.append(reason)
            continue
        expect(
            matrix.shape == (2, 2) and matrix.dtype.kind == "f" and np.isfinite(matrix).all(),
            f"It returned {matrix.dtype.name} of the shape {matrix.shape} for two sources. Return "
            "a finite real (2, 2) covariance in rad^2.",
        )
        return truth, matrix
    raise reasons[0]
