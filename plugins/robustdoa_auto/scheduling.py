"""Runs one search for each item of a stack, with the same steps of all of them in batches.

A search is a generator. It reads as if it had one item, and `yield from call(f, ...)` gives it
f's result. Meanwhile the calls of all searches that have the same f and shapes are made as one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


Search: TypeAlias = Generator[Call, Any, Result]


def call(function: Callable[..., Result], *arguments: Any) -> Search[Result]:
    """Arrays, also inside tuples, have a batch axis of one. All else must be hashable."""
    result: Result = yield Call(function, arguments)
    return result


def run_together(searches: Sequence[Search[Result]]) -> list[Result]:
    results: dict[int, Result] = {}
    waiting: dict[Hashable, dict[int, Call]] = defaultdict(dict)

    def advance(item: int, answer: object) -> None:
        try:
            request = searches[item].send(answer)
            waiting[_signature(request)][item] = request
        except StopIteration as stop:
            results[item] = stop.value

    for item in range(len(searches)):
        advance(item, None)
    while waiting:
        # The oldest group goes first, so that others can join the younger ones.
        group = waiting.pop(next(iter(waiting)))
        function, arguments = _stacked(list(group.values()))
        answers = function(*arguments)
        for place, item in enumerate(group):
            advance(item, answers if len(group) == 1 else _item(answers, place))
    return [results[item] for item in range(len(searches))]


def _signature(value: object) -> Hashable:
    if isinstance(value, tuple):
        return tuple([p.shape if type(p) is np.ndarray else _signature(p) for p in value])
    return value.shape if isinstance(value, np.ndarray) else value


def _stacked(values: list[Any]) -> Any:
    first = values[0]
    if len(values) == 1:
        return first
    if isinstance(first, tuple):
        return _like(first, [_stacked(list(parts)) for parts in zip(*values, strict=True)])
    return np.concatenate(values) if isinstance(first, np.ndarray) else first


def _item(value: Any, place: int) -> Any:
    if isinstance(value, tuple):
        parts = [_item(p, place) if isinstance(p, tuple) else p[place : place + 1] for p in value]
        return _like(value, parts)
    return value[place : place + 1]


def _like(model: tuple[Any, ...], parts: list[Any]) -> tuple[Any, ...]:
    return tuple.__new__(type(model), parts)
