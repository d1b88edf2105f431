"""The positions and the heading that a file states, set against the array that the user gave."""

from __future__ import annotations

import numpy as np

from robustdoa.errors import warn
from robustdoa.geometry.layouts import Layout
from robustdoa.geometry.responses import MeasuredArray
from robustdoa.model.problem import search_region
from robustdoa.recordings.samples import Samples
from robustdoa.typing import Real

TOLERANCE = 0.02
"""Of the array's size."""


def warn_of_conflicts(samples: Samples, layout: Layout) -> None:
    variable, given = samples.variable, layout.array.positions
    centred = given - given.mean(axis=0)
    turns = np.cross(centred, np.roll(centred, -1, axis=0))[:, 2]
    if (
        variable.clockwise
        and (turns > 1e-9).all()
        and list(samples.channels) == sorted(samples.channels)
    ):
        warn(
            "KrakenSDR numbers its ring clockwise, and this array runs counter-clockwise, which "
            "mirrors every bearing. Add :clockwise=true, as in uca:5:radius=0.2m:clockwise=true."
        )
    if variable.positions is None or isinstance(layout.array, MeasuredArray):
        return
    stated = variable.positions[list(samples.channels)]
    gaps = [np.linalg.norm(p[:, None] - p, axis=2) for p in (stated, given)]
    if not layout.in_metres:
        gaps = [each / (each.max() or 1) for each in gaps]
    if np.abs(gaps[0] - gaps[1]).max() > TOLERANCE * gaps[1].max():
        warn("The file states other positions than --array, which was used.")
    elif _turn(stated, given) is None:
        warn(
            "The file's positions, after any rotation that it states, are mirrored or tilted "
            "against --array, which was used. Leave out --array to use the file's."
        )


def heading_of(samples: Samples, layout: Layout) -> float | None:
    """The compass bearing of the array's +y axis, if the file's heading settles that."""
    heading, stated = samples.variable.heading, samples.variable.positions
    if heading is None or np.isnan(heading) or stated is None:
        return None
    turn = _turn(stated[list(samples.channels)], layout.array.positions)
    if turn is None or isinstance(layout.array, MeasuredArray):
        return None
    # A line is searched on one side only. That must be the side that the file's +x faces.
    faces = abs(turn) < 1e-9 or search_region(layout.array).contains(np.array([turn]), None).all()
    return heading + round(float(np.degrees(turn)), 9) if faces else None


def _turn(stated: Real, given: Real) -> float | None:
    """The angle about z that takes one shape into the other, whatever their scale, or None."""
    shapes = []
    for positions in (stated, given):
        centred = np.pad(positions - positions.mean(axis=0), [(0, 0), (0, 3 - positions.shape[1])])
        centred = centred / (np.linalg.norm(centred) or 1)
        shapes.append((centred[:, 0] + 1j * centred[:, 1], centred[:, 2]))
    (flat, heights), (other, other_heights) = shapes
    turn = float(np.angle(np.vdot(flat, other)))
    off = np.hypot(np.abs(other - flat * np.exp(1j * turn)), heights - other_heights)
    return turn if np.linalg.norm(off) <= 2 * TOLERANCE else None
