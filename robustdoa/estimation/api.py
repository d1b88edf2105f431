"""`estimate`: directions from narrowband snapshots."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from robustdoa.errors import warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.dc_offset import offset_warning
from robustdoa.estimation.misfit import misfit_warning, with_misfit
from robustdoa.estimation.plans import DEFAULT_METHOD, Method, Sources, kept_plan, report_failures
from robustdoa.estimation.sector_check import edge_warning, outside_warning
from robustdoa.estimation.snapshots import checked_snapshots, covariance_warning
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import resolve_array
from robustdoa.model.problem import search_region
from robustdoa.model.results import Estimate, with_batch_shape


def estimate(
    x: ArrayLike,
    array: Array | str,
    sources: Sources,
    method: Method = DEFAULT_METHOD,
    *,
    sector: Sequence[float] | None = None,
    elevation: Sequence[float] | None = None,
    details: bool = False,
    seed: int = 0,
) -> Estimate:
    """Estimate directions of arrival.

    Args:
        x: complex snapshots, (..., sensors, snapshots). Leading axes are separate items.
        array: the sensors, or a spec such as "ula:8".
        sources: their number, "auto", or a counter such as "aic".
        method: a spec such as "flom:p=1.3", an `Estimator`, or a function `(x, problem)`.
        sector: the azimuths to search, in degrees, counter-clockwise.
        elevation: the elevations to search, in degrees. Without it, sources lie at 0.
        details: also return the method's trace, spectrum and fitted noise.
        seed: for methods that use chance.

    An item of a stack on which the method fails is NaN, with its reason in `failure`.
    """
    array = resolve_array(array)
    data = checked_snapshots(x, array.sensors)
    region = search_region(array, sector, elevation)
    plan = kept_plan(method, sources, array, region, details, seed, data.shape[-1])
    problem, space = plan.problem, plan.problem.space
    if message := ambiguity(space):
        warn(message)
    stack = data.reshape(-1, *data.shape[-2:])
    if message := covariance_warning(stack):
        warn(message)
    found, error, _ = plan.attempt(stack)
    report_failures(found, plan.name, "items", error)
    found = with_misfit(stack, found, problem)
    message = offset_warning(stack, found, problem)
    if sector is not None or not space.plane_waves:
        message = message or edge_warning(found, problem) or outside_warning(stack, problem)
    if message := message or misfit_warning(found, problem):
        warn(message)
    return with_batch_shape(found, data.shape[:-2])
