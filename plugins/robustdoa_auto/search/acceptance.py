"""The rules by which one fit is preferred to another. Each fit here has one item."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Index, Mask, Real, Vectors
from robustdoa_auto.model.fitting import ROUGH, Fit
from robustdoa_auto.model.noise import clutter
from robustdoa_auto.model.noise.impulsive import LOUD
from robustdoa_auto.model.plausibility import RAYLEIGH, gaps
from robustdoa_auto.model.wavefronts import Wavefronts
from robustdoa_auto.search.proposals import Candidate, Inspection

EMITTER_EVIDENCE = 8.0
"""Noise gains a spare emitter this much, beside the log of the beams searched, once in 3,000."""
MODEL_ERROR = 0.05
"""The log-likelihood a snapshot that decides nothing, because no model is true of real data."""
GHOST_GAIN = 0.2
"""What a ghost can gain a snapshot from multipath or clutter: as much as a source at 0.75 SINR."""
CLEAR_SINR = 30.0
"""Clutter with a lobe this strong has a second eigenvalue that the residual would show."""
LONG_SNAPSHOTS = 3000
"""Longer data are searched on a sample first, and then with a test that has no bias."""


def emitter_cost(count: int, space: nx.SearchSpace) -> float:
    """What an emitter must gain to join `count` others, with each of which it may correlate."""
    return EMITTER_EVIDENCE + space.dims * math.log(space.array.sensors) + 2 * count


def penalised_score(fit: Fit, space: nx.SearchSpace) -> float:
    """The log-evidence less the cost of the emitters."""
    return float(fit.model.score[0] - sum(emitter_cost(k, space) for k in range(fit.size)))


def gains_emitters(grown: Fit, fit: Fit, space: nx.SearchSpace) -> bool:
    """Whether `grown` has more plausible emitters, and needs the one that it has last."""
    more = grown.plausible[0].sum() > fit.plausible[0].sum()
    return bool(more and needs(grown, grown.size - 1, fit, space))


def needs(fit: Fit, emitter: int, without: Fit, space: nx.SearchSpace) -> bool:
    """Whether the emitter gains more than its cost, as it stands and against a fit without it."""
    sent, snapshots = fit.emitters.signals, fit.noise.weights.shape[2]
    evidence, cost = fit.weights.evidence[0, emitter], emitter_cost(without.size, space)
    slack = GHOST_GAIN * snapshots * sent.duties[0, emitter]
    margin = 0.0
    if emitter != fit.weights.capacity[0].argmax():
        on = snapshots * sent.duties[0, emitter]
        margin = leak_gain(fit.emitters.wavefronts, fit.weights.energy, on)
    if isinstance(fit.model, clutter.Clutter):
        # In the thick of clutter the likelihood hardly tells the two apart. Their powers do.
        depth = _depths(fit.directions, fit, space)[emitter]
        power = sent.powers[0, emitter] * sent.duties[0, emitter] * space.array.sensors
        around = depth * clutter.mean_powers(fit.model)[0].mean()
        margin += -MODEL_ERROR * min(snapshots, evidence) if power > around else slack * (depth > 1)
        # What a rough fit leaves of the clutter grows with the data, and passes for an emitter.
        cost += ROUGH.score * snapshots * sent.duties[0, emitter] * (power <= around)
    elif evidence > 2 * cost and not echoes(fit)[0, emitter]:
        # On long data two rough fits' scores are uncertain by more than a faint emitter gains.
        brief = snapshots > LONG_SNAPSHOTS and sent.duties[0, emitter] < MODEL_ERROR
        if brief and evidence > 2 * cost + margin:
            return True  # the unbiased test that proposed it is the better judge
        if evidence < MODEL_ERROR * snapshots:
            margin -= ROUGH.score * snapshots
    return bool(
        evidence > cost and penalised_score(fit, space) > penalised_score(without, space) + margin
    )


def leak_gain(fronts: Wavefronts, energy: Real, snapshots: float) -> float:
    """What a spare emitter can gain in that many snapshots, as imperfect wavefronts also waver."""
    leaks = fronts.errors.shape[1] * (fronts.error_variances * energy).sum()
    return float(min(leaks, GHOST_GAIN * snapshots))


def echoes(fit: Fit) -> Mask:
    """Which emitters only repeat the signal of one with over twice their amplitude, (n, G).

    What is left of such a signal, beside the other, is under the noise.
    """
    sent, (_, sensors, snapshots) = fit.emitters.signals, fit.noise.weights.shape
    weaker, coherence = (
        4 * sent.powers[:, :, None] < sent.powers[:, None],
        nx.power(sent.correlation),
    )
    sinr = sensors * fit.weights.energy / (snapshots * sent.duties)
    repeats = (coherence > 0.5) & (sinr[..., None] * (1 - coherence) < 1)
    return np.asarray((weaker & repeats).any(axis=2))


def ghosts(fit: Fit) -> Index:
    """The emitters that are not plausible, the weakest first. The foremost one always stays."""
    order = np.argsort(fit.weights.evidence[0])
    return np.asarray(order[:-1][~fit.plausible[0, order[:-1]]])


def possibly_spare(fit: Fit, space: nx.SearchSpace) -> list[int]:
    """The emitters that may be spare: a faint one, one in a stronger one's leak, one in clutter
    or among bursts.

    An emitter's evidence holds the noise fixed, so only a fit without it can settle this.
    """
    if not fit.size:
        return []
    sent, evidence = fit.emitters.signals, fit.weights.evidence[0]
    weakest, snapshots = int(evidence.argmin()), fit.noise.weights.shape[2]
    faint = evidence[weakest] < 3 * emitter_cost(fit.size, space) + MODEL_ERROR * snapshots
    weaker = 4 * sent.powers[0, :, None] < sent.powers[0]
    copies = (weaker & (nx.power(sent.correlation[0]) > 0.5)).any(axis=1)
    copies[weakest] |= faint
    found = np.flatnonzero(copies | like_bursts(fit)).tolist()
    if isinstance(fit.model, clutter.Clutter) and evidence[weakest] < CLEAR_SINR * snapshots:
        depths = np.where(evidence < CLEAR_SINR * snapshots, _depths(fit.directions, fit, space), 0)
        if depths.max() > 1 and depths.argmax() not in found:
            found.append(int(depths.argmax()))
    return list(found)


def like_bursts(fit: Fit) -> Mask:
    """Which emitters pause, and are in their own beam no louder than many a burst of noise, (G,).

    A grid of levels is not the true tail law, and such an emitter can gain from the difference.
    """
    sent = fit.emitters.signals
    if isinstance(fit.model, clutter.Clutter) or (sent.duties == 1).all():
        return np.zeros(fit.size, bool)
    precisions = fit.noise.weights[0].max(axis=0)
    received = fit.noise.weights.shape[1] * sent.powers[0]
    as_loud = (received[:, None] * precisions < LOUD).mean(axis=1)
    bursts = LOUD * precisions.min() < precisions.max()
    return np.asarray(bursts & (sent.duties[0] < 1) & (as_loud > sent.duties[0] / 2))


def least_harmful(
    candidates: Sequence[Candidate], known: Vectors, space: nx.SearchSpace
) -> Candidate:
    """The best candidate, unless it would split an emitter in two on next to no evidence."""
    for candidate in candidates:
        apart = (gaps(candidate.directions[0], known[0], space) > 1).all()
        if apart or candidate.gain[0] > EMITTER_EVIDENCE / 2:
            return candidate
    return candidates[0]


def least_like_clutter(plain: Fit, least: int, space: nx.SearchSpace) -> Index:
    """The better half of an impulsive fit's emitters. Lobes of clutter flicker and crowd."""
    crowded = (gaps(plain.directions[0], plain.directions[0], space) < RAYLEIGH**2).sum(axis=1) > 1
    flickering = plain.emitters.signals.duties[0] < 1
    order = np.argsort(-plain.weights.capacity[0] / (1 + crowded) / (1 + flickering))
    return order[: max(least, (plain.size + 1) // 2)]


def unmatched(plain: Fit, coloured: Fit, space: nx.SearchSpace) -> Index:
    """The impulsive fit's emitters that lie a beam from all others in both fits.

    If the clutter fit is the better already, those that are faint enough for lobes are no loss.
    """
    others = np.hstack([plain.directions, coloured.directions])[0]
    alone = (gaps(plain.directions[0], others, space) < 1).sum(axis=1) == 1
    if penalised_score(coloured, space) > penalised_score(plain, space):
        on = plain.emitters.signals.duties[0] * plain.noise.weights.shape[2]
        alone &= plain.weights.evidence[0] > CLEAR_SINR / 10 * on
    return np.flatnonzero(alone)


def essential(fit: Fit, wanted: Index) -> Index | None:
    """The wanted emitters and those that could bias them, if the rest of the fit can be dropped.

    Interference with rho times an emitter's power tilts its wavefront by at most rho / 2, plus
    c sqrt(rho) for a correlation c. Under the steering errors that cannot matter, and to model it
    only spends the few sensors there are.
    """
    sent, fronts = fit.emitters.signals, fit.emitters.wavefronts
    if not fronts.error_variances[0, wanted].all():
        return None
    powers = (sent.powers * sent.duties * fronts.errors.shape[1])[0]
    harmless = (2 * np.sqrt(fronts.error_variances[0]) * powers)[wanted].min()
    coherence = np.abs(sent.correlation[0, wanted]) * np.sqrt(powers[wanted, None] * powers)
    others = np.setdiff1d(np.flatnonzero(powers + 2 * coherence.max(axis=0) >= harmless), wanted)
    if isinstance(fit.model, clutter.Clutter):
        if clutter.mean_powers(fit.model)[0, -1] >= harmless:
            return None
    elif len(wanted) + len(others) == fit.size:
        # Slightly uneven noise is interference too, of about the noise's own power.
        uneven = (fit.model.sensor_scales != 1).any()
        if not uneven or fit.model.levels[0, 0] >= harmless:
            return None
    return np.concatenate([wanted, others])


def may_hide_clutter(fit: Fit, colour: float, sampled: bool) -> bool:
    """Whether an impulsive fit leaves colour, or has emitters that could be lobes of clutter."""
    (sensors, snapshots), duties = fit.noise.weights.shape[1:], fit.emitters.signals.duties
    weak = sensors * fit.weights.energy < CLEAR_SINR * snapshots * duties
    precisions = fit.noise.weights.max(axis=1)
    among_bursts = (duties < 1) & (LOUD * precisions.min() < precisions.max())
    crowded = 2 * fit.size >= sensors
    # A long frame's sample shows the colour that steady lobes leave, given a few dimensions.
    lobes = (
        (weak.any() and crowded) or fit.size == sensors - 1 if sampled else weak.any() or crowded
    )
    return bool(colour > 3 or lobes or among_bursts.any())


def only_faint_colour(fit: Fit, inspection: Inspection) -> bool:
    """Whether clear emitters leave a coloured residual, in which nothing gains a nat a snapshot."""
    (sensors, snapshots), duties = fit.noise.weights.shape[1:], fit.emitters.signals.duties
    clear = (sensors * fit.weights.energy > CLEAR_SINR * snapshots).all() and (duties == 1).all()
    faint = inspection.candidates[0].gain[0] < snapshots
    return bool(clear and faint and inspection.colour[0] > 3 and fit.plausible.all())


def outdoes_growth(coloured: Fit, plain: Fit, gain: float, space: nx.SearchSpace) -> bool:
    """Whether the clutter fit beats the plain one even with an emitter of that gain added."""
    assert isinstance(coloured.model, clutter.Clutter)
    grown = penalised_score(plain, space) + gain - emitter_cost(plain.size, space)
    margin = MODEL_ERROR * plain.noise.weights.shape[2]
    spread = not clutter.is_narrow(coloured.model)[0]
    return (
        spread
        and prefers_clutter(coloured, plain, space)
        and penalised_score(coloured, space) > grown + margin
    )


def is_white(coloured: Fit) -> bool:
    assert isinstance(coloured.model, clutter.Clutter)
    return bool(clutter.colour_evidence(coloured.model)[0] < MODEL_ERROR)


def prefers_clutter(coloured: Fit, plain: Fit, space: nx.SearchSpace) -> bool:
    """Clutter costs as much as an emitter. To be more than white bursts it must be coloured."""
    assert isinstance(coloured.model, clutter.Clutter)
    sensors, snapshots = plain.noise.weights.shape[1:]
    if clutter.is_narrow(coloured.model)[0] and coloured.size < plain.size:
        return False
    if not coloured.plausible[0].all():
        return False
    colour = snapshots * clutter.colour_evidence(coloured.model)[0]
    if coloured.size >= plain.size and colour < sensors**2 / 2 + MODEL_ERROR * snapshots:
        return False
    return bool(
        penalised_score(coloured, space) > penalised_score(plain, space) + MODEL_ERROR * snapshots
    )


def _depths(directions: Vectors, fit: Fit, space: nx.SearchSpace) -> Real:
    """The clutter's power toward each direction over its mean, a^H S a / (a^H a tr S / L)."""
    assert isinstance(fit.model, clutter.Clutter)
    beams, values = (
        nx.power(fit.noise.basis[0] @ space.steering(directions[0])),
        fit.model.eigenvalues[0],
    )
    return np.asarray(values @ beams / (beams.sum(axis=0) * values.mean()))
