"""Emitters that a long frame's sums show, though they are too faint or close for its sample.

Shapes: L sensors, G emitters, d angles an emitter.
"""

from __future__ import annotations

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Mask, Real, Vectors
from robustdoa_auto.model import plausibility, summed
from robustdoa_auto.model.emitters import Emitters
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.patterns import Mixture, Sums
from robustdoa_auto.model.wavefronts import Wavefronts
from robustdoa_auto.search import acceptance as selection
from robustdoa_auto.search import proposals as candidates
from robustdoa_auto.search.proposals import Candidate


def are_plane(mixture: Mixture, space: nx.SearchSpace) -> Mask:
    """A faint emitter's steering error is shrunk toward zero, so its variance counts too."""
    fronts = mixture.emitters.wavefronts
    return np.asarray(plausibility.plane(fronts, space)[0] & (fronts.error_variances[0] < 0.5))


def grown(
    mixture: Mixture, sums: Sums, searched: Fit, problem: rd.Problem, counting: bool
) -> Mixture | None:
    """With the steady emitters that are too faint for the sample.

    None if something else is left where more emitters are sought, which takes the full search.
    """
    space = problem.space
    while (size := mixture.size) < len(mixture.noise) - 1:
        fronts, cost = mixture.emitters.wavefronts, selection.emitter_cost(size, space)
        owed = not counting and size < problem.sources
        # Steering errors that the sample did not show may be a faint echo.
        new_errors = (
            fronts.error_variances.any() > searched.emitters.wavefronts.error_variances.any()
        )
        if (owed or counting) and new_errors:
            energy = _energies(mixture, sums)
            coherent = candidates.coherent(mixture.emitters, energy, fronts.directions, space)
            if coherent.gain[0] > cost:
                return None
        best = _proposals(mixture, sums, space)[0]
        # Beside other emitters, what gains half as much as a steady one may be one that pauses.
        if best.gain[0] < (cost / 2 if owed and size else cost):
            break
        if best.gain[0] < cost + _leak_gain(mixture, sums):
            return None if owed else mixture
        larger = _with_emitter(mixture, sums, best, space)
        if not are_plane(larger, space)[-1]:
            return None if owed or counting else mixture
        if not plausibility.resolved(larger.emitters, space)[0, -1]:
            break
        mixture = larger
    return mixture


def filled(mixture: Mixture, sums: Sums, problem: rd.Problem) -> Mixture:
    """The fit made up to the number asked for, with the best candidates, however weak."""
    space = problem.space
    while mixture.size < problem.sources:
        fronts = mixture.emitters.wavefronts
        spare = selection.least_harmful(_proposals(mixture, sums, space), fronts.directions, space)
        if spare.gain[0] >= _leak_gain(mixture, sums):
            mixture = _with_emitter(mixture, sums, spare, space)
        else:
            # Fitted, it would take up the others' steering errors and pass for their echo.
            snr = np.sqrt((1 + 2 * spare.gain[0]) / sums.counts.sum())
            mixture = _appended(mixture, spare.directions, snr, space)
    return mixture


def _proposals(mixture: Mixture, sums: Sums, space: nx.SearchSpace) -> list[Candidate]:
    """Where a steady emitter may hide in what the known ones leave, the likeliest first."""
    fronts, roots = mixture.emitters.wavefronts, mixture.noise[:, None] ** -0.5
    outside = nx.complement(roots * fronts.columns(space)) * roots.T
    left = outside @ sums.scatters.sum(axis=0) @ nx.adjoint(outside)
    left *= (len(roots) - mixture.size) / (nx.trace(left) + 1e-200)
    forms = np.stack([roots * left * roots.T, roots * outside])
    found = candidates.steady(forms, fronts.directions, sums.counts.sum(keepdims=True), space)
    return sorted(found, key=lambda candidate: -candidate.gain[0])


def _energies(mixture: Mixture, sums: Sums) -> Real:
    """sum_t |s_t|^2 / sigma_t^2 for each emitter, (1, G)."""
    sent = mixture.emitters.signals
    return np.asarray(sent.powers * sent.duties * sums.weights.sum() * (1 / mixture.noise).mean())


def _leak_gain(mixture: Mixture, sums: Sums) -> float:
    fronts, snapshots = mixture.emitters.wavefronts, sums.counts.sum()
    return selection.leak_gain(fronts, _energies(mixture, sums), snapshots)


def _with_emitter(
    mixture: Mixture, sums: Sums, candidate: Candidate, space: nx.SearchSpace
) -> Mixture:
    """The fit with one more steady emitter."""
    larger = _appended(mixture, candidate.directions, 1.0, space)
    directions, errors, variances = larger.emitters.wavefronts
    near = plausibility.gaps(candidate.directions, directions, space)[0, 0] < 1
    if near.sum() > 1:
        # One emitter stood for two. Both must move.
        moved = nx.refine_directions(sums.scatters.sum(axis=0)[None], directions, space, 1e-4)
        fronts = Wavefronts(
            np.where(near[:, None], moved, directions), errors * ~near, variances * ~near
        )
        larger = larger._replace(emitters=larger.emitters._replace(wavefronts=fronts))
    return summed.maximise(summed.with_signals(larger, sums, space), sums, space)


def _appended(mixture: Mixture, direction: Vectors, snr: float, space: nx.SearchSpace) -> Mixture:
    """With a steady plane wave of that SNR in its beam, which is independent of all the others."""
    (fronts, sent, information, shares, length), size = mixture.emitters, mixture.size
    last, dims = [(0, 0), (0, 1)], space.dims
    fronts = Wavefronts(
        np.hstack([fronts.directions, direction]),
        np.pad(fronts.errors, [(0, 0), *last]),
        np.pad(fronts.error_variances, last),
    )
    correlation = np.pad(sent.correlation, [*last, (0, 1)])
    correlation[0, -1, -1] = 1
    sent = sent._replace(
        powers=np.append(sent.powers, snr / (1 / mixture.noise).sum())[None],
        duties=np.append(sent.duties, 1)[None],
        correlation=correlation,
    )
    information = np.pad(information.reshape(dims, size, dims, size), last * 2)
    information[:, -1, :, -1] = np.eye(dims) / space.beam**2
    information = information.reshape(1, dims * (size + 1), -1)
    return mixture._replace(
        emitters=Emitters(fronts, sent, information, np.pad(shares, last), length),
        on=np.pad(mixture.on, last, constant_values=True),
    )
