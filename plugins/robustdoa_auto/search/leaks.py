"""Whether an emitter's signal is only a function of other emitters' signals.

A wavefront that wavers leaks its signal s into a second wavefront. To first order the leak is t s
if the phases drift or the source moves, ds/dt if the receivers' delays differ, conj(s) if I and Q
are out of balance, and the part that was cut off if they clip. A true source is none of these.

Shapes: L sensors, G emitters, T snapshots, N of them tested.
"""

from __future__ import annotations

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask
from robustdoa_auto.model.blocks import even_places
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.levels import FLOOR
from robustdoa_auto.model.wavefronts import gaps
from robustdoa_auto.thresholds import COPY, EMITTER_EVIDENCE, LEAK, RAYLEIGH, SAMPLE_SNAPSHOTS


def dependent(frame: Complex, fit: Fit, space: nx.SearchSpace) -> Mask:
    """Which emitters (G,) the leaks of stronger ones mostly explain. `frame` (L, T) is in order."""
    powers, found = fit.emitters.signals.powers[0], np.zeros(fit.size, bool)
    # [g, h]: whether g may be that kind of leak of h.
    linear, harmonic = (powers[:, None] < level * powers for level in (LEAK, COPY))
    beside = gaps(fit.directions, fit.directions, space)[0] < RAYLEIGH
    drifting = linear | (beside & (powers[:, None] < powers))
    if not (harmonic | drifting).any():
        return found

    columns, length = fit.emitters.wavefronts.columns(space)[0], frame.shape[1]
    places, inverse = even_places(length, SAMPLE_SNAPSHOTS), np.linalg.pinv(columns)
    x = frame[:, places].astype(complex)
    sent, time, limit = inverse @ x, places / length, np.abs(x.real).max()
    slopes = inverse @ sum(
        (-1) ** lag / lag * frame[:, (places + lag) % length] for lag in (-3, -2, -1, 1, 2, 3)
    )
    energy = nx.power(x - columns @ sent).sum(axis=0) + FLOOR * nx.typical(nx.power(x).max(axis=0))
    weights = 1 / np.maximum(energy / (nx.typical(energy) + 1e-200), 1)
    noise = energy @ weights * nx.power(inverse).sum(axis=1) / (len(x) - fit.size)
    independent = min(len(places), fit.snapshots[0]) * fit.emitters.signals.duties[0]

    for g in np.flatnonzero((harmonic | drifting).any(axis=1)):
        wave = columns[:, harmonic[g]] @ sent[harmonic[g]]
        clipped = wave.real.clip(-limit, limit) + 1j * wave.imag.clip(-limit, limit)
        copies = sent[harmonic[g] | drifting[g]]
        leaks = [
            time * sent[drifting[g]],
            time**2 * sent[drifting[g]],
            slopes[linear[g]],
            sent[linear[g]].conj(),
            sent[harmonic[g]] * np.exp(-4j * np.angle(sent[harmonic[g]])),
            inverse[[g]] @ (wave - clipped),
        ]
        terms = np.vstack([copies, *leaks])
        total, own, left = (
            _left(sent[g], part, weights**0.5) for part in (copies[:0], copies, terms)
        )
        # An echo's own wavering explains all that it has of its own, but little of the whole.
        mostly = own - left > max(own - noise[g], COPY * total) / 2
        gain = (independent[g] - len(terms)) * np.log(own / left)
        found[g] = mostly and gain > len(terms) + 2 * EMITTER_EVIDENCE
    return found


def _left(signal: Complex, terms: Complex, roots: Complex) -> float:
    """The weighted energy of a signal (N,) that the terms (count, N) leave unexplained."""
    signal, terms = signal * roots, terms * roots
    terms = terms / (np.linalg.norm(terms, axis=1, keepdims=True) + 1e-200)
    gram = terms.conj() @ terms.T + 1e-9 * np.eye(len(terms))
    return float(
        nx.power(signal - np.linalg.solve(gram, terms.conj() @ signal) @ terms).sum() + 1e-200
    )
