"""`robustdoa estimate -`: raw IQ from standard input, with each frame's result printed at once."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from robustdoa.errors import InputError
from robustdoa.model.results import Estimate, map_arrays
from robustdoa.recordings.bearings import Bearings
from robustdoa.recordings.radio.live import estimate_frame, stream_frames
from robustdoa.recordings.recording import Recording


def follow(
    output: IO[str],
    array: str | None,
    opening: dict[str, Any],
    frames: dict[str, Any],
    sources: str,
    methods: list[str],
    search: dict[str, Any],
    presented: Callable[[Recording, dict[str, Estimate], Any], Bearings],
    format: str,
    plot: Path | None,
) -> None:
    if array is None or "reader" not in opening or frames["frame"] is None:
        raise InputError(
            "Standard input needs --array, --reader and --frame, as in --reader cf32 --frame 2000."
        )
    if format not in ("jsonl", "csv") or plot:
        raise InputError(
            "Standard input gives a line a frame. Use --format jsonl or csv, and no --plot."
        )
    for name in opening.keys() & {"variable", "sensor_axis", "snapshot_axis", "iq"}:
        raise InputError(
            f"--{name.replace('_', '-')} is for files. Leave it out for standard input."
        )
    shown, step = set[str](), frames["hop"] or frames["frame"]
    for number, recording in enumerate(stream_frames(sys.stdin.buffer, array, **frames, **opening)):
        found = {m: estimate_frame(recording, sources, m, shown, **search) for m in methods}
        start = np.array([number * step])
        clock = ("time_s", start / recording.rate) if recording.rate else ("sample", start)
        stacked = {m: map_arrays(one, lambda values: values[None]) for m, one in found.items()}
        result = presented(recording, stacked, clock)
        if format == "csv" and not number:
            columns = result.csv_columns()
        output.writelines(
            result.json_lines() if format == "jsonl" else result.csv(columns, header=not number)
        )
        output.flush()
