"""`estimate_stream`: a bearing for each frame of raw IQ, as soon as that frame has arrived."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from robustdoa.errors import InputError, NotApplicable, describe, warn
from robustdoa.estimation.plans import DEFAULT_METHOD, Method, Sources
from robustdoa.memory import require_memory
from robustdoa.model.interfaces import Reader
from robustdoa.model.results import Estimate
from robustdoa.model.variables import Variable
from robustdoa.recordings.opening import describe_samples
from robustdoa.recordings.recording import BYTES_A_SAMPLE, Recording
from robustdoa.registry.entries import resolve
from robustdoa.typing import Tensor

_OPENING = ("channels", "frequency", "rate", "speed", "calibration", "conjugate", "remove_dc")


def estimate_stream(
    stream: IO[bytes],
    array: Any,
    sources: Sources,
    method: Method = DEFAULT_METHOD,
    *,
    reader: Reader | str,
    frame: int,
    hop: int | None = None,
    **options: Any,
) -> Iterator[Estimate]:
    """An estimate for each `frame` samples of a binary stream, such as `sys.stdin.buffer`.

    `options` are the keywords of `open_recording` that describe the samples, and those of
    `Recording.estimate`. A frame that fails gives no directions, and each kind of warning
    comes once.
    """
    opening = {name: options.pop(name) for name in _OPENING if name in options}
    shown: set[str] = set()
    for recording in stream_frames(stream, array, reader, frame, hop, **opening):
        yield estimate_frame(recording, sources, method, shown, **options)


def stream_frames(
    stream: IO[bytes], array: Any, reader: Reader | str, frame: int, hop: int | None, **opening: Any
) -> Iterator[Recording]:
    """Each frame as a recording of its own."""
    from robustdoa.geometry.layouts import read_layout

    hop, layout = frame if hop is None else hop, read_layout(array)
    if frame < 1 or hop < 1:
        raise InputError("--frame and --hop count samples. Use at least 1.")
    require_memory(BYTES_A_SAMPLE * frame * layout.array.sensors, "One frame", "Lower --frame.")
    chosen: Reader = resolve("reader", reader)
    count = layout.array.sensors if opening.get("channels") is None else None

    def read(samples: int) -> Tensor:
        return chosen.read_stream(stream, count, samples)

    held, first = read(frame), None
    if not len(held):
        raise InputError(
            "The input ended before any samples came. Check the program that sends them."
        )
    fresh = len(held)
    while len(held) == frame:
        variable = replace(Variable.of("", held), sensor_axis=1)
        first = first or describe_samples("standard input", [variable], layout, **opening)
        yield replace(first, source=replace(first.source, variable=variable))
        for start in range(frame, hop, frame):  # the samples between frames
            read(min(frame, hop - start))
        new = read(min(hop, frame))
        held, fresh = np.concatenate([held[hop:], new]), len(new)
    if fresh:
        warn(f"The input ended inside a frame, whose {fresh} sample(s) were left out.")


def estimate_frame(
    recording: Recording, sources: Sources, method: Method, shown: set[str], **options: Any
) -> Estimate:
    """`shown` holds the kinds of warning so far. A silent or spoiled frame ends no stream."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = recording.estimate(sources, method, **options)
        except InputError as error:
            samples = recording.samples()
            if isinstance(error, NotApplicable) or (samples.any() and np.isfinite(samples).all()):
                raise
            warn(describe(error))
            found = Estimate(np.empty(0), failure=np.array(describe(error)))
    for warning in caught:
        kind = re.sub(r"[-\d.]+", "", str(warning.message))
        if kind not in shown:
            shown.add(kind)
            warnings.warn(warning.message, stacklevel=2)
    return found
