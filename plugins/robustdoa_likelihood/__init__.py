"""Deterministic maximum likelihood in Gaussian-mixture and in compound-Gaussian noise."""

import robustdoa as rd
from robustdoa_likelihood.imle import Imle
from robustdoa_likelihood.sage import Sage

__all__ = ["Imle", "Sage"]


@rd.hookimpl
def robustdoa_estimators() -> dict[str, type[rd.Estimator]]:
    return {"sage": Sage, "imle": Imle}
