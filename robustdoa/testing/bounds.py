"""Checks for bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.geometry.arrays import ula
from robustdoa.model.draws import NoiseDraw, Truth
from robustdoa.model.interfaces import Bound
from robustdoa.numerics.linalg import complex_normal, exponential_correlation
from robustdoa.testing.common import expect, pickled_copy
from robustdoa.typing import Real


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
    survives_worker,
]


def _evaluate(bound: Bound, power: float = 10, repeats: int = 1) -> Real:
    """The bound on the first of a few kinds of noise that it accepts."""
    rng, array = np.random.default_rng(0), ula(6)
    signals = np.tile(np.sqrt(power) * complex_normal(rng, 2, 40), repeats)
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
        return matrix
    raise reasons[0]
