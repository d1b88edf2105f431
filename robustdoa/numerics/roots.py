"""Search-free direction finding on a uniform linear array."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from robustdoa.errors import NotApplicable
from robustdoa.geometry.directions import TURN, unit_vectors
from robustdoa.model.problem import Problem
from robustdoa.typing import Complex, Index, Real, Vectors

# Beyond this, the binomial weights of the real polynomial cost too many digits.
MAX_REAL_SENSORS = 16


def require_ula(problem: Problem, what: str = "It") -> Real:
    """The step between the sensors of a uniform linear array, or `NotApplicable`."""
    if problem.array.ula_step is None:
        raise NotApplicable(
            f"{what} needs a uniform linear array with its sensors in order, and "
            f"{problem.array.label} is not one. Use a search, such as music."
        )
    return problem.array.ula_step


def find_roots(matrices: Complex, problem: Problem) -> Vectors:
    """Root-MUSIC (Barabell, 1983): the roots of a^H M a nearest to the region, on a ULA.

    M is (..., sensors, sensors); the result is unit vectors (..., sources, 3).
    """
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size, size)
    order, starts = _diagonals(size)
    lags = np.add.reduceat(flat.reshape(len(flat), -1)[:, order], starts, axis=1)
    roots = _real_roots(lags) if size <= MAX_REAL_SENSORS else _polynomial_roots(lags)
    radial = np.log(np.abs(roots).clip(1e-9, 1e9))
    phases = np.angle(roots)
    _, miss = _nearest_cosines(phases, problem)
    distance = np.hypot(radial, miss)
    rows, picked = np.arange(len(flat)), []
    for _ in range(problem.sources):
        best = distance.argmin(axis=1)
        distance[rows, best] = np.inf
        # Roots come in pairs z, 1 / conj(z). Rounding splits a double root; its mean is exact.
        turn = np.mod(phases - phases[rows, best, None] + np.pi, TURN) - np.pi
        mismatch = np.hypot(turn, radial + radial[rows, best, None])
        partner = np.where(np.isinf(distance), np.inf, mismatch).argmin(axis=1)
        distance[rows, partner] = np.inf
        picked.append(phases[rows, best] + turn[rows, partner] / 2)
    found = directions_of_phases(np.stack(picked, axis=1), problem)
    return found.reshape(*matrices.shape[:-2], problem.sources, 3)


def directions_of_phases(phases: Real, problem: Problem) -> Vectors:
    """The directions that advance the phase by `phases` from each ULA sensor to the next.

    A phase just outside the region gives its edge, and one far outside gives NaN.
    """
    step = require_ula(problem)
    cosines, miss = _nearest_cosines(phases, problem)
    axis, turn = np.arctan2(step[1], step[0]), np.arccos(cosines)
    sides = axis - turn, axis + turn
    found = unit_vectors(np.where(problem.region.contains(sides[0]), *sides))
    return np.where((miss < np.pi / problem.array.sensors)[..., None], found, np.nan)


@lru_cache(maxsize=16)
def _diagonals(size: int) -> tuple[Index, Index]:
    """A matrix's entries in the order of their diagonals, and where each diagonal starts."""
    lags = -np.subtract.outer(np.arange(size), np.arange(size)).ravel()
    order = lags.argsort(kind="stable")
    return order, np.searchsorted(lags[order], np.arange(1 - size, size))


@lru_cache(maxsize=16)
def _cosine_range(problem: Problem) -> tuple[float, float]:
    """The least and greatest cosine between a ULA's axis and a direction in the region."""
    step = require_ula(problem)
    low, high = np.array(problem.region.azimuth) - np.arctan2(step[1], step[0])
    extremes = np.pi * np.arange(np.ceil(low / np.pi), np.floor(high / np.pi) + 1)
    cosines = np.cos([low, high, *extremes])
    return float(cosines.min()), float(cosines.max())


def _nearest_cosines(phases: Real, problem: Problem) -> tuple[Real, Real]:
    """The region's cosine nearest to each phase, and the phase by which it misses."""
    low, high = _cosine_range(problem)
    scale = TURN * math.hypot(*require_ula(problem))
    middle = scale * (low + high) / 2
    cosines = (middle + np.mod(phases - middle + np.pi, TURN) - np.pi) / scale
    inside = np.clip(cosines, low, high)
    return inside, scale * np.abs(cosines - inside)


def _real_roots(lags: Complex) -> Complex:
    """The roots through z = pivot (1 + jx) / (1 - jx), which makes the polynomial real.

    Real eigenproblems are three times faster. The pivot puts x = infinity on the
    polynomial's maximum, far from any root.
    """
    order = lags.shape[1] // 2
    pivots, powers, basis = _cayley_tables(order)
    farthest = (lags[:, None] @ powers.T)[:, 0].real.argmax(axis=1)
    turned = lags * powers[farthest] * (-1.0) ** np.arange(-order, order + 1)
    x = _polynomial_roots((turned[:, None] @ basis)[:, 0].real)
    roots: Complex = -pivots[farthest, None] * (1 + 1j * x) / (1 - 1j * x + 1e-100)
    return roots


@lru_cache(maxsize=MAX_REAL_SENSORS)
def _cayley_tables(order: int) -> tuple[Complex, Complex, Complex]:
    polynomial, exponents = np.polynomial.polynomial, np.arange(-order, order + 1)
    pivots = np.exp(1j * TURN * np.arange(4 * order) / (4 * order))
    basis = [
        np.convolve(polynomial.polypow([1, 1j], order + k), polynomial.polypow([1, -1j], order - k))
        for k in exponents
    ]
    return pivots, pivots[:, None] ** exponents, np.array(basis)


def _polynomial_roots(coefficients: Complex) -> Complex:
    """The roots of polynomials (items, degree + 1) whose constant term comes first."""
    degree = coefficients.shape[1] - 1
    least = 1e-14 * np.abs(coefficients).max(axis=1, keepdims=True)
    leading = np.where(np.abs(coefficients[:, -1:]) > least, coefficients[:, -1:], least)
    companion = np.zeros((len(coefficients), degree, degree), coefficients.dtype)
    companion[:, 0] = -coefficients[:, -2::-1] / leading
    companion[:, 1:, :-1] = np.eye(degree - 1)
    return np.linalg.eigvals(companion).astype(complex)
