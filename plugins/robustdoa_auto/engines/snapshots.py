"""The engine for snapshots: it fits every sample, in impulsive noise and if need be in clutter.

The functions here are searches in the sense of `scheduling`: each has one item, x (1, L, T).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors
from robustdoa_auto import result
from robustdoa_auto.engines import preparation
from robustdoa_auto.model import fitting
from robustdoa_auto.model.blocks import even_places
from robustdoa_auto.model.fitting import FINE, ROUGH, Fit
from robustdoa_auto.model.noise import impulsive
from robustdoa_auto.model.noise.clutter import Clutter
from robustdoa_auto.model.noise.impulsive import Impulsive
from robustdoa_auto.model.noise.interface import SnapshotModel
from robustdoa_auto.scheduling import Search, call
from robustdoa_auto.search import acceptance, greedy, noise_choice, proposals
from robustdoa_auto.search.acceptance import emitter_cost, penalised_score
from robustdoa_auto.search.proposals import Inspection
from robustdoa_auto.search.statistics import Request
from robustdoa_auto.thresholds import (
    CLEAR_SINR,
    FIRST_STEPS,
    LATE_STEPS,
    MODEL_ERROR,
    SAMPLE_SNAPSHOTS,
    UNEVEN,
)


@dataclass(frozen=True)
class Snapshots:
    """The search's `Statistics` of snapshots, under one noise model."""

    request: Request
    x: Complex
    gains: Real | None = None
    """The sensors' gains for the clutter model; None for the impulsive one."""
    long: bool = False
    """Whether x is long, or a long frame's sample, whose unusual snapshots magnify any bias."""
    steering_error: float = 0.0

    def fit(self, directions: Vectors) -> Search[Fit]:
        space = self.request.problem.space
        return (yield from call(fitting.start, self.x, directions, self.gains, space))

    def inspect(self, fit: Fit) -> Search[Inspection]:
        space = self.request.problem.space
        test = proposals.inspect_unbiased if self.long and not fit.coloured else proposals.inspect
        candidates, colour = yield from call(test, self.x, fit, space)
        if fit.coloured:
            margin = MODEL_ERROR * fit.snapshots
            candidates = tuple(one._replace(gain=one.gain - margin) for one in candidates)
        candidates += ((yield from call(proposals.intermittent, self.x, fit, space)),)
        if self.gains is not None:
            candidates += yield from call(proposals.within_speckle, cast(Clutter, fit.model), space)
        return Inspection(candidates, colour)

    def in_clutter(self, plain: Fit) -> Search[Snapshots]:
        """The clutter model knows neither spikes nor bad sensors, so `plain` mends both."""
        scales, space = plain.model.sensor_scales, self.request.problem.space
        clean = yield from call(Impulsive.without_spikes, plain.model, self.x, space)
        gains = np.where(np.abs(np.log(scales)) > np.log(UNEVEN), scales**-0.5, 1.0)
        errors = plain.emitters.wavefronts.error_variances[0]
        return replace(self, x=clean, gains=gains, steering_error=min(errors, default=0.0))


class Outcome(NamedTuple):
    """Every emitter that the data support, under the noise model that they prefer."""

    data: Snapshots
    fit: Fit
    plain: Fit
    """The impulsive fit to the raw data, which knows the spikes and the sensors' noise."""
    start: Fit
    """The first fit, which has as many emitters as were asked for."""

    @property
    def impulsive(self) -> Impulsive:
        return cast(Impulsive, self.plain.model)


