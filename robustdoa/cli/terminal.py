"""Standard output holds the result and nothing else; progress goes to standard error."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

    from robustdoa.report.formats import Table
    from robustdoa.workers.sandbox import Activity

SLOW_SECONDS = 2
"""The progress display names what has run for longer."""


@contextlib.contextmanager
def working(plugins: Sequence[Path] | None = None, debug: bool = False) -> Iterator[IO[str]]:
    """Load plugin files, and send whatever any plugin prints, even from C, to standard error.

    It yields the real standard output, for results that cannot wait.
    """
    from robustdoa.registry.plugin_files import load_plugin

    if debug:
        logging.getLogger("robustdoa").setLevel(logging.DEBUG)
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    output = os.fdopen(kept, "w", encoding="utf-8")
    try:
        with contextlib.redirect_stdout(sys.stderr):
            for path in plugins or ():
                load_plugin(path)
            yield output
    except KeyboardInterrupt as stop:
        print(*getattr(stop, "__notes__", ()), file=sys.stderr)
        raise
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        with contextlib.suppress(BrokenPipeError):
            output.close()


class Bar:
    """Called with the work done and the work in all."""

    def __init__(self, display: Progress, label: str) -> None:
        self._display, self._task = display, display.add_task(label, total=None, running="")

    def __call__(self, done: int, total: int) -> None:
        self._display.update(self._task, completed=done, total=total, running="")

    def watch(self, activities: Sequence[Activity]) -> None:
        from robustdoa.workers.sandbox import longest_running

        slow = [activity for activity in activities if activity.seconds > SLOW_SECONDS]
        self._display.update(self._task, running=longest_running(slow))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Bar | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    _, *columns = Progress.get_default_columns()
    first, last = (
        TextColumn(f"{{task.{f}}}", markup=False) for f in ("description", "fields[running]")
    )
    with Progress(first, *columns, last, console=Console(stderr=True), transient=True) as display:
        yield Bar(display, label)


def write(text: str) -> None:
    """Text for another program. In a file or a pipe it is UTF-8, whatever the console uses."""
    if (
        sys.stdout.encoding != "utf-8"
        and hasattr(sys.stdout, "reconfigure")
        and not sys.stdout.isatty()
    ):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    sys.stdout.write(text)


def show(table: Table) -> None:
    if sys.stdout.isatty():
        from rich.console import Console

        table.show(Console())
    else:
        sys.stdout.write(table.text())
