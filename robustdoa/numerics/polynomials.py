"""Roots of many polynomials at once. Coefficients are (items, degree + 1), the constant first."""

from __future__ import annotations

import numpy as np

from robustdoa.numerics.iteration import iterate
from robustdoa.typing import Complex, Mask, Real, Tensor

MANY_ITEMS = 48
"""From here on, iterating on all polynomials together beats an eigenproblem for each."""
ABERTH_STEPS = 14
LAST_STEP = 1e-5
"""Stop at this step, relative to the root's imaginary part. The error left is about its cube."""


def all_roots(coefficients: Complex) -> Complex:
    """The roots (items, degree). A leading coefficient of zero gives a very large one."""
    least = 1e-14 * np.abs(coefficients).max(axis=1, keepdims=True)
    leading = np.where(np.abs(coefficients[:, -1:]) > least, coefficients[:, -1:], least)
    return _companion_eigenvalues(np.hstack([coefficients[:, :-1], leading]))


def paired_roots(coefficients: Real) -> Complex:
    """One root of each conjugate pair, (items, degree / 2), of polynomials that are never negative.

    Their real roots are double, and count once. No leading coefficient may be zero.
    """
    if len(coefficients) < MANY_ITEMS:
        return _paired_eigenvalues(coefficients)
    pairs = coefficients.shape[1] // 2
    # Start on a circle mapped to the upper half plane, turned a little: symmetry can stall it.
    circle = 0.75 * np.exp(1j * np.pi * (2 * np.arange(pairs) + 1.3 - pairs) / pairs)
    start = np.tile(1j * (1 - circle) / (1 + circle), (len(coefficients), 1))
    with np.errstate(all="ignore"):
        roots, converged, _ = iterate(_aberth_step, coefficients, start, ABERTH_STEPS)
    if not converged.all():
        roots[~converged] = _paired_eigenvalues(coefficients[~converged])
    return roots


def _companion_eigenvalues(coefficients: Tensor) -> Tensor:
    items, degree = len(coefficients), coefficients.shape[1] - 1
    companion = np.zeros((items, degree * degree), coefficients.dtype)
    companion[:, :degree] = coefficients[:, -2::-1] / -coefficients[:, -1:]
    companion[:, degree :: degree + 1] = 1
    return np.linalg.eigvals(companion.reshape(items, degree, degree))


def _paired_eigenvalues(coefficients: Real) -> Complex:
    roots = _companion_eigenvalues(coefficients)
    if np.count_nonzero(roots.imag) == roots.size:
        return roots[:, ::2]  # LAPACK lists each root just before its conjugate
    # Complex numbers sort by their real part first, so these put partners side by side.
    keys = np.sort(np.abs(roots.imag) + 1j * roots.real)
    # Rounding splits a double root; its mean is exact.
    return np.asarray(0.5j * (keys[:, ::2] + keys[:, 1::2]).conj())


def _aberth_step(coefficients: Real, roots: Complex) -> tuple[Complex, Mask]:
    """z_i -= p / (p' - p sum_j 1 / (z_i - z_j)), over all other roots and their conjugates."""
    z, own = roots.T.copy(), np.arange(roots.shape[1])  # (pairs, items): long rows are faster
    value, slope = np.zeros_like(z), np.zeros_like(z)
    for coefficient in coefficients.T[::-1].astype(complex, order="C"):
        slope *= z
        slope += value
        value *= z
        value += coefficient
    # 1 / (z_i - z_j) + 1 / (z_i - conj z_j) = 2 d / (d^2 + Im(z_j)^2), with d = z_i - Re z_j.
    gaps = z[:, None] - z.real
    gaps /= gaps * gaps + z.imag**2
    gaps[own, own] = -0.25j / z.imag
    step = value / (slope - 2 * value * gaps.sum(axis=1))
    return (z - step).T, (np.abs(step) < LAST_STEP * np.abs(z.imag)).all(axis=0)
