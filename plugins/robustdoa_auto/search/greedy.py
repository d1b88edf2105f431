"""Finds every emitter that the data hold under each noise model, and keeps the better model.

The functions here are searches in the sense of `scheduling`: each has one item, x (1, L, T).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real, Vectors
from robustdoa_auto.model import fitting
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.noise import impulsive
from robustdoa_auto.model.noise.impulsive import Impulsive
from robustdoa_auto.scheduling import Search, call
from robustdoa_auto.search import acceptance as selection
from robustdoa_auto.search import proposals as candidates
from robustdoa_auto.search.acceptance import emitter_cost, penalised_score
from robustdoa_auto.search.proposals import Inspection

SAMPLE_SNAPSHOTS = selection.LONG_SNAPSHOTS // 2
MOST_COHERENT = 3
"""One step of growth splits a wavefront into at most this many more plane waves."""


class Outcome(NamedTuple):
    """Every emitter that the data support, and the model that they prefer."""

    moves: Moves
    fit: Fit
    impulsive: Impulsive
    """The impulsive fit to the raw data, which knows the spikes and the sensors' noise."""

    @property
    def coloured(self) -> bool:
        return self.moves.gains is not None


def filled(x: Complex, found: Outcome) -> Search[tuple[Moves, Fit]]:
    """The fit made up to the number asked for."""
    moves, space = found.moves, found.moves.space
    fit = yield from moves.fill(found.fit)
    half_cost = (fit.size - found.fit.size) * emitter_cost(0, space) / 2
    if (
        found.coloured
        and penalised_score(fit, space) < penalised_score(found.fit, space) - half_cost
    ):
        # No point source hides in the clutter, so the best guess is the clutter itself.
        moves = Moves(x, moves.problem)
        fit = yield from moves.fill((yield from moves.fit(found.fit.directions)))
    return moves, fit


def refit(x: Complex, directions: Vectors, space: nx.SearchSpace) -> Search[Fit]:
    """A close fit of just these emitters, in impulsive noise that may be a little coloured."""
    model = yield from call(impulsive.begin, x, directions, space)
    model = model._replace(least_scale=np.array([impulsive.UNEVEN]))
    return (yield from call(fitting.improve, x, model, fitting.FINE, space))


def find(
    x: Complex, problem: rd.Problem, counting: bool = False, sampled: bool = False
) -> Search[Outcome]:
    """The better model, with as many emitters as it supports."""
    plain, space = Moves(x, problem, sampled=sampled), problem.space
    if plain.long:
        first = yield from find(even_sample(x), problem, counting)
        fit, start = (yield from plain.fit(first.fit.directions)), first.fit.directions
        # The models are judged by their gain a snapshot, so the sample's choice stands.
        if first.coloured:
            coloured = yield from _clutter_moves(plain, fit)
            settled, _ = yield from coloured.settle((yield from coloured.fit(start)))
            return Outcome(coloured, settled, _impulsive(fit))
        fit, _ = yield from plain.settle(fit)
        return Outcome(plain, fit, _impulsive(fit))
    fit = yield from plain.fit((yield from call(nx.robust_start, x, problem)))
    inspection = yield from plain.inspect(fit)
    if not counting and selection.only_faint_colour(fit, inspection):
        # Emitters would be added for the clutter's lobes, only to lose to the clutter model.
        coloured = yield from _clutter_moves(plain, fit)
        if (coloured.x == x).all():
            other = yield from call(fitting.in_clutter, x, fit.emitters, coloured.gains, space)
            if selection.outdoes_growth(other, fit, inspection.candidates[0].gain[0], space):
                other, _ = yield from coloured.settle(other)
                if other.size >= fit.size:
                    return Outcome(coloured, other, _impulsive(fit))
    fit, inspection = yield from plain.settle(fit, inspection)
    if not selection.may_hide_clutter(fit, inspection.colour[0], sampled):
        return Outcome(plain, fit, _impulsive(fit))

    coloured = yield from _clutter_moves(plain, fit)
    likeliest = selection.least_like_clutter(fit, problem.sources, space)
    other = yield from coloured.fit(fit.directions[:, likeliest])
    if selection.is_white(other):
        return Outcome(plain, fit, _impulsive(fit))
    for emitter in selection.unmatched(fit, other, space):
        if other.size == x.shape[1] - 1:
            break
        grown = yield from coloured.fit(np.hstack([other.directions, fit.directions[:, [emitter]]]))
        other = max(other, grown, key=lambda one: penalised_score(one, space))
    other, _ = yield from coloured.settle(other)
    uncoloured = (
        fit
        if (coloured.x == x).all()
        else (yield from Moves(coloured.x, problem).fit(fit.directions))
    )
    if selection.prefers_clutter(other, uncoloured, space):
        return Outcome(coloured, other, _impulsive(fit))
    return Outcome(plain, fit, _impulsive(fit))


def _clutter_moves(plain: Moves, fit: Fit) -> Search[Moves]:
    """The clutter model knows neither spikes nor bad sensors, so the impulsive fit mends both."""
    model = _impulsive(fit)
    clean = yield from call(impulsive.without_spikes, plain.x, model, plain.space)
    uneven = np.abs(np.log(model.sensor_scales)) > np.log(impulsive.UNEVEN)
    return Moves(clean, plain.problem, np.where(uneven, model.sensor_scales**-0.5, 1.0))


def _impulsive(fit: Fit) -> Impulsive:
    assert isinstance(fit.model, Impulsive)
    return fit.model


def even_sample(x: Complex) -> Complex:
    return x[..., even_places(x.shape[2], SAMPLE_SNAPSHOTS)]


