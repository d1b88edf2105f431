"""Cramér-Rao bounds for Gaussian and heavy-tailed noise."""

import robustdoa as rd
from robustdoa_bounds.cramer_rao import DeterministicCrb, HeavyTailedCrb, StochasticCrb
from robustdoa_bounds.uncorrelated import UncorrelatedCrb

__all__ = ["DeterministicCrb", "HeavyTailedCrb", "StochasticCrb", "UncorrelatedCrb"]


@rd.hookimpl
def robustdoa_bounds() -> dict[str, type[rd.Bound]]:
    return {
        "crb-deterministic": DeterministicCrb,
        "crb-stochastic": StochasticCrb,
        "crb-heavy-tailed": HeavyTailedCrb,
        "crb-uncorrelated": UncorrelatedCrb,
    }
