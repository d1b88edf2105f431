"""Averages that restore the rank which coherent sources take from a scatter matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index


def mirror_order(array: rd.Array) -> Index:
    """For each sensor, the one opposite it across the array's centre."""
    centred = array.positions - array.positions.mean(axis=0)
    gaps = np.linalg.norm(centred[:, None] + centred, axis=-1)
    if isinstance(array, rd.MeasuredArray) or gaps.min(axis=1).max() > 1e-3 * np.abs(centred).max():
        raise rd.NotApplicable(
            f"fb needs an array that is symmetric about its centre, and {array.label} is not. "
            "Use dml, wsf or auto for coherent sources."
        )
    order: Index = gaps.argmin(axis=1)
    return order


def forward_backward(scatter: Complex, array: rd.Array) -> Complex:
    """Pillai and Kwon, 1989."""
    order = mirror_order(array)
    return np.asarray((scatter + scatter[..., order[:, None], order].conj()) / 2)


def subarray_problem(problem: rd.Problem, subarrays: int) -> rd.Problem:
    """The problem that is left after smoothing over that many overlapping subarrays."""
    if subarrays == 1:
        return problem
    nx.require_ula(problem, "smoothing")
    size = problem.array.sensors - subarrays + 1
    if size <= problem.sources:
        most = problem.array.sensors - problem.sources
        raise rd.NotApplicable(f"smoothing={subarrays} leaves too few sensors. Use at most {most}.")
    return replace(problem, array=rd.Array(problem.array.positions[:size]))


def smooth(scatter: Complex, subarrays: int) -> Complex:
    """Shan, Wax and Kailath, 1985."""
    size = scatter.shape[-1] - subarrays + 1
    mean: Complex = np.mean([scatter[:, k : k + size, k : k + size] for k in range(subarrays)], 0)
    return mean
