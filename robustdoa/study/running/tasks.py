"""The unit of work that a worker gets: draw some trials, run some methods on them."""

from __future__ import annotations

import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from robustdoa.errors import describe
from robustdoa.estimation.plans import Plan
from robustdoa.model.interfaces import Bound
from robustdoa.study.results.blocks import Block, gaps
from robustdoa.study.scenes.bounds import source_variances
from robustdoa.study.scenes.design import Design
from robustdoa.study.scenes.scene import Scene
from robustdoa.typing import Complex

BLOCK_TRIALS = 100
BLOCK_SAMPLES = 2**18


@dataclass(frozen=True)
class Task:
    scene: Scene
    start: int
    stop: int
    plans: Mapping[str, Plan]
    """By the key under which each result is stored."""
    truth_key: str | None = None
    bound: Bound | None = None

    @property
    def size(self) -> int:
        """The number of estimates."""
        return (self.stop - self.start) * (len(self.plans) + bool(self.truth_key))

    def split(self) -> list[Task]:
        """A task for each method, and one for the truth."""
        alone = [replace(self, plans={k: plan}, truth_key=None) for k, plan in self.plans.items()]
        return alone + ([replace(self, plans={})] if self.truth_key else [])


@dataclass
class Outcome:
    blocks: dict[str, Block] = field(default_factory=dict)
    tracebacks: dict[str, str] = field(default_factory=dict)
    """The first of each method that raised."""


def missing_tasks(design: Design, stored: Mapping[str, Sequence[Block]]) -> Iterator[Task]:
    """Tasks for whatever is not stored yet, in blocks that no setting of `jobs` changes."""
    trials, claimed = design.scenario.trials, set()
    for point in design.points:
        scene = point.scene
        size = int(
            np.clip(BLOCK_SAMPLES // (scene.array.sensors * scene.snapshots), 1, BLOCK_TRIALS)
        )
        plans = {cell.key: cell.plan for cell in point.cells if cell.plan}
        wanted: dict[tuple[int, int], list[str]] = {}
        for key in (key for key in [*plans, point.key] if key not in claimed):
            claimed.add(key)
            for low, high in gaps(stored.get(key, ()), 0, trials):
                for edge in range(low - low % size, high, size):
                    wanted.setdefault((max(edge, low), min(edge + size, high)), []).append(key)
        for (start, stop), keys in sorted(wanted.items()):
            own = {key: plans[key] for key in keys if key in plans}
            yield Task(
                scene, start, stop, own, point.key if point.key in keys else None, point.bound.bound
            )


def execute(task: Task) -> Outcome:
    # One BLAS thread: workers share the cores, and the numbers must not depend on their count.
    with _blas().limit(limits=1):
        outcome = Outcome()
        x, truth = _draw(task)
        if task.truth_key:
            outcome.blocks[task.truth_key] = truth
        for key, plan in task.plans.items():
            began = time.perf_counter()
            found, error = replace(plan, problem=replace(plan.problem, trial=task.start)).attempt(x)
            seconds = time.perf_counter() - began
            reasons = [""] * len(x) if found.failure is None else found.failure
            outcome.blocks[key] = Block.of(
                task.start, found.azimuths, found.elevations, reasons, seconds
            )
            if error:
                outcome.tracebacks[plan.name] = "".join(traceback.format_exception(error))
        return outcome


def crash_outcome(task: Task) -> Outcome:
    """The result of a task of one method that killed its worker: every trial failed."""
    trials, reason = task.stop - task.start, "It killed its worker process."
    block = Block.of(task.start, np.empty((trials, 0)), None, [reason] * trials, np.nan)
    return Outcome(dict.fromkeys(task.plans, block._replace(crashed=True)))


def _draw(task: Task) -> tuple[Complex, Block]:
    scene, trials = task.scene, task.stop - task.start
    stack, reasons = [], [""] * trials
    azimuths, elevations, variances = np.full((3, trials, scene.sources), np.nan)
    for place in range(trials):
        x, truth = scene.draw(task.start + place)
        stack.append(x)
        azimuths[place] = truth.azimuths
        if truth.elevations is not None:
            elevations[place] = truth.elevations
        try:
            if task.truth_key and task.bound:
                variances[place] = source_variances(task.bound, truth)
        except (Exception, SystemExit) as error:
            reasons[place] = describe(error)
    searched = None if scene.region.elevation is None else elevations
    data = stack[0][None] if trials == 1 else np.stack(stack)
    return data, Block.of(task.start, azimuths, searched, reasons, 0.0, variances)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
