"""Directions from real wideband signals, through a short-time Fourier transform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from robustdoa.errors import InputError, NotApplicable, describe, warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.batches import as_estimate, normalised
from robustdoa.estimation.plans import DEFAULT_METHOD, Method, Plan, Sources, report_failures
from robustdoa.estimation.sector_check import edge_warning
from robustdoa.estimation.snapshots import checked_snapshots
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import read_layout
from robustdoa.model.problem import Problem, search_region
from robustdoa.model.results import Estimate, Spectrum, concatenate, map_arrays, with_batch_shape
from robustdoa.notation import units
from robustdoa.numerics.peaks import spectrum_grid
from robustdoa.recordings import activity, voting
from robustdoa.typing import Complex, Index, Real, Tensor, Vectors

DEFAULT_BAND = (300.0, 4000.0)
WINDOW_SECONDS = 0.025
LEAST_WINDOWS = 24
LEAST_ACTIVE_WINDOWS = 8
MAX_BINS = 96
COUNTING_BINS = 32


def estimate_wideband(
    x: ArrayLike,
    positions: ArrayLike | str,
    sources: Sources,
    method: Method = DEFAULT_METHOD,
    *,
    rate: float,
    band: Sequence[float] | None = None,
    speed: float = units.SPEED_OF_SOUND,
    sector: Sequence[float] | None = None,
    elevation: Sequence[float] | None = None,
    details: bool = False,
) -> Estimate:
    """Estimate directions from real signals x (..., sensors, samples), such as audio.

    `positions` is (sensors, 2 or 3) in metres, a spec with units or a positions file. `rate`
    and `band` are in Hz. The other arguments are those of `estimate`.
    """
    metres, in_metres = (
        read_layout(positions) if isinstance(positions, str) else (Array(positions), True)
    )
    if not in_metres:
        raise InputError(f"Give {metres.label} a length in metres, as in uca:6:radius=45mm.")
    data = checked_snapshots(x, metres.sensors, real=True)
    analysis = Analysis.of(metres, units.hertz(rate), band, units.speed(speed), data.shape[-1])
    plan = WidebandPlan.of(analysis, method, sources, sector, elevation, details)
    found = plan.run(analysis.transform(data.reshape(-1, *data.shape[-2:])))
    report_failures(found, plan.name, "items")
    if message := edge_warning(found, plan.problem):
        warn(message)
    return with_batch_shape(found, data.shape[:-2])


@dataclass(frozen=True, eq=False)
class Analysis:
    """The transform: half-overlapping Hann windows, and the bins that are kept."""

    window: int
    windows: int
    bins: Index
    frequencies: Real
    arrays: list[Array]

    @classmethod
    def of(
        cls, metres: Array, rate: float, band: Sequence[float] | None, speed: float, samples: int
    ) -> Analysis:
        low, high = band or (min(DEFAULT_BAND[0], rate / 20), min(DEFAULT_BAND[1], 0.45 * rate))
        if not 0 <= low < high <= rate / 2:
            raise InputError(
                f"The band {low:g}:{high:g} Hz must rise and end at or below {rate / 2:g} Hz, "
                "half the sample rate."
            )
        # A window must be long beside the delay across the array, and resolve the band.
        delay = np.linalg.norm(np.ptp(metres.positions, axis=0)) / speed * rate
        least = max(16, 4 * delay, 2 * rate / high)
        wanted = max(min(WINDOW_SECONDS * rate, 2 * samples / LEAST_WINDOWS), least)
        window = 2 ** round(
            np.log2(max(wanted, min(2 * rate / (high - low), samples / 4), 1.42 * least))
        )
        if samples < 2 * window:
            raise InputError(
                f"{samples} samples are too few for this array and band. Give at least "
                f"{2 * window}, or check that the band is in Hz and the "
                "positions in metres."
            )
        first = max(1, int(np.ceil(low * window / rate)))
        last = min(window // 2 - 1, int(high * window / rate))
        bins = np.unique(np.linspace(first, max(first, last), MAX_BINS).round().astype(int))
        frequencies = bins * rate / window
        arrays = [Array(metres.positions, speed / f, metres.label) for f in frequencies]
        return cls(window, 2 * samples // window - 1, bins, frequencies, arrays)

    def transform(self, x: Tensor) -> Complex:
        """x (items, sensors, samples) -> (bins, items, sensors, windows)."""
        pieces = np.lib.stride_tricks.sliding_window_view(x, self.window, axis=-1)
        pieces = pieces[:, :, :: self.window // 2]
        taper = np.hanning(self.window + 1)[:-1]
        spectra = np.empty((len(self.bins), *pieces.shape[:3]), complex)
        size = max(1, 2**20 // (self.window * x.shape[0] * x.shape[1]))
        for start in range(0, pieces.shape[2], size):
            part = np.fft.rfft(pieces[:, :, start : start + size] * taper)[..., self.bins]
            spectra[..., start : start + size] = np.moveaxis(part, -1, 0)
        return spectra


@dataclass(frozen=True)
class WidebandPlan:
    """A narrowband plan for each bin, the highest frequency last."""

    plans: list[Plan]
    ratios: Real
    least_windows: int
    details: bool

    @classmethod
    def of(
        cls,
        analysis: Analysis,
        method: Method,
        sources: Sources,
        sector: Sequence[float] | None,
        elevation: Sequence[float] | None,
        details: bool,
    ) -> WidebandPlan:
        region = search_region(analysis.arrays[-1], sector, elevation)
        top = Plan.of(method, sources, Problem(analysis.arrays[-1], 1, region), analysis.windows)
        plans = [replace(top, problem=replace(top.problem, array=a)) for a in analysis.arrays]
        ratios = analysis.frequencies / analysis.frequencies[-1]
        # Grating lobes move with frequency, so one bin without them is enough to outvote them.
        if message := ambiguity(plans[0].problem.space):
            warn(f"{message} Check also that the positions are in metres.")
        least = max(top.problem.array.sensors + 2, LEAST_ACTIVE_WINDOWS)
        try:
            top.estimator.check(top.problem, least)
        except NotApplicable:
            least = analysis.windows
        return cls(plans, ratios, least, details)

    @property
    def name(self) -> str:
        return self.plans[-1].name

    @property
    def problem(self) -> Problem:
        return self.plans[-1].problem

    def run(self, spectra: Complex) -> Estimate:
        """An estimate for each item of spectra (bins, items, sensors, windows)."""
        if self.plans[-1].counter:
            return concatenate([self._counted(x[:, None]) for x in spectra.swapaxes(0, 1)])
        if (own := self._by_the_method(spectra)) is not None:
            return own
        counts = activity.active_counts(spectra, self.least_windows)
        found: dict[int, Estimate] = {}
        for count in np.unique(counts):
            items = np.flatnonzero(counts == count).tolist()
            by_bin = [
                replace(plan.run(activity.loudest(x[items], count)), noise={}, trace={})
                for plan, x in zip(self.plans, spectra, strict=True)
            ]
            found |= {item: self._vote(by_bin, place) for place, item in enumerate(items)}
        return concatenate([found[item] for item in sorted(found)])

    def _counted(self, spectra: Complex) -> Estimate:
        """One item's estimate, for as many sources as are strong in many bins.

        A room's echoes raise every bin's own count, but they are weak and disagree.
        """
        kept = activity.active_counts(spectra, self.least_windows)[0]
        every = max(1, len(self.plans) // COUNTING_BINS)
        votes, weights = [], []
        for plan, x in zip(self.plans[::every], spectra[::every], strict=True):
            x = activity.loudest(x, kept)
            votes.append(plan.run(x).directions[0])
            weights.append(voting.power_shares(x[0], votes[-1], plan.problem.space))
        ballot = self._ballot(votes, np.concatenate(weights), self.ratios[::every])
        support = ballot.winners(self.problem.sources)[1]
        least = max(voting.LEAST_RELATIVE_SUPPORT * support[0], voting.LEAST_SUPPORT * len(votes))
        count = int((support >= least).sum())
        plans = [
            replace(p, problem=replace(p.problem, sources=count), counter=None) for p in self.plans
        ]
        return replace(self, plans=plans).run(spectra) if count else plans[-1].run(spectra[-1])

    def _by_the_method(self, spectra: Complex) -> Estimate | None:
        problems = [replace(plan.problem, details=self.details) for plan in self.plans]
        parts = []
        for x in spectra.swapaxes(0, 1):
            try:
                found = self.plans[-1].estimator.estimate_wideband(x.copy(), problems)
            except (Exception, SystemExit) as error:
                raise InputError(f"{self.name} failed. {describe(error)}") from error
            if found is None:
                return None
            found = found if x.any() else replace(found, azimuths=found.azimuths * np.nan)
            parts.append(normalised(as_estimate(found), 1, self.problem))
        return concatenate(parts)

    def _ballot(self, votes: Sequence[Vectors], weights: Real, ratios: Real) -> voting.Ballot:
        each = np.repeat(ratios, [len(vote) for vote in votes])
        return voting.Ballot(np.concatenate(votes), weights, each, self.problem.space)

    def _vote(self, by_bin: Sequence[Estimate], item: int) -> Estimate:
        found = [map_arrays(estimate, lambda array: array[item]) for estimate in by_bin]
        votes = [estimate.directions for estimate in found]
        ballot = self._ballot(votes, np.ones(sum(map(len, votes))), self.ratios)
        spectrum = None
        if self.details:
            grid = spectrum_grid(self.problem.space).directions
            spectrum = Spectrum(grid, ballot.support(grid) / len(found) + 1e-3)
        winners, support = ballot.winners(self.problem.sources)
        modes = Estimate.toward(winners, spectrum=spectrum, supported=ballot.beats_chance(support))
        reason = "" if len(ballot.votes) else str(found[-1].failure)
        return replace(normalised(as_estimate(modes), 1, self.problem), failure=np.array([reason]))
