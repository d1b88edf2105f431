"""Scatter matrices from lower-order moments, which need no iteration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex
from robustdoa_subspace.base import RobustMethod


@dataclass(frozen=True, kw_only=True)
class Flom(RobustMethod):
    """FLOM-MUSIC: fractional lower-order moments (Liu and Mendel, 2001).

    C[i, k] = mean_t x_i |x_k|^(p - 2) conj(x_k). IEEE Trans. SP 49(8).
    """

    p: Annotated[float, rd.option("the order of the moments", gt=1, le=2)] = 1.1

    def scatter(self, x: Complex, problem: rd.Problem) -> Complex:
        sizes = np.abs(x)
        moments = x @ nx.adjoint(x * np.where(sizes > 0, sizes, 1) ** (self.p - 2)) / x.shape[-1]
        # C is not Hermitian: its left singular vectors span the signal subspace.
        left, values, _ = np.linalg.svd(moments)
        return nx.compose(left, values)


class Sign(RobustMethod):
    """The covariance of snapshots scaled to unit length (Visuri, Oja and Koivunen, 2001)."""

    def scatter(self, x: Complex, problem: rd.Problem) -> Complex:
        return nx.covariance(nx.spatial_signs(x))
