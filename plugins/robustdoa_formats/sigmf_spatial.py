"""Where a SigMF recording's antennas are and how they point, from the `spatial` extension."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa.typing import Real
from robustdoa_formats.sigmf_datasets import Dataset, only

Fields = dict[str, Any]
STEADY_DEG = 0.5
"""An angle that stays this near to its mean is a fixed one, measured again and again."""


def heading(captures: Sequence[Fields], notes: list[str]) -> float | None:
    """The compass bearing of +y; NaN if the aperture turns."""
    azimuths = [_bearing(c).get("azimuth", c.get("spatial:aperture_azimuth")) for c in captures]
    boresight = _steady(azimuths)
    if boresight is not None and np.isnan(boresight):
        notes.append("The aperture's azimuth changes between its captures, and was not used.")
    # The boresight is +x, and +y lies a quarter turn to its left.
    return None if boresight is None else boresight - 90


def levelled(positions: Real | None, captures: Sequence[Fields], notes: list[str]) -> Real | None:
    """The positions once the aperture is rolled about its boresight, +x, and that is raised."""
    angles = {
        "aperture_rotation": [c.get("spatial:aperture_rotation") for c in captures],
        "aperture_bearing's elevation": [_bearing(c).get("elevation") for c in captures],
    }
    # A right-handed roll takes y toward z, and an elevation takes x toward z.
    for (name, values), axis in zip(angles.items(), (1, 0), strict=True):
        if not (angle := _steady(values)) or angle % 360 == 0:
            continue
        if positions is None or np.isnan(angle):
            cause = "it has no element_geometry" if positions is None else "it changes"
            message = f"The recording's {name} was not used, as {cause}. Directions and any "
            warnings.warn(f"{message}heading are those of the unturned array.", rd.DoaWarning, 2)
            continue
        turned = (positions[:, axis] + 1j * positions[:, 2]) * np.exp(1j * np.radians(angle))
        positions = positions.copy()
        positions[:, axis], positions[:, 2] = turned.real.round(12), turned.imag.round(12)
        notes.append(f"Turned the file's positions by its {name}, {angle:g} degrees.")
    return positions


def stated_positions(
    datasets: list[Dataset], fields: list[list[Fields]], collection: Fields
) -> Real | None:
    """A capture's geometry comes before the collection's. It lists its own elements, or all."""
    key, rows = "spatial:element_geometry", list[Any]()
    for dataset, segments in zip(datasets, fields, strict=True):
        stated = only("element_geometry", (json.dumps(own[key]) for own in segments if key in own))
        points = json.loads(stated) if stated else collection.get(key, [])
        first = dataset.about.get("spatial:channel_index", len(rows))
        own = points if len(points) == dataset.channels else points[first:][: dataset.channels]
        rows += [p.get("point") if isinstance(p, dict) else p for p in own]
    complete = len(rows) == sum(dataset.channels for dataset in datasets) and None not in rows
    return np.array(rows, float) if complete else None


def _bearing(capture: Fields) -> Fields:
    bearing: Fields = capture.get("spatial:aperture_bearing", {})
    return bearing


def _steady(degrees: Sequence[float | None]) -> float | None:
    """The one angle that the captures state: None if none does, and NaN if it changes."""
    stated = np.array([value for value in degrees if value is not None], float)
    if not len(stated):
        return None
    offsets = (stated - stated[0] + 180) % 360 - 180
    return float(stated[0] + offsets.mean()) if np.ptp(offsets) <= 2 * STEADY_DEG else np.nan
