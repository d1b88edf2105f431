"""Runs tasks on a Dask cluster. Only seeds and settings travel; workers draw their own data."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from robustdoa.errors import InputError, describe
from robustdoa.estimation.plans import method_name
from robustdoa.model.interfaces import FunctionEstimator
from robustdoa.registry.entries import normalise, registry
from robustdoa.study.running.pools import Pool
from robustdoa.study.running.tasks import Outcome, Task
from robustdoa.study.running.worker_plugins import Payload, execute_payload
from robustdoa.version import __version__

CONNECT_SECONDS = 5

Requirement = tuple[str, tuple[str, str] | None, Payload]
"""A plugin's name, its place in the registry if it is installed, and the plugin itself."""


class Cluster(Pool):
    def __init__(self, address: str, plugins: Sequence[object]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. In robustdoa's folder, run: pip install '.[cluster]'"
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({describe(error)}). "
                "Check the address, and that `dask scheduler` runs there."
            ) from None
        self._address, self._killed = address, distributed.KilledWorker
        self._finished = distributed.as_completed(loop=self._client.loop)
        self._tasks: dict[Any, Task] = {}
        # The client logs tracebacks of its own while it tries to reconnect.
        self._log = logging.getLogger("distributed.client")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL + 1)
        try:
            with self._watching():
                self._check_workers(plugins)
                self._count_threads()
        except BaseException:
            self.close()
            raise

    @property
    def capacity(self) -> int:
        return 3 * self._threads

    def submit(self, task: Task) -> None:
        payload = Payload.of_task(task)
        with self._watching():
            future = self._client.submit(execute_payload, payload, pure=False)
        self._tasks[future] = task
        self._finished.add(future)

    def next_done(self) -> tuple[Task, Outcome | None]:
        with self._watching():
            future = next(self._finished)
            task = self._tasks.pop(future)
            try:
                outcome: Outcome = future.result()
            except self._killed:
                return task, None
            self._count_threads()
        return task, outcome

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()
        self._log.setLevel(self._log_level)

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        """Dask reports a lost scheduler in many ways, according to the moment."""
        try:
            yield
        except InputError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            lost = isinstance(error, CancelledError | asyncio.CancelledError | OSError)
            if not lost and self._client.status == "running":
                raise
            raise InputError(
                f"The scheduler at {self._address} went away. Restart it and run the same "
                "command: with --out, the study resumes."
            ) from None

    def _count_threads(self) -> None:
        self._threads = max(1, int(sum(self._client.nthreads().values())))

    def _check_workers(self, plugins: Sequence[object]) -> None:
        try:
            self._client.wait_for_workers(1, timeout=2 * CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {self._address} has no worker. "
                f"Start some with `dask worker {self._address}`."
            ) from None
        needs = [_requirement(plugin) for plugin in plugins]
        replies = self._client.run(_worker_fault, __version__, needs, on_error="return")
        for worker, reply in sorted(replies.items()):
            if isinstance(reply, BaseException):
                reply = f"cannot run robustdoa ({describe(reply)})"
            if reply:
                raise InputError(f"The worker {worker} {reply}. Install the same packages there.")


def _requirement(plugin: object) -> Requirement:
    entry = registry().entry_of(plugin)
    installed = entry is not None and not entry.origin.is_file
    place = (entry.kind, normalise(entry.name)) if entry and installed else None
    name = method_name(plugin.function if isinstance(plugin, FunctionEstimator) else plugin)
    return name, place, Payload.of(plugin, [plugin])


def _worker_fault(version: str, needs: Sequence[Requirement]) -> str:
    """Runs on each worker."""
    if version != __version__:
        return f"has robustdoa {__version__}, not {version}"
    for name, place, payload in needs:
        if place and place not in registry().entries:
            return f"lacks the plugin {name}"
        try:
            payload.open()
        except Exception as error:
            return f"cannot load {name} ({describe(error)})"
    return ""
