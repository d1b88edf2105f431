from __future__ import annotations

import sys
from dataclasses import replace
from typing import Annotated

from robustdoa.cli import flags, recording_flags, terminal
from robustdoa.cli.flags import text
from robustdoa.notation import units


def scan(
    files: recording_flags.Files,
    *,
    array: recording_flags.Array = None,
    reading: recording_flags.FileFlags,
    calibration: recording_flags.Calibration = None,
    method: Annotated[str, text("SPEC", "What finds each bearing. Default: auto.")] = "auto",
    fft: Annotated[
        int | None, text("N", "Samples a frame. Default: bins of about 1.2 kHz.")
    ] = None,
    sector: recording_flags.Sector = None,
    elevation: flags.Elevation = None,
    angles: recording_flags.Angles = "azimuth",
    heading: recording_flags.Heading = None,
    plot: flags.Plot = None,
    format: flags.Format = "table",
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """List every transmission in an IQ capture, with its bearing."""
    from robustdoa.recordings.bearings import summary, views
    from robustdoa.recordings.opening import open_files
    from robustdoa.recordings.radio import scanning, transmissions
    from robustdoa.report.figures import SUFFIXES
    from robustdoa.report.formats import to_json
    from robustdoa.report.saving import check_destination

    orientation = views.Orientation(angles, heading)
    if plot:
        check_destination(plot, SUFFIXES)
    with terminal.working(plugin, debug), terminal.progress_bar("scan") as progress:
        recording = open_files(files, array, reading.opening(calibration))
        found = scanning.scan(
            recording,
            method,
            sector=orientation.compass(recording).sector(sector),
            elevation=None if elevation is None else units.limits(elevation, "--elevation"),
            fft=fft,
            progress=progress,
        )
    found = replace(found, _view=orientation.view(recording))
    about, notes = summary.describe(recording, None, None, method)
    notes += ["Frequencies are offsets, as no --frequency was given."] * (not recording.frequency)
    if format == "table":
        terminal.show(transmissions.scan_table(found, notes))
    elif format == "json":
        terminal.write(to_json({"transmissions": found.records, **about, "notes": notes}))
    else:
        print(*notes, sep="\n", file=sys.stderr)
        terminal.write(transmissions.scan_csv(found))
    if plot:
        found.plot(plot)
