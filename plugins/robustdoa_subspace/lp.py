"""The low-rank fit of lp-MUSIC: Zeng, So and Huang, 2013."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real
from robustdoa_subspace.base import RobustMethod

TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Lp(RobustMethod):
    """lp-MUSIC: a low-rank fit in the entrywise lp norm (Zeng, So and Huang, 2013)."""

    p: Annotated[float, rd.option("the order of the norm", ge=1, lt=2)] = 1.1
    iterations: Annotated[int, rd.option("the most reweighting steps", ge=1)] = 100

    def departures(self, problem: rd.Problem) -> list[str]:
        return [*super().departures(problem), "starts from clipped data"]

    def scatter(self, x: Complex, problem: rd.Problem) -> Complex:
        x, scale = nx.unit_scale(x)
        fit = lp_fit(x, min(problem.sources, x.shape[2]), self.p, self.iterations)
        noise = nx.typical(nx.power(x - fit).reshape(len(x), -1))
        scatter: Complex = nx.covariance(fit) + noise[:, None, None] * np.eye(x.shape[1])
        return np.asarray(scatter * scale[:, None, None] ** 2)


def lp_fit(x: Complex, rank: int, p: float, limit: int) -> Complex:
    """The Y Z of that rank which minimises sum |x - Y Z|^p, by alternating reweighted fits.

    x is (items, sensors, snapshots), scaled to about 1.
    """

    def weights(residual: Complex) -> Real:
        size = nx.power(residual)
        # The small offset keeps the weight of an exactly fitted sample finite.
        offset = 1e-6 * size.min(axis=2).max(axis=1)[:, None, None] + 1e-18
        return np.asarray(np.maximum(size, offset) ** (p / 2 - 1))

    def step(x: Complex, state: tuple[Complex, Complex]) -> tuple[tuple[Complex, Complex], Mask]:
        basis, fit = state
        signals = nx.weighted_fit(basis, x, weights(x - fit))
        mixing = nx.weighted_fit(signals.mT, x.mT, weights(x - basis @ signals).mT).mT
        new = np.linalg.qr(mixing).Q
        turn = nx.power(new - basis @ (nx.adjoint(basis) @ new)).sum(axis=(1, 2))
        return (new, mixing @ signals), turn < TOLERANCE**2

    # From the plain SVD the fit often locks onto an outlier.
    clipped = nx.clip_samples(x)
    basis = np.linalg.eigh(nx.covariance(clipped)).eigenvectors[..., -rank:]
    _, fit = nx.iterate(step, x, (basis, basis @ (nx.adjoint(basis) @ clipped)), limit).state
    return np.asarray(fit)
