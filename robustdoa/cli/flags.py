"""The flags that several commands share."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from robustdoa.errors import InputError
from robustdoa.notation import units


def text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


Format = Annotated[Literal["table", "json", "csv"], Option(help="What to print.")]
Plot = Annotated[Path | None, text("FILE", "Draw a figure: .png, .svg or .pdf.")]
Plugin = Annotated[list[Path] | None, text("FILE.py", "Load plugins from a Python file.")]
Debug = Annotated[bool, Option("--debug", help="Show tracebacks.")]
Jobs = Annotated[int | None, text("N", "Worker processes. Default: one a core.")]
Sector = Annotated[str | None, text("LO:HI", "The azimuths to search, in degrees.")]
Elevation = Annotated[str | None, text("LO:HI", "Search these elevations too, in degrees.")]

Scenario = Annotated[str, Option(metavar="NAME|FILE", help="The scene; see `robustdoa scenarios`.")]
Array = Annotated[
    str | None, text("SPEC", "As in ula:8, uca:6:radius=0.4, ura:4:4, sparse:0/1/4/6.")
]
Doas = Annotated[str | None, text("DEGREES", "Source azimuths, as in 40/70, or random:2.")]
Elevations = Annotated[str | None, text("DEGREES", "Source elevations, as in 20/45.")]
Snapshots = Annotated[str | None, text("N", "Snapshots a trial; 20/50/200 sweeps them.")]
Noise = Annotated[str | None, text("SPEC", "As in gaussian or alpha-stable:alpha=1.3.")]
Snr = Annotated[
    str | None,
    text(
        "DB",
        "The power at one sensor of a source of relative power 1, over the noise's `power` "
        "option: its Gaussian background, or its squared scale where the variance is infinite. "
        "0/10/20 and 0:30:5 sweep it.",
    ),
]
Trials = Annotated[int | None, text("N", "Trials at each sweep point.")]
Seed = Annotated[int | None, text("N", "The seed of all draws.")]
Bound = Annotated[str | None, text("SPEC", "A bound, auto (the one that fits) or none.")]
Settings = Annotated[
    list[str] | None, text("KEY=VALUE", "Any other scenario key, as in signal=qpsk.", "--set")
]
Sweep = Annotated[
    list[str] | None, text("KEY=VALUES", "As in noise.alpha=1/1.5/2 or separation=2:10:2.")
]


@dataclass(frozen=True, kw_only=True)
class SceneFlags:
    """The flags that set a scenario's keys, as they were typed."""

    array: str | None
    doas: str | None
    elevations: str | None
    snapshots: str | None
    noise: str | None
    snr: str | None
    seed: int | None
    pairs: list[str] | None
    """Of `--set`."""
    sweep: list[str] | None = None
    trials: int | None = None
    bound: str | None = None
    sector: str | None = None
    elevation: str | None = None
    methods: list[str] | None = None
    sources: str | None = None

    def settings(self) -> dict[str, Any]:
        given = {key: value for key, value in vars(self).items() if value is not None}
        settings = _pairs(given.pop("pairs", None), "--set") | given
        for key in settings.keys() & {"sector", "elevation"}:
            settings[key] = units.limits(settings[key], f"--{key}")
        for key in settings.keys() & {"elevations", "powers"}:
            settings[key] = units.numbers(settings[key], key)
        return settings | ({"sweep": _pairs(self.sweep, "--sweep")} if self.sweep else {})


def _pairs(given: list[str] | None, flag: str) -> dict[str, Any]:
    pairs = {}
    for item in given or ():
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not '{item}'.")
        pairs[key.strip() if "." in key else key.strip().replace("-", "_")] = value
    return pairs
