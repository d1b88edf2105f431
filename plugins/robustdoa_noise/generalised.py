"""Generalised Gaussian noise."""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, lgamma
from typing import Annotated

import numpy as np

import robustdoa as rd


@dataclass(frozen=True, kw_only=True)
class GeneralisedGaussian(rd.NoiseModel):
    """Circular noise of variance `power`, whose density falls as exp(-|n / b|^beta).

    With s = beta / 2, |n / b|^beta is Gamma(1 / s) and b^2 = power Gamma(1 / s) / Gamma(2 / s).
    """

    power: Annotated[float, rd.option("the variance", gt=0)] = 1.0
    beta: Annotated[float, rd.option("2 is Gaussian; less has heavier tails", ge=0.1, le=20)] = 1.0

    @property
    def reference_power(self) -> float:
        return self.power

    def draw(self, array: rd.Array, snapshots: int, rng: np.random.Generator) -> rd.NoiseDraw:
        s, shape = self.beta / 2, (array.sensors, snapshots)
        squared_scale = self.power * exp(lgamma(1 / s) - lgamma(2 / s))
        sizes = np.sqrt(squared_scale) * rng.gamma(1 / s, size=shape) ** (1 / self.beta)
        information = s**2 / exp(lgamma(1 / s)) / squared_scale
        return rd.NoiseDraw(sizes * np.exp(2j * np.pi * rng.random(shape)), information=information)
