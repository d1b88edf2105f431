"""Gaussian and impulsive noise families."""

import robustdoa as rd
from robustdoa_noise.gaussian import Gaussian
from robustdoa_noise.generalised import GeneralisedGaussian
from robustdoa_noise.impulsive import AlphaStable, ClassA, GaussianMixture, StudentT

__all__ = [
    "AlphaStable",
    "ClassA",
    "Gaussian",
    "GaussianMixture",
    "GeneralisedGaussian",
    "StudentT",
]


@rd.hookimpl
def robustdoa_noise_models() -> dict[str, type[rd.NoiseModel]]:
    return {
        "gaussian": Gaussian,
        "alpha-stable": AlphaStable,
        "student": StudentT,
        "gaussian-mixture": GaussianMixture,
        "class-a": ClassA,
        "generalised-gaussian": GeneralisedGaussian,
    }
