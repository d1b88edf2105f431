"""Choosing a scene's bound, and reducing it to one variance a source."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from robustdoa.errors import InputError, describe
from robustdoa.estimation.plans import method_name
from robustdoa.model.draws import Truth
from robustdoa.model.interfaces import Bound
from robustdoa.registry.entries import create, registry, resolve
from robustdoa.typing import Real


class Choice(NamedTuple):
    name: str | None
    bound: Bound | None
    reason: str = ""
    """Why there is none."""


def choose_bound(wanted: Any, truth: Truth) -> Choice:
    """The bound that was named, or for "auto" the applicable one of the highest rank."""
    if wanted is None or wanted == "none":
        return Choice(None, None)
    if wanted == "auto":
        ranks = {e.name: getattr(e.cls, "rank", None) for e in registry().of_kind("bound")}
        names = sorted((n for n in ranks if ranks[n] is not None), key=lambda n: -(ranks[n] or 0))
        candidates = {name: create("bound", name) for name in names}
    else:
        candidates = {method_name(wanted): resolve("bound", wanted)}
    name, reason = None, "No bound is installed."
    refusals: dict[str, str] = {}
    for name, bound in candidates.items():
        try:
            source_variances(bound, truth)
            return Choice(name, bound)
        except (Exception, SystemExit) as error:
            refusals[name] = describe(error)
    # The most general bound's reason says most; the one for uncorrelated sources is a special case.
    name = "crlb" if "crlb" in refusals else name
    return Choice(name, None, refusals.get(name or "", reason))


def source_variances(bound: Bound, truth: Truth) -> Real:
    """The bound on each source's squared great-circle error, in rad^2."""
    count = len(truth.azimuths)
    size = count if truth.elevations is None else 2 * count
    covariance = np.asarray(bound.covariance(truth))
    if covariance.shape != (size, size):
        raise InputError(f"It returned the shape {covariance.shape}. Return {(size, size)}.")
    variances: Real = covariance.diagonal().real
    if not (np.isfinite(variances) & (variances >= 0)).all():
        raise InputError("It returned a variance that is negative, infinite or NaN.")
    if truth.elevations is not None:
        variances = variances[:count] * np.cos(truth.elevations) ** 2 + variances[count:]
    return variances
