"""The incoherent form of a spectral search: one normalised spectrum a bin, summed.

Shapes: F bins, L sensors, P directions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real


def estimate(forms: Complex, problems: Sequence[rd.Problem]) -> rd.Estimate:
    """The peaks of sum_f P_f / max P_f, with P_f = 1 / (a_f^H M_f a_f + e_f), for M (F, L, L).

    e_f is what half a step of the grid adds to a null, so that the grid shows every peak.
    """
    band = nx.WidebandSpace.of(problems)
    half_step = min(1 / 3, np.radians(band.space.dims**2) / band.space.beam) / 2
    loading = (nx.trace(forms) * (band.ratios * half_step) ** 2 + 1e-200)[:, None]
    depths = band.on_grid(lambda steering: nx.quadratic_forms(forms, steering)) + loading
    least = depths.min(axis=1, keepdims=True)

    def spectrum(steering: Complex) -> Real:
        return np.asarray((least / (nx.quadratic_forms(forms, steering) + loading)).mean(axis=0))

    return peaks(spectrum, band, problems[-1], (least / depths).mean(axis=0))


def peaks(
    spectrum: Callable[[Complex], Real],
    band: nx.WidebandSpace,
    problem: rd.Problem,
    values: Real | None = None,
) -> rd.Estimate:
    """The highest peaks of a spectrum, given as a function of steering vectors (F, L, P)."""
    values = band.on_grid(spectrum) if values is None else values
    shown = rd.Spectrum(band.grid.directions, values) if problem.details else None
    return rd.Estimate.toward(band.maxima(spectrum, values, problem.sources), spectrum=shown)
