"""Small batched linear algebra. Every leading axis is a batch axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa.typing import Complex, Real, Tensor

TINY = 1e-200
SMALL_SAMPLES = 8000
LONG_BLOCK = 2**12


class Scaled(NamedTuple):
    data: Complex
    scale: Real


class Inverses(NamedTuple):
    inverse: Complex
    log_det: Real


def adjoint(matrices: Complex) -> Complex:
    """M^H."""
    return matrices.conj().mT


def power(values: Complex) -> Real:
    """|values|^2."""
    squared: Real = values.real**2 + values.imag**2
    return squared


def trace(matrices: Complex) -> Real:
    """The real trace of Hermitian matrices."""
    total: Real = np.add.reduce(matrices.diagonal(0, -2, -1).real, -1)
    return total


def diagonal(matrices: Tensor) -> Tensor:
    """A writable view of the diagonals."""
    view: Tensor = np.einsum("...ii->...i", matrices)
    return view


def loaded(matrices: Tensor, share: float = 1e-12) -> Tensor:
    """The matrices plus `share` of their mean eigenvalue, so that they can be inverted."""
    result, size = matrices.copy(), matrices.shape[-1]
    entries = result.reshape(*result.shape[:-2], size * size)[..., :: size + 1]
    entries += abs(np.add.reduce(entries, -1, keepdims=True)) * (share / max(size, 1)) + TINY
    return result


def covariance(x: Complex, weights: Real | None = None) -> Complex:
    """mean_t weights[t] x_t x_t^H for x (..., sensors, snapshots)."""
    if x.ndim == 3 and x.size > SMALL_SAMPLES and 2 * x[0].size <= SMALL_SAMPLES:
        # A large temporary costs more in page faults than the product does.
        size = SMALL_SAMPLES // x[0].size
        each = None if weights is None else np.broadcast_to(weights, x.shape[::2])
        parts = (slice(start, start + size) for start in range(0, len(x), size))
        return np.concatenate([covariance(x[p], None if each is None else each[p]) for p in parts])
    if x.shape[-1] > 2 * LONG_BLOCK and weights is None:
        # In blocks, which stay in the cache and are summed in double precision.
        blocks = (
            np.asarray(x[..., k : k + LONG_BLOCK], complex)
            for k in range(0, x.shape[-1], LONG_BLOCK)
        )
        return np.asarray(sum(block @ adjoint(block) for block in blocks) / x.shape[-1])
    x = x.astype(complex) if x.dtype == np.complex64 else x
    conjugate = np.conjugate(x)
    if weights is not None:
        conjugate *= weights[..., None, :]
    return np.asarray(x @ conjugate.mT * (1 / x.shape[-1]))


def compose(vectors: Complex, values: Real) -> Complex:
    """vectors diag(values) vectors^H."""
    matrices: Complex = (vectors * values[..., None, :]) @ adjoint(vectors)
    return matrices


def typical(values: Real, quantile: float = 0.5) -> Real:
    """A quantile of the positive values along the last axis. Exact zeros are gaps, not data."""
    ordered = np.sort(values, axis=-1)
    if ordered[..., 0].min(initial=1) > 0:
        return np.asarray(
            np.maximum(
                ordered[..., min(int(values.shape[-1] * quantile), values.shape[-1] - 1)], TINY
            )
        )
    zeros = (ordered <= 0).sum(axis=-1, keepdims=True)
    place = zeros + ((values.shape[-1] - zeros) * quantile).astype(int)
    picked = np.take_along_axis(ordered, np.minimum(place, values.shape[-1] - 1), axis=-1)
    return np.asarray(np.maximum(picked[..., 0], TINY))


def unit_scale(x: Complex) -> Scaled:
    """x (..., sensors, snapshots) over its scale (...), the median of max_l |x[l, t]|."""
    scale = typical(np.abs(x).max(axis=-2))
    return Scaled(x * (1 / scale[..., None, None]), scale)


def weighted_grams(columns: Complex, weights: Real) -> Complex:
    """columns^H diag(w) columns for each column w of weights (..., sensors, count).

    The result is (..., size, size, count), the layout that `invert_each` takes.
    """
    *batch, sensors, size = columns.shape
    rows = columns.mT
    outer = rows.conj()[..., :, None, :] * rows[..., None, :, :]
    flat = outer.reshape(*batch, size * size, sensors) @ weights
    grams: Complex = flat.reshape(*batch, size, size, weights.shape[-1])
    return grams


def invert_each(grams: Complex) -> Inverses:
    """Inverses and log-determinants of positive definite matrices (..., size, size, count).

    Gauss-Jordan elimination along the long last axis is several times faster than a LAPACK
    call for each tiny matrix.
    """
    if 0 < grams.shape[-2] <= 2:
        return _invert_small(grams)
    inverse = grams.copy()
    log_det: Real = np.zeros(grams.shape[:-3] + grams.shape[-1:])
    for k in range(grams.shape[-2]):
        pivot = np.maximum(inverse[..., k, k, :].real, 1e-14 * grams[..., k, k, :].real + TINY)
        log_det += np.log(pivot)
        column = inverse[..., :, k, :].copy()
        inverse[..., :, k, :] = 0
        inverse[..., k, k, :] = 1
        row = inverse[..., k, :, :] * (1 / pivot)[..., None, :]
        inverse -= column[..., :, None, :] * row[..., None, :, :]
        inverse[..., k, :, :] = row
    return Inverses(inverse, log_det)


def _invert_small(grams: Complex) -> Inverses:
    """Sizes 1 and 2, by Cramer's rule."""
    first = np.maximum(grams[..., 0, 0, :].real, TINY)
    if grams.shape[-2] == 1:
        return Inverses((1 / first)[..., None, None, :] + 0j, np.log(first))
    reciprocal = np.reciprocal(first)
    cross, second = grams[..., 0, 1, :] * reciprocal, grams[..., 1, 1, :].real
    shared = power(cross)
    pivot = np.maximum(second - shared * first, 1e-14 * second + TINY)
    inverse, last = np.empty(grams.shape, complex), np.reciprocal(pivot)
    inverse[..., 0, 0, :], inverse[..., 1, 1, :] = reciprocal + shared * last, last
    inverse[..., 0, 1, :] = cross = cross * -last
    inverse[..., 1, 0, :] = cross.conj()
    return Inverses(inverse, np.log(first) + np.log(pivot))


