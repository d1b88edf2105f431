"""`estimate_covariance`: directions from instruments that store only a covariance matrix.

Shapes: L sensors, G sources.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from robustdoa.errors import InputError, NotApplicable, describe, warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.misfit import covariance_misfit, misfit_warning
from robustdoa.estimation.plans import (
    DEFAULT_COUNTER,
    DEFAULT_METHOD,
    Method,
    Plan,
    Sources,
    report_failures,
)
from robustdoa.estimation.returned import as_estimate, normalised, nothing
from robustdoa.estimation.sector_check import edge_warning
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import resolve_array
from robustdoa.geometry.responses import MeasuredArray
from robustdoa.model.interfaces import SourceCounter
from robustdoa.model.problem import Problem, search_region
from robustdoa.model.results import Estimate, concatenate, with_batch_shape
from robustdoa.numerics.linalg import adjoint, power
from robustdoa.numerics.scatter import even_noise
from robustdoa.registry.entries import resolve
from robustdoa.typing import Complex, Mask

COUNTED_SNAPSHOTS = 400
"""For each sensor. More would count every flaw of a real instrument as a source."""
DEAD_POWER = 1e-3
"""A sensor under this share of the median power is dead."""
DEAD_CORRELATION = 0.02
"""So is one with under this share of the median sensor's squared correlation with the others."""


def estimate_covariance(
    r: ArrayLike,
    array: Array | str,
    sources: Sources,
    method: Method = DEFAULT_METHOD,
    *,
    snapshots: int,
    sector: Sequence[float] | None = None,
    elevation: Sequence[float] | None = None,
    details: bool = False,
) -> Estimate:
    """Estimate directions from r = mean x x^H, (..., sensors, sensors), over `snapshots`.

    Dead sensors are left out, with the weight 0 in `noise["sensor_weights"]`, and uneven noise
    is evened. The other arguments are those of `estimate`.
    """
    array = resolve_array(array)
    matrices = _checked(r, array.sensors, snapshots)
    problem = Problem(array, 1, search_region(array, sector, elevation), details)
    plan = Plan.of(method, sources, problem, snapshots)
    counter = plan.counter and resolve("counter", DEFAULT_COUNTER if sources == "auto" else sources)
    if message := ambiguity(problem.space):
        warn(message)
    stack = matrices.reshape(-1, *matrices.shape[-2:])
    found = concatenate([_attempt(one, plan, counter, snapshots) for one in stack])
    report_failures(found, plan.name, "items")
    if message := edge_warning(found, problem) or misfit_warning(found, problem):
        warn(message)
    return with_batch_shape(found, matrices.shape[:-2])


def _attempt(r: Complex, plan: Plan, counter: SourceCounter | None, snapshots: int) -> Estimate:
    try:
        return _estimate(r, plan, counter, snapshots)
    except NotApplicable as error:
        raise NotApplicable(f"{plan.name}: {error}") from error
    except (Exception, SystemExit) as error:
        return nothing(
            1, replace(plan.problem, sources=0) if counter else plan.problem, describe(error)
        )


def _estimate(r: Complex, plan: Plan, counter: SourceCounter | None, snapshots: int) -> Estimate:
    live, problem = _live_sensors(r, snapshots), plan.problem
    if not live.all():
        dead = ", ".join(map(str, np.flatnonzero(~live)))
        if live.sum() <= (1 if counter else problem.sources):
            raise InputError(
                f"Too few sensors are left without the dead ones, {dead}. Ask for fewer sources."
            )
        r, problem = r[np.ix_(live, live)], replace(problem, array=_subarray(problem.array, live))
    if counter:
        problem = replace(problem, sources=_count(r, counter, problem, snapshots))
    if not problem.sources:
        return nothing(1, problem)
    r = even_noise(r, problem.sources, snapshots)
    found = normalised(
        as_estimate(plan.estimator.estimate_covariance(r.copy(), problem, snapshots)), 1, problem
    )
    misfit = np.array([covariance_misfit(r, snapshots, problem)])
    return replace(found, misfit=misfit, noise={**found.noise, "sensor_weights": 1.0 * live[None]})


def _count(r: Complex, counter: SourceCounter, problem: Problem, snapshots: int) -> int:
    """The fewest sources beside which, with the noise evened, the counter finds no more."""
    problem = replace(problem, sources=min(problem.sources, len(r) - 1))
    for count in range(problem.sources):
        scales = r.diagonal().real ** -0.5
        evened = even_noise(r, count, snapshots) if count else r * np.outer(scales, scales)
        if (
            counter.count_covariance(evened, problem, min(snapshots, COUNTED_SNAPSHOTS * len(r)))
            <= count
        ):
            return count
    return problem.sources


def _live_sensors(r: Complex, snapshots: int) -> Mask:
    powers = np.nan_to_num(r.diagonal().real)
    live = powers > DEAD_POWER * np.median(powers[powers > 0]) if powers.any() else powers > 0
    if not np.isfinite(r[np.ix_(live, live)]).all() or not live.any():
        raise InputError(
            "The matrix is zero, or has NaN between live sensors. Zero a dead one's row and column."
        )
    # A receiver without its antenna still has noise, but shares nothing with the others.
    shared = (power(r[np.ix_(live, live)]) / np.outer(powers[live], powers[live])).sum(axis=1) - 1
    chance = 4 * live.sum() / snapshots
    live[live] = (shared > DEAD_CORRELATION * np.median(shared)) | (shared > chance)
    return np.asarray(live)


def _subarray(array: Array, live: Mask) -> Array:
    label = f"{array.label} without its dead sensors"
    if isinstance(array, MeasuredArray):
        return MeasuredArray(np.degrees(array.azimuths), array.responses[live], label)
    return Array(array.positions[live], label=label)


def _checked(r: ArrayLike, sensors: int, snapshots: int) -> Complex:
    matrices = np.asarray(r)
    if (
        matrices.dtype.kind not in "iufc"
        or matrices.shape[-2:] != (sensors, sensors)
        or not matrices.size
    ):
        raise InputError(
            f"The covariance has the shape {matrices.shape} and the type {matrices.dtype.name}. "
            f"Give complex (..., {sensors}, {sensors})."
        )
    if not isinstance(snapshots, Integral) or snapshots < 1:
        raise InputError(f"snapshots counts what the matrix averages, from 1: {snapshots!r}.")
    known = np.nan_to_num(matrices.astype(complex))
    if np.abs(known - adjoint(known)).max() > 1e-4 * np.abs(known).max():
        raise InputError(
            "The matrix is not Hermitian. Fill in both triangles, or pass snapshots to estimate."
        )
    if matrices.dtype.kind != "c":
        raise InputError(
            "The matrix is real, so a direction cannot be told from its mirror image. "
            "Pass it complex."
        )
    return np.asarray((matrices.astype(complex) + adjoint(matrices)) / 2)
