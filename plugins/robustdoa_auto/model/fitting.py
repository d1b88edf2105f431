"""Fits either noise model from a set of directions, and weighs each emitter in the result."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Mask, Real, Vectors
from robustdoa_auto.model import emitters, plausibility, signals
from robustdoa_auto.model.blocks import add_up, blocks
from robustdoa_auto.model.emitters import Emitters, Whitening
from robustdoa_auto.model.noise import clutter, impulsive
from robustdoa_auto.model.noise.clutter import Clutter
from robustdoa_auto.model.noise.impulsive import Impulsive

Model: TypeAlias = Impulsive | Clutter


class Tolerance(NamedTuple):
    """A fit ends when both changes are under these, or after `steps`."""

    steps: int
    angle: float
    """In standard errors."""
    score: float
    """In log-likelihood a snapshot."""

    def allows(self, model: Model, change: Real) -> Mask:
        """Whether a fit may end with the step that gave this model and that change in score."""
        return (np.abs(change) < self.score) & (model.emitters.step_length < self.angle**2)


ROUGH, FINE = Tolerance(10, 0.5, 0.02), Tolerance(40, 0.02, 0.01)
FINE_IN_CLUTTER = FINE._replace(angle=0.05)
"""A snapshot's level hardly follows the fit as a sample's does, so a step leaves less undone."""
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
    model: Model
    noise: Whitening
    weights: Weights
    converged: Mask
    iterations: Index
    change: Real
    """What the last step gained, in log-likelihood a snapshot."""
    plausible: Mask
    """Which emitters are resolved, and are plane waves or else the receiver's offset, (n, G)."""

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

    @property
    def constant(self) -> Mask:
        """Which signals have most of their power in their mean, and not by chance: (n, G)."""
        sums, share = self.weights, max(0.5, 8 / self.noise.weights.shape[2])
        return np.asarray(nx.power(sums.amplitude) > share * sums.energy * sums.precision)


def start(x: Complex, directions: Vectors, gains: Real | None, space: nx.SearchSpace) -> Fit:
    """A rough fit of the clutter model if there are sensor `gains`, else of the impulsive one."""
    if gains is None:
        return improve(x, impulsive.begin(x, directions, space), ROUGH, space)
    return in_clutter(x, emitters.begin(x, directions, space)[0], gains, space)


def in_clutter(x: Complex, sources: Emitters, gains: Real, space: nx.SearchSpace) -> Fit:
    """A rough fit of the clutter model, from these emitters."""
    return improve(x, clutter.begin(x, sources, space, gains), ROUGH, space)


def improve(x: Complex, model: Model, tolerance: Tolerance, space: nx.SearchSpace) -> Fit:
    def advance(x: Complex, state: tuple[Model, Model]) -> tuple[tuple[Model, Model], Mask]:
        """A step scores the parameters that it starts from, so going back takes the pair."""
        older, old = state
        new = (
            clutter.step(x, old, space)
            if isinstance(old, Clutter)
            else impulsive.step(x, old, space)
        )
        change = (new.score - old.score) / x.shape[2]
        done = tolerance.allows(new, change)
        # The first steps may swing, as the rough start gives way.
        if (diverged := (change < -DIVERGENCE) & np.isfinite(older.score)).any():
            new = nx.choose(diverged, older._replace(score=old.score), new)
        return (old, new), done | diverged

    (before, model), converged, iterations = nx.iterate(advance, x, (model, model), tolerance.steps)
    change = (model.score - before.score) / x.shape[2]
    return assessed(x, model, (converged, iterations, change), space)


def assessed(
    x: Complex, model: Model, progress: tuple[Mask, Index, Real], space: nx.SearchSpace
) -> Fit:
    """The model as a fit. `progress` is its `converged`, `iterations` and `change`."""
    if isinstance(model, Clutter):
        noise = clutter.whitening(x, model, space)
    else:
        noise = impulsive.whitening(x, model, space)
    columns = noise.basis @ model.emitters.wavefronts.columns(space)
    weights = add_up(_weigh(x, columns, model, noise, b) for b in blocks(x))
    resolved = plausibility.resolved(model.emitters, space)
    fit = Fit(model, noise, weights, *progress, resolved)
    plane = plausibility.plane(model.emitters.wavefronts, space)
    return fit._replace(plausible=fit.plausible & (plane | fit.constant))


def _weigh(x: Complex, columns: Complex, model: Model, noise: Whitening, block: slice) -> Weights:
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
