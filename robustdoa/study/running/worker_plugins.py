"""Sending plugins and tasks to workers that have not imported the user's code."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

from robustdoa.errors import InputError, describe
from robustdoa.registry.plugin_files import files_behind, run_file
from robustdoa.study.running.tasks import Outcome, Task, execute

# A Dask worker's threads would otherwise find a plugin file's module half run.
_LOADING = threading.RLock()


class Payload(NamedTuple):
    """Only bytes and text, so that a scheduler in between needs none of the plugins."""

    files: list[tuple[str, bytes]]
    content: bytes

    @classmethod
    def of(cls, content: object, plugins: Iterable[object]) -> Payload:
        import cloudpickle

        return cls(files_behind(plugins), cloudpickle.dumps(content))

    @classmethod
    def of_task(cls, task: Task) -> Payload:
        estimators = [plan.estimator for plan in task.plans.values()]
        counters = [plan.counter for plan in task.plans.values()]
        return cls.of(task, [task.scene.noise, task.bound, *estimators, *counters])

    def open(self) -> Any:
        with _LOADING:
            for path, source in self.files:
                run_file(path, source)
            return pickle.loads(self.content)


def execute_payload(payload: Payload) -> Outcome:
    try:
        task = payload.open()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"A worker could not load your code ({describe(error)}). Move it into a file or "
            "module of its own, or call rd.compare with jobs=1."
        ) from error
    return execute(task)
