"""Noticing that a direction comes from the constant part of the data, as a DC offset's does."""

from __future__ import annotations

import numpy as np

from robustdoa.errors import either
from robustdoa.model.problem import Problem
from robustdoa.model.results import Estimate
from robustdoa.numerics.linalg import adjoint, power
from robustdoa.numerics.projection import complement
from robustdoa.numerics.scatter import spatial_signs
from robustdoa.typing import Tensor, Vectors

INSPECTED_ITEMS, SIGN_SNAPSHOTS = 8, 2048
SIGNIFICANCE = 12.0
"""T |mean|^2 over the power. A Gaussian signal exceeds this once in 160,000."""
SHARE = 0.25
"""A constant moves a beam's peak if it makes this share of the beam's power above the noise."""
CARRIER_MISFIT, CARRIER_SPARE_SENSORS = 0.02, 6
"""A mean that fits a plane wave this well, on this many more sensors than sources, is a carrier."""
_ONES = np.ones(SIGN_SNAPSHOTS, complex)


def offset_warning(x: Tensor, found: Estimate, problem: Problem) -> str | None:
    """A warning for x (items, sensors, snapshots), or None.

    A carrier at zero offset is a constant too, so the result is left as it is.
    """
    if x.shape[2] <= SIGNIFICANCE:
        return None
    for item in range(0, len(x), -(-len(x) // INSPECTED_ITEMS)):
        if not _has_constant_part(x[item]):
            continue
        data, directions = x[item], found.directions[item]
        kinds = None if found.left_out is None else found.left_out.kinds
        if kinds is not None and "dc-offset" in kinds[item]:
            continue  # the method has set the offset aside
        # Signs show an offset among impulses, and the whole data a faint one.
        views = (spatial_signs(data[:, :SIGN_SNAPSHOTS].astype(complex)), data)
        follows = any(_follows_constant(view, directions, problem) for view in views)
        if follows and not _is_carrier(data, directions, problem):
            cure = either("give --remove-dc", "subtract x.mean(axis=-1, keepdims=True)")
            return (
                "A direction comes from the constant part of the data. If that is the receiver's "
                f"DC offset, {cure}. If it is a carrier at zero offset, the result stands."
            )
    return None


def _has_constant_part(x: Tensor) -> bool:
    """A quick test that most data fail: a significant mean, in x (L, T) or in its signs."""
    first = np.ascontiguousarray(x[:, :SIGN_SNAPSHOTS])
    signs = np.sign(first.view(first.real.dtype)).view(first.dtype)
    ones = _ONES[: first.shape[1]]  # a product with ones is faster than a short sum
    # Taking the signs of I and Q lowers a small mean's significance by 2 / pi, or by 2.5 to be
    # safe. Each signed sample has the power 2.
    if _energy(signs.dot(ones)) >= SIGNIFICANCE / 2.5 * 2 * first.size:
        return True
    sums = first.dot(ones) if first.size == x.size else x.sum(axis=1, dtype=complex)
    return not _energy(sums) * first.size < SIGNIFICANCE / 2 * _energy(first) * x.size


def _energy(values: Tensor) -> float:
    return complex(np.vdot(values, values)).real


def _is_carrier(x: Tensor, directions: Vectors, problem: Problem) -> bool:
    """Whether the mean is too exactly a plane wave to be offsets, which are random or all alike."""
    mean = x[:, :SIGN_SNAPSHOTS].mean(axis=1, dtype=complex)
    steering = problem.space.steering(directions[np.isfinite(directions[:, 0])])
    energy, spare = power(mean).sum(), len(x) - steering.shape[1]
    if spare < CARRIER_SPARE_SENSORS or power(mean.sum()) > 0.9 * len(x) * energy:
        return False
    return bool(power(complement(steering) @ mean).sum() < CARRIER_MISFIT * energy)


def _follows_constant(x: Tensor, directions: Vectors, problem: Problem) -> bool:
    """Whether |a^H mean|^2 is much of a^H (R - noise I) a, for a direction found."""
    snapshots, sample = x.shape[1], x[:, :SIGN_SNAPSHOTS].astype(complex)
    mean = x.mean(axis=1, dtype=complex)
    if snapshots * power(mean).sum() <= SIGNIFICANCE * power(sample).sum() / sample.shape[1]:
        return False
    blocks = (x[:, start : start + 2**15].astype(complex) for start in range(0, snapshots, 2**15))
    scatter = np.sum([block @ adjoint(block) for block in blocks], axis=0) / snapshots
    steering = problem.space.steering(directions[np.isfinite(directions[:, 0])])
    noise = np.median(np.linalg.eigvalsh(scatter)[:-1])
    beams = (steering.conj() * (scatter @ steering)).real.sum(axis=0)
    constant = power(mean @ steering.conj())
    significant = snapshots * constant > SIGNIFICANCE * beams
    return bool((significant & (constant > SHARE * (beams - len(x) * noise))).any())
