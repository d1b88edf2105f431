from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from robustdoa.cli import flags, terminal
from robustdoa.cli.flags import text
from robustdoa.notation import units

if TYPE_CHECKING:
    from robustdoa.recordings.bearings import Bearings


def estimate(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="A recording, or one a channel.")
    ],
    sources: Annotated[str, text("N|auto", "The number of sources.")],
    array: Annotated[
        str | None, text("SPEC|FILE", "As in ula:4:spacing=79mm, or x,y[,z] in metres.")
    ] = None,
    method: Annotated[
        list[str] | None,
        Option("--method", "--methods", metavar="SPECS", help="As in auto,music. Default: auto."),
    ] = None,
    frequency: Annotated[str | None, text("HZ", "The carrier, as in 2.44GHz.")] = None,
    rate: Annotated[str | None, text("HZ", "The sample rate, where the file has none.")] = None,
    speed: Annotated[float | None, text("M/S", "Default: light for IQ, 343 for audio.")] = None,
    sector: flags.Sector = None,
    elevation: flags.Elevation = None,
    band: Annotated[str | None, text("LO:HI", "The frequencies to use, in Hz.")] = None,
    channels: Annotated[str | None, text("LIST", "Select and reorder, as in 0-5 or 3,1,0.")] = None,
    variable: Annotated[str | None, text("NAME", "The variable that holds the samples.")] = None,
    sensor_axis: Annotated[int | None, text("N", "The sensors' axis, from 0.")] = None,
    snapshot_axis: Annotated[int | None, text("N", "Default: the longest other axis.")] = None,
    reader: Annotated[str | None, text("SPEC", "The format, as in cs16:channels=8.")] = None,
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Skip snapshots with NaN.")
    ] = False,
    calibration: Annotated[
        Path | None, text("FILE", "A complex gain to multiply each sensor by.")
    ] = None,
    conjugate: Annotated[bool, Option("--conjugate", help="The opposite sign convention.")] = False,
    remove_dc: Annotated[bool, Option("--remove-dc", help="Subtract each channel's mean.")] = False,
    iq: Annotated[
        bool, Option("--iq", help="The last axis, or each pair of channels, is I and Q.")
    ] = False,
    frame: Annotated[int | None, text("N", "Give a bearing for every N samples.")] = None,
    hop: Annotated[int | None, text("N", "The step between frames. Default: a frame.")] = None,
    angles: Annotated[
        Literal["azimuth", "broadside", "compass"], Option(help="How to show the results.")
    ] = "azimuth",
    heading: Annotated[float | None, text("DEGREES", "The compass bearing of the +y axis.")] = None,
    truth: Annotated[
        str | None, text("DEGREES|FILE", "Score against these azimuths: 40/70.")
    ] = None,
    plot: flags.Plot = None,
    format: flags.Format = "table",
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Find the directions of the sources in a recording."""
    from robustdoa.errors import NotApplicable, warn
    from robustdoa.estimation.plans import resolve_estimator
    from robustdoa.model.problem import search_region
    from robustdoa.recordings import bearings
    from robustdoa.recordings.opening import open_recording
    from robustdoa.recordings.writing import read_truth
    from robustdoa.report.figures import SUFFIXES
    from robustdoa.report.saving import check_destination
    from robustdoa.study.scenes.methods import labelled

    sector_deg = None if sector is None else units.limits(sector, "--sector")
    elevation_deg = None if elevation is None else units.limits(elevation, "--elevation")
    band_hz = None if band is None else units.band(band)
    known = None if truth is None else read_truth(truth)
    if plot:
        check_destination(plot, SUFFIXES)
    with terminal.working(plugin, debug):
        methods = list(labelled(method or "auto"))
        for spec in methods:
            resolve_estimator(spec)
        recording = open_recording(
            files,
            array,
            reader=reader,
            variable=variable,
            sensor_axis=sensor_axis,
            snapshot_axis=snapshot_axis,
            channels=channels,
            frequency=frequency,
            rate=rate,
            speed=speed,
            calibration=calibration,
            conjugate=conjugate,
            remove_dc=remove_dc,
            iq=iq,
        )
        clock, found = bearings.clock_of(recording, frame, hop), {}
        for spec in methods:
            try:
                with terminal.progress_bar(spec) as progress:
                    found[spec] = recording.estimate(
                        sources,
                        spec,
                        sector=sector_deg,
                        elevation=elevation_deg,
                        band=band_hz,
                        frame=frame,
                        hop=hop,
                        drop_invalid=drop_invalid,
                        details=bool(plot) and clock is None,
                        progress=progress,
                    )
            except NotApplicable as error:
                if spec == methods[-1] and not found:
                    raise
                warn(str(error))
    about, notes = bearings.describe(recording, band_hz, frame, next(iter(found)))
    region = search_region(recording.layout.array, sector_deg, elevation_deg)
    heading = recording.heading if heading is None and angles == "compass" else heading
    view = bearings.View.named(angles, heading, recording.layout.array)
    result = bearings.Bearings(found, region, about, notes, view, known, clock)
    _write(result, format)
    if plot:
        from robustdoa.recordings.bearing_plots import plot_bearings

        plot_bearings(result, plot)


def _write(result: Bearings, format: str) -> None:
    if format == "table":
        terminal.show(result.table())
    elif format == "json":
        sys.stdout.write(result.json())
    else:
        print(*result.notes, sep="\n", file=sys.stderr)
        sys.stdout.writelines(result.csv())
