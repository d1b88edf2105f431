"""Long frames: the search sees a sample, and a few cheap passes carry its fit to every snapshot.

The functions here are searches in the sense of `scheduling`. Shapes: L sensors, G emitters,
m = L - G, T snapshots.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Mask, Real, Tensor
from robustdoa_auto import diagnostics
from robustdoa_auto.engines import faint, screening
from robustdoa_auto.engines.screening import Sample, Screened
from robustdoa_auto.model import levels, summed
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.noise import impulsive
from robustdoa_auto.model.patterns import Mixture, Separation, Sums
from robustdoa_auto.scheduling import Search
from robustdoa_auto.search import acceptance as selection
from robustdoa_auto.search import greedy as search
from robustdoa_auto.search import pulses

MOST_PAUSING = 4
"""Each emitter that pauses doubles the patterns."""
SEARCHES, PASSES = 3, 8
LEAST_KEPT = 0.9
"""One weight a snapshot must keep this share of the precision that one a sample would give."""
LEFT_UNDONE = 0.3
"""The passes end when further ones would move the directions by this many standard errors."""


class Summary(NamedTuple):
    searched: search.Outcome
    """What the search found in the sample."""
    x: Complex
    """A few snapshots that stand for the frame, (1, L, N)."""
    fit: Fit
    """The fit to those."""
    repeats: Real
    """How many snapshots each is worth for each emitter, (1, G)."""
    capacities: Real
    kinds: Tensor
    supported: Mask
    weights: Real
    """Of the frame's snapshots, (1, T)."""
    scale: Real
    mixture: Mixture
    sums: Sums


