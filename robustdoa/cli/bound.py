from __future__ import annotations

from robustdoa.cli import flags, terminal


def bound(
    scenario: flags.Scenario = "paper",
    array: flags.Array = None,
    doas: flags.Doas = None,
    elevations: flags.Elevations = None,
    snapshots: flags.Snapshots = None,
    noise: flags.Noise = None,
    snr: flags.Snr = None,
    sector: flags.Sector = None,
    elevation: flags.Elevation = None,
    bound: flags.Bound = None,
    settings: flags.Settings = None,
    sweep: flags.Sweep = None,
    trials: flags.Trials = None,
    seed: flags.Seed = None,
    format: flags.Format = "table",
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Print the Cramér-Rao bound for a scene."""
    given = flags.SceneFlags(
        array=array,
        doas=doas,
        elevations=elevations,
        snapshots=snapshots,
        noise=noise,
        snr=snr,
        seed=seed,
        sweep=sweep,
        trials=trials,
        bound=bound,
        sector=sector,
        elevation=elevation,
        pairs=settings,
    ).settings()
    from robustdoa.errors import NotApplicable
    from robustdoa.report.formats import to_csv, to_json
    from robustdoa.study import api
    from robustdoa.study.results.tables import bound_table
    from robustdoa.study.running import runner

    with terminal.working(plugin, debug), terminal.progress_bar("Trials") as progress:
        execution = runner.Execution(jobs=1, progress=progress, one_job_isolates="third-party")
        design = api.prepare(scenario, given, execution, with_methods=False)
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
