"""The flags of the commands that open a recording."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from robustdoa.cli.flags import text

Files = Annotated[list[Path], Argument(metavar="FILE...", help="A recording, or one a channel.")]
Array = Annotated[
    str | None, text("SPEC|FILE", "As in ula:4:spacing=79mm, x,y[,z] in metres, or a response.npz.")
]
Frequency = Annotated[str | None, text("HZ", "The carrier, as in 2.44GHz.")]
Rate = Annotated[str | None, text("HZ", "The sample rate, where the file has none.")]
Speed = Annotated[float | None, text("M/S", "Default: light for IQ, 343 for audio.")]
Band = Annotated[str | None, text("LO:HI", "The frequencies to use; for IQ, absolute or offsets.")]
Sector = Annotated[str | None, text("LO:HI", "The azimuths to search, or compass:LO:HI.")]
Channels = Annotated[str | None, text("LIST", "Select and reorder, as in 0-5 or 3,1,0.")]
Variable = Annotated[str | None, text("NAME", "The variable that holds the samples.")]
SensorAxis = Annotated[int | None, text("N", "The sensors' axis, from 0.")]
SnapshotAxis = Annotated[int | None, text("N", "Default: the longest other axis.")]
Reader = Annotated[str | None, text("SPEC", "The format, as in cs16:channels=8.")]
Calibration = Annotated[Path | None, text("FILE", "A complex gain to multiply each sensor by.")]
Conjugate = Annotated[bool, Option("--conjugate", help="The opposite sign convention.")]
RemoveDc = Annotated[bool, Option("--remove-dc", help="Subtract each channel's mean.")]
Iq = Annotated[bool, Option("--iq", help="The last axis, or each pair of channels, is I and Q.")]
Angles = Annotated[
    Literal["azimuth", "broadside", "compass"], Option(help="How to show the results.")
]
Heading = Annotated[float | None, text("DEGREES", "The compass bearing of the +y axis.")]