def summarise(x: Complex, problem: rd.Problem, counting: bool = False) -> Search[Summary | None]:
    """The fit to x (L, T), or None if each of its samples needs the full model."""
    space, screened = problem.space, screening.screen(x)
    searched = screened and (yield from _searched(x, screened, problem, counting))
    if screened is None or searched is None:
        return None
    (sample, found, start), weights = searched, np.ones((1, x.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        if len(start.on) == 1 and _is_gaussian(sample, found):
            mixture, sums = _from_first_pass(x, start, screened, weights[0], space)
        elif fitted := _from_passes(x, start, screened.scale, weights[0], space):
            mixture, sums = fitted
        else:
            return None
    if not (faint.are_plane(mixture, space) | found.fit.constant[0]).all():
        return None  # the sample has misplaced an emitter
    supported = faint.grown(mixture, sums, found.fit, problem, counting)
    if supported is None:
        return None
    mixture = supported if counting else faint.filled(supported, sums, problem)
    stand_ins, fit = summed.as_fit(mixture, sums, found.fit, space)
    added, worth = fit.size - found.fit.size, sums.counts.sum() / stand_ins.shape[2]
    kinds = [*diagnostics.emitter_kinds(found.fit, space)[0], *[diagnostics.SOURCE] * added]
    return Summary(
        found,
        stand_ins,
        fit,
        repeats=worth * np.append(sums.certainty, np.ones(added))[None],
        capacities=Separation(mixture, 1.0, space).capacities(sample.x[0], sample.counts)[None],
        kinds=np.array([kinds], str),
        supported=np.arange(fit.size)[None] < supported.size,
        weights=weights,
        scale=np.array([screened.scale]),
        mixture=mixture,
        sums=sums,
    )


def refit(summary: Summary, kept: Index, space: nx.SearchSpace) -> Fit:
    """As `search.refit`: a fit of just these emitters to `summary.x`."""
    mixture = summed.only(summary.mixture, kept, space)
    mixture = summed.maximise(mixture, summary.sums, space, impulsive.UNEVEN)
    return summed.as_fit(mixture, summary.sums, summary.searched.fit, space)[1]


def _searched(
    x: Complex, screened: Screened, problem: rd.Problem, counting: bool
) -> Search[tuple[Sample, search.Outcome, Mixture] | None]:
    """Search a sample, and again with more of any brief emitter that the sample passed over."""
    space, groups, size = problem.space, [screened.unusual], -1
    for _ in range(SEARCHES):
        sample = screening.sample_of(x, screened, groups)
        found = yield from search.find(sample.x, problem, counting, sampled=True)
        if not _suits(sample, found):
            return None
        mixture = _start(sample, found, space)
        if (sample.counts[sample.ordinary :] == 1).all():
            return sample, found, mixture  # it has seen every unusual snapshot
        brief = _brief(x, groups[0], Separation(mixture, screened.scale, space), space)
        if not len(brief) or mixture.size <= size:
            return sample, found, mixture
        groups = [np.setdiff1d(groups[0], brief, assume_unique=True), *groups[1:], brief]
        size = mixture.size
    return None


def _suits(sample: Sample, found: search.Outcome) -> bool:
    """Whether the noise is white, with few spikes, and the patterns are few."""
    weights = found.impulsive.weights[0] * found.impulsive.sensor_scales.T
    kept = weights.min(axis=0) @ sample.counts / (weights.mean(axis=0) @ sample.counts)
    pausing = (found.fit.emitters.signals.duties < 1).sum()
    return bool(not found.coloured and kept > LEAST_KEPT and pausing <= MOST_PAUSING)


def _is_gaussian(sample: Sample, found: search.Outcome) -> bool:
    """Whether the noise of the ordinary snapshots is."""
    weights = found.impulsive.weights[0, :, : sample.ordinary]
    return bool((weights > 0.5 * np.median(weights, axis=1, keepdims=True)).mean() > 0.99)


def _start(sample: Sample, found: search.Outcome, space: nx.SearchSpace) -> Mixture:
    """The sample's fit, with the probabilities and powers that the whole frame would give."""
    model, x = found.impulsive, sample.x[0]
    duties = model.emitters.signals.duties[0]
    on = np.array(list(product(*([True, False][: 1 + (q < 1)] for q in duties))), bool)
    mixture = Mixture(
        model.emitters,
        noise=model.levels[0, 0] * model.sensor_scales[0],
        on=on,
        shares=np.where(on, duties, 1 - duties).prod(axis=1),
        levels=model.levels[0] / model.levels[0, 0],
        prior=levels.probabilities(model.burst_prior)[0],
    )
    parts = Separation(mixture, 1.0, space)
    energies = parts.residual_energies(x)
    prior = levels.probabilities((parts.level_posterior(energies) @ sample.counts)[None])[0]
    if len(on) > 1:
        sent = model.emitters.signals._replace(powers=parts.powers(x, sample.counts))
        mixture = mixture._replace(emitters=model.emitters._replace(signals=sent))
        mixture = mixture._replace(shares=Separation(mixture, 1.0, space).shares(x, sample.counts))
    return mixture._replace(prior=prior)


def _brief(x: Complex, unusual: Index, parts: Separation, space: nx.SearchSpace) -> Index:
    """The unusual snapshots that come from one further direction, if there is such a one."""
    if parts.spare == 1:
        return unusual[:0]
    # A larger share of them would have shown in the sample.
    outside, rare = parts.transform[parts.size :], pulses.DUTIES[-1:]
    with np.errstate(over="ignore", invalid="ignore"):
        _, gain, members = pulses.likeliest(outside, x[:, unusual], parts.spare, rare, space)
    return unusual[members] if gain > selection.emitter_cost(parts.size, space) else unusual[:0]


def _from_first_pass(
    x: Complex, mixture: Mixture, screened: Screened, weights: Real, space: nx.SearchSpace
) -> tuple[Mixture, Sums]:
    """Steady emitters in Gaussian noise need only the scatter of the ordinary snapshots."""
    parts, unusual = Separation(mixture, screened.scale, space), screened.unusual
    weights[unusual] = parts.weights(parts.residual_energies(x[:, unusual]))
    count, ones = np.array([x.shape[1] - len(unusual)], float), np.ones(mixture.size)
    sums = Sums(screened.scatter[None], count, count, count[0], ones, ones)
    gaussian = mixture._replace(levels=np.ones(1), prior=np.ones(1))
    return summed.maximise(gaussian, sums, space), sums


def _from_passes(
    x: Complex, mixture: Mixture, scale: float, weights: Real, space: nx.SearchSpace
) -> tuple[Mixture, Sums] | None:
    """EM over all snapshots. None if a sample is too large for the data's own precision."""
    for _ in range(PASSES):
        sums = Separation(mixture, scale, space).expect(x, weights)
        if not all(np.isfinite(part).all() for part in sums):
            return None
        before, mixture = mixture.emitters, summed.maximise(mixture, sums, space)
        after = mixture.emitters
        turn = space.shift(before.wavefronts.directions, after.wavefronts.directions)[0].T
        # Each pass covers about the share of the way that is certain.
        undone = turn.ravel() * (1 / (sums.efficiency * sums.certainty.min(initial=1)) - 1)
        if undone @ after.information[0] @ undone < LEFT_UNDONE**2:
            break
    np.minimum(weights / nx.typical(weights[:: 1 + len(weights) // 4096], 0.75), 1, out=weights)
    return mixture, sums
