"""Sparse methods."""

import robustdoa as rd
from robustdoa_sparse.iaa import Iaa
from robustdoa_sparse.l1_svd import L1Svd
from robustdoa_sparse.sbl import Sbl

__all__ = ["Iaa", "L1Svd", "Sbl"]


@rd.hookimpl
def robustdoa_estimators() -> dict[str, type[rd.Estimator]]:
    return {"sbl": Sbl, "iaa": Iaa, "l1-svd": L1Svd}