def even_places(snapshots: int, count: int) -> Index:
    """One snapshot from each of equal runs, placed by the golden ratio so that no pulse aliases."""
    edges = np.linspace(0, snapshots, count + 1).astype(int)
    offsets = np.arange(count) * (np.sqrt(5) - 1) / 2 % 1
    return np.asarray(edges[:-1] + (offsets * np.diff(edges)).astype(int))


@dataclass(frozen=True)
class Moves:
    """Adding and dropping emitters, under one noise model."""

    x: Complex
    problem: rd.Problem
    gains: Real | None = None
    """The sensors' gains for the clutter model; None for the impulsive one."""
    sampled: bool = False
    """Whether x is a long frame's sample, whose many unusual snapshots would magnify any bias."""

    @property
    def space(self) -> nx.SearchSpace:
        return self.problem.space

    @property
    def long(self) -> bool:
        return bool(self.x.shape[2] > selection.LONG_SNAPSHOTS)

    def fit(self, directions: Vectors) -> Search[Fit]:
        return (yield from call(fitting.start, self.x, directions, self.gains, self.space))

    def inspect(self, fit: Fit) -> Search[Inspection]:
        exact = (self.long or self.sampled) and self.gains is None
        test = candidates.inspect_exactly if exact else candidates.inspect
        found = yield from call(test, self.x, fit, self.space)
        ranked = sorted(found.candidates, key=lambda candidate: -candidate.gain[0])
        places = [candidate.directions.tobytes() for candidate in ranked]
        distinct = (c for k, c in enumerate(ranked) if places.index(places[k]) == k)
        return found._replace(candidates=tuple(distinct))

    def settle(
        self, fit: Fit, inspection: Inspection | None = None
    ) -> Search[tuple[Fit, Inspection]]:
        """Grow, then prune, until neither helps. A pruned fit has room to grow anew."""
        while len(ghosts := selection.ghosts(fit)):
            fit, inspection = (yield from self.without(fit, ghosts[0])), None
        inspection = inspection or (yield from self.inspect(fit))
        for _ in range(2):
            while grown := (yield from self.grow(fit, inspection)):
                fit, inspection = grown, (yield from self.inspect(grown))
            before = fit
            while pruned := (yield from self.prune(fit)):
                fit = pruned
            if fit is before:
                break
            inspection = yield from self.inspect(fit)
        return fit, inspection

    def without(self, fit: Fit, emitter: int) -> Search[Fit]:
        return (yield from self.fit(np.delete(fit.directions, emitter, axis=1)))

    def grow(self, fit: Fit, inspection: Inspection) -> Search[Fit | None]:
        """A better fit with more emitters, from the first proposal that gives one."""
        if fit.size == self.x.shape[1] - 1:
            return None
        # On short data a score test sees only part of what a full fit gains.
        seen = 1 if self.long else 0.5
        for candidate in inspection.candidates:
            if candidate.gain[0] > seen * emitter_cost(fit.size, self.space):
                grown = yield from self.fit(np.hstack([fit.directions, candidate.directions]))
                if selection.gains_emitters(grown, fit, self.space):
                    return grown
        for propose in (self.coherent_start, self.subspace_start):
            if (directions := (yield from propose(fit))) is not None:
                grown = yield from self.fit(directions)
                if selection.gains_emitters(grown, fit, self.space):
                    return grown
        return None

    def coherent_start(self, fit: Fit) -> Search[Vectors | None]:
        """Directions that would explain the steering errors as coherent arrivals."""
        if not fit.emitters.wavefronts.error_variances.any():
            return None
        directions, cost = fit.directions, 0.0
        for count in range(fit.size, min(fit.size + MOST_COHERENT, self.x.shape[1] - 2)):
            directions, gain = yield from call(
                candidates.coherent, fit.emitters, fit.weights.energy, directions, self.space
            )
            cost += emitter_cost(count, self.space)
            if gain[0] > (cost if fit.plausible[0].all() else cost / 2):
                return directions
            if gain[0] < cost / 8:
                break
        return None

    def subspace_start(self, fit: Fit) -> Search[Vectors | None]:
        """MUSIC's directions, if the eigenvalues show more emitters than the fit has."""
        if self.gains is not None:
            return None
        scatter, size = yield from call(candidates.signal_subspace, self.x, fit.noise.weights)
        if size[0] <= fit.size:
            return None
        noise = np.linalg.eigh(scatter).eigenvectors[..., : -size[0]]
        nulls = yield from call(
            nx.find_nulls, noise @ nx.adjoint(noise), replace(self.problem, sources=int(size[0]))
        )
        found = np.isfinite(nulls[0, :, 0])
        return nulls[:, found] if found.sum() > fit.size else None

    def prune(self, fit: Fit) -> Search[Fit | None]:
        """The fit without one of its emitters, if the data do not need that one."""
        if len(ghosts := selection.ghosts(fit)):
            return (yield from self.without(fit, ghosts[0]))
        for emitter in selection.possibly_spare(fit, self.space):
            pruned = yield from self.without(fit, emitter)
            if not selection.needs(fit, emitter, pruned, self.space):
                return pruned
            if selection.like_bursts(fit)[emitter]:
                shown = yield from call(candidates.inspect_exactly, self.x, pruned, self.space)
                if max(c.gain[0] for c in shown.candidates) < emitter_cost(pruned.size, self.space):
                    return pruned
        return None

    def fill(self, fit: Fit) -> Search[Fit]:
        """Add the best candidates, however weak, until there are as many as were asked for."""
        while fit.size < self.problem.sources:
            offered = (yield from self.inspect(fit)).candidates
            spare = selection.least_harmful(offered, fit.directions, self.space)
            fit = yield from self.fit(np.hstack([fit.directions, spare.directions]))
        return fit
