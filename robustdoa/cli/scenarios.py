from __future__ import annotations

from typing import Annotated

from typer import Argument

from robustdoa.cli import terminal


def scenarios(
    name: Annotated[str | None, Argument(help="Print this one as a file to start from.")] = None,
) -> None:
    """List the built-in scenarios, or print one."""
    import tomllib

    from robustdoa.report.formats import Table
    from robustdoa.study.scenes.files import built_in, built_in_text

    if name is not None:
        terminal.write(built_in_text(name))
        return
    rows = [[key, tomllib.loads(text)["description"]] for key, text in built_in().items()]
    note = "Run one with `compare --scenario NAME`; print it with `scenarios NAME`."
    terminal.show(Table(["name", "scene"], [rows], [0, 1], notes=[note]))
