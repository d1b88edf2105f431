"""`estimate`: directions from narrowband snapshots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeAlias

from numpy.typing import ArrayLike

from robustdoa.arrays import Array
from robustdoa.arrayspecs import resolve_array
from robustdoa.batches import run_stack
from robustdoa.doubts import edge_doubt, outside_doubt
from robustdoa.errors import InputError, NotApplicable, describe, log, warn
from robustdoa.interfaces import Estimator, FunctionEstimator, SourceCounter
from robustdoa.misfit import misfit_doubt, with_misfit
from robustdoa.numerics.ambiguity import ambiguity
from robustdoa.offsets import offset_doubt
from robustdoa.problem import Problem, search_region
from robustdoa.registry import create, registry, resolve
from robustdoa.results import Estimate, with_batch_shape
from robustdoa.snapshots import checked_snapshots
from robustdoa.specs import Spec, changed_options
from robustdoa.typing import Complex, Index, Real

Method: TypeAlias = str | Estimator | Callable[[Complex, Problem], Estimate | Real]
Sources: TypeAlias = int | str | SourceCounter

DEFAULT_METHOD = "auto"
DEFAULT_COUNTER = "mdl"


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
    problem = Problem(array, 1, search_region(array, sector, elevation), details, seed)
    plan = Plan.of(method, sources, problem, data.shape[-1])
    if doubt := ambiguity(problem.space):
        warn(doubt)
    stack = data.reshape(-1, *data.shape[-2:])
    found, error = plan.attempt(stack)
    report_failures(found, plan.name, "items", error)
    found = with_misfit(stack, found, problem)
    doubt = offset_doubt(stack, found, problem) or edge_doubt(found, problem)
    if doubt := doubt or outside_doubt(stack, problem) or misfit_doubt(found, problem):
        warn(doubt)
    return with_batch_shape(found, data.shape[:-2])


@dataclass(frozen=True)
class Plan:
    """An estimator that has accepted a problem, and what counts the sources if need be."""

    name: str
    estimator: Estimator
    problem: Problem
    counter: SourceCounter | None

    @classmethod
    def of(cls, method: Method, sources: Sources, problem: Problem, snapshots: int) -> Plan:
        estimator, name = resolve_estimator(method), method_name(method)
        sensors, counter = problem.array.sensors, None
        if isinstance(sources, str) and sources.strip().lstrip("-").isdecimal():
            sources = int(sources)
        if sources == "auto":
            counter = _OwnCount(estimator, create("counter", DEFAULT_COUNTER))
        elif isinstance(sources, str | SourceCounter):
            counter = resolve("counter", sources)
        elif not isinstance(sources, Integral) or isinstance(sources, bool) or sources < 1:
            raise InputError(f"sources must be a whole number from 1, or 'auto': {sources!r}.")
        elif sources >= sensors:
            raise InputError(
                f"{sources} sources need more than {sources} sensors, and the array has "
                f"{sensors}. Ask for at most {sensors - 1}."
            )
        # When counting, the limit is the most sources that the method accepts.
        refusal = None
        for count in range(sensors - 1, 0, -1) if counter else [int(str(sources))]:
            try:
                estimator.check(replace(problem, sources=count), snapshots)
                return cls(name, estimator, replace(problem, sources=count), counter)
            except NotApplicable as error:
                refusal = error
            except (Exception, SystemExit) as error:
                raise NotApplicable(f"{name}: its check failed. {describe(error)}") from error
        raise NotApplicable(f"{name}: {refusal}")

    def attempt(self, x: Complex) -> tuple[Estimate, BaseException | None]:
        """The estimates, and the first exception that the method raised."""
        return run_stack(self.estimator, x, self.problem, self.counter)

    def run(self, x: Complex) -> Estimate:
        found, error = self.attempt(x)
        if error:
            log.debug("%s failed.", self.name, exc_info=error)
        return found


@dataclass(frozen=True)
class _OwnCount(SourceCounter):
    estimator: Estimator
    fallback: SourceCounter

    def count(self, x: Complex, problem: Problem) -> Index:
        counts = self.estimator.count_sources(x, problem)
        return self.fallback.count(x, problem) if counts is None else counts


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
    return str(Spec(entry.name if entry else type(method).__name__, changed_options(method)))


def report_failures(
    found: Estimate, name: str, items: str, cause: BaseException | None = None
) -> None:
    """Warn of the items that failed; raise if nothing at all is left."""
    reasons = [] if found.failure is None else found.failure[found.failure != ""].tolist()
    if len(reasons) == len(found.azimuths) and not found.sources.any():
        raise InputError(f"{name} failed. {reasons[0]}") from cause
    if reasons:
        warn(f"{name} failed on {len(reasons)} of {len(found.azimuths)} {items}. {reasons[0]}")
