"""A method, a count of sources and a problem, checked against each other and ready to run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import Literal, TypeAlias

from robustdoa.errors import InputError, NotApplicable, describe
from robustdoa.estimation.batches import Attempt, OwnCount, run_stack
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.directions import Region
from robustdoa.model.interfaces import (
    Estimator,
    FunctionEstimator,
    SourceCounter,
    require_few_sources,
)
from robustdoa.model.problem import Problem
from robustdoa.model.results import Estimate
from robustdoa.notation.specs import changed_options
from robustdoa.numerics.wideband import WidebandSpace
from robustdoa.registry.entries import create, registry, resolve
from robustdoa.typing import Complex, Real

Method: TypeAlias = str | Estimator | Callable[[Complex, Problem], Estimate | Real]
Sources: TypeAlias = int | str | SourceCounter

Data: TypeAlias = Literal["snapshots", "wideband"]

DEFAULT_METHOD = "auto"
DEFAULT_COUNTER = "mdl"


@dataclass(frozen=True)
class Plan:
    """An estimator that has accepted a problem, and what counts the sources if need be."""

    name: str
    estimator: Estimator
    problem: Problem
    counter: SourceCounter | None

    @classmethod
    def of(
        cls,
        method: Method,
        sources: Sources,
        problem: Problem,
        snapshots: int,
        data: Data = "snapshots",
    ) -> Plan:
        estimator, name = resolve_estimator(method), method_name(method)
        counter = None
        if isinstance(sources, str) and sources.strip().lstrip("-").isdecimal():
            sources = int(sources)
        if sources == "auto":
            counter = OwnCount(estimator, create("counter", DEFAULT_COUNTER))
        elif isinstance(sources, str | SourceCounter):
            counter = resolve("counter", sources)
        elif not isinstance(sources, Integral) or isinstance(sources, bool) or sources < 1:
            raise InputError(f"sources must be a whole number from 1, or 'auto': {sources!r}.")
        # When counting, the limit is the most sources that the method accepts.
        refusal, most = None, estimator.most_sources(problem.array)
        most = max(most, WidebandSpace.MOST_SOURCES) if data == "wideband" else most
        for count in range(most, 0, -1) if counter else [int(str(sources))]:
            try:
                counted = replace(problem, sources=count)
                _check(estimator, counted, snapshots, data)
                return cls(name, estimator, counted, counter)
            except NotApplicable as error:
                refusal = error
            except (Exception, SystemExit) as error:
                raise NotApplicable(f"{name}: its check failed. {describe(error)}") from error
        raise NotApplicable(f"{name}: {refusal}")

    @property
    def plugins(self) -> list[object]:
        counter = self.counter.fallback if isinstance(self.counter, OwnCount) else self.counter
        return [self.estimator, counter] if counter else [self.estimator]

    def attempt(self, x: Complex) -> Attempt:
        return run_stack(self.estimator, x, self.problem, self.counter)


def kept_plan(
    method: Method,
    sources: Sources,
    array: Array,
    region: Region,
    details: bool,
    seed: int,
    snapshots: int,
) -> Plan:
    """`Plan.of` for snapshots. The plans of recent calls that give a spec and a count are kept."""
    plugins = registry()
    plain = isinstance(method, str) and type(sources) is type(seed) is int
    # A name clash among the plugins warns at each use.
    build = _kept_plan if plain and not plugins.faults else _kept_plan.__wrapped__
    return build(
        method, sources, array, region, bool(details), seed, snapshots, plugins, array.label
    )


@lru_cache(maxsize=32)
def _kept_plan(
    method: Method,
    sources: Sources,
    array: Array,
    region: Region,
    details: bool,
    seed: int,
    snapshots: int,
    *identities: object,
) -> Plan:
    """`identities` are only keys: the registry, and the array's label, which messages quote."""
    return Plan.of(method, sources, Problem(array, 1, region, details, seed), snapshots)


def _check(estimator: Estimator, problem: Problem, snapshots: int, data: Data) -> None:
    if data == "wideband":
        estimator.check_wideband(problem, snapshots)
    else:
        require_few_sources(estimator, problem)
        estimator.check(problem, snapshots)


def resolve_estimator(method: Method) -> Estimator:
    if callable(method) and not isinstance(method, type | Estimator):
        return FunctionEstimator(method)
    estimator: Estimator = resolve("estimator", method)
    return estimator


def method_name(method: object) -> str:
    """What a table calls a spec, a plugin instance or a function."""
    if isinstance(method, str):
        return method.strip()
    if hasattr(method, "__name__"):
        return str(method.__name__)
    entry = registry().entry_of(method)
    options = (f"{key}={value}" for key, value in changed_options(method).items())
    return ":".join([entry.name if entry else type(method).__name__, *options])
