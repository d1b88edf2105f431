"""Signs that a sector leaves a source out, which can bias or invent directions inside it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustdoa.geometry.directions import angles
from robustdoa.model.problem import Problem, search_region
from robustdoa.model.results import Estimate
from robustdoa.numerics.linalg import adjoint, covariance, trace
from robustdoa.numerics.scatter import spatial_signs
from robustdoa.typing import Complex

INSPECTED_ITEMS, INSPECTED_SNAPSHOTS = 8, 512


def edge_warning(found: Estimate, problem: Problem) -> str | None:
    """A warning for directions that stopped at a limit which the user set."""
    if not problem.narrowed and (problem.space.plane_waves or problem.region.all_round):
        return None
    offsets = np.subtract.outer(found.azimuths, problem.region.azimuth)
    stopped = int((np.abs(np.sin(offsets / 2)) < 1e-7).sum())
    if not stopped:
        return None
    return f"{stopped} direction(s) lie on the sector's edge, so the source may be outside it."


def outside_warning(x: Complex, problem: Problem) -> str | None:
    """A warning for a strong beam outside the sector that is no alias of one inside."""
    if not problem.narrowed:
        return None
    sample = x[:INSPECTED_ITEMS, :, :: 1 + x.shape[2] // INSPECTED_SNAPSHOTS].astype(complex)
    scatter = covariance(spatial_signs(sample)).mean(axis=0)
    everywhere = replace(problem.region, azimuth=search_region(problem.array).azimuth)
    space, inside = replace(problem, region=everywhere).space, problem.space.grid()
    beams = space.grid().quadratic(scatter)
    least = max(0.6 * inside.quadratic(scatter).max(), 2 * trace(scatter))
    for peak in space.grid().peaks(beams, 2):
        toward = space.grid().directions[[peak]]
        steering = space.steering(toward)
        likeness = inside.quadratic(steering @ adjoint(steering)).max() / len(scatter) ** 2
        if peak >= 0 and beams[peak] > least and likeness < 0.8:
            return (
                f"A strong source seems to lie outside the sector, near "
                f"{np.degrees(angles(toward).azimuths[0]):.0f} degrees. It can bias the directions "
                "inside: widen the sector and count it among the sources."
            )
    return None
