"""Checks for estimators. They call the method directly, with none of the core's repairs."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.estimation.returned import as_estimate
from robustdoa.geometry import arrays
from robustdoa.geometry.arrays import Array
from robustdoa.model.interfaces import Estimator
from robustdoa.model.problem import Problem, search_region
from robustdoa.numerics.linalg import complex_normal
from robustdoa.testing.common import expect, pickled_copy
from robustdoa.typing import Complex, Real

SNAPSHOTS = (100, 50, 200, 256, 500, 1000)
TOLERANCE_DEG = 1.0
SAME_DEG = 1e-3
DOAS = (52.3, 103.6)


class Case(NamedTuple):
    x: Complex
    problem: Problem
    doas: Real


def recovers_directions(estimator: Estimator) -> None:
    for doas in (DOAS[:1], DOAS):
        try:
            case = _accepted(estimator, doas, noise=0.01)
        except NotApplicable:
            continue
        _expect_truth(_raw(estimator, case), case)
    _any_case(estimator)


def recovers_on_a_circle(estimator: Estimator) -> None:
    case = _case(estimator, arrays.uca(8), [251.7], noise=0.01)
    raw = _raw(estimator, case)
    advice = "Take the geometry from problem.array, or refuse other arrays in check()."
    expect(_close(np.degrees(raw), case.doas, TOLERANCE_DEG), f"{_miss(raw, case)} {advice}")


def recovers_elevation(estimator: Estimator) -> None:
    case = _case(estimator, arrays.ura(3, 3), [130.4], noise=0.01, elevation=41.3)
    found = as_estimate(estimator.estimate(case.x, case.problem))
    if found.elevations is None:
        raise NotApplicable("It returns no elevations, so it serves for azimuth only.")
    angles = np.degrees([found.azimuths, found.elevations]).ravel()
    expect(
        angles.shape == (2,) and np.abs(angles - (130.4, 41.3)).max() < TOLERANCE_DEG,
        f"It found {angles.round(1)} for azimuth 130.4, elevation 41.3. Elevation runs up from "
        "the x-y plane, in radians.",
    )


def scale_invariant(estimator: Estimator) -> None:
    for factor in (1e-9, 1e9):
        _expect_same(
            estimator,
            lambda case: _raw(estimator, case._replace(x=case.x * factor)),  # noqa: B023
            f"Scaling the data by {factor:g} changed the result. Make every threshold relative "
            "to the data, or divide by a robust scale first.",
        )


def phase_invariant(estimator: Estimator) -> None:
    _expect_same(
        estimator,
        lambda case: _raw(estimator, case._replace(x=case.x * np.exp(0.9j))),
        "A common phase changed the result. Use x.conj().T, not x.T, and do not treat the real "
        "and imaginary parts apart.",
    )


def leaves_input_alone(estimator: Estimator) -> None:
    case = _any_case(estimator)
    x, stack = case.x.copy(), case.x[None].copy()
    estimator.estimate(x, case.problem)
    estimator.estimate_batch(stack, case.problem)
    expect(
        np.array_equal(x, case.x) and np.array_equal(stack[0], case.x),
        "It wrote to x. Replace `x /= ...` and `x[...] = ...` with new arrays.",
    )


def repeats_itself(estimator: Estimator) -> None:
    case = _any_case(estimator)
    first = _raw(estimator, case)
    _raw(estimator, case._replace(x=case.x[::-1]))
    expect(
        np.array_equal(first, _raw(estimator, case), equal_nan=True),
        "The same data gave two results. Take all chance from problem.rng(), and keep no state "
        "between calls.",
    )


def batch_agrees(estimator: Estimator) -> None:
    case = _any_case(estimator)
    stack = np.stack([case.x, 30 * case.x[::-1], case.x.conj()])
    together = estimator.estimate_batch(stack.copy(), case.problem)
    if together is None:
        raise NotApplicable("It has no estimate_batch, so the core calls it once an item.")
    alone = [_raw(estimator, case._replace(x=x)) for x in stack]
    rows = np.degrees(np.atleast_2d(together.azimuths))
    expect(
        len(rows) == len(alone)
        and all(
            _close(row, np.degrees(own), SAME_DEG) for row, own in zip(rows, alone, strict=True)
        ),
        "estimate_batch differs from estimate. Reduce over the last two axes only, and let each "
        "item stop by itself.",
    )


def respects_sector(estimator: Estimator) -> None:
    # The louder source lies outside the sector.
    case = _accepted(estimator, DOAS[:1], sector=(80, 130))
    weaker = _case(estimator, case.problem.array, DOAS[1:], seed=1, snapshots=case.x.shape[1]).x / 2
    found = np.degrees(_raw(estimator, case._replace(x=case.x + weaker))) % 360
    expect(
        not ((found < 80 - 1e-4) | (found > 130 + 1e-4)).any(),
        f"It returned {found.round(1)} for the sector 80 to 130. Search only problem.region, as "
        "the tools in robustdoa.numerics do, or return NaN.",
    )


def survives_worker(estimator: Estimator) -> None:
    arrived = pickled_copy(estimator)
    _expect_same(
        estimator,
        lambda case: _raw(arrived, case),
        "A pickled copy gave another result. Keep everything that matters in its fields.",
    )


CHECKS: list[Callable[[Any], None]] = [
    recovers_directions,
    recovers_on_a_circle,
    recovers_elevation,
    scale_invariant,
    phase_invariant,
    leaves_input_alone,
    repeats_itself,
    batch_agrees,
    respects_sector,
    survives_worker,
]


def _case(
    estimator: Estimator,
    array: Array,
    doas: Sequence[float],
    noise: float = 0.3,
    sector: tuple[float, float] | None = None,
    elevation: float | None = None,
    seed: int = 0,
    snapshots: int = SNAPSHOTS[0],
) -> Case:
    problem = Problem(
        array, len(doas), search_region(array, sector, (0, 90) if elevation else None)
    )
    estimator.check(problem, snapshots)
    rng = np.random.default_rng(seed)
    steering = array.steering(np.radians(doas), np.radians(elevation or 0))
    x = steering @ complex_normal(rng, len(doas), snapshots)
    return Case(x + noise * complex_normal(rng, *x.shape), problem, np.array(doas))


def _accepted(estimator: Estimator, doas: Sequence[float], **options: Any) -> Case:
    """A case on the first of some usual arrays and lengths that the method takes."""
    usual = [arrays.ula(8), arrays.uca(8), arrays.nested(3, 3), arrays.coprime(2, 3)]
    usual += [shape(sensors) for shape in (arrays.ula, arrays.uca) for sensors in range(4, 17)]
    refusals = []
    for snapshots, array in itertools.product(SNAPSHOTS, usual):
        try:
            return _case(estimator, array, doas, snapshots=snapshots, **options)
        except NotApplicable as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _any_case(estimator: Estimator) -> Case:
    try:
        return _accepted(estimator, DOAS)
    except NotApplicable:
        return _accepted(estimator, DOAS[:1])


def _raw(estimator: Estimator, case: Case) -> Real:
    found = as_estimate(estimator.estimate(case.x.copy(), case.problem)).azimuths[0]
    expect(
        found.shape == case.doas.shape and found.dtype.kind in "iuf",
        f"It returned {found.dtype.name} of the shape {found.shape} for {len(case.doas)} "
        "source(s). Return one real azimuth a source, or Estimate.toward(unit_vectors).",
    )
    raw: Real = found
    return raw


def _close(first: Real, second: Real, tolerance: float) -> bool:
    first, second = np.sort(first % 360), np.sort(second % 360)
    return first.shape == second.shape and np.allclose(first, second, 0, tolerance, equal_nan=True)


def _expect_same(estimator: Estimator, other: Callable[[Case], Real], advice: str) -> None:
    case = _any_case(estimator)
    expect(_close(np.degrees(_raw(estimator, case)), np.degrees(other(case)), SAME_DEG), advice)


def _miss(raw: Real, case: Case) -> str:
    return f"It found {np.sort(np.degrees(raw)).round(1)} degrees for clean sources at {case.doas}."


def _expect_truth(raw: Real, case: Case) -> None:
    if _close(np.degrees(raw), case.doas, TOLERANCE_DEG):
        return
    broadside = "It measures from broadside. Measure from the +x axis: return pi / 2 {} angle."
    conventions = {
        "Its convention is mirrored. Conjugate its steering vectors, or use "
        "problem.array.steering.": [180 - case.doas, -case.doas],
        broadside.format("-"): [90 - case.doas],
        broadside.format("+"): [case.doas - 90],
        "": [case.doas],
    }
    for unit, found in (("", np.degrees(raw)), ("It returns degrees. Return radians.", raw)):
        for convention, guesses in conventions.items():
            if any(_close(found, guess, TOLERANCE_DEG) for guess in guesses):
                raise AssertionError(f"{unit} {convention}".strip())
    raise AssertionError(
        f"{_miss(raw, case)} x is (sensors, snapshots), and a source at an azimuth in radians "
        "arrives as problem.array.steering(azimuth)."
    )
