"""Direction finders: scatter matrices (items, sensors, sensors) -> directions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real, Vectors
from robustdoa_subspace.eigen import Scatter, dominant_subspace

FinderName = Literal[
    "music", "root-music", "min-norm", "esprit", "esprit-ls",
    "bartlett", "capon", "dml", "sml", "wsf"
]  # fmt: skip


Form = Callable[[Scatter, int], Complex]


class Finder(NamedTuple):
    find: Callable[[Scatter, rd.Problem], Vectors]
    spectrum: Callable[[Scatter, rd.Problem], Real] | None = None
    needs_ula: bool = False
    needs_rank: bool = True
    """Whether the scatter must have the rank of the source count."""
    form: Form | None = None
    """Of a spectral search: the M whose a^H M a is least toward the sources."""
    signal_only: bool = False
    """Whether the eigenvectors of the signal subspace are all that it needs."""


def noise_projector(scatter: Scatter, sources: int) -> Complex:
    """MUSIC: Schmidt, 1986."""
    signal = scatter.axes[..., -sources:]
    return np.asarray(np.eye(signal.shape[-2]) - signal @ nx.adjoint(signal))


def minimum_norm(scatter: Scatter, sources: int) -> Complex:
    """w w^H for the shortest noise-subspace vector w that starts with 1.

    Kumaresan and Tufts, 1983.
    """
    column = noise_projector(scatter, sources)[..., :1]
    return column @ nx.adjoint(column)


def inverse(scatter: Scatter, sources: int) -> Complex:
    """Capon, 1969."""
    _, levels, axes = scatter
    return nx.compose(axes, 1 / np.maximum(levels, 1e-12 * levels[..., -1:]))


def inverted_beam(scatter: Scatter, sources: int) -> Complex:
    """A form whose minima are the maxima of the beamformer's power a^H R a."""
    _, levels, axes = scatter
    return nx.compose(axes, levels[..., -1:] - levels)


def esprit(scatter: Scatter, problem: rd.Problem, total: bool = True) -> Vectors:
    """Roy and Kailath, 1989, by total or ordinary least squares."""
    count = problem.sources
    signal = scatter.axes[..., -count:]
    first, second = signal[:, :-1], signal[:, 1:]
    if total:
        both = np.concatenate([first, second], axis=2)
        phases = _rotation_phases(dominant_subspace(nx.adjoint(both) @ both, count))
    else:
        phases = np.angle(np.linalg.eigvals(nx.pseudo_inverse(first) @ second))
    return nx.directions_of_phases(phases, problem)


def _rotation_phases(axes: Complex) -> Real:
    """-arg w for the w with det(bottom - w top) = 0, from the halves of axes (items, 2 K, K)."""
    if axes.shape[2] == 2:
        # p w^2 - 2 q w + r = 0, which is several times faster than the two LAPACK calls below.
        a, b, c, d, e, f, g, h = axes.ravel().tolist() if len(axes) == 1 else axes.reshape(-1, 8).T
        p, q, r = a * d - b * c, (a * h + d * e - b * g - c * f) / 2, e * h - f * g
        root, turn = (q * q - p * r) ** 0.5, p.conjugate()
        roots = np.array([(q + root) * turn, (q - root) * turn]).reshape(2, -1).T
        return np.asarray(np.arctan2(-roots.imag, roots.real))
    top, bottom = axes[:, : axes.shape[2]], axes[:, axes.shape[2] :]
    return -np.angle(np.linalg.eigvals(np.linalg.solve(top, bottom)))


def weighted_subspace_fit(scatter: Scatter, problem: rd.Problem) -> Vectors:
    """Viberg, Ottersten and Kailath, 1991, with the optimal weights."""
    _, levels, axes = scatter
    count = problem.sources
    noise = levels[:, :-count].mean(axis=1, keepdims=True)
    signal = np.maximum(levels[:, -count:], 1e-14 * levels[:, -1:])
    return nx.fit_directions(
        nx.compose(axes[..., -count:], (signal - noise) ** 2 / signal), problem
    )


def deterministic_likelihood(scatter: Scatter, problem: rd.Problem) -> Vectors:
    return nx.fit_directions(scatter.matrices, problem)


def stochastic_likelihood(scatter: Scatter, problem: rd.Problem) -> Vectors:
    start = deterministic_likelihood(scatter, problem)
    return nx.refine_stochastic(scatter.matrices, start, problem.space).directions


def beam_power(scatter: Scatter, problem: rd.Problem) -> Real:
    return nx.spectrum_grid(problem.space).quadratic(scatter.matrices) / problem.array.sensors**2


def _null_finder(form: Form, rooting: bool = False, needs_rank: bool = True) -> Finder:
    search = nx.find_roots if rooting else nx.find_nulls

    def spectrum(scatter: Scatter, problem: rd.Problem) -> Real:
        depth = nx.spectrum_grid(problem.space).quadratic(form(scatter, problem.sources))
        return np.asarray(1 / np.maximum(depth, 1e-16 * depth.max(axis=-1, keepdims=True) + 1e-300))

    return Finder(
        lambda r, p: search(form(r, p.sources), p),
        spectrum,
        rooting,
        needs_rank,
        None if rooting else form,
    )


def _minimum_norm_search(scatter: Scatter, problem: rd.Problem) -> Vectors:
    """Min-norm's nulls, less those that lie far from the signal subspace.

    Off a ULA, a single vector's response also has nulls where there is no source.
    """
    count = problem.sources
    if problem.array.ula_step is not None:
        return nx.find_nulls(minimum_norm(scatter, count), problem)
    nulls = nx.find_nulls(minimum_norm(scatter, count), replace(problem, sources=3 * count + 4))
    steering = problem.space.steering(np.nan_to_num(nulls))
    leak = nx.power(noise_projector(scatter, count) @ steering).sum(axis=1)
    order = np.where(np.isnan(nulls[..., 0]), np.inf, leak).argsort(axis=1)
    return np.take_along_axis(nulls, order[:, :count, None], axis=1)


FINDERS: dict[str, Finder] = {
    "music": _null_finder(noise_projector)._replace(signal_only=True),
    "root-music": _null_finder(noise_projector, rooting=True)._replace(signal_only=True),
    "min-norm": _null_finder(minimum_norm)._replace(find=_minimum_norm_search),
    "capon": _null_finder(inverse),
    "bartlett": _null_finder(inverted_beam, needs_rank=False)._replace(spectrum=beam_power),
    "esprit": Finder(esprit, needs_ula=True, signal_only=True),
    "esprit-ls": Finder(lambda r, p: esprit(r, p, total=False), needs_ula=True, signal_only=True),
    "dml": Finder(deterministic_likelihood, needs_rank=False),
    "sml": Finder(stochastic_likelihood, needs_rank=False),
    "wsf": Finder(weighted_subspace_fit, needs_rank=False),
}
