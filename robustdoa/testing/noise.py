"""Checks for noise models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from robustdoa.errors import InputError, NotApplicable
from robustdoa.geometry.arrays import ula
from robustdoa.model.draws import NoiseDraw
from robustdoa.model.interfaces import NoiseModel
from robustdoa.numerics.linalg import adjoint
from robustdoa.testing.common import expect, pickled_copy

SNAPSHOTS = 8000


def shape(model: NoiseModel) -> None:
    for snapshots in (1, 37):
        draw, wanted = _draw(model, snapshots), (_sensors(model), snapshots)
        expect(isinstance(draw, NoiseDraw), "Return rd.NoiseDraw(samples), not the bare samples.")
        expect(
            np.shape(draw.samples) == wanted,
            f"The samples have the shape {np.shape(draw.samples)}. Return (sensors, snapshots): "
            f"{wanted}.",
        )
        expect(
            np.iscomplexobj(draw.samples) and np.isfinite(draw.samples).all(),
            "The samples must be complex and finite. Draw both the real and the imaginary part.",
        )


def seeding(model: NoiseModel) -> None:
    first, again, other = (_draw(model, 50, seed).samples for seed in (1, 1, 2))
    expect(np.array_equal(first, again), "One seed gave two draws. Take all chance from rng.")
    expect(not np.array_equal(first, other), "Two seeds gave one draw. Use the rng passed in.")


def claimed_covariance(model: NoiseModel) -> None:
    draw = _draw(model, SNAPSHOTS)
    if not draw.has_covariance:
        raise NotApplicable("It claims no covariance, so the built-in bounds do not apply to it.")
    try:
        roots = np.linalg.cholesky(draw.covariances())
    except (ValueError, IndexError, np.linalg.LinAlgError):
        raise AssertionError(
            "Its variances, speckle and texture make no positive definite covariance for each "
            "snapshot. Check their shapes against NoiseDraw's docstring."
        ) from None
    white = np.linalg.solve(roots, draw.samples.T[..., None])[..., 0].T
    measured, limit = white @ adjoint(white) / SNAPSHOTS, 5 / np.sqrt(SNAPSHOTS)
    power = measured.diagonal().real.mean()
    expect(
        abs(power - 1) < limit,
        f"The samples have {power:.3g} times the power that it claims. The real and imaginary "
        "parts each carry half the variance; scale by its square root.",
    )
    expect(
        np.abs(measured - np.eye(len(measured))).max() < limit
        and np.abs(white @ white.T / SNAPSHOTS).max() < 1.5 * limit,
        "The samples do not correlate as it claims. Multiply circular white noise by a square "
        "root of the covariance.",
    )


def survives_worker(model: NoiseModel) -> None:
    expect(
        np.array_equal(_draw(model, 20).samples, _draw(pickled_copy(model), 20).samples),
        "A pickled copy drew other samples. Keep everything that matters in its fields.",
    )


CHECKS: list[Callable[[Any], None]] = [shape, seeding, claimed_covariance, survives_worker]


def _sensors(model: NoiseModel) -> int:
    """An array size that the model takes: its options may fix one."""
    for sensors in (6, *range(2, 65)):
        try:
            model.draw(ula(sensors), 2, np.random.default_rng(0))
            return sensors
        except InputError:
            continue
    return 6


def _draw(model: NoiseModel, snapshots: int, seed: int = 0) -> NoiseDraw:
    return model.draw(ula(_sensors(model)), snapshots, np.random.default_rng(seed))
