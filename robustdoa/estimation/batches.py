"""Runs an estimator over a stack, so that no item's fault reaches another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustdoa.errors import InputError, describe
from robustdoa.geometry.directions import TURN, wrap
from robustdoa.model.interfaces import Estimator, SourceCounter
from robustdoa.model.problem import Problem
from robustdoa.model.results import PER_SOURCE, Estimate, changed, concatenate, map_arrays
from robustdoa.typing import Complex, Index, Tensor

# A chunk of this many samples keeps the kernels' temporaries in cache.
CHUNK_SAMPLES = 2**16
MAX_CHUNK_ITEMS = 256


def chunks(shape: tuple[int, ...]) -> list[slice]:
    items, sensors, snapshots = shape
    size = min(max(CHUNK_SAMPLES // (sensors * max(sensors, snapshots)), 1), MAX_CHUNK_ITEMS)
    size = -(-items // max(1, round(items / size)))  # no small remainder, whose overhead is high
    return [slice(start, start + size) for start in range(0, items, size)]


def run_stack(
    estimator: Estimator, x: Tensor, problem: Problem, counter: SourceCounter | None = None
) -> tuple[Estimate, BaseException | None]:
    """Sorted estimates for x (items, sensors, snapshots), and the first exception raised.

    Each item has a `failure`. With a `counter`, `problem.sources` is the largest count.
    """
    raised: list[BaseException] = []

    def run(x: Tensor, places: Index) -> Estimate:
        try:
            if not (x[..., 0].any(axis=1).all() or x.any(axis=(1, 2)).all()):
                raise InputError("The data are all zero.")
            if counter is None:
                return _run_items(estimator, x, problem, places)
            return _run_counted(estimator, x, problem, places, counter)
        except (Exception, SystemExit) as error:
            if len(x) == 1:
                raised[:] = raised or [error]
                known = problem if counter is None else replace(problem, sources=0)
                return nothing(1, known, describe(error)[:300])
        return concatenate([run(x[k : k + 1], places[k : k + 1]) for k in range(len(x))])

    places = np.arange(len(x))
    return concatenate([run(x[c], places[c]) for c in chunks(x.shape)]), next(iter(raised), None)


def as_estimate(returned: object) -> Estimate:
    """What a method returned for one matrix, as a batch of one."""
    if returned is None:
        raise InputError("It returned nothing. Return the azimuths in radians, or an Estimate.")
    found = returned if isinstance(returned, Estimate) else Estimate(np.atleast_1d(returned))  # type: ignore[call-overload]
    return map_arrays(found, lambda array: array[None])


def normalised(found: Estimate, items: int, problem: Problem) -> Estimate:
    """A method's batch result, checked, padded to the source count, wrapped and sorted."""
    found = map_arrays(found, np.asarray)
    _check_result(found, items, problem)
    if problem.region.elevation is None:
        found = _without_elevation(found)
    finite = np.isfinite(found.azimuths)
    azimuths = wrap(np.where(finite, found.azimuths, np.nan))
    outside, reason = finite & ~problem.region.contains(azimuths, found.elevations), ""
    if outside.any():
        azimuths[outside], reason = np.nan, f"It left the region searched ({problem.region})."
    found = changed(found, azimuths=azimuths, failure=np.where(outside.any(axis=1), reason, ""))
    if azimuths.shape[1] < problem.sources:
        found = _widen(found, problem.sources)
    order = np.arange(items)[:, None], found.azimuths.argsort(axis=1)
    columns = ((name, getattr(found, name)) for name in PER_SOURCE)
    return changed(found, **{name: values[order] for name, values in columns if values is not None})


def _without_elevation(found: Estimate) -> Estimate:
    left_out = found.left_out and _without_elevation(found.left_out)
    return changed(
        found,
        elevations=None,
        elevation_errors=None,
        elevation_noise_errors=None,
        left_out=left_out,
    )


def _at(problem: Problem, place: int) -> Problem:
    return problem if problem.trial is None else replace(problem, trial=problem.trial + int(place))


def _run_items(estimator: Estimator, x: Tensor, problem: Problem, places: Index) -> Estimate:
    if problem.sources == 0:
        return nothing(len(x), problem)
    # A method that writes to a read-only stack fails here, and then gets copies one by one.
    shared = len(x) > 1 or estimator.accepts_complex64
    data = _read_only(x, estimator.accepts_complex64) if shared else _own_copy(x)
    found = estimator.estimate_batch(data, _at(problem, places[0]))
    if found is not None:
        return normalised(found, len(x), problem)
    singles = (
        as_estimate(estimator.estimate(_own_copy(item), _at(problem, place)))
        for item, place in zip(x, places, strict=True)
    )
    return concatenate([normalised(single, 1, problem) for single in singles])


def _run_counted(
    estimator: Estimator, x: Tensor, problem: Problem, places: Index, counter: SourceCounter
) -> Estimate:
    counts: Index = np.clip(
        counter.count(_own_copy(x), _at(problem, places[0])), 0, problem.sources
    )
    parts = [
        _run_items(
            estimator,
            x[counts == count],
            replace(problem, sources=int(count)),
            places[counts == count],
        )
        for count in np.unique(counts)
    ]
    place = np.argsort(np.argsort(counts, kind="stable"))
    return map_arrays(concatenate(parts), lambda array: array[place])


def _own_copy(x: Tensor) -> Complex:
    # A method may write to its input without harming the caller's data or another method's.
    return np.array(x, dtype=np.complex128, order="C")


def _read_only(x: Tensor, single: bool) -> Complex:
    view = np.ascontiguousarray(x, None if single and x.dtype == np.complex64 else complex).view()
    view.flags.writeable = False
    return view


def _check_result(found: Estimate, items: int, problem: Problem) -> None:
    shape = found.azimuths.shape
    if len(shape) != 2 or shape[0] != items or shape[1] > problem.sources:
        raise InputError(
            f"It returned directions of the shape {shape[1:]} for {problem.sources} source(s). "
            "Return one azimuth a source, or Estimate.toward(unit_vectors)."
        )
    if found.azimuths.dtype.kind not in "iuf":
        raise InputError(f"It returned {found.azimuths.dtype.name} values. Return real angles.")
    if (large := np.abs(found.azimuths) > 2 * TURN).any() and np.isfinite(
        found.azimuths[large]
    ).any():
        raise InputError("It returned angles that look like degrees. Return radians.")
    if problem.region.elevation is not None and found.elevations is None:
        raise InputError("It returned no elevations. Return Estimate(azimuths, elevations).")
    for name in PER_SOURCE:
        if getattr(found, name) is not None and getattr(found, name).shape != shape:
            raise InputError(f"It returned {name} whose shape differs from that of the azimuths.")


def nothing(items: int, problem: Problem, failure: str = "") -> Estimate:
    missing = np.full((items, problem.sources), np.nan)
    elevations = None if problem.region.elevation is None else missing
    return Estimate(missing, elevations, failure=np.full(items, failure))


def _widen(found: Estimate, sources: int) -> Estimate:
    columns = {name: getattr(found, name) for name in PER_SOURCE}
    empty = {k: np.zeros((0, sources), v.dtype) for k, v in columns.items() if v is not None}
    return concatenate([found, Estimate(**empty)])  # type: ignore[arg-type]
