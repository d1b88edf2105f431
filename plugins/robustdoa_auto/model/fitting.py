"""Fits a noise model from a set of directions, and weighs each emitter in the result."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Mask, Real, Vectors
from robustdoa_auto.model import emitters, signals
from robustdoa_auto.model.blocks import add_up, blocks
from robustdoa_auto.model.emitters import Emitters, Whitening
from robustdoa_auto.model.noise import clutter, impulsive
from robustdoa_auto.model.noise.interface import NoiseModel, SnapshotModel
from robustdoa_auto.thresholds import COPY, EMITTER_EVIDENCE

_Pair = tuple[SnapshotModel, SnapshotModel]


class Tolerance(NamedTuple):
    """A fit ends when both changes are under these, or after `steps`."""

    steps: int
    angle: float
    """In standard errors."""
    score: float
    """In log-likelihood a snapshot."""

    def allows(self, model: NoiseModel, change: Real) -> Mask:
        """Whether a fit may end with the step that gave this model and that change in score."""
        return (np.abs(change) < self.score) & (model.emitters.step_length < self.angle**2)


ROUGH, FINE = Tolerance(10, 0.5, 0.02), Tolerance(40, 0.02, 0.01)
DIVERGENCE = 0.5
"""A step that loses this much log-likelihood a snapshot is undone, and ends the fit."""


class Weights(NamedTuple):
    """How much each emitter matters, (n, G)."""

    evidence: Real
    """The log-likelihood that would be lost without it, if nothing else changed."""
    capacity: Real
    """sum_t ln(1 + SINR_t)."""
    energy: Real
    """sum_t |s_t|^2 / sigma_t^2."""
    precision: Real
    """sum_t 1 / sigma_t^2."""
    amplitude: Complex
    """sum_t s_t / sigma_t^2."""


class Fit(NamedTuple):
    model: NoiseModel
    noise: Whitening
    weights: Weights
    snapshots: Real
    """How many the fit stands for, (n,). A sum's few stand-ins stand for many."""
    converged: Mask
    iterations: Index
    change: Real
    """What the last step gained, in log-likelihood a snapshot."""

    @property
    def emitters(self) -> Emitters:
        return self.model.emitters

    @property
    def directions(self) -> Vectors:
        return self.emitters.wavefronts.directions

    @property
    def size(self) -> int:
        """The number of emitters."""
        return int(self.directions.shape[1])

    def worth(self, snapshots: float) -> Fit:
        """The same fit, if each of its snapshots stands for that many independent ones."""
        weights = Weights(*(snapshots * part for part in self.weights))
        return self._replace(weights=weights, snapshots=snapshots * self.snapshots)

    @property
    def coloured(self) -> bool:
        return bool(self.model.clutter_powers.any())

    @property
    def sinr(self) -> Real:
        """Each emitter's while it is on, after the array's gain, (n, G)."""
        on = self.snapshots[:, None] * self.emitters.signals.duties
        return np.asarray(self.noise.weights.shape[1] * self.weights.energy / on)

    @property
    def constant(self) -> Mask:
        """Which signals have most of their power in their mean, and not by chance: (n, G)."""
        sums, share = self.weights, np.maximum(0.5, EMITTER_EVIDENCE / self.snapshots)[:, None]
        return np.asarray(nx.power(sums.amplitude) > share * sums.energy * sums.precision)

    @property
    def coherent(self) -> bool:
        return bool(emitters.coherences(self.emitters).any())

    @property
    def copies(self) -> Mask:
        """[g, h]: whether g's signal is mostly a weaker copy of h's, (n, G, G)."""
        sent = self.emitters.signals
        weaker = sent.powers[:, :, None] < COPY * sent.powers[:, None]
        return np.asarray(weaker & (nx.power(sent.correlation) > 0.5))

    @property
    def echoes(self) -> Mask:
        """The copies that differ from their source's signal by less than the noise, (n, G)."""
        own = self.sinr[..., None] * (1 - nx.power(self.emitters.signals.correlation))
        return np.asarray((self.copies & (own < 1)).any(axis=2))


def start(x: Complex, directions: Vectors, gains: Real | None, space: nx.SearchSpace) -> Fit:
    """A rough fit of the clutter model if there are sensor `gains`, else of the impulsive one."""
    if gains is None:
        return improve(x, impulsive.begin(x, directions, space), ROUGH, space)
    sources = emitters.begin(x, directions, space)[0]
    return improve(x, clutter.begin(x, sources, space, gains), ROUGH, space)


def improve(x: Complex, model: SnapshotModel, tolerance: Tolerance, space: nx.SearchSpace) -> Fit:
    def advance(x: Complex, state: _Pair) -> tuple[_Pair, Mask]:
        """A step scores the parameters that it starts from, so going back takes the pair."""
        older, old = state
        new = old.step(x, space)
        change = (new.score - old.score) / x.shape[2]
        done = tolerance.allows(new, change)
        # The first steps may swing, as the rough start gives way.
        if (diverged := (change < -DIVERGENCE) & np.isfinite(older.score)).any():
            new = nx.choose(diverged, older._replace(score=old.score), new)
        return (old, new), done | diverged

    (before, model), converged, iterations = nx.iterate(advance, x, (model, model), tolerance.steps)
    change = (model.score - before.score) / x.shape[2]
    snapshots = np.full(len(x), float(x.shape[2]))
    return Fit(model, *weighed(x, model, space), snapshots, converged, iterations, change)


def weighed(x: Complex, model: NoiseModel, space: nx.SearchSpace) -> tuple[Whitening, Weights]:
    noise = model.whitening(x, space)
    columns = noise.basis @ model.emitters.wavefronts.columns(space)
    return noise, add_up(_weigh(x, columns, model, noise, b) for b in blocks(x))


def _weigh(
    x: Complex, columns: Complex, model: NoiseModel, noise: Whitening, block: slice
) -> Weights:
    """Signals count as independent here, so that none borrows evidence from a coherent one."""
    sent = model.emitters.signals
    weights, variances = noise.weights[..., block], sent.variances[..., block]
    grams = nx.weighted_grams(columns, weights)
    projections = nx.adjoint(columns) @ (weights * (noise.basis @ x[..., block]))
    given = signals.posterior(grams, projections, None, variances)
    energy, own = nx.power(given.mean), signals.own(given.covariance)
    activity = signals.activity(
        energy,
        own,
        sent._replace(variances=variances),
        slice(None),
        np.empty(own.shape),
        model.efficiency[:, None, None],
    )
    gains = signals.own(grams)
    precision = gains / nx.power(columns).sum(axis=1)[..., None]
    terms = np.log1p(energy * gains), energy * precision, precision, given.mean * precision
    return Weights(activity.evidence, *(term.sum(axis=2) for term in terms))
