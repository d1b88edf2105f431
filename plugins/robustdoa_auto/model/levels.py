"""Grids of variance levels, whose learned probabilities stand in for a tail law."""

from __future__ import annotations

import numpy as np

from robustdoa.typing import Real

TINY = 1e-200
"""Added to a sum that may be zero, before it divides."""
FLOOR = 1e-12
"""The least noise variance, for data scaled to about 1."""


def geometric(span: Real, count: int, bend: float = 1.0) -> Real:
    """span^((k / (count - 1))^bend), (items, count). A `bend` over 1 crowds the low levels."""
    levels: Real = span[:, None] ** (np.linspace(0, 1, count) ** bend)
    return levels


def posterior(log_density: Real, prior: Real) -> tuple[Real, Real]:
    """Bayes' rule over levels: (items, levels, snapshots), and each snapshot's log-evidence."""
    peak = log_density.max(axis=1, keepdims=True)
    joint = np.exp(np.maximum(log_density - peak, -200)) * prior[:, :, None]
    total = joint.sum(axis=1, keepdims=True)
    return joint / total, (np.log(total) + peak)[:, 0]


def probabilities(counts: Real) -> Real:
    """Level probabilities from expected counts. None reaches zero, so each can recover."""
    padded: Real = counts + 1e-3
    return np.asarray(padded / padded.sum(axis=1, keepdims=True))


def likeliest_counts(posterior: Real, prior: Real) -> Real:
    """The levels' counts after further steps of EM in their probabilities alone, (items, levels).

    Neighbouring levels are alike, so one step at a time would leave steady noise spread over many.
    """
    likelihoods, counts = (
        posterior / (prior[..., None] + FLOOR),
        posterior.sum(axis=2, keepdims=True),
    )
    for _ in range(prior.shape[1]):
        counts = counts * (likelihoods @ (1 / (counts.mT @ likelihoods)).mT)
    return np.asarray(counts[..., 0])


def quantile(levels: Real, prior: Real, share: float) -> Real:
    """Each item's level at that quantile of its probabilities, (items,)."""
    place = (prior.cumsum(axis=1) > share).argmax(axis=1)
    return np.asarray(levels[np.arange(len(place)), place])
