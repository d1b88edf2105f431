"""l1-SVD's convex problem on a grid: minimise sum_k |s_k| subject to |Y - A S|^2 <= limit.

It is solved through its dual, which has only L G unknowns W: maximise Re tr(W^H Y) - sqrt(limit)
|W| subject to z_k = 1 - |a_k^H W|^2 >= 0. The multipliers of those constraints are the row norms
|s_k|, and at the optimum (A diag(|s|) A^H + lambda I) W = Y with lambda = sqrt(limit) / |W|.
Reweighted least squares would be shorter, but takes thousands of steps to part close sources.

Shapes: n items, L sensors, G sources, K grid points.
"""

from __future__ import annotations

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real

GAP = 1e-7
"""The duality gap, over the cost, at which to stop."""
CENTRING = 0.25
"""Each step aims at this share of the present gap."""
TO_BOUNDARY = 0.9

State = tuple[Complex, Real]


def row_norms(y: Complex, limit: Real, steering: Complex, iterations: int) -> tuple[Real, Real]:
    """|s_k| (n, K) and lambda (n,), for Y (n, L, G) and A (L, K), by primal-dual Newton steps."""
    rows = nx.adjoint(steering)

    def step(data: tuple[Complex, Real], state: State) -> tuple[State, Mask]:
        (y, limit), (dual, norms) = data, state
        beams = rows @ dual
        slack = 1 - nx.power(beams).sum(axis=2)
        target = CENTRING * (norms * slack).mean(axis=1, keepdims=True)
        # Half the gradient of each |a_k^H W|^2, (n, K, 2 L G).
        gradients = _real(steering.T[:, :, None] * beams[:, :, None])
        penalty, unit = _penalty(dual, limit), _real(dual) / _size(dual)[:, None]
        model = (steering * norms[:, None]) @ rows + penalty[:, None, None] * np.eye(len(steering))
        hessian = _real_operator(model, y.shape[2])
        hessian -= penalty[:, None, None] * unit[:, :, None] * unit[:, None]
        hessian += gradients.mT @ (gradients * (2 * norms / slack)[..., None])
        pull = _real(y - penalty[:, None, None] * dual)[..., None]
        change = np.linalg.solve(hessian, pull - gradients.mT @ (target / slack)[..., None])
        rise = (gradients @ change)[..., 0]
        norms_change = (target + 2 * norms * rise) / slack - norms
        dual_change = np.ascontiguousarray(change[..., 0]).view(complex).reshape(dual.shape)
        # The longest step that keeps z_k - 2 t rise - t^2 bend and |s_k| positive.
        bend = nx.power(rows @ dual_change).sum(axis=2)
        urgency = np.maximum(
            (rise + np.sqrt(rise**2 + bend * slack)) / slack, -norms_change / norms
        )
        length = 1 / np.maximum(urgency.max(axis=1, keepdims=True) / TO_BOUNDARY, 1)
        done = (norms * slack).sum(axis=1) < GAP * norms.sum(axis=1)
        return (dual + length[..., None] * dual_change, norms + length * norms_change), done

    loudest = np.sqrt(nx.power(rows @ y).sum(axis=2).max(axis=1))
    start = y / (2 * loudest[:, None, None]), np.outer(loudest, np.full(len(rows), 1 / len(rows)))
    dual, norms = nx.iterate(step, (y, limit), start, iterations).state
    return norms, _penalty(dual, limit)


def _penalty(dual: Complex, limit: Real) -> Real:
    return np.asarray(np.sqrt(limit) / _size(dual))


def _size(matrices: Complex) -> Real:
    return np.asarray(np.sqrt(nx.power(matrices).sum(axis=(1, 2))))


def _real(matrices: Complex) -> Real:
    """(..., L, G) as real vectors (..., 2 L G)."""
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], -1).view(float)


def _real_operator(matrices: Complex, columns: int) -> Real:
    """The real matrices that map `_real(W)` to `_real(M W)`."""
    quarter_turn = np.kron(np.eye(columns), [[0, -1], [1, 0]])
    return np.kron(matrices.real, np.eye(2 * columns)) + np.kron(matrices.imag, quarter_turn)
