"""When a SigMF recording's samples were taken, from its captures' indices and clock times."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from typing import Any

from robustdoa_formats.sigmf_datasets import Dataset

CLOCK_JITTER_S = 2e-3
"""A computer's clock stamps a capture about this exactly."""


def timeline(
    dataset: Dataset, start: int, spans: list[tuple[int, int]], notes: list[str]
) -> list[tuple[int, int]]:
    """For the spans that are kept of a stream from `start` on; see `Variable.timeline`."""
    pauses, stored = _pauses(dataset, notes), 0
    marks = [(0, start + pauses[dataset.segment_at(start).start])]
    for low, high in spans:
        taken = low + pauses[dataset.segment_at(low).start]
        if taken - stored != marks[-1][1] - marks[-1][0]:
            marks.append((stored, taken))
        stored += high - low
    return marks


def _pauses(dataset: Dataset, notes: list[str]) -> dict[int, int]:
    """By each segment's start, the samples that only `core:datetime` shows to be missing."""
    rate, pauses, missing = dataset.about.get("core:sample_rate"), {}, 0
    anchor: tuple[datetime, int] | None = None
    unused = False
    for segment in dataset.segments:
        text = segment.fields.get("core:datetime")
        time = _time(text)
        unused |= text is not None and (time is None or not rate)
        if time and rate:
            anchor = anchor or (time, segment.start + missing)
            late = (time - anchor[0]).total_seconds() - (segment.start + missing - anchor[1]) / rate
            digits = re.search(r"[.,](\d+)", str(text))
            if abs(late) >= max(10.0 ** -len(digits[1]) if digits else 1, CLOCK_JITTER_S):
                # A count of samples is more exact than a clock.
                usable = late > 0 and not segment.counted
                missing, unused = missing + round(late * rate) * usable, unused or not usable
        pauses[segment.start] = missing
    if unused and len(pauses) > 1:
        notes.append(
            "Times count samples: core:datetime disagrees or is unusable, so was not used."
        )
    return pauses


def _time(text: Any) -> datetime | None:
    try:
        time = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        return None
    return time if time.tzinfo else time.replace(tzinfo=UTC)
