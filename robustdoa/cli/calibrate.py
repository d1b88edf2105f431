from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from robustdoa.cli import flags, recording_flags, terminal
from robustdoa.cli.flags import text
from robustdoa.errors import InputError
from robustdoa.notation import units


def calibrate(
    files: recording_flags.Files,
    out: Annotated[Path, text("FILE", "Where to write the gains: .csv or .npy.")],
    *,
    array: recording_flags.Array = None,
    reading: recording_flags.FileFlags,
    splitter: Annotated[bool, Option("--splitter", help="All receivers got one signal.")] = False,
    truth: Annotated[
        str | None,
        text("DEGREES", "A beacon's azimuth: 115, 115:20 with elevation, or compass:335."),
    ] = None,
    heading: recording_flags.Heading = None,
    band: recording_flags.Band = None,
    force: flags.Force = False,
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Measure each receiver's gain and phase, for --calibration."""
    import numpy as np

    from robustdoa.recordings.bearings.views import Orientation
    from robustdoa.recordings.opening import open_files
    from robustdoa.recordings.radio import calibration
    from robustdoa.report.formats import Table, plus_minus

    if splitter == (truth is not None):
        raise InputError("Give either --splitter, or a beacon's direction with --truth.")
    with terminal.working(plugin, debug):
        recording = open_files(files, array, reading.opening())
        calibration.check_output(out, force)
        beacon = Orientation(heading=heading).compass(recording).truth(truth)
        if beacon is not None and beacon.sources != 1:
            raise InputError("--truth takes the direction of one beacon.")
        found = calibration.calibrate(
            recording,
            None if beacon is None else float(beacon.doas_deg[0]),
            elevation=0
            if beacon is None or beacon.elevations_deg is None
            else beacon.elevations_deg[0],
            band=None if band is None else units.band(band),
        )
    found.save(out, force=force)
    rows = [
        [str(sensor), f"{20 * np.log10(abs(gain)):.2f}", f"{np.angle(gain, deg=True):.2f}"]
        for sensor, gain in enumerate(found.gains)
    ]
    notes = [
        f"One wave explains {found.explained:.1%} of the correlation, "
        f"at an SNR of {found.snr_db:.0f} dB.",
        f"Noise leaves each phase within {plus_minus(found.phase_error_deg)} degrees (95%).",
        f"Wrote {out}. Use it with --calibration.",
    ]
    terminal.show(Table(["sensor", "gain (dB)", "phase (degrees)"], [rows], notes=notes))
