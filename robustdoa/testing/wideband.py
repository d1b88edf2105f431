"""Checks for estimators that take all frequency bins at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.estimation.returned import as_estimate
from robustdoa.geometry import arrays
from robustdoa.model.interfaces import Estimator
from robustdoa.model.problem import Problem, search_region
from robustdoa.numerics.linalg import complex_normal
from robustdoa.testing.common import expect
from robustdoa.typing import Complex, Real

DOA, WINDOWS = 63.4, 40
SPACINGS = np.linspace(0.15, 0.45, 31)
"""In wavelengths, in each bin."""


def recovers_wideband(estimator: Estimator) -> None:
    found = _degrees(estimator, *_case(estimator))
    expect(
        found.shape == (1,) and abs(found[0] - DOA) < 1,
        f"estimate_wideband found {found.round(1)} degrees for a clean source at {DOA}. x is "
        "(bins, sensors, windows), and bin k is steered by problems[k].array. Return radians.",
    )


def wideband_scale_invariant(estimator: Estimator) -> None:
    x, problems = _case(estimator)
    first, *others = (_degrees(estimator, x * factor, problems) for factor in (1, 1e-9, 1e9j))
    expect(
        all(np.allclose(first, other, 0, 1e-2) for other in others),
        "Scaling the data changed the wideband result. Make every threshold relative to the data.",
    )


def counts_wideband(estimator: Estimator) -> None:
    x, problems = _case(estimator, sources=2)
    count = estimator.count_wideband(x, problems)
    if count is None:
        raise NotApplicable("It has no count_wideband, so the core counts bin by bin.")
    expect(count == 1, f"count_wideband gave {count!r} for one clean source. Return their number.")


CHECKS: list[Callable[[Any], None]] = [recovers_wideband, wideband_scale_invariant, counts_wideband]


def _case(estimator: Estimator, sources: int = 1) -> tuple[Complex, list[Problem]]:
    lines, rng = [arrays.ula(6, spacing) for spacing in SPACINGS], np.random.default_rng(0)
    problems = [Problem(line, sources, search_region(line)) for line in lines]
    estimator.check_wideband(problems[-1], WINDOWS)
    steering = np.stack([line.steering(np.radians(DOA)) for line in lines])
    x = steering * complex_normal(rng, len(lines), 1, WINDOWS)
    return x + 0.05 * complex_normal(rng, *x.shape), problems


def _degrees(estimator: Estimator, x: Complex, problems: list[Problem]) -> Real:
    found = estimator.estimate_wideband(x.copy(), problems)
    if found is None:
        raise NotApplicable("It has no estimate_wideband, so the core runs it bin by bin.")
    return np.asarray(np.degrees(as_estimate(found).azimuths[0]))
