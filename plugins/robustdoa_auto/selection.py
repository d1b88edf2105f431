"""The rules by which one fit is preferred to another. Each fit here has one item."""

from __future__ import annotations

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Index, Mask, Real, Vectors
from robustdoa_auto import clutter
from robustdoa_auto.fitting import Fit
from robustdoa_auto.impulsive import LOUD

EMITTER_EVIDENCE = 8.0
"""Noise gains a spare emitter this much, beside the log of the beams searched, once in 3,000."""
MODEL_ERROR = 0.05
"""The log-likelihood a snapshot that decides nothing, because no model is true of real data."""
RESOLVED = 4.0
"""Two emitters are one unless a beam, or this many times their errors, lies between them."""
PHASE_MATCH = 0.8
"""A wavefront that matches no plane wave this well, 27 degrees RMS, is not an emitter's."""
CLEAR_SINR = 30.0
"""Clutter with a lobe this strong has a second eigenvalue that the residual would show."""


def emitter_cost(count: int, space: nx.SearchSpace) -> float:
    """What an emitter must gain to join `count` others, with each of which it may correlate."""
    return float(EMITTER_EVIDENCE + space.dims * np.log(space.array.sensors) + 2 * count)


def merit(fit: Fit, space: nx.SearchSpace) -> float:
    """The log-evidence less the cost of the emitters."""
    return float(fit.model.score[0] - sum(emitter_cost(k, space) for k in range(fit.count)))


def resolved(fit: Fit, space: nx.SearchSpace) -> Mask:
    """Which emitters can be told from every other, (G,)."""
    if fit.count < 2:
        return np.ones(fit.count, bool)
    covariance = np.linalg.inv(nx.loaded(fit.emitters.information[0]))
    variances = np.abs(np.diag(covariance)).reshape(space.dims, fit.count).sum(axis=0)
    gaps = _gaps(fit.directions[0], fit.directions[0], space)
    errors = fit.emitters.wavefronts.error_variances[0]
    blur = (variances[:, None] + variances) / space.beam**2 + np.minimum.outer(errors, errors)
    needed = np.minimum(RESOLVED**2 * blur, 1)
    return np.asarray((gaps < needed).sum(axis=1) <= 1)


def gains_emitters(grown: Fit, fit: Fit, space: nx.SearchSpace) -> bool:
    """Whether `grown` has the higher merit, and more emitters that are distinct plane waves.

    An imperfect wavefront also wavers, so beside one a new emitter must exceed `MODEL_ERROR`.
    """

    def credible(fit: Fit) -> int:
        aligned = fit.emitters.wavefronts.columns(space)[0] * space.steering(fit.directions[0]).conj()
        plane = nx.power(aligned.sum(axis=0)) > PHASE_MATCH * np.abs(aligned).sum(axis=0) ** 2
        return int((resolved(fit, space) & (plane | fit.constant[0])).sum())

    leak = fit.emitters.wavefronts.error_variances[0] @ fit.weights.energy[0]
    on = grown.emitters.signals.duties[0, -1] * fit.noise.weights.shape[2]
    margin = min(leak, MODEL_ERROR * on)
    return credible(grown) > credible(fit) and merit(grown, space) > merit(fit, space) + margin


def suspects(fit: Fit, space: nx.SearchSpace) -> list[int]:
    """The emitters that may be spare: the weakest, and the one deepest in any clutter.

    An emitter's evidence holds the noise fixed, so only a fit without it can settle this.
    """
    if not fit.count:
        return []
    evidence, distinct = fit.weights.evidence[0], resolved(fit, space)
    weakest, snapshots = int(np.lexsort([evidence, distinct])[0]), fit.noise.weights.shape[2]
    doubtful = evidence[weakest] < 3 * emitter_cost(fit.count, space) + MODEL_ERROR * snapshots
    found = [weakest] if doubtful or not distinct[weakest] else []
    if isinstance(fit.model, clutter.Clutter):
        beams = nx.power(fit.noise.basis[0] @ space.steering(fit.directions[0]))
        depths = fit.model.eigenvalues[0] @ beams / beams.sum(axis=0)
        depths[evidence > CLEAR_SINR * snapshots] = 0
        if depths.max() > fit.model.eigenvalues[0, -1] / 3 and depths.argmax() not in found:
            found.append(int(depths.argmax()))
    return found


