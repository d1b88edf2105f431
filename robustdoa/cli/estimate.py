from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from robustdoa.cli import flags, recording_flags, terminal
from robustdoa.cli.flags import text
from robustdoa.errors import InputError, NotApplicable, warn
from robustdoa.notation import units

if TYPE_CHECKING:
    from robustdoa.model.results import Estimate
    from robustdoa.recordings.bearings import Bearings
    from robustdoa.recordings.recording import Recording


def estimate(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="A recording, one a channel, or - for raw IQ on standard input."
        ),
    ],
    sources: Annotated[str, text("N|auto", "The number of sources.")],
    array: recording_flags.Array = None,
    method: Annotated[
        list[str] | None,
        Option("--method", "--methods", metavar="SPECS", help="As in auto,music. Default: auto."),
    ] = None,
    frequency: recording_flags.Frequency = None,
    rate: recording_flags.Rate = None,
    speed: recording_flags.Speed = None,
    sector: recording_flags.Sector = None,
    elevation: flags.Elevation = None,
    band: recording_flags.Band = None,
    channels: recording_flags.Channels = None,
    variable: recording_flags.Variable = None,
    sensor_axis: recording_flags.SensorAxis = None,
    snapshot_axis: recording_flags.SnapshotAxis = None,
    reader: recording_flags.Reader = None,
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Skip snapshots with NaN.")
    ] = False,
    calibration: recording_flags.Calibration = None,
    conjugate: recording_flags.Conjugate = False,
    remove_dc: recording_flags.RemoveDc = False,
    iq: recording_flags.Iq = False,
    covariance: Annotated[
        int | None, text("N", "The file holds covariances, each of N snapshots.")
    ] = None,
    frame: Annotated[int | None, text("N", "Give a bearing for every N samples.")] = None,
    hop: Annotated[int | None, text("N", "The step between frames. Default: a frame.")] = None,
    angles: recording_flags.Angles = "azimuth",
    heading: recording_flags.Heading = None,
    truth: Annotated[
        str | None, text("DEGREES|FILE", "Score against these azimuths: 40/70, or compass:50/20.")
    ] = None,
    plot: flags.Plot = None,
    format: Annotated[
        Literal["table", "json", "jsonl", "csv"], Option(help="What to print.")
    ] = "table",
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Find the directions of the sources in a recording."""
    opening = recording_flags.opening(locals())
    from robustdoa.estimation.plans import resolve_estimator
    from robustdoa.model.problem import search_region
    from robustdoa.recordings import bearings
    from robustdoa.recordings.opening import open_recording
    from robustdoa.report.figures import SUFFIXES
    from robustdoa.report.saving import check_destination
    from robustdoa.study.scenes.methods import labelled

    live, band_hz = files == [Path("-")], None if band is None else units.band(band)
    search: dict[str, Any] = {
        "elevation": None if elevation is None else units.limits(elevation, "--elevation")
    }
    if covariance is not None:
        if live or (band, frame, hop) != (None, None, None):
            raise InputError(
                "--covariance takes a file of matrices, with no --band, --frame or --hop."
            )
        opening = {"sensor_axis": -2, "snapshot_axis": -1} | opening
    if plot:
        check_destination(plot, SUFFIXES)

    def presented(recording: Recording, found: dict[str, Estimate], clock: Any) -> Bearings:
        about, notes = bearings.describe(recording, band_hz, frame, next(iter(found)))
        region = search_region(recording.layout.array, search["sector"], search["elevation"])
        view = recording_flags.view(angles, heading, recording)
        return bearings.Bearings(found, region, about, notes, view, known, clock)

    with terminal.working(plugin, debug) as output:
        methods = list(labelled(method or "auto"))
        for spec in methods:
            resolve_estimator(spec)
        recording = None if live else open_recording(files, array, **opening)
        compass = recording_flags.compass(heading, recording)
        known, search["sector"] = compass.truth(truth), compass.sector(sector)
        if covariance is None:
            search |= {"band": band_hz, "drop_invalid": drop_invalid}
        if recording is None:
            from robustdoa.cli.live import follow

            frames = {"frame": frame, "hop": hop}
            # A reader that has had enough, such as `head`, is no fault.
            with contextlib.suppress(BrokenPipeError):
                follow(
                    output,
                    array,
                    opening,
                    frames,
                    sources,
                    methods,
                    search,
                    presented,
                    format,
                    plot,
                )
            return
        clock = bearings.clock_of(recording, frame, hop)
        search |= {"details": bool(plot) and clock is None}
        search |= {"frame": frame, "hop": hop} if covariance is None else {"snapshots": covariance}
        result = presented(recording, _by_method(recording, sources, methods, search), clock)
    if format == "table":
        terminal.show(result.table())
    elif format == "json":
        terminal.write(result.json())
    else:
        print(*result.notes, sep="\n", file=sys.stderr)
        sys.stdout.writelines(result.csv() if format == "csv" else result.json_lines())
    if plot:
        from robustdoa.recordings.bearing_plots import plot_bearings

        plot_bearings(result, plot)


def _by_method(
    recording: Recording, sources: str, methods: list[str], options: dict[str, Any]
) -> dict[str, Estimate]:
    """A method that does not apply is left out with a warning, unless none does."""
    found = {}
    for spec in methods:
        try:
            if "snapshots" in options:
                found[spec] = recording.estimate_covariance(sources, spec, **options)
                continue
            with terminal.progress_bar(spec) as progress:
                found[spec] = recording.estimate(sources, spec, progress=progress, **options)
        except NotApplicable as error:
            if spec == methods[-1] and not found:
                raise
            warn(str(error))
    return found
