"""Eigendecompositions of Hermitian matrices (items, L, L), whole or of the signal subspace."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real

MANY_ITEMS = 32
"""From here on, iterating on all matrices together is faster than LAPACK on each."""
SQUARINGS, ITERATIONS = 3, 3
LEAST_GAP = 1e-4
"""Each iteration shrinks the subspace's error by this factor at least."""


class Scatter(NamedTuple):
    """The matrices, and all or the largest of their eigenvalues, rising, with the eigenvectors."""

    matrices: Complex
    levels: Real
    axes: Complex


def decompose(matrices: Complex, count: int | None = None) -> Scatter:
    """With a `count`, only that many of the largest eigenvalues are needed."""
    if count is None or len(matrices) < MANY_ITEMS:
        return Scatter(matrices, *np.linalg.eigh(matrices))
    basis = dominant_subspace(matrices, count)
    levels, turn = np.linalg.eigh(nx.adjoint(basis) @ matrices @ basis)
    return Scatter(matrices, levels, basis @ turn)


def dominant_subspace(matrices: Complex, count: int) -> Complex:
    """An orthonormal basis (items, L, count) of the eigenvectors of the largest eigenvalues."""
    if len(matrices) < MANY_ITEMS:
        return np.linalg.eigh(matrices).eigenvectors[..., -count:]
    with np.errstate(all="ignore"):
        basis, sure = _orthogonal_iteration(matrices, count)
    if not sure.all():
        basis[~sure] = np.linalg.eigh(matrices[~sure]).eigenvectors[..., -count:]
    return basis


def _orthogonal_iteration(matrices: Complex, count: int) -> tuple[Complex, Mask]:
    """Rows V <- orth(V P) with P = (R / tr R)^8, and where that has reached the subspace."""
    raised = matrices * (1 / nx.trace(matrices))[:, None, None]
    for _ in range(SQUARINGS):
        raised = raised @ raised
    image = raised[:, :count]
    for _ in range(ITERATIONS):
        rows, volume = image.copy(), np.ones(len(image))
        for k, row in enumerate(rows.swapaxes(0, 1)):
            for earlier in rows.swapaxes(0, 1)[:k]:
                row -= earlier * np.vecdot(earlier, row)[:, None]
            size = np.sqrt(np.vecdot(row, row).real)
            row *= (1 / size)[:, None]
            volume *= size
        image = rows @ raised
    # V P V^H has that volume as its determinant, which bounds its least eigenvalue from below.
    # What lies outside V must be far below that, and so must the rounding of P.
    inside = np.vecdot(rows, image).real.sum(axis=1)
    outside = np.abs(nx.trace(raised) - inside) + 1e-9 * inside
    return nx.adjoint(rows), outside < LEAST_GAP * volume / inside ** (count - 1)
