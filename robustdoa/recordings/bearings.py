"""The directions found in a recording, as tables and records."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from robustdoa.geometry.arrays import Array
from robustdoa.geometry.directions import Region, unit_vectors
from robustdoa.geometry.responses import MeasuredArray
from robustdoa.model.problem import search_region
from robustdoa.model.results import Estimate, map_arrays
from robustdoa.notation import units
from robustdoa.numerics.matching import match
from robustdoa.recordings.channel import choose_channel
from robustdoa.recordings.recording import Recording
from robustdoa.report.formats import Record, Table, number, plain, to_csv
from robustdoa.typing import Real, Tensor

TABLE_FRAMES = 24
DISCOUNTED = 0.5
"""A snapshot or sensor of less weight than this is reported as discounted."""
# The name of each per-source field in JSON, and of its column in CSV.
_COLUMNS = {
    "doas_deg": "doa_deg",
    "elevations_deg": "elevation_deg",
    "doa_errors_deg": "doa_error_deg",
    "elevation_errors_deg": "elevation_error_deg",
}
# The same for the fields that come last, so that no earlier CSV column moves.
_LATER_COLUMNS = {
    "doa_noise_errors_deg": "doa_noise_error_deg",
    "elevation_noise_errors_deg": "elevation_noise_error_deg",
    "powers": "power",
    "duties": "duty",
    "kinds": "kind",
}
_CLOCKS = {"time_s": "times_s", "sample": "samples", "frame": "frames"}


@dataclass(frozen=True)
class View:
    """How azimuths are shown: `offset - azimuth`, except for "azimuth" itself."""

    name: str = "azimuth"
    offset: float = 90.0

    @classmethod
    def named(cls, name: str, heading: float | None, array: Array) -> View:
        """`heading` is the compass bearing of +y, and implies the compass."""
        if name == "compass" or heading is not None:
            return cls("compass", 90 + (heading or 0))
        natural = search_region(array)
        return cls(name, 90 if natural.all_round else float(np.degrees(np.mean(natural.azimuth))))

    def of(self, azimuths_deg: Real) -> Real:
        if self.name == "azimuth":
            return azimuths_deg
        turned = self.offset - azimuths_deg
        return np.mod(turned, 360) if self.name == "compass" else np.mod(turned + 180, 360) - 180


@dataclass
class Bearings:
    """Estimates by method, each (sources,) or (frames, sources)."""

    found: Mapping[str, Estimate]
    region: Region
    about: Record
    notes: Sequence[str]
    view: View = field(default_factory=View)
    truth: Estimate | None = None
    clock: tuple[str, Real] | None = None
    """For frames: "time_s", "sample" or "frame", and each frame's value."""

    def fields(self, method: str) -> dict[str, Tensor]:
        """Per-source values, (frames, sources) even for a single estimate."""
        found = self.found[method]
        found = found if self.clock else map_arrays(found, lambda array: array[None])
        fields = {name: getattr(found, name) for name in [*_COLUMNS, "supported"]}
        if self.view.name != "azimuth":
            fields[f"{self.view.name}_deg"] = self.view.of(found.doas_deg)
        if self.truth is not None:
            fields["off_truth_deg"] = self._off_truth(found)
        fields |= {name: getattr(found, name) for name in _LATER_COLUMNS}
        return {name: values for name, values in fields.items() if values is not None}

    def json(self) -> str:
        results = [self._result(method) for method in self.found]
        clock = {_CLOCKS[self.clock[0]]: self.clock[1]} if self.clock else {}
        whole = plain({**results[0], **clock, **self.about, "notes": self.notes})
        if len(results) > 1:
            whole["results"] = plain(results)
        return json.dumps(whole, indent=None if self.clock else 2, allow_nan=False) + "\n"

    def json_lines(self) -> Iterator[str]:
        """An object on one line for each frame and method."""
        frames = len(self.clock[1]) if self.clock else 1
        every = {method: self.fields(method) for method in self.found}
        for frame, (method, fields) in itertools.product(range(frames), every.items()):
            found = self.found[method]
            found = map_arrays(found, itemgetter(frame)) if self.clock else found
            line: Record = {"method": method} | {
                name: values[frame] for name, values in fields.items()
            }
            line |= {self.clock[0]: self.clock[1][frame]} if self.clock else {}
            line |= {} if found.misfit is None else {"misfit": found.misfit}
            line |= {} if found.left_out is None else {"left_out": self._left_out(found)}
            yield json.dumps(plain(line), allow_nan=False) + "\n"

    def csv_columns(self) -> list[str]:
        names = dict.fromkeys(name for method in self.found for name in self.fields(method))
        return sorted(names, key=lambda name: name in _LATER_COLUMNS)

    def csv(self, names: Sequence[str] | None = None, header: bool = True) -> Iterator[str]:
        """A row for each method, frame and source, in pieces of bounded size."""
        every = {method: self.fields(method) for method in self.found}
        names, columns = names or self.csv_columns(), _COLUMNS | _LATER_COLUMNS
        clock = [self.clock[0]] if self.clock else []
        headers = ["method", *clock, "source", *(columns.get(name, name) for name in names)]
        yield (",".join(headers) + "\n") * header
        for method, fields in every.items():
            frames, sources = fields["doas_deg"].shape
            for first in range(0, frames, 2048):
                rows = [
                    [method, *(self.clock[1][[frame]] if self.clock else []), source + 1]
                    + [fields[name][frame, source] if name in fields else None for name in names]
                    for frame in range(first, min(first + 2048, frames))
                    for source in range(sources)
                ]
                yield to_csv([dict(zip(headers, row, strict=True)) for row in rows], header=False)

    def table(self) -> Table:
        every = {method: self.fields(method) for method in self.found}
        headers = {
            "doas_deg" if self.view.name == "azimuth" else f"{self.view.name}_deg": self.view.name,
            "doa_errors_deg": "95%",
            "elevations_deg": "elevation",
            "elevation_errors_deg": "95%",
            "powers": "power (dB)",
            "duties": "on",
            "off_truth_deg": "off truth",
        }
        shown = [name for name in headers if any(name in fields for fields in every.values())]
        frames = len(self.clock[1]) if self.clock else 1
        picked = np.unique(np.linspace(0, frames - 1, TABLE_FRAMES).round().astype(int))
        groups = [
            [row for frame in picked for row in self._rows(method, fields, frame, shown)]
            for method, fields in every.items()
        ]
        lead = [self.clock[0].replace("time_s", "time (s)")] if self.clock else []
        notes = [f"Degrees; searched {self.region}.", *self._remarks()]
        if len(picked) < frames:
            notes.append(f"Showing {len(picked)} of {frames} frames; --format csv gives all.")
        columns = ["method", *lead, "source", *(headers[name] for name in shown)]
        return Table(columns, groups, [0], "\n".join(self.notes), notes)

    def _rows(
        self, method: str, fields: Mapping[str, Tensor], frame: int, shown: Sequence[str]
    ) -> Iterator[list[str]]:
        lead = [method, *([f"{self.clock[1][frame]:.7g}"] if self.clock else [])]
        present = np.flatnonzero(np.isfinite(fields["doas_deg"][frame]))
        if not len(present):
            yield [*lead, "none", *"-" * len(shown)]
        for source in present:
            unsupported = "supported" in fields and not fields["supported"][frame, source]
            values = [fields[name][frame, source] if name in fields else None for name in shown]
            cells = [_cell(name, value) for name, value in zip(shown, values, strict=True)]
            yield [*lead, f"{'? ' * int(unsupported)}{source + 1}", *cells]

    def _remarks(self) -> Iterator[str]:
        if any(
            f.supported is not None and (np.isfinite(f.azimuths) & ~f.supported).any()
            for f in self.found.values()
        ):
            yield "? The data do not support this direction."
        for method, found in self.found.items():
            noise = {} if self.clock else _noise_summary(found)
            if "noise_kind" in noise:
                level = (
                    f" at {_cell('powers', noise['noise_power'])} dB"
                    if "noise_power" in noise
                    else ""
                )
                sensors = ", ".join(map(str, noise.get("discounted_sensors", [])))
                yield (
                    f"{method} found the noise to be {noise['noise_kind']}{level}, and discounted "
                    f"{noise.get('discounted_snapshots', 0)} snapshot(s)"
                    + (f" and sensor {sensors}." if sensors else ".")
                )
            elif dead := noise.get("discounted_sensors"):
                yield f"{method} left out sensor {', '.join(map(str, dead))}."
            if not self.clock and (others := self._left_out(found)):
                yield f"{method} also found {'; '.join(map(self._in_words, others))}."
            if self.truth is not None:
                yield f"{method}: RMSE {number(self._rmse(found))} against the truth."

    def _left_out(self, found: Estimate) -> list[Record]:
        """A record for each emitter that one estimate left out."""
        if found.left_out is None:
            return []
        names = _COLUMNS | _LATER_COLUMNS
        columns = {names[name]: getattr(found.left_out, name) for name in names}
        if self.view.name != "azimuth":
            columns[f"{self.view.name}_deg"] = self.view.of(found.left_out.doas_deg)
        return [
            {name: values[emitter] for name, values in columns.items() if values is not None}
            for emitter in np.flatnonzero(np.isfinite(found.left_out.azimuths))
        ]

    def _in_words(self, emitter: Record) -> str:
        kind = {"echo": "an echo", "dc-offset": "a DC offset"}.get(
            str(emitter.get("kind")), "a source"
        )
        place = f" at {emitter.get(f'{self.view.name}_deg', emitter['doa_deg']):.1f}"
        if "elevation_deg" in emitter:
            place += f", elevation {emitter['elevation_deg']:.1f}"
        facts = [f"{_cell('powers', emitter['power'])} dB"] if "power" in emitter else []
        facts += [f"on {_cell('duties', emitter['duty'])}"] if "duty" in emitter else []
        return kind + place * ("DC" not in kind) + (f" ({', '.join(facts)})" if facts else "")

    def _result(self, method: str) -> Record:
        found, fields = self.found[method], self.fields(method)
        result: dict[str, Any] = {"method": method}
        result |= fields if self.clock else {name: values[0] for name, values in fields.items()}
        result |= {} if self.clock else _noise_summary(found)
        if found.misfit is not None:
            result["misfit"] = found.misfit
        if found.left_out is not None:
            frames = range(len(found.azimuths)) if self.clock else ()
            each = [self._left_out(map_arrays(found, itemgetter(frame))) for frame in frames]
            result["left_out"] = each if self.clock else self._left_out(found)
        return result | ({} if self.truth is None else {"rmse_deg": self._rmse(found)})

    def _true_directions(self, found: Estimate) -> Tensor:
        assert self.truth is not None
        compare_elevation = found.elevations is not None and self.truth.elevations is not None
        truth = self.truth.directions if compare_elevation else unit_vectors(self.truth.azimuths)
        return np.broadcast_to(truth, (len(np.atleast_2d(found.azimuths)), *truth.shape))

    def _found_directions(self, found: Estimate) -> Tensor:
        flat = self.truth is not None and self.truth.elevations is None
        toward = unit_vectors(found.azimuths) if flat else found.directions
        return toward if toward.ndim == 3 else toward[None]

    def _off_truth(self, found: Estimate) -> Real:
        """For each direction found, the angle to the true one that it is matched with."""
        toward = self._found_directions(found)
        if not toward.shape[1]:
            return np.empty(toward.shape[:2])
        errors = match(self._true_directions(found), toward)
        return np.where(np.isfinite(errors.offset), errors.distance, np.nan)

    def _rmse(self, found: Estimate) -> float:
        errors = match(self._found_directions(found), self._true_directions(found))
        return float(np.sqrt(np.mean(errors.distance**2)))


