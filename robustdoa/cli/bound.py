from __future__ import annotations

from robustdoa.cli import flags, terminal
from robustdoa.cli.scene_flags import StudyFlags


def bound(
    scene: StudyFlags,
    format: flags.Format = "table",
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Print the Cramér-Rao bound for a scene."""
    given = scene.settings()
    from robustdoa.errors import NotApplicable
    from robustdoa.report.formats import to_csv, to_json
    from robustdoa.study import api
    from robustdoa.study.results.tables import bound_table
    from robustdoa.study.running import runner

    with terminal.working(plugin, debug), terminal.progress_bar("Trials") as progress:
        execution = runner.Execution(jobs=1, progress=progress, one_job_isolates="third-party")
        design = api.prepare(scene.scenario, given, execution, with_methods=False)
        if not any(point.bound.bound for point in design.points):
            choice = design.points[0].bound
            raise NotApplicable(f"No bound from {choice.name or 'none'}. {choice.reason}")
        result = runner.run(design, execution)
    if format == "table":
        terminal.show(bound_table(result.bounds, result.scenario))
    elif format == "csv":
        terminal.write(to_csv(result.bounds))
    else:
        terminal.write(to_json({"scenario": result.scenario, "results": result.bounds}))