def apply_each(matrices: Complex, vectors: Complex) -> Complex:
    """matrices (..., size, size, count) times vectors (..., size, count), one by one."""
    if vectors.shape[-2] != 2:
        return np.asarray(np.add.reduce(matrices * vectors[..., None, :, :], -2))
    # A sum over so short an axis is slower than its two terms.
    product: Complex = matrices[..., 0, :] * vectors[..., :1, :]
    product += matrices[..., 1, :] * vectors[..., 1:, :]
    return product


def weighted_fit(columns: Complex, x: Complex, weights: Real, ridge: float = 1e-14) -> Complex:
    """(A^H W_t A)^-1 A^H W_t x_t for each column t of x and of weights: (..., size, count)."""
    grams = weighted_grams(columns, weights)
    grams *= (1 + ridge * np.eye(columns.shape[-1]))[..., None]
    return apply_each(invert_each(grams).inverse, adjoint(columns) @ (weights * x))


def pseudo_inverse(columns: Complex) -> Complex:
    """(A^H A)^-1 A^H, finite even when two columns coincide."""
    rows = adjoint(columns)
    if columns.shape[-1] == 1:
        return np.asarray(rows / ((rows @ columns).real + TINY))
    return np.linalg.solve(loaded(rows @ columns, 1e-14), rows)


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Circular Gaussian samples of unit variance."""
    samples: Complex = rng.normal(scale=np.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]
    return samples


def exponential_correlation(size: int, rho: float, phase: float) -> Complex:
    """The matrix rho^|i - j| exp(j pi phase (i - j))."""
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    matrix: Complex = rho ** np.abs(lags) * np.exp(1j * np.pi * phase * lags)
    return matrix


def square_root(matrices: Complex) -> Complex:
    """The Hermitian root of positive semidefinite matrices, singular ones included."""
    levels, axes = np.linalg.eigh(matrices)
    return compose(axes, np.sqrt(np.where(levels > 1e-14 * levels[..., -1:], levels, 0)))
