"""Standard output holds the result and nothing else; progress goes to standard error."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from robustdoa.report.formats import Table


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
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        with contextlib.suppress(BrokenPipeError):
            output.close()


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show(table: Table) -> None:
    if sys.stdout.isatty():
        from rich.console import Console

        table.show(Console())
    else:
        sys.stdout.write(table.text())
