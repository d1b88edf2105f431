"""From estimates and truth to the figures of a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from robustdoa.geometry.directions import separation
from robustdoa.numerics.matching import Errors
from robustdoa.typing import Index, Real, Vectors

GROSS_DEG = 5.0
CONFIDENCE = 0.95
FEW_SHARE = 0.03
"""Of Gaussian errors, the largest 12% make half of the squared error."""


def summarise(errors: Errors, truth: Vectors) -> dict[str, Any]:
    squared = (errors.distance**2).mean(axis=1)
    low, high = _root_interval(squared)
    return {
        "rmse_deg": np.sqrt(squared.mean()),
        "rmse_low_deg": low,
        "rmse_high_deg": high,
        "median_deg": np.median(errors.distance),
        "gross_share": (errors.distance.max(axis=1) > GROSS_DEG).mean(),
        "resolved_share": _resolved_share(errors, truth),
    }


def by_source(errors: Errors) -> dict[str, float]:
    figures = {}
    for number, (distance, offset) in enumerate(zip(*(part.T for part in errors), strict=True), 1):
        finite = offset[np.isfinite(offset)]
        figures[f"rmse_deg_{number}"] = np.sqrt(np.mean(distance**2))
        figures[f"bias_deg_{number}"] = finite.mean() if len(finite) else np.nan
    return figures


def counts(surplus: Index) -> dict[str, Any]:
    """From the number of directions that each trial reported beyond the true ones."""
    return {
        "failed": (surplus < 0).sum(),
        "count_share": (surplus == 0).mean(),
        "false_sources": np.maximum(surplus, 0).mean(),
    }


def few_trials_dominate(squared: Real) -> bool:
    """Whether the worst few trials make over half of the squared error. NaN is left out."""
    ordered = np.sort(squared[np.isfinite(squared)])[::-1]
    return bool(ordered[: round(FEW_SHARE * len(ordered))].sum() > ordered.sum() / 2)


def paired_interval(squared: Real, reference: Real) -> tuple[float, float]:
    """The interval of RMSE minus the reference's RMSE, from the trials that both have.

    The arguments are each trial's mean squared error, NaN where it was not run.
    """
    both = np.isfinite(squared) & np.isfinite(reference)
    if both.sum() < 2:
        return np.nan, np.nan
    first, second = squared[both], reference[both]
    roots = [max(np.sqrt(values.mean()), 1e-150) for values in (first, second)]
    margin = _margin(first / (2 * roots[0]) - second / (2 * roots[1]))
    return roots[0] - roots[1] - margin, roots[0] - roots[1] + margin


def _resolved_share(errors: Errors, truth: Vectors) -> float:
    """The share of trials with every error under half the way to the nearest other source."""
    if truth.shape[1] < 2:
        return np.nan
    others = [separation(truth, np.roll(truth, k, axis=1)) for k in range(1, truth.shape[1])]
    close = errors.distance < np.degrees(np.min(others, axis=0)) / 2
    return float((close & np.isfinite(errors.offset)).all(axis=1).mean())


def _root_interval(squared: Real) -> tuple[float, float]:
    """The interval of the RMSE, taken on a log scale so that it stays positive."""
    mean = squared.mean()
    if len(squared) < 2 or mean == 0:
        return np.nan, np.nan
    factor = np.exp(_margin(squared) / mean / 2)
    return np.sqrt(mean) / factor, np.sqrt(mean) * factor


def _margin(values: Real) -> float:
    from scipy.special import stdtrit

    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    return float(quantile * values.std(ddof=1) / np.sqrt(len(values)))
