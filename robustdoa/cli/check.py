from __future__ import annotations

from typing import Annotated

import typer

from robustdoa.cli import flags, terminal


def check(
    name: Annotated[str, typer.Argument(help="An estimator, noise model or bound, as a spec.")],
    format: flags.Format = "table",
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Run the conformance checks on a plugin. Exits 1 if one fails."""
    from dataclasses import asdict

    from robustdoa import testing
    from robustdoa.report.formats import Table, to_csv, to_json

    with terminal.working(plugin, debug):
        results = testing.run_checks(name)
    records, statuses = [asdict(result) for result in results], [r.status for r in results]
    if format == "table":
        tally = ", ".join(
            f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses)
        )
        rows = [[result.name, result.status, result.message] for result in results]
        terminal.show(
            Table(["check", "result", ""], [rows], [0, 1, 2], notes=[f"{name}: {tally}."])
        )
    else:
        terminal.write(to_csv(records) if format == "csv" else to_json({"results": records}))
    if "failed" in statuses:
        raise typer.Exit(1)
