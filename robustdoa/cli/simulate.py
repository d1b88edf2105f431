from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from robustdoa.cli import flags, terminal
from robustdoa.cli.scene_flags import SceneFlags
from robustdoa.errors import InputError


def simulate(
    file: Annotated[Path, Argument(help="Where to write: .npy, .npz, .mat, .csv or .cf32.")],
    scene: SceneFlags,
    trial: Annotated[int, Option(metavar="N", help="Which of a study's trials to write.")] = 0,
    radio: Annotated[
        Literal["traffic", "splitter"] | None,
        Option(help="Write a five-channel radio capture instead."),
    ] = None,
    force: flags.Force = False,
    plugin: flags.Plugin = None,
    debug: flags.Debug = False,
) -> None:
    """Write one trial of a scene, with its truth beside it."""
    given = scene.settings()
    import numpy as np

    from robustdoa.notation.options import show
    from robustdoa.recordings.writing import save_trial, truth_path
    from robustdoa.study import api
    from robustdoa.study.scenes.files import load_scenario
    from robustdoa.study.scenes.plain import plain_settings

    if radio:
        from robustdoa.recordings.radio.example import example_capture

        for name in given.keys() - {"seed"}:
            raise InputError(f"--radio writes a fixed scene. Leave out --{name}.")
        capture, facts = example_capture(radio, abs(scene.seed or 0))
        save_trial(file, capture, facts, force)
        print(
            f"Wrote {file} and {truth_path(file)}. Read it with --array {facts['array']} "
            f"--frequency {facts['frequency_hz'] / 1e6:g}MHz --rate {facts['rate_hz'] / 1e6:g}MHz."
        )
        return
    with terminal.working(plugin, debug):
        x, truth = api.simulate(scene.scenario, trial=trial, **given)
        used = plain_settings(load_scenario(scene.scenario, given))
    angles = {"doas_deg": truth.azimuths, "elevations_deg": truth.elevations}
    facts = {k: np.degrees(v).round(10).tolist() for k, v in angles.items() if v is not None}
    about = {key: value for key, value in used.items() if key not in ("methods", "trials", "sweep")}
    extra = {"positions_wavelengths": truth.array.positions, "trial": trial, "scenario": about}
    save_trial(file, x, facts | extra, force)
    print(
        f"Wrote {file} and {truth_path(file)}: {truth.array.label}, {x.shape[1]} snapshots, "
        f"sources at {show([round(doa, 2) for doa in facts['doas_deg']])} degrees."
    )
