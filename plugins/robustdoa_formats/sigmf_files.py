"""SigMF recordings, collections and archives, with the `spatial` extension."""

from __future__ import annotations

import json
import posixpath
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa.typing import Tensor
from robustdoa_formats import sigmf_spatial, sigmf_times
from robustdoa_formats.sigmf_datasets import Dataset, only, warn_of_extensions
from robustdoa_formats.sigmf_storage import Stored, archive_members, on_disk

MAX_METADATA_BYTES = 64_000_000
META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

Finder = Callable[[str], Stored | None]


class Sigmf(rd.Reader):
    """SigMF: a multi-channel recording, a collection of recordings, or an archive of either."""

    suffixes = (*ARCHIVES, META, DATA, COLLECTION)

    def read(self, path: Path, channels: int | None) -> list[rd.Variable]:
        def beside(name: str) -> Stored | None:
            return on_disk(path.parent / name) if (path.parent / name).is_file() else None

        if path.suffix.lower() == COLLECTION:
            return [_collection(path.name, beside)]
        if path.suffix.lower() in (META, DATA):
            return [_joined("", [_dataset(path.stem + META, beside)], {})]
        return _archive(archive_members(path))


def _archive(members: dict[str, Stored]) -> list[rd.Variable]:
    def find(name: str) -> Stored | None:
        """A collection names its recordings without the folder that each has in an archive."""
        ending = "/" + posixpath.basename(name)
        alike = [stored for other, stored in members.items() if f"/{other}".endswith(ending)]
        return members.get(posixpath.normpath(name)) or (alike[0] if len(alike) == 1 else None)

    collections = [name for name in members if name.endswith(COLLECTION)]
    if len(collections) > 1:
        raise rd.InputError("It holds several collections. Unpack it, and name the one wanted.")
    if collections:
        return [_collection(collections[0], find)]
    datasets = {name: _dataset(name, find) for name in members if name.endswith(META)}
    if not datasets:
        raise rd.InputError(f"It holds no {META} file. Check that it is a SigMF archive.")
    indices = {dataset.about.get("spatial:channel_index") for dataset in datasets.values()}
    if len(datasets) == 1 or len(indices - {None}) == len(datasets):
        return [_joined("", list(datasets.values()), {})]
    return [_joined(Path(name).stem, [dataset], {}) for name, dataset in datasets.items()]


def _collection(name: str, find: Finder) -> rd.Variable:
    about = _json(name, find)["collection"]
    warn_of_extensions(about)
    names = [s["name"] if isinstance(s, dict) else s[0] for s in about.get("core:streams", [])]
    if not names:
        raise rd.InputError("The collection lists no recording. Add one for each channel.")
    paths = [posixpath.join(posixpath.dirname(name), n.removesuffix(META) + META) for n in names]
    return _joined("", [_dataset(path, find) for path in paths], about)


def _dataset(name: str, find: Finder) -> Dataset:
    metadata, usual = _json(name, find), name.removesuffix(META) + DATA
    other = metadata["global"].get("core:dataset")
    data_name = posixpath.join(posixpath.dirname(name), other) if other else usual
    data = find(data_name) or find(usual)
    if data is None or not data.size:
        raise rd.InputError(f"{data_name} is missing or empty. Put it beside the metadata.")
    return Dataset(metadata, data)


def _json(name: str, find: Finder) -> Any:
    stored = find(name)
    if stored is None:
        raise rd.InputError(f"{name} is missing. Put it beside the other files.")
    if stored.size > MAX_METADATA_BYTES:
        raise rd.InputError(f"{name} is over {MAX_METADATA_BYTES / 1e6:g} MB, the limit. Check it.")
    raw = stored.read(0, stored.size)
    return json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))


def _joined(name: str, datasets: list[Dataset], collection: dict[str, Any]) -> rd.Variable:
    """The samples that all datasets have, less calibration segments, as (samples, channels)."""
    datasets, notes = _in_channel_order(datasets), [*{n for d in datasets for n in d.notes}]
    spans = _shared_spans(datasets)
    kept = [
        s
        for s in spans
        if not any("spatial:calibration" in d.segment_at(s[0]).fields for d in datasets)
    ]
    if not kept:
        warnings.warn("The recording holds only calibration segments.", rd.DoaWarning, 2)
    elif len(kept) < len(spans):
        notes.append(f"Left out {len(spans) - len(kept)} calibration segment(s).")
    timeline = sigmf_times.timeline(datasets[0], spans[0][0], kept or spans, notes)
    spans = kept or spans
    fields = [[d.segment_at(start).fields for start, _ in spans] for d in datasets]
    every = [own for segments in fields for own in segments]
    if any(np.any(own.get("spatial:phase_offset", 0)) for own in every):
        notes.append("Aligned the channels by their spatial:phase_offset.")
    edges = np.cumsum([0] + [stop - start for start, stop in spans])

    def load(index: tuple[slice, ...]) -> Tensor:
        rows, columns = index
        parts = []
        for k in range(edges.searchsorted(rows.start, "right") - 1, edges.searchsorted(rows.stop)):
            (start, stop), before = spans[k], int(edges[k])
            low, high = start + max(rows.start - before, 0), min(start + rows.stop - before, stop)
            parts.append(np.hstack([dataset.read(low, high) for dataset in datasets]))
        return np.concatenate(parts)[:, columns]

    stated = sigmf_spatial.stated_positions(datasets, fields, collection)
    positions = sigmf_spatial.levelled(stated, every, notes)
    heading = sigmf_spatial.heading(every, notes)
    return rd.Variable(
        name,
        (int(edges[-1]), sum(dataset.channels for dataset in datasets)),
        load,
        sensor_axis=1,
        sample_rate=only("sample rate", (d.about.get("core:sample_rate") for d in datasets)),
        frequency=only("frequency", (own.get("core:frequency") for own in every)),
        notes=tuple(notes),
        positions=positions,
        heading=heading,
        timeline=timeline,
        first_channel=datasets[0].about.get("spatial:channel_index"),
    )


def _in_channel_order(datasets: list[Dataset]) -> list[Dataset]:
    indices = [dataset.about.get("spatial:channel_index") for dataset in datasets]
    if set(indices) == {None}:
        return datasets
    if None in indices or len(set(indices)) < len(indices):
        raise rd.InputError(f"Its recordings have the channel_index {indices}. Give each its own.")
    return sorted(datasets, key=lambda dataset: dataset.about["spatial:channel_index"])


def _shared_spans(datasets: list[Dataset]) -> list[tuple[int, int]]:
    """The samples that every dataset has, cut wherever one starts a segment."""
    starts, stops = [d.segments[0].start for d in datasets], [d.segments[-1].stop for d in datasets]
    if len(set(starts)) == 1 and min(stops) - starts[0] < 0.99 * (max(stops) - starts[0]):
        raise rd.InputError("Its recordings differ in length. Give one array's.")
    edges = sorted({edge for d in datasets for s in d.segments for edge in (s.start, s.stop)})
    spans = [
        (low, high)
        for low, high in pairwise(edges)
        if low < min(stops) and all(d.segment_at(low).start <= low for d in datasets)
    ]
    if not spans:
        raise rd.InputError(
            "Its recordings share no samples. Check their core:offset and core:global_index."
        )
    shared = sum(high - low for low, high in spans)
    if any(sum(s.stop - s.start for s in d.segments) > shared for d in datasets):
        warnings.warn(f"Used the {shared} samples that all recordings have.", rd.DoaWarning, 2)
    return spans
