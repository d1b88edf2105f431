"""An opened recording, estimated whole or frame by frame in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustdoa.errors import InputError, NotApplicable, describe, warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.dc_offset import offset_warning
from robustdoa.estimation.misfit import misfit_warning, with_misfit
from robustdoa.estimation.plans import (
    DEFAULT_METHOD,
    Method,
    Plan,
    Sources,
    report_failures,
    resolve_estimator,
)
from robustdoa.estimation.sector_check import edge_warning, outside_warning
from robustdoa.estimation.snapshots import require_complex
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import Layout
from robustdoa.memory import require_memory
from robustdoa.model.problem import Problem, search_region
from robustdoa.model.results import Estimate, concatenate, map_arrays
from robustdoa.notation import units
from robustdoa.recordings import iq
from robustdoa.recordings.health import Health
from robustdoa.recordings.samples import Samples
from robustdoa.recordings.wideband.plan import WidebandPlan
from robustdoa.recordings.wideband.stft import Analysis, default_band, plan_analysis
from robustdoa.typing import Complex, Real, Tensor

BLOCK_SAMPLES = 2**20
BLOCK_FRAMES = 4096
# The raw samples, their conversion, and an estimator's working copies.
BYTES_A_SAMPLE = 96
MAX_FRAME_SAMPLES = 100_000_000


@dataclass(frozen=True, eq=False)
class Recording:
    """What `open_recording` returns. Complex data are narrowband, and real data wideband."""

    name: str
    source: Samples
    layout: Layout
    is_complex: bool
    frequency: float | None
    rate: float | None
    speed: float
    gains: Complex | None
    conjugate: bool
    remove_dc: bool
    notes: tuple[str, ...]
    """What was picked, and how the file was read."""
    heading: float | None = None
    """The compass bearing of the +y axis, where the file states it."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """(stored frames, sensors, snapshots)."""
        return self.source.frames, self.layout.array.sensors, self.source.snapshots

    def samples(self) -> Tensor:
        """All samples as stored, (sensors, snapshots), with frames first if there are several."""
        require_memory(
            32 * float(np.prod(self.shape, dtype=float)), self.name, "Use estimate(frame=N)."
        )
        frames = [self.source.read(k, 0, self.source.snapshots) for k in range(self.source.frames)]
        return frames[0] if len(frames) == 1 else np.stack(frames)

    def frame_starts(self, frame: int, hop: int | None = None) -> Real:
        """The first sample of each frame within a stored frame. A last partial one is left out."""
        hop = frame if hop is None else hop
        if frame < 1 or hop < 1:
            raise InputError("--frame and --hop count samples. Use at least 1.")
        if frame > self.source.snapshots:
            raise InputError(
                f"{self.name} has {self.source.snapshots} samples a channel. Use a --frame of at "
                "most that."
            )
        count = (self.source.snapshots - frame) // hop + 1
        require_memory(
            400.0 * count * self.source.frames, f"Keeping {count} frames", "Raise --hop."
        )
        return np.arange(count) * hop

    def estimate(
        self,
        sources: Sources,
        method: Method = DEFAULT_METHOD,
        *,
        sector: Sequence[float] | None = None,
        elevation: Sequence[float] | None = None,
        band: Sequence[float] | None = None,
        frame: int | None = None,
        hop: int | None = None,
        drop_invalid: bool = False,
        details: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> Estimate:
        """Directions (sources,), or (frames, sources) with `frame` or stored frames.

        `frame` and `hop` count samples. `band` is in Hz, for real data. `drop_invalid` leaves
        out snapshots with NaN or infinity. The other arguments are those of `rd.estimate`.
        """
        if hop is not None and frame is None:
            raise InputError("--hop is the step between frames. Give --frame too.")
        length = self.source.snapshots if frame is None else frame
        starts, samples = self.frame_starts(length, hop), length * self.shape[1]
        cure = "Estimate it frame by frame, as with --frame 4096."
        if samples > MAX_FRAME_SAMPLES:
            raise InputError(
                f"{self.name}: {samples:,} samples are too many for one estimate; the limit is "
                f"{MAX_FRAME_SAMPLES:,}. {cure}"
            )
        require_memory(BYTES_A_SAMPLE * samples, f"{self.name}: one estimate", cure)
        whole = frame is None and self.source.frames == 1
        run = _Run(self, self._planner(method, sources, sector, elevation, band, details), length)
        parts, done, total = [], 0, len(starts) * self.source.frames
        for frames in self._blocks(starts, length, run.health):
            found = run.estimate(frames, drop_invalid)
            if not (whole or details):
                # What has a value for each snapshot would grow with the file.
                found = replace(found, noise={k: v for k, v in found.noise.items() if v.ndim == 1})
            parts.append(found)
            done += len(frames)
            if progress:
                progress(done, total)
        found = concatenate(parts)
        run.report(found)
        return map_arrays(found, lambda array: array[0]) if whole else found

    def analysis(
        self, band: Sequence[float] | None, length: int, method: Method = DEFAULT_METHOD
    ) -> Analysis:
        """The transform of real data, for frames of that many samples."""
        if self.rate is None:
            raise InputError(
                f"{self.name} holds real samples, and a direction needs complex (IQ) ones. "
                f"{iq.HINT} If it is audio, give its sample rate with --rate."
            )
        array = self.layout.array
        if not self.layout.in_metres:
            if self.frequency is None:
                raise InputError(
                    f"{self.name} is wideband, so the array needs lengths in metres, as in "
                    "uca:6:radius=45mm, or a positions file."
                )
            array = Array(array.positions * self.speed / self.frequency, label=array.label)
        if band is None and self.frequency is not None:
            band = 0.95 * self.frequency, 1.05 * self.frequency
        if band is None:
            band = default_band(self.rate, resolve_estimator(method).selects_band)
        return plan_analysis(array, self.rate, units.pair(band), self.speed, length)

    def _planner(
        self,
        method: Method,
        sources: Sources,
        sector: Sequence[float] | None,
        elevation: Sequence[float] | None,
        band: Sequence[float] | None,
        details: bool,
    ) -> Planner:
        def wideband(length: int) -> tuple[Plan | WidebandPlan, Callable[[Tensor], Complex]]:
            analysis = self.analysis(band, length, method)
            plan = WidebandPlan.of(analysis, method, sources, sector, elevation, details)
            return plan, self._corrected

        if not self.is_complex:
            return wideband
        if band is not None:
            raise InputError(f"--band is for real signals, and {self.name} holds IQ. Leave it out.")
        array = self.layout.at(None if self.frequency is None else self.speed / self.frequency)
        problem = Problem(array, 1, search_region(array, sector, elevation), details)
        if message := ambiguity(problem.space):
            warn(message)
        if np.ptp(array.positions, axis=0).max() < 0.01:
            warn(
                "The array spans under 0.01 wavelengths. Check its units, --frequency and --speed."
            )
        return lambda length: (Plan.of(method, sources, problem, length), self._corrected)

    def _corrected(self, x: Complex) -> Complex:
        if self.remove_dc and self.is_complex:
            x = x - x.mean(axis=-1, keepdims=True)
        x = x if self.gains is None else x * self.gains[:, None]
        return x.conj() if self.conjugate else x

    def _blocks(self, starts: Real, length: int, health: Health) -> Iterator[Tensor]:
        """Stacks (frames, sensors, length), each of bounded size."""
        hop = int(starts[1]) if len(starts) > 1 else length
        size = int(np.clip(BLOCK_SAMPLES // (self.shape[1] * max(length, hop)), 1, BLOCK_FRAMES))
        held: list[Tensor] = []
        for stored in range(self.source.frames):
            for first in range(0, len(starts), size):
                own = starts[first : first + size]
                block = self.source.read(stored, int(own[0]), int(own[-1]) + length)
                health.inspect(block)
                windows = np.lib.stride_tricks.sliding_window_view(block, length, axis=1)
                held.append(windows[:, ::hop].swapaxes(0, 1))
                if sum(map(len, held)) >= size:
                    yield held[0] if len(held) == 1 else np.concatenate(held)
                    held = []
        if held:
            yield np.concatenate(held)


Planner = Callable[[int], tuple[Plan | WidebandPlan, Callable[[Tensor], Complex]]]
"""For frames of a length: the plan, and what turns the frames into its input."""


class _Run:
    """One pass over a recording, and what there is to say about it afterwards."""

    def __init__(self, recording: Recording, planner: Planner, length: int) -> None:
        self.name, self.planner, self.is_complex = recording.name, planner, recording.is_complex
        self.plan, self.prepare = planner(length)
        self.health = Health(recording.source.channels)
        self.frames = self.dropped = 0
        self.looked_outside = False
        self.offset: str | None = None
        self.outside: str | None = None

    def estimate(self, frames: Tensor, drop_invalid: bool) -> Estimate:
        valid = np.asarray(np.isfinite(frames).all(axis=1))
        if not valid.all() and not drop_invalid:
            frame, snapshot = np.argwhere(~valid)[0]
            where = f" of frame {self.frames + frame}" if self.frames or len(frames) > 1 else ""
            raise InputError(
                f"{self.name} has NaN or infinite samples in {(~valid).sum()} snapshot(s), the "
                f"first at snapshot {snapshot}{where}. Leave them out with --drop-invalid."
            )
        self.frames += len(frames)
        self.dropped += int((~valid).sum())
        if self.is_complex and valid.all() and frames.any():
            require_complex(frames, f"The samples in {self.name}")
        if isinstance(self.plan, WidebandPlan):
            # Cutting samples out would splice the waveform; silence keeps its timing.
            whole = frames if valid.all() else np.where(valid[:, None], frames, 0)
            return self.plan.run(whole, self.prepare)
        if valid.all():
            return self._narrowband(self.plan, self.prepare(frames))
        return concatenate(
            [self._estimate_one(x[:, keep]) for x, keep in zip(frames, valid, strict=True)]
        )

    def report(self, found: Estimate) -> None:
        if self.dropped:
            warn(f"Left out {self.dropped} snapshot(s) with NaN or infinite samples.")
        try:
            report_failures(found, self.plan.name, "frames")
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error
        self.health.report()
        for alias in self.plan.warnings if isinstance(self.plan, WidebandPlan) else ():
            warn(alias)
        message = self.offset or edge_warning(found, self.plan.problem) or self.outside
        if message := message or misfit_warning(found, self.plan.problem, "frames"):
            warn(message)

    def _estimate_one(self, x: Complex) -> Estimate:
        try:
            if not x.size:
                raise NotApplicable("No valid snapshot is left.")
            plan, prepare = self.planner(x.shape[1])
        except NotApplicable as error:
            return Estimate(np.empty((1, 0)), failure=np.array([describe(error)]))
        return self._narrowband(plan, prepare(x[None]))

    def _narrowband(self, plan: Plan | WidebandPlan, x: Complex) -> Estimate:
        found = with_misfit(x, plan.run(x), plan.problem)
        self.offset = self.offset or offset_warning(x, found, plan.problem)
        if not self.looked_outside:
            self.looked_outside, self.outside = True, outside_warning(x, plan.problem)
        return found
