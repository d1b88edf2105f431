"""`robustdoa estimate -`: raw IQ from standard input, with each frame's result printed at once."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import IO

import numpy as np

from robustdoa.cli.estimating import Request
from robustdoa.errors import InputError
from robustdoa.model.results import map_arrays
from robustdoa.recordings.bearings import records
from robustdoa.recordings.radio.live import estimate_frame, stream_frames


def follow(request: Request, format: str, output: IO[str]) -> None:
    (search, truth), frame, hop = request.directions(None), request.search.frame, request.search.hop
    if request.array is None or request.opening.reader is None or frame is None:
        raise InputError(
            "Standard input needs --array, --reader and --frame, as in --reader cf32 --frame 2000."
        )
    if format not in ("jsonl", "csv") or search.details:
        raise InputError(
            "Standard input gives a line a frame. Use --format jsonl or csv, and no --plot."
        )
    told, search = set[str](), replace(search, frame=None, hop=None)
    frames = stream_frames(sys.stdin.buffer, request.array, request.opening, frame, hop)
    for number, recording in enumerate(frames):
        each = (
            estimate_frame(recording, request.sources, m, search, told) for m in request.methods
        )
        found = [map_arrays(one, lambda values: values[None]) for one in each]
        start = np.array([number * (hop or frame)])
        clock = ("time_s", start / recording.rate) if recording.rate else ("sample", start)
        by_method = dict(zip(request.methods, found, strict=True))
        result = request.bearings(recording, search, by_method, truth, clock)
        if format == "jsonl":
            output.writelines(records.json_lines(result))
        else:
            if not number:
                columns = records.csv_columns(result)
            output.writelines(records.csv_lines(result, columns, header=not number))
        output.flush()
