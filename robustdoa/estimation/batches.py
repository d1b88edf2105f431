"""Runs an estimator over a stack, so that no item's fault reaches another."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from robustdoa.errors import InputError, describe
from robustdoa.estimation.returned import as_estimate, normalised, nothing
from robustdoa.model.interfaces import Estimator, SourceCounter
from robustdoa.model.problem import Problem
from robustdoa.model.results import Estimate, concatenate, map_arrays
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
    places = np.arange(len(x))
    if len(x) == 1:
        return _run_alone(estimator, x, problem, places, counter)
    parts, first = [], None
    for chunk in chunks(x.shape):
        with suppress(Exception, SystemExit):
            if len(places[chunk]) > 1:
                parts.append(_run(estimator, x[chunk], problem, places[chunk], counter))
                continue
        for place in places[chunk]:
            item = slice(place, place + 1)
            found, error = _run_alone(estimator, x[item], problem, places[item], counter)
            parts.append(found)
            first = first or error
    return concatenate(parts), first


def _run_alone(
    estimator: Estimator, x: Tensor, problem: Problem, places: Index, counter: SourceCounter | None
) -> tuple[Estimate, BaseException | None]:
    try:
        return _run(estimator, x, problem, places, counter), None
    except (Exception, SystemExit) as error:
        known = problem if counter is None else replace(problem, sources=0)
        return nothing(1, known, describe(error)[:300]), error


def _run(
    estimator: Estimator, x: Tensor, problem: Problem, places: Index, counter: SourceCounter | None
) -> Estimate:
    if np.count_nonzero(x[:, 0, 0]) < len(x) and not x.any(axis=(1, 2)).all():
        raise InputError("The data are all zero.")
    if counter is None:
        return _run_items(estimator, x, problem, places)
    return _run_counted(estimator, x, problem, places, counter)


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