def solve(
    frame: Complex, request: Request, redundancy: float, sampled: Outcome | None = None
) -> Search[rd.Estimate]:
    """The estimate for a frame (L, T), as a batch of one. Its sample may be searched already."""
    (x, scale), space = preparation.scaled(frame), request.problem.space
    apart = np.ascontiguousarray(x[..., :: round(redundancy)])
    if long := apart.shape[2] > 2 * SAMPLE_SNAPSHOTS or sampled is not None:
        sample = apart[..., even_places(apart.shape[2], SAMPLE_SNAPSHOTS)]
        found = sampled or (yield from find(Snapshots(request, sample)))
        request.note(f"Carried the fit from a sample to {apart.shape[2]:,} snapshots.")
        found = yield from _carried(found, Snapshots(request, apart, long=True))
        settled = yield from greedy.settle(found.data, found.fit, LATE_STEPS)
        found = found._replace(
            fit=settled.fit, plain=found.plain if found.fit.coloured else settled.fit
        )
    else:
        found = yield from find(Snapshots(request, apart))
    supported = found.fit.size
    found = yield from _filled(found, Snapshots(request, apart, long=long))
    if redundancy > 1:
        found = yield from _carried(found, Snapshots(request, x))
        weak = acceptance.too_weak(found.fit.worth(1 / redundancy), found.data, space)
        supported = min(supported, found.fit.size - int(weak.sum()))
    roles = result.roles(
        found.fit.worth(1 / redundancy), result.strongest(found.fit, supported), request
    )

    data, fit, fine = found.data, found.fit, FINE._replace(steps=ROUGH.steps) if long else FINE
    essential = result.essential(fit, roles.wanted)
    if essential is None and not fine.allows(fit.model, fit.change)[0]:
        fit = yield from call(fitting.improve, data.x, cast(SnapshotModel, fit.model), fine, space)
    every = yield from result.described(data.x, fit, 1 / redundancy, scale, space)
    closer = None
    if essential is not None:
        fit = yield from _refit(x, fit.directions[:, essential], fine, space)
        closer = yield from result.described(x, fit, 1 / redundancy, scale, space)

    weights = np.zeros((1, frame.shape[1]))
    weights[:, frame.any(axis=0)] = present = result.snapshot_weights(fit, space)
    noise = result.noise(found.impulsive, found.fit.coloured, fit, scale, weights, space)
    spectrum = result.spectrum(x, present, scale, request.problem)
    return result.report(every, closer, roles, fit, request, noise=noise, spectrum=spectrum)


def find(plain: Snapshots) -> Search[Outcome]:
    """The better noise model, with as many emitters as it supports."""
    request, space = plain.request, plain.request.problem.space
    asked, most = replace(request.problem, sources=max(request.wanted, 1)), space.array.sensors
    first = yield from call(nx.robust_start, plain.x, asked)
    start = yield from plain.fit(first)
    request.note("Started in uncorrelated noise from {}.", start.directions)
    settled = yield from greedy.settle(plain, start, FIRST_STEPS)
    rival = None
    # A source that moves leaves colour too, and the clutter model would take up half of it.
    if acceptance.MOVES not in request.objections and noise_choice.may_hide_clutter(
        settled, plain.long
    ):
        rival = yield from _in_clutter(plain, settled.fit, first)
    fit = settled.fit
    if rival is None:
        if not settled.finished:
            fit = (yield from greedy.settle(plain, fit, most)).fit
        return Outcome(plain, fit, fit, start)

    data, coloured = rival
    lead, reason = yield from _compared(plain, fit, data, coloured)
    if not settled.finished:
        request.note("Went on in uncorrelated noise from {}.", fit.directions)
        to_beat = -np.inf if reason else penalised_score(fit, space) + lead
        fit = (yield from greedy.settle(plain, fit, most, to_beat)).fit
        if fit is not settled.fit:
            lead, reason = yield from _compared(plain, fit, data, coloured)
    if reason and lead > 0 and coloured.size > fit.size:
        request.note("Took the clutter fit's emitters, {}, as a new start.", coloured.directions)
        other = (
            yield from greedy.settle(plain, (yield from plain.fit(coloured.directions)), most)
        ).fit
        fit = max(fit, other, key=lambda one: penalised_score(one, space))
    if reason:
        request.note(
            f"Set the clutter model aside ({lead:+.0f}), as {reason}. Kept {{}}.", fit.directions
        )
        return Outcome(plain, fit, fit, start)
    request.note(f"Chose the clutter model ({lead:+.0f}), with {{}}.", coloured.directions)
    return Outcome(data, coloured, fit, start)


def _compared(
    plain: Snapshots, fit: Fit, data: Snapshots, coloured: Fit
) -> Search[tuple[float, str]]:
    """The clutter fit's lead on the same data, and any reason to set it aside."""
    space = plain.request.problem.space
    if (data.x != plain.x).any():
        fit = yield from replace(plain, x=data.x).fit(fit.directions)
    lead = noise_choice.lead(coloured, fit, plain.request.wanted, space)
    return lead, noise_choice.objection(coloured, fit, lead, plain.request.wanted, space)


