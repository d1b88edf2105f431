"""A narrowband method on wideband data: each bin's directions vote, and the densest clusters win.

Shapes: F bins, L sensors, T windows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustdoa.errors import InputError, NotApplicable
from robustdoa.estimation.plans import Plan
from robustdoa.geometry.space import SearchSpace
from robustdoa.model.problem import Problem
from robustdoa.model.results import Estimate, Spectrum
from robustdoa.numerics.linalg import covariance, loaded, power
from robustdoa.numerics.peaks import spectrum_grid
from robustdoa.numerics.wideband import WidebandSpace, active_windows
from robustdoa.typing import Complex, Index, Real, Vectors

VOTING_BINS = 24
"""The band is cut into this many parts, and the loudest bin of each votes."""
LEAST_ACTIVE_WINDOWS = 8
AGREEMENT = 0.2
"""Two directions agree in a bin if the sensors' phases differ by about this, in radians RMS."""
LEAST_RELATIVE_DENSITY, LEAST_DENSITY = 0.35, 0.15
"""To be counted, a source needs this share of the strongest one's votes, and of the bins."""
MEAN_SHIFTS = 25


class Modes(NamedTuple):
    """Strongest first, and NaN where they run out."""

    directions: Vectors
    densities: Real


def estimate(x: Complex, plan: Plan, problems: Sequence[Problem]) -> Estimate:
    """The modes of the bins' directions, for x (F, L, T)."""
    plan, band = replace(plan, problem=problems[-1], counter=None), WidebandSpace.of(problems)
    x, bins = _selected(x, plan)
    found = [_in_bin(x[k], plan, problems[k]) for k in bins]
    votes = np.array([estimate.directions[0] for estimate in found])
    if np.isnan(votes).all() and found[-1].failure:
        raise InputError(str(found[-1].failure[0]))
    density = VoteDensity(votes, np.ones(votes.shape[:2]), band.ratios[bins], band.space)
    spectrum = None
    if problems[-1].details:
        grid = spectrum_grid(band.space).directions
        spectrum = Spectrum(grid, density.at(grid) / len(bins) + 1e-3)
    return Estimate.toward(density.modes(problems[-1].sources).directions, spectrum=spectrum)


def count(x: Complex, plan: Plan, problems: Sequence[Problem]) -> int:
    """The number of sources that are strong in many bins.

    A room's echoes raise every bin's own count, but they are weak and disagree.
    """
    try:
        plan = Plan.of(plan.estimator, plan.counter or 1, plan.problem, x.shape[2])
    except NotApplicable:
        raise NotApplicable("It cannot count sources here. Give their number.") from None
    band, most = WidebandSpace.of(problems), plan.problem.sources
    x, bins = _selected(x, plan)
    votes, weights = np.full((len(bins), most, 3), np.nan), np.zeros((len(bins), most))
    for place, k in enumerate(bins):
        found = _in_bin(x[k], plan, replace(problems[k], sources=most)).directions[0]
        votes[place, : len(found)] = found
        weights[place] = _power_shares(x[k], votes[place], problems[k].space)
    densities = VoteDensity(votes, weights, band.ratios[bins], band.space).modes(most).densities
    least = max(LEAST_RELATIVE_DENSITY * densities[0], LEAST_DENSITY * len(bins))
    return int((densities >= least).sum())


def _selected(x: Complex, plan: Plan) -> tuple[Complex, Index]:
    """x without its pauses if the method can spare them, and the bins that vote."""
    least = max(x.shape[1] + 2, LEAST_ACTIVE_WINDOWS)
    try:
        plan.estimator.check(plan.problem, least)
        x = x[..., active_windows(x, least)]
    except NotApplicable:
        pass
    energy = power(x).sum(axis=(1, 2))
    parts = np.array_split(np.arange(len(x)), min(len(x), VOTING_BINS))
    return x, np.array([part[energy[part].argmax()] for part in parts])


def _in_bin(x: Complex, plan: Plan, problem: Problem) -> Estimate:
    return replace(plan, problem=replace(problem, details=False)).attempt(x[None]).found


def _power_shares(x: Complex, votes: Vectors, space: SearchSpace) -> Real:
    """Capon's power 1 / (a^H R^-1 a) toward each of a bin's votes, over that of the strongest."""
    steering = space.steering(np.nan_to_num(votes))
    depth = (steering.conj() * np.linalg.solve(loaded(covariance(x), 1e-3), steering)).real
    powers = np.where(np.isfinite(votes[:, 0]), 1 / depth.sum(axis=0), 0)
    return np.asarray(powers / powers.max(initial=1e-300))


class VoteDensity:
    """A kernel density of votes (bins, count, 3), at `ratios` times the frequency of `space`."""

    def __init__(self, votes: Vectors, weights: Real, ratios: Real, space: SearchSpace) -> None:
        found = np.isfinite(votes[..., 0])
        self.votes, self.weights, self.space = votes[found], weights[found], space
        levels, axes = np.linalg.eigh(np.cov(space.wavenumbers.T, bias=True))
        self.metric = axes * np.sqrt(np.maximum(levels, 0))
        # A very low bin hardly tells directions apart, so its kernel's width is capped.
        ratios = np.broadcast_to(ratios[:, None], found.shape)[found]
        self.precisions = np.maximum(ratios / AGREEMENT, 4 / np.sqrt(levels[-1])) ** 2

    def at(self, directions: Vectors) -> Real:
        """How many votes agree with each direction."""
        blocks = np.array_split(directions, 1 + len(directions) // 1024)
        return np.concatenate([self._kernels(block) @ self.weights for block in blocks])

    def modes(self, count: int) -> Modes:
        """By mean shift. Votes near a mode lose their weight, so the next mode is another."""
        modes, unspent = Modes(np.full((count, 3), np.nan), np.zeros(count)), self.weights.copy()
        for place in range(count):
            starts = self.votes[unspent > 0.5 * self.weights]
            if not len(starts):
                break
            mode = starts[[(self._kernels(starts) @ unspent).argmax()]]
            for _ in range(MEAN_SHIFTS):
                weights = self._kernels(mode) * unspent * self.precisions
                step = self.space.shift(mode, weights @ self.votes / weights.sum())
                mode = self.space.move(mode, step)
            (kernels,) = self._kernels(mode)
            modes.directions[place], modes.densities[place] = mode[0], kernels @ unspent
            unspent *= 1 - kernels**0.25
        return modes

    def _kernels(self, directions: Vectors) -> Real:
        gaps = (directions @ self.metric)[:, None] - self.votes @ self.metric
        kernels: Real = np.exp(-0.5 * self.precisions * (gaps**2).sum(axis=2))
        return kernels
