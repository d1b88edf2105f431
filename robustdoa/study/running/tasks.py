"""The unit of work: draw some trials, and run the bound and some methods on them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from robustdoa.estimation.plans import Plan
from robustdoa.model.interfaces import Bound
from robustdoa.study.results.blocks import Block, gaps
from robustdoa.study.running.attempts import run_method
from robustdoa.study.scenes.bounds import Variances, bound_variances
from robustdoa.study.scenes.design import Design
from robustdoa.study.scenes.drawing import draw_trials
from robustdoa.study.scenes.scene import Scene
from robustdoa.workers.sandbox import MOST_WORKERS, Sandbox, Subject

BLOCK_TRIALS = 100
BLOCK_SAMPLES = 2**18
# The built-ins, the noise model and the bound may each need a worker too.
MOST_THIRD_PARTY_METHODS = MOST_WORKERS - 3


@dataclass(frozen=True)
class Task:
    scene: Subject[Scene]
    trials: range
    methods: Mapping[str, Subject[Plan]]
    """By the key under which each result is stored."""
    truth_key: str | None
    bound: Subject[Bound] | None
    time_limit: float | None
    """In seconds a trial."""

    @property
    def size(self) -> int:
        """The number of estimates."""
        return len(self.trials) * (len(self.methods) + bool(self.truth_key))


@dataclass
class Outcome:
    size: int
    blocks: dict[str, Block] = field(default_factory=dict)
    tracebacks: dict[str, str] = field(default_factory=dict)
    """The first of each method that raised."""


def missing_tasks(
    design: Design, stored: Mapping[str, Sequence[Block]], time_limit: float | None
) -> Iterator[Task]:
    """Tasks for whatever is not stored yet, in blocks that no setting of `jobs` changes."""
    trials, claimed = design.scenario.trials, set()
    for labels in _rounds(design):
        for point in design.points:
            samples = point.scene.array.sensors * point.scene.snapshots
            size = int(np.clip(BLOCK_SAMPLES // samples, 1, BLOCK_TRIALS))
            methods = {c.key: c.subject for c in point.cells if c.subject and c.label in labels}
            wanted: dict[tuple[int, int], list[str]] = {}
            for key in (key for key in [*methods, point.key] if key not in claimed):
                claimed.add(key)
                for low, high in gaps(stored.get(key, ()), 0, trials):
                    for edge in range(low - low % size, high, size):
                        wanted.setdefault((max(edge, low), min(edge + size, high)), []).append(key)
            for span, keys in sorted(wanted.items()):
                own = {key: methods[key] for key in keys if key in methods}
                truth, bound = (
                    (point.key, point.bound.subject) if point.key in keys else (None, None)
                )
                yield Task(point.scene.subject, range(*span), own, truth, bound, time_limit)


def execute(task: Task, sandbox: Sandbox) -> Outcome:
    outcome, limit = Outcome(task.size), task.time_limit
    draws = draw_trials(task.scene, task.trials, task.bound is not None, sandbox, limit)
    if task.truth_key:
        variances = Variances(np.full(draws.azimuths.shape, np.nan), [])
        if task.bound:
            variances = bound_variances(task.bound, draws, sandbox, limit)
        values, reasons, crashed = variances
        block = Block.of(task.trials.start, draws.azimuths, draws.elevations, reasons, 0.0, values)
        outcome.blocks[task.truth_key] = block._replace(crashed=crashed)
    x = draws.x
    del draws  # its truths are larger than the data
    for key, method in task.methods.items():
        outcome.blocks[key], traceback = run_method(method, x, task.trials.start, sandbox, limit)
        if traceback:
            outcome.tracebacks[method.name] = traceback
    return outcome


def _rounds(design: Design) -> list[set[str]]:
    """The labels to run together: as many as a sandbox keeps workers for."""
    cells = [cell for point in design.points for cell in point.cells if cell.subject]
    others = list(dict.fromkeys(c.label for c in cells if c.subject and not c.subject.built_in))
    size = MOST_THIRD_PARTY_METHODS
    later = [set(others[start : start + size]) for start in range(size, len(others), size)]
    return [{cell.label for cell in cells} - set(others[size:]), *later]
