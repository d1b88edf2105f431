"""Search-free direction finding on a uniform linear array.

There a^H M a is sum_k r_k z^k, with z = exp(j phase step) and r_k the sum of M's k-th diagonal.
Its roots come in pairs z, 1 / conj(z). Each pair is given by one complex phase, -j log z, whose
imaginary part is the distance from the unit circle.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa.geometry.directions import TURN
from robustdoa.model.problem import Problem
from robustdoa.numerics.polynomials import all_roots, paired_roots
from robustdoa.numerics.ula import line_of
from robustdoa.typing import Complex, Index, Real, Vectors

# Beyond this, the binomial weights of the real polynomial cost too many digits.
MAX_REAL_SENSORS = 16


class _Cayley(NamedTuple):
    centres: Real
    """Phase steps all round the circle, (C,)."""
    opposite: Complex
    """z^k across the circle from each centre, (2 L - 1, C)."""
    turns: Complex
    """z^k at each centre, (C, 2 L - 1)."""
    basis: Complex
    """The coefficients of (1 + jx)^(L - 1 + k) (1 - jx)^(L - 1 - k), a row for each k."""


def find_roots(matrices: Complex, problem: Problem) -> Vectors:
    """Root-MUSIC (Barabell, 1983): the roots of a^H M a nearest to the region, on a ULA.

    M is (..., sensors, sensors); the result is unit vectors (..., sources, 3).
    """
    size, line = matrices.shape[-1], line_of(problem)
    order, starts = _diagonals(size)
    lags = np.add.reduceat(matrices.reshape(-1, size * size).take(order, axis=1), starts, axis=1)
    phases = _by_real_polynomial(lags) if size <= MAX_REAL_SENSORS else _by_pairing(lags)
    inside, miss = line.nearest(phases.real)
    ranks = np.hypot(phases.imag, miss).argsort()
    best = np.arange(len(lags))[:, None], ranks[:, : problem.sources]
    return line.directions(inside[best], miss[best]).reshape(*matrices.shape[:-2], -1, 3)


@lru_cache(maxsize=16)
def _diagonals(size: int) -> tuple[Index, Index]:
    """A matrix's entries in the order of their diagonals, and where each diagonal starts."""
    lags = -np.subtract.outer(np.arange(size), np.arange(size)).ravel()
    order = lags.argsort(kind="stable")
    return order, np.searchsorted(lags[order], np.arange(1 - size, size))


def _by_real_polynomial(lags: Complex) -> Complex:
    """The phases through x = tan((phase - centre) / 2), in which the polynomial is real.

    Real eigenproblems are three times faster. The centre is chosen to put x = infinity on the
    polynomial's maximum, far from any root.
    """
    tables, rows = _cayley_tables(lags.shape[1] // 2), lags[:, None]
    chosen = (rows @ tables.opposite).real.argmax(axis=2)
    x = paired_roots(((rows * tables.turns[chosen]) @ tables.basis)[:, 0].real)
    # z = 0 is x = j, where the arctangent has its pole.
    return np.asarray(tables.centres[chosen] + 2 * np.arctan(x + 1e-100))


@lru_cache(maxsize=MAX_REAL_SENSORS)
def _cayley_tables(order: int) -> _Cayley:
    polynomial, exponents = np.polynomial.polynomial, np.arange(-order, order + 1)
    centres = TURN * np.arange(4 * order) / (4 * order)
    turns = np.exp(1j * np.outer(centres, exponents))
    basis = [
        np.convolve(polynomial.polypow([1, 1j], order + k), polynomial.polypow([1, -1j], order - k))
        for k in exponents
    ]
    return _Cayley(centres, (turns * (-1.0) ** exponents).T.copy(), turns, np.array(basis))


def _by_pairing(lags: Complex) -> Complex:
    """The phases from all roots, matching those nearest to the circle with their partners first."""
    roots = all_roots(lags)
    phases, radial = np.angle(roots), np.log(np.abs(roots).clip(1e-9, 1e9))
    rows, left, pairs = np.arange(len(lags)), np.abs(radial), []
    for _ in range(roots.shape[1] // 2):
        best = left.argmin(axis=1)
        left[rows, best] = np.inf
        turn = np.mod(phases - phases[rows, best, None] + np.pi, TURN) - np.pi
        mismatch = np.hypot(turn, radial + radial[rows, best, None])
        partner = np.where(np.isinf(left), np.inf, mismatch).argmin(axis=1)
        left[rows, partner] = np.inf
        # Rounding splits a double root; its mean is exact.
        pairs.append(phases[rows, best] + turn[rows, partner] / 2 + 1j * radial[rows, best])
    return np.stack(pairs, axis=1)
