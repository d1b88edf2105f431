"""The `auto` estimator. docs/auto.md gives the model and the algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real, Tensor
from robustdoa_auto import diagnostics
from robustdoa_auto.engines import covariance, long_frames
from robustdoa_auto.engines.wideband import search as wideband
from robustdoa_auto.model import fitting
from robustdoa_auto.model import uncertainty as intervals
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.model.noise.clutter import Clutter
from robustdoa_auto.scheduling import Search, call, run_together
from robustdoa_auto.search import acceptance as selection
from robustdoa_auto.search import greedy as search


class Auto(rd.BatchEstimator):
    """Learns the emitters, the array's errors and the noise; nothing to tune."""

    selects_band = True
    accepts_complex64 = True

    def check_wideband(self, problem: rd.Problem, windows: int) -> None:
        """One source dominates most time-frequency points, so sources may outnumber sensors."""
        if problem.sources > (most := nx.WidebandSpace.MOST_SOURCES):
            raise rd.NotApplicable(f"It finds at most {most} wideband sources.")

    def estimate_wideband(self, x: Complex, problems: Sequence[rd.Problem]) -> rd.Estimate:
        return wideband.estimate(x, problems)

    def count_wideband(self, x: Complex, problems: Sequence[rd.Problem]) -> int:
        return wideband.count(x, problems)

    def estimate_covariance(self, r: Complex, problem: rd.Problem, snapshots: int) -> rd.Estimate:
        return covariance.estimate(r, problem, snapshots)

    def estimate_batch(self, x: Complex, problem: rd.Problem) -> rd.Estimate:
        return rd.Estimate.join(run_together([_estimate(item, problem) for item in x]))

    def count_sources(self, x: Complex, problem: rd.Problem) -> Index:
        """The emitters that the data support, without echoes and DC offsets."""
        return np.array(run_together([_count(item, problem) for item in x]))


def _count(x: Complex, problem: rd.Problem) -> Search[int]:
    problem_of_one = replace(problem, sources=1)
    if summary := (yield from long_frames.summarise(x, problem_of_one, counting=True)):
        kinds = summary.kinds
    else:
        found = yield from search.find(_prepared(x)[0], problem_of_one, counting=True)
        kinds = diagnostics.emitter_kinds(found.fit, problem.space)
    return min(int((kinds == diagnostics.SOURCE).sum()), problem.sources)


def _estimate(x: Complex, problem: rd.Problem) -> Search[rd.Estimate]:
    """The estimate for one item x (L, T), as a batch of one."""
    if summary := (yield from long_frames.summarise(x, problem)):
        return (yield from _from_summary(summary, problem))
    space, (data, scale) = problem.space, _prepared(x)
    found = yield from search.find(data, problem)
    moves, fit = yield from search.filled(data, found)
    supported = np.argsort(np.argsort(-fit.weights.evidence)) < found.fit.size
    kinds = diagnostics.emitter_kinds(fit, space)
    order = diagnostics.ranking(fit.weights.capacity, kinds, supported)
    wanted, others = np.split(order[0], [problem.sources])

    essential = selection.essential(fit, wanted)
    fine = fitting.FINE if moves.gains is None else fitting.FINE_IN_CLUTTER
    if essential is None and not fine.allows(fit.model, fit.change)[0]:
        fit = yield from call(fitting.improve, moves.x, fit.model, fine, space)
    every = yield from _described(moves.x, fit, scale, space)
    every = replace(every, supported=supported, kinds=kinds)
    reported = _only(every, wanted)
    if essential is not None:
        fit = yield from search.refit(data, fit.directions[:, essential], space)
        reported = _refitted(reported, (yield from _described(data, fit, scale, space)))

    weights = np.zeros((1, x.shape[1]))
    weights[:, x.any(axis=0)] = present_weights = diagnostics.snapshot_weights(fit, space)
    return replace(
        reported,
        left_out=_only(every, others),
        converged=fit.converged,
        iterations=fit.iterations,
        spectrum=_spectrum(data, present_weights, scale, space) if problem.details else None,
        noise=_noise(found, fit, scale, weights, space),
    )


