"""Where tasks run: in this process, or in worker processes on this machine."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from abc import ABC, abstractmethod
from concurrent import futures
from typing import Any

from robustdoa.study.running.tasks import Outcome, Task, execute
from robustdoa.study.running.worker_plugins import Payload, execute_payload

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


class Pool(ABC):
    @property
    @abstractmethod
    def capacity(self) -> int:
        """How many tasks may be under way at once."""

    @abstractmethod
    def submit(self, task: Task) -> None: ...

    @abstractmethod
    def next_done(self) -> tuple[Task, Outcome | None]:
        """A finished task and its outcome, which is None if it killed its worker."""

    @abstractmethod
    def close(self) -> None: ...


class InProcess(Pool):
    capacity = 1

    def submit(self, task: Task) -> None:
        self._task = task

    def next_done(self) -> tuple[Task, Outcome]:
        return self._task, execute(self._task)

    def close(self) -> None:
        pass


class Processes(Pool):
    """Each worker has an executor of its own, so that a crash names its task and spares others."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[Any] = []
        self._busy: dict[futures.Future[Outcome], tuple[Task, Any]] = {}

    @property
    def capacity(self) -> int:
        return self._jobs

    def submit(self, task: Task) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        while True:
            fresh = not self._idle
            worker = (
                self._idle.pop()
                if self._idle
                else ProcessPoolExecutor(
                    1, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD
                )
            )
            try:
                self._busy[worker.submit(execute_payload, Payload.of_task(task))] = task, worker
                return
            except futures.BrokenExecutor:  # it was killed while idle
                if fresh:
                    raise

    def next_done(self) -> tuple[Task, Outcome | None]:
        future = futures.wait(self._busy, return_when=futures.FIRST_COMPLETED).done.pop()
        task, worker = self._busy.pop(future)
        if isinstance(future.exception(), futures.BrokenExecutor):
            worker.shutdown(kill_workers=True)
            return task, None
        self._idle.append(worker)
        return task, future.result()

    def close(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.shutdown(kill_workers=bool(self._busy))


def _prepare_worker(parent: int) -> None:
    import faulthandler

    faulthandler.disable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a method prints must not reach the results on standard output.
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    import psutil

    try:
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