def clock_of(recording: Recording, frame: int | None, hop: int | None) -> tuple[str, Real] | None:
    """What labels each frame: the time or sample of its start, or else its number."""
    stored = recording.shape[0]
    if frame is None:
        return ("frame", np.arange(stored)) if stored > 1 else None
    starts = recording.frame_starts(frame, hop)
    if stored > 1:
        return "frame", np.arange(stored * len(starts))
    return ("sample", starts) if recording.rate is None else ("time_s", starts / recording.rate)


def describe(
    recording: Recording, band: tuple[float, float] | None, frame: int | None, method: str
) -> tuple[Record, list[str]]:
    """What was assumed about the recording, as fields and as sentences."""
    _, sensors, snapshots = recording.shape
    about: Record = {"file": recording.name, "sensors": sensors, "snapshots": snapshots}
    about |= {"frequency_hz": recording.frequency, "rate_hz": recording.rate, "speed_m_s": None}
    width = np.ptp(recording.layout.array.positions, axis=0).max()
    size = f"{width:.3g} {'m' if recording.layout.in_metres else 'wavelengths'}"
    size = (
        "with a measured response"
        if isinstance(recording.layout.array, MeasuredArray)
        else f"over {size}"
    )
    notes = [f"{recording.name}: {sensors} sensors {size}, {snapshots} samples."]
    offset = 0.0
    if band is not None and recording.is_complex:
        offset, wide, decimation = choose_channel(band, recording.rate, recording.frequency)
        about["band_hz"] = [
            (recording.frequency or 0) + offset + side * wide / 2 for side in (-1, 1)
        ]
        notes.append(
            f"Took {wide:g} Hz at {offset:+g} Hz from the carrier, and one sample in {decimation}."
        )
    notes += recording.notes
    wave = {units.SPEED_OF_LIGHT: " (light)", units.SPEED_OF_SOUND: " (sound in air)"}
    speed = f"wave speed {recording.speed:.9g} m/s{wave.get(recording.speed, '')}"
    if not recording.is_complex:
        bins = recording.analysis(band, frame or snapshots, method).frequencies
        about |= {"speed_m_s": recording.speed, "band_hz": [bins[0], bins[-1]]}
        notes.append(f"{len(bins)} bins from {bins[0]:.5g} to {bins[-1]:.5g} Hz; {speed}.")
    elif recording.layout.in_metres and recording.frequency:
        about["speed_m_s"] = recording.speed
        notes.append(
            f"Wavelength {recording.speed / (recording.frequency + offset):.4g} m; {speed}."
        )
    return about, notes


def _cell(field: str, value: float | None) -> str:
    if value is None or np.isnan(value):
        return number(value, 2)
    if "errors" in field:
        return f"±{number(1.96 * value, 2)}"
    if field == "duties":
        return f"{number(100 * value, 2) if value < 0.1 else round(100 * value)}%"
    return f"{10 * np.log10(max(value, 1e-300)):.1f}" if field == "powers" else f"{value:.2f}"


def _noise_summary(found: Estimate) -> Record:
    summary: Record = {}
    if "kind" in found.noise:
        summary["noise_kind"] = str(found.noise["kind"])
        if "power" in found.noise:
            summary["noise_power"] = found.noise["power"]
    if "snapshot_weights" in found.noise:
        summary["discounted_snapshots"] = int((found.noise["snapshot_weights"] < DISCOUNTED).sum())
    if "sensor_weights" in found.noise:
        summary["discounted_sensors"] = np.flatnonzero(
            found.noise["sensor_weights"] < DISCOUNTED
        ).tolist()
    return summary