def _in_clutter(plain: Snapshots, fit: Fit, first: Vectors) -> Search[tuple[Snapshots, Fit] | None]:
    """The emitters that the clutter model supports, or None if its clutter is white."""
    request, space = plain.request, plain.request.problem.space
    data = yield from plain.in_clutter(fit)
    likeliest = noise_choice.least_like_clutter(fit, request.wanted, space)
    other = yield from data.fit(fit.directions[:, likeliest])
    if request.wanted > 1 and fit.emitters.wavefronts.error_variances.any():
        # Of two coherent sources, the impulsive fit may have bent one to take up the colour.
        other = max(
            other, (yield from data.fit(first)), key=lambda one: penalised_score(one, space)
        )
    if noise_choice.is_white(other):
        request.note("Tried the clutter model, and found the noise white.")
        return None
    flickering = other.emitters.signals.duties[0] < 1
    lobes = flickering | ((other.sinr[0] < CLEAR_SINR) & acceptance.has_steady_clutter(other))
    if lobes.any():
        # Lobes keep S from learning the clutter, even if they are dropped one at a time.
        bare = yield from data.fit(other.directions[:, ~lobes])
        margin = sum(acceptance.margin(other, g, space) for g in flickering.nonzero()[0].tolist())
        if penalised_score(bare, space) + margin > penalised_score(other, space):
            other = bare
    request.note("Started in clutter from {}.", other.directions)
    for emitter in noise_choice.unmatched(fit, other, space)[
        : space.array.sensors - 1 - other.size
    ]:
        grown = yield from data.fit(np.hstack([other.directions, fit.directions[:, [emitter]]]))
        other = max(other, grown, key=lambda one: penalised_score(one, space))
    return data, (yield from greedy.settle(data, other, space.array.sensors)).fit


def _carried(found: Outcome, plain: Snapshots) -> Search[Outcome]:
    """The same emitters and noise model, fitted to more of the snapshots."""
    data, fit = plain, (yield from plain.fit(found.fit.directions))
    carried = Outcome(plain, fit, fit, found.start)
    if found.fit.coloured:
        data = yield from plain.in_clutter(fit)
        return carried._replace(data=data, fit=(yield from data.fit(found.fit.directions)))
    return carried


def _filled(found: Outcome, plain: Snapshots) -> Search[Outcome]:
    """With the fit made up to the number asked for."""
    space, missing = plain.request.problem.space, plain.request.wanted - found.fit.size
    if missing <= 0:
        return found
    data, fit = found.data, (yield from greedy.fill(found.data, found.fit))
    worse = penalised_score(found.fit, space) - penalised_score(fit, space)
    if fit.coloured and worse > missing * emitter_cost(0, space) / 2:
        plain.request.note(
            "No point source hides in the clutter, so the best guess is the clutter."
        )
        data, fit = (
            plain,
            (yield from greedy.fill(plain, (yield from plain.fit(found.fit.directions)))),
        )
    start = found.start
    if start.snapshots[0] != plain.x.shape[2]:
        start = yield from plain.fit(start.directions)
    if acceptance.at_worst_weak(start, plain):
        # The start sought all the sources at once, so it finds those that only fit together.
        likelier = start.model.score > fit.model.score - start.coherent * emitter_cost(0, space) / 2
        if (likelier and not fit.coloured) or not acceptance.at_worst_weak(fit, data):
            plain.request.note("Went back to the start, {}, as the better guess.", start.directions)
            data, fit = plain, start
    return found._replace(data=data, fit=fit)


def _refit(
    x: Complex, directions: Vectors, tolerance: fitting.Tolerance, space: nx.SearchSpace
) -> Search[Fit]:
    """A close fit of just these emitters, in impulsive noise that may be a little coloured."""
    model = yield from call(impulsive.begin, x, directions, space)
    model = model._replace(least_scale=np.array([UNEVEN]))
    return (yield from call(fitting.improve, x, model, tolerance, space))