def _from_summary(summary: long_frames.Summary, problem: rd.Problem) -> Search[rd.Estimate]:
    space, x, fit, scale = problem.space, summary.x, summary.fit, summary.scale
    order = diagnostics.ranking(summary.capacities, summary.kinds, summary.supported)
    wanted, others = np.split(order[0], [problem.sources])
    every = yield from _described(x, fit, scale, space, summary.repeats)
    every = replace(every, supported=summary.supported, kinds=summary.kinds)
    reported, sampled = _only(every, wanted), summary.searched.fit
    essential = selection.essential(sampled, wanted) if wanted.max() < sampled.size else None
    if essential is not None:
        fit = long_frames.refit(summary, essential, space)
        refitted = yield from _described(x, fit, scale, space, summary.repeats[:, essential])
        reported = _refitted(reported, refitted)
    return replace(
        reported,
        left_out=_only(every, others),
        converged=fit.converged,
        iterations=fit.iterations,
        spectrum=_spectrum(x, np.ones(x.shape[::2]), scale, space) if problem.details else None,
        noise=_noise(summary.searched, fit, scale, summary.weights, space),
    )


def _noise(
    found: search.Outcome, fit: Fit, scale: Real, weights: Real, space: nx.SearchSpace
) -> dict[str, Tensor]:
    power = fit.model.noise_power if isinstance(fit.model, Clutter) else fit.model.levels[:, 0]
    return {
        "kind": np.array([diagnostics.noise_kind(found.impulsive, found.coloured, space)]),
        "power": power * scale**2,
        "snapshot_weights": weights,
        "sensor_weights": diagnostics.sensor_weights(found.impulsive, space),
    }


def _described(
    x: Complex, fit: Fit, scale: Real, space: nx.SearchSpace, repeats: Real | None = None
) -> Search[rd.Estimate]:
    repeats = np.ones((1, fit.size)) if repeats is None else repeats
    errors = yield from call(intervals.standard_errors, x, fit, repeats, space)
    return rd.Estimate.toward(
        fit.directions,
        azimuth_errors=errors.total[:, 0],
        elevation_errors=errors.total[:, -1],
        azimuth_noise_errors=errors.noise[:, 0],
        elevation_noise_errors=errors.noise[:, -1],
        powers=diagnostics.powers(fit, space) * scale[:, None] ** 2,
        duties=fit.emitters.signals.duties,
    )


def _refitted(reported: rd.Estimate, refit: rd.Estimate) -> rd.Estimate:
    """The reported emitters as a fit that has them first describes them."""
    first = _only(refit, np.arange(reported.azimuths.shape[1]))
    return replace(first, supported=reported.supported, kinds=reported.kinds)


def _only(found: rd.Estimate, emitters: Index) -> rd.Estimate:
    columns: dict[str, Any] = {
        name: value[:, emitters]
        for name, value in vars(found).items()
        if isinstance(value, np.ndarray)
    }
    return rd.Estimate(**columns)


def _prepared(x: Complex) -> tuple[Complex, Real]:
    """x (1, L, T) scaled to about 1, and that scale. Snapshots of zeros are gaps, not quiet."""
    x, present = np.asarray(x, complex), x.any(axis=0)
    return nx.unit_scale(x[None] if present.all() else x[None, :, present])


def _spectrum(x: Complex, weights: Real, scale: Real, space: nx.SearchSpace) -> rd.Spectrum:
    """Capon's spectrum of the snapshots as they were weighted."""
    scatter = nx.covariance(x, weights / weights.mean(axis=1, keepdims=True))
    grid = nx.spectrum_grid(space)
    depth = grid.quadratic(np.linalg.inv(nx.loaded(scatter, 1e-6)))
    return rd.Spectrum(grid.directions, scale[:, None] ** 2 / depth)
