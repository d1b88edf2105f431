"""A loop over a batch in which each item stops by itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from robustdoa.typing import Index, Mask

Data = TypeVar("Data")
State = TypeVar("State")


class Iterated(NamedTuple, Generic[State]):
    """For each item: its final state, whether it stopped by itself, and its number of steps."""

    state: State
    converged: Mask
    iterations: Index


def take(batch: State, items: Index | Mask | slice) -> State:
    """Those items of an array, or of each array in a (named) tuple."""
    if isinstance(batch, tuple):
        parts = [take(p, items) if isinstance(p, tuple) else p[items] for p in batch]
        return cast(State, _like(batch, parts))
    return cast(State, cast(Any, batch)[items])


def join(batches: Sequence[State]) -> State:
    """The concatenation of arrays, or of each array in (named) tuples."""
    first = batches[0]
    if isinstance(first, tuple):
        parts = zip(*cast(Any, batches), strict=True)
        return cast(State, _like(first, [join(part) for part in parts]))
    return cast(State, np.concatenate(cast(Any, batches)))


def choose(mask: Mask, chosen: State, other: State) -> State:
    """For each item, `chosen` where the mask is set and `other` elsewhere."""
    if isinstance(chosen, tuple):
        pairs = zip(chosen, cast(Any, other), strict=True)
        return cast(State, _like(chosen, [choose(mask, *pair) for pair in pairs]))
    first, second = cast(Any, chosen), cast(Any, other)
    return cast(State, np.where(mask.reshape(-1, *[1] * (first.ndim - 1)), first, second))


def iterate(
    step: Callable[[Data, State], tuple[State, Mask]],
    data: Data,
    state: State,
    limit: int,
    observe: Callable[[Index, int, State], None] | None = None,
) -> Iterated[State]:
    """Repeat `state, done = step(data, state)` at most `limit` times.

    Data and state are arrays, or tuples of arrays, whose first axis is the batch. A finished
    item leaves the batch, so its result never depends on its neighbours.
    """
    finished: list[tuple[Index, Iterated[State]]] = []
    active: Index | None = None
    for count in range(1, limit + 1):
        state, done = step(data, state)
        active = np.arange(len(done)) if active is None else active
        if observe:
            observe(active, count - 1, state)
        stopped = np.count_nonzero(done)
        if count == limit or stopped == len(done):
            finished.append((active, Iterated(state, done, np.full(len(done), count))))
            break
        if stopped:
            finished.append(take((active, Iterated(state, done, np.full(len(done), count))), done))
            active, data, state = take((active, data, state), ~done)
    items, results = finished[0] if len(finished) == 1 else join(finished)
    return results if len(finished) == 1 else take(results, np.argsort(items))


def _like(model: tuple[Any, ...], parts: list[Any]) -> tuple[Any, ...]:
    return tuple.__new__(type(model), parts)
