"""`estimate_wideband`: directions from real signals."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from robustdoa.errors import InputError, warn
from robustdoa.estimation.plans import (
    DEFAULT_METHOD,
    Method,
    Sources,
    report_failures,
    resolve_estimator,
)
from robustdoa.estimation.sector_check import edge_warning
from robustdoa.estimation.snapshots import checked_snapshots
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import read_layout
from robustdoa.memory import require_memory
from robustdoa.model.results import Estimate, with_batch_shape
from robustdoa.notation import units
from robustdoa.recordings.wideband.plan import WidebandPlan
from robustdoa.recordings.wideband.stft import default_band, plan_analysis

BYTES_A_SAMPLE = 96


def estimate_wideband(
    x: ArrayLike,
    positions: ArrayLike | str,
    sources: Sources,
    method: Method = DEFAULT_METHOD,
    *,
    rate: float,
    band: Sequence[float] | None = None,
    speed: float = units.SPEED_OF_SOUND,
    sector: Sequence[float] | None = None,
    elevation: Sequence[float] | None = None,
    details: bool = False,
) -> Estimate:
    """Estimate directions from real signals x (..., sensors, samples), such as audio.

    `positions` is (sensors, 2 or 3) in metres, a spec with units or a positions file. `rate`
    and `band` are in Hz. The other arguments are those of `estimate`.
    """
    metres, in_metres = (
        read_layout(positions) if isinstance(positions, str) else (Array(positions), True)
    )
    if not in_metres:
        raise InputError(f"Give {metres.label} a length in metres, as in uca:6:radius=45mm.")
    data = checked_snapshots(x, metres.sensors, real=True)
    require_memory(
        BYTES_A_SAMPLE * data.shape[-2] * data.shape[-1], "One estimate", "Cut it into frames."
    )
    rate = units.hertz(rate)
    band = default_band(rate, resolve_estimator(method).selects_band) if band is None else band
    analysis = plan_analysis(metres, rate, units.pair(band), units.speed(speed), data.shape[-1])
    plan = WidebandPlan.of(analysis, method, sources, sector, elevation, details)
    found = plan.run(data.reshape(-1, *data.shape[-2:]))
    report_failures(found, plan.name, "items")
    for message in filter(None, [edge_warning(found, plan.problem), *plan.warnings]):
        warn(message)
    return with_batch_shape(found, data.shape[:-2])