def needs(fit: Fit, emitter: int, pruned: Fit, space: nx.SearchSpace) -> bool:
    """Whether the emitter earns its cost. Where clutter would do about as well, it stays."""
    evidence, margin = fit.weights.evidence[0, emitter], 0.0
    if isinstance(fit.model, clutter.Clutter):
        margin = MODEL_ERROR * min(fit.noise.weights.shape[2], evidence)
    earned = evidence > emitter_cost(pruned.count, space)
    return bool(earned and merit(pruned, space) < merit(fit, space) + margin)


def left_behind(plain: Fit, coloured: Fit, space: nx.SearchSpace) -> list[int]:
    """The impulsive fit's strong emitters that lie a beam from every other in both fits."""
    others = np.hstack([plain.directions, coloured.directions])[0]
    alone = (_gaps(plain.directions[0], others, space) < 1).sum(axis=1) == 1
    strong = plain.weights.evidence[0] > CLEAR_SINR / 10 * plain.emitters.signals.duties[0] * plain.noise.weights.shape[2]
    return list(np.flatnonzero(alone & strong))


def essential(fit: Fit, wanted: Index) -> Index | None:
    """The wanted emitters and those that could bias them, if the rest of the fit can be dropped.

    Interference with rho times an emitter's power tilts its wavefront by at most rho / 2, plus
    c sqrt(rho) for a correlation c. Under the steering errors that cannot matter, and to model it only spends the few sensors there are.
    """
    sent, fronts = fit.emitters.signals, fit.emitters.wavefronts
    powers = (sent.powers * sent.duties * fronts.errors.shape[1])[0]
    harmless = (2 * np.sqrt(fronts.error_variances[0]) * powers)[wanted].min()
    coherence = np.abs(sent.correlation[0, wanted]) * np.sqrt(powers[wanted, None] * powers)
    others = np.setdiff1d(np.flatnonzero(powers + 2 * coherence.max(axis=0) >= harmless), wanted)
    if isinstance(fit.model, clutter.Clutter):
        if (fit.model.prior * fit.model.levels).sum() * fit.model.eigenvalues[0, -1] >= harmless:
            return None
    elif len(wanted) + len(others) == fit.count:
        return None
    return np.concatenate([wanted, others])


def may_hide_clutter(fit: Fit, colour: float) -> bool:
    """Whether an impulsive fit leaves colour, or has emitters that could be lobes of clutter."""
    (sensors, snapshots), duties = fit.noise.weights.shape[1:], fit.emitters.signals.duties
    weak = sensors * fit.weights.energy < CLEAR_SINR * snapshots * duties
    precisions = fit.noise.weights.max(axis=1)
    among_bursts = (duties < 1) & (LOUD * precisions.min() < precisions.max())
    return bool(colour > 3 or weak.any() or among_bursts.any() or 2 * fit.count >= sensors)


def prefers_clutter(coloured: Fit, plain: Fit, space: nx.SearchSpace) -> bool:
    """Clutter costs as much as an emitter. To be more than white bursts it must be coloured."""
    assert isinstance(coloured.model, clutter.Clutter)
    sensors, snapshots = plain.noise.weights.shape[1:]
    colour = snapshots * clutter.colour_evidence(coloured.model)[0]
    if coloured.count >= plain.count and colour < sensors**2 / 2 + MODEL_ERROR * snapshots:
        return False
    return merit(coloured, space) > merit(plain, space) + MODEL_ERROR * snapshots


def _gaps(first: Vectors, second: Vectors, space: nx.SearchSpace) -> Real:
    """The squared distance of each pair of directions, in beams."""
    return np.asarray(((first[:, None] - second) @ space.wavenumbers.T).var(axis=2))
