"""The paper's own search for eq. 17a: Algorithms 1 to 3, on a uniform linear array."""

from __future__ import annotations

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real, Vectors

GRID_STEP = 2 * np.pi / 1000
PRECISION = 1e-4
SWEEPS = 40


def alternating_projection(scatter: Complex, problem: rd.Problem) -> Vectors:
    """Algorithm 2, started by Algorithm 1. It works on u, the phase step between sensors."""
    candidates = -np.pi + GRID_STEP * np.arange(1, 1000)
    toward = nx.directions_of_phases(candidates, problem)
    step = 2 * np.pi * nx.require_ula(problem)
    candidates = candidates[np.abs(np.exp(1j * (toward @ step - candidates)) - 1) < GRID_STEP]

    def sweep(scatter: Complex, phases: Real) -> tuple[Real, Mask]:
        moved = phases.copy()
        for source in range(problem.sources):
            others = np.delete(moved, source, axis=1)
            moved[:, source] = golden_section(scatter, others, candidates)
        return moved, (moved == phases).all(axis=1)

    phases = np.empty((len(scatter), 0))
    for _ in range(problem.sources):
        phases = np.column_stack([phases, golden_section(scatter, phases, candidates)])
    return nx.directions_of_phases(nx.iterate(sweep, scatter, phases, SWEEPS).state, problem)


def golden_section(scatter: Complex, others: Real, candidates: Real) -> Real:
    """Algorithm 3: the u that maximises eq. 25, a ratio of two trigonometric polynomials."""
    lags = np.arange(scatter.shape[1])
    outside = nx.complement(np.exp(1j * lags[:, None] * others[:, None, :]))
    forms = np.stack([outside @ scatter @ outside, outside], axis=1)
    terms = np.stack([np.trace(forms, k, axis1=2, axis2=3) * (1 + (k > 0)) for k in lags], axis=2)

    def gain(phases: Real) -> Real:
        values = (terms @ np.exp(1j * lags[:, None] * phases[..., None, :])).real
        # Eq. 25 is 0 / 0 at the other sources.
        ratio: Real = values[:, 0] / np.where(values[:, 1] > 1e-9, values[:, 1], np.inf)
        return ratio

    best = candidates[gain(candidates).argmax(axis=1)]
    start, width = best - GRID_STEP, 2 * GRID_STEP
    while width > PRECISION:
        inner = gain(start[:, None] + width * np.array([0.382, 0.618]))
        start = np.where(inner[:, 0] < inner[:, 1], start + 0.382 * width, start)
        width *= 0.618
    middle: Real = start + width / 2
    return middle
