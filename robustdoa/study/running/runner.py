"""Runs a design's missing trials and keeps each result as it comes."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable
from pathlib import Path

from robustdoa.errors import InputError, describe, log
from robustdoa.memory import free_bytes, require_memory
from robustdoa.study.results.blocks import Block
from robustdoa.study.results.comparison import Comparison
from robustdoa.study.results.store import Store
from robustdoa.study.running.pools import InProcess, Pool, Processes
from robustdoa.study.running.tasks import Task, crash_outcome, missing_tasks
from robustdoa.study.scenes.design import Design

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""

WORKER_BYTES = 100e6
COPIES_OF_A_TRIAL = 8
BYTES_A_DIRECTION = 32


def run(
    design: Design,
    jobs: int | None,
    out: Path | None,
    scheduler: str | None,
    progress: Progress | None,
    isolate: bool,
) -> Comparison:
    """Run what is missing. `isolate` uses a worker process even for one job."""
    jobs = _affordable_jobs(design, jobs, local=scheduler is None)
    manifest, store = design.manifest(), out and Store(out)
    with contextlib.ExitStack() as cleanup:
        pool = cleanup.enter_context(contextlib.closing(_pool(design, jobs, scheduler, isolate)))
        blocks: dict[str, list[Block]] = {}
        if store:
            cleanup.enter_context(store.running(manifest))
            stored = store.load(manifest)
            # The cause of a failure may have been mended since.
            trials = design.scenario.trials
            blocks = {
                key: [b for b in own if not (b.crashed or (len(b.failed) and b.stop <= trials))]
                for key, own in stored.items()
            }

        def keep(key: str, block: Block) -> None:
            if store:
                store.save(key, block)
            blocks.setdefault(key, []).append(block)

        _drain(deque(missing_tasks(design, blocks)), pool, keep, progress)
    return Comparison(manifest, blocks)


def _drain(
    queue: deque[Task], pool: Pool, keep: Callable[[str, Block], None], progress: Progress | None
) -> None:
    total, done, running = sum(task.size for task in queue), 0, 0
    shown: set[str] = set()
    retried: set[tuple[int, str]] = set()
    crashing: set[str] = set()
    while queue or running:
        if progress:
            progress(done, total)
        while queue and running < pool.capacity:
            task = queue.popleft()
            if len(parts := task.split()) > 1 and crashing & {p.name for p in task.plans.values()}:
                queue.extendleft(parts)
                continue
            pool.submit(task)
            running += 1
        task, outcome = pool.next_done()
        running -= 1
        if outcome is None:
            names = {plan.name for plan in task.plans.values()}
            attempts = {(task.start, key) for key in [*task.plans, task.truth_key] if key}
            if not attempts <= retried and not names & crashing:
                # Alone, each method shows whether it was the cause.
                retried |= attempts
                queue.extendleft(task.split())
                continue
            if not task.plans:
                raise InputError(
                    "A worker died while drawing trials or computing the bound. Check the "
                    "noise model, the bound and the free memory."
                )
            if len(task.split()) > 1:
                queue.extendleft(task.split())
                continue
            crashing |= names
            outcome = crash_outcome(task)
        for key, block in outcome.blocks.items():
            keep(key, block)
        for name in outcome.tracebacks.keys() - shown:
            shown.add(name)
            log.debug("%s failed:\n%s", name, outcome.tracebacks[name])
        done += task.size
    if progress:
        progress(done, total)


def _pool(design: Design, jobs: int, scheduler: str | None, isolate: bool) -> Pool:
    if scheduler is None and jobs == 1 and not isolate:
        return InProcess()
    import cloudpickle

    for plugin in design.plugins():
        try:
            cloudpickle.dumps(plugin)
        except Exception as error:
            raise InputError(
                f"{plugin!r} cannot be sent to a worker ({describe(error)}). Keep open files "
                "and locks out of it, or call rd.compare with jobs=1."
            ) from error
    if scheduler is None:
        return Processes(jobs)
    from robustdoa.study.running.cluster import Cluster

    return Cluster(scheduler, design.plugins())


def _affordable_jobs(design: Design, jobs: int | None, local: bool) -> int:
    """The workers that fit in memory. A study that cannot fit at all is refused."""
    if jobs is not None and jobs != -1 and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a whole number from 1, or -1 for all cores: {jobs!r}.")
    trials = design.scenario.trials
    results = sum(trials * p.scene.sources * (len(p.cells) + 4) for p in design.points)
    results *= BYTES_A_DIRECTION
    require_memory(
        results, f"Keeping {trials} trials", "Use fewer trials, methods or sweep points."
    )
    largest = max(point.scene.array.sensors * point.scene.snapshots for point in design.points)
    worker = trial_bytes(largest) if local else 1
    if jobs is None or jobs == -1:
        from joblib import cpu_count

        jobs = int(cpu_count())
    return max(1, min(jobs, int((free_bytes() - results) // worker)))


def trial_bytes(samples: int) -> float:
    """The memory that a worker needs for a trial of that size, if the machine has it."""
    needed = WORKER_BYTES + COPIES_OF_A_TRIAL * 16 * samples
    require_memory(needed, "One trial", "Use fewer snapshots or sensors.")
    return needed
