"""The emitters' half of a fit, which both noise models share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real, Vectors
from robustdoa_auto.model import signals, wavefronts
from robustdoa_auto.model.blocks import add_up, blocks
from robustdoa_auto.model.levels import FLOOR, TINY
from robustdoa_auto.model.signals import Activity, Signals
from robustdoa_auto.model.wavefronts import Regression, Wavefronts
from robustdoa_auto.thresholds import COHERENT, LOUD


class Emitters(NamedTuple):
    wavefronts: Wavefronts
    signals: Signals
    information: Real
    """The Fisher information about the angles, steering errors included."""
    error_shares: Real
    """The part of each emitter's variance in angle that steering errors cause."""
    step_length: Real
    """The squared length of the last step in angle, in standard errors."""


class EmitterSums(NamedTuple):
    """What an E-step hands over, summed over snapshots."""

    regression: Regression
    activity: Activity
    moment: Complex
    """sum_t E[s_t s_t^H], (n, G, G)."""


class Whitening(NamedTuple):
    """A noise model as uncorrelated noise: `basis @ x` has the precisions `weights` (n, L, T)."""

    basis: Complex
    weights: Real


def update(
    emitters: Emitters, sums: EmitterSums, variances: Real, basis: Complex, space: nx.SearchSpace
) -> tuple[Emitters, Real]:
    """The M-step, and what the emitters' priors add to the log-evidence."""
    overlap = sums.activity.overlap * ~leaking(emitters.wavefronts, emitters.signals)
    step = wavefronts.step(
        emitters.wavefronts, _in_common(emitters, sums.regression), overlap, basis, space
    )
    sent = signals.update(emitters.signals, sums.activity, sums.moment, variances)
    if (coherence := coherences(emitters)).any():
        columns = (
            basis @ fronts.columns(space) for fronts in (emitters.wavefronts, step.wavefronts)
        )
        sent = _remixed(sent, coherence, sums, *columns)
    gain = signals.log_prior_gain(emitters.signals, sums.activity) - step.penalty
    return Emitters(step.wavefronts, sent, step.information, step.error_shares, step.length), gain


def leak_powers(sources: Emitters) -> Real:
    """The most power that steering errors leak into any signal, (n, 1).

    The leak is exponential, with the mean sum epsilon p / L.
    """
    fronts, powers = sources.wavefronts, sources.signals.powers
    total = (fronts.error_variances * powers).sum(axis=1, keepdims=True)
    return np.asarray(LOUD * total / fronts.errors.shape[1])


def coherences(sources: Emitters) -> Real:
    """Each signal's largest |C|^2 with another, (n, G); 0 if it is under a half, or only a leak."""
    sent = sources.signals
    shared = nx.power(sent.correlation) - np.eye(sent.powers.shape[1])
    if (shared <= 0.5).all():
        return np.zeros(sent.powers.shape)
    own = sent.powers > leak_powers(sources)
    return np.asarray((shared * (shared > 0.5) * own[:, None] * own[..., None]).max(axis=2))


def _in_common(emitters: Emitters, sums: Regression) -> Regression:
    """The regression on what coherent signals have in common, where there are steering errors.

    Those errors cap what the common signal says. The small differences between the signals would
    then outweigh it, though they are mostly the noise's colour.
    """
    sent, errors = emitters.signals, emitters.wavefronts.error_variances
    if not errors.any() or not (doubted := (errors * coherences(emitters)).sum(axis=1) > 0).any():
        return sums
    values, vectors = np.linalg.eigh(sent.correlation)
    roots = np.sqrt(sent.powers * sent.duties)
    kept = nx.compose(vectors, 1.0 * ((values > 1 - COHERENT) | ~doubted[:, None]))
    kept *= roots[:, :, None] / roots[:, None]
    grams = np.einsum("ngi,nijl,nhj->nghl", kept, sums.signal_grams, kept.conj())
    return Regression(sums.score_matrix @ nx.adjoint(kept), grams)


def _remixed(
    sent: Signals, coherence: Real, sums: EmitterSums, old: Complex, new: Complex
) -> Signals:
    """Coherent signals after a step of parameter-expanded EM, given B before and after its step.

    Their prior locks their ratio, so plain EM could not follow the wavefronts, and the mismatch
    would pass for steering errors. With H = sum E[s s^H] and each sensor's weight w, the
    unconstrained wavefronts are B + score H^-1 / w. Fitted by the new B M, they make H' = M H M^H.
    """
    (score, grams), moment = sums.regression, sums.moment
    weights = (np.einsum("nggl->nl", grams).real / nx.trace(moment)[:, None] + TINY)[..., None]
    target = weights * old + np.linalg.solve(moment.mT, score.mT).mT
    gram = nx.loaded(nx.adjoint(new) @ (weights * new), 1e-9)
    mixing = np.linalg.solve(gram, nx.adjoint(new) @ target)
    remixed = mixing @ moment @ nx.adjoint(mixing)
    growth = (nx.diagonal(remixed).real / nx.diagonal(moment).real).clip(0.5, 2) ** coherence
    correlation = np.where(
        coherence.max(axis=1)[:, None, None] > 0, signals.normalised(remixed), sent.correlation
    )
    return Signals(
        sent.powers * growth, sent.duties, correlation, sent.variances * growth[..., None]
    )


def begin(x: Complex, directions: Vectors, space: nx.SearchSpace) -> tuple[Emitters, Real]:
    """A start from directions alone, by reweighted least squares, and its weights (n, L, T).

    The noise is judged only by what the directions leave, so no packet starts as a burst.
    """
    items, sensors, _ = x.shape
    fronts, sizes = wavefronts.plane(directions, sensors), nx.power(x)
    weights = 1 / np.maximum(sizes, 2 * nx.typical(sizes.reshape(items, -1))[:, None, None])
    columns = fronts.columns(space)
    weights = _reweighted(x, columns, weights)

    estimates, noise = least_squares(x, columns, weights)
    sent = signals.begin(estimates, noise)
    means = estimates * (sent.variances / (sent.variances + noise))
    sums = add_up(
        _regress(x[..., b], columns, estimates[..., b], means[..., b], weights[..., b])
        for b in blocks(x)
    )
    on = sent.variances > 0.5 * np.minimum(noise, sent.powers[..., None])
    identity = np.tile(np.eye(sensors, dtype=complex), (items, 1, 1))
    step = wavefronts.step(fronts, sums, on @ nx.power(means).mT, identity, space)

    first = Emitters(step.wavefronts, sent, step.information, step.error_shares, step.length)
    # In Gaussian noise, plane waves that hardly moved would give the same signals again.
    kept = (weights == weights[:, :1, :1]).all(axis=(1, 2)) & (step.length < 1)
    kept &= ~step.wavefronts.error_variances.any(axis=1)
    if kept.all():
        return first, weights
    return nx.choose(kept, (first, weights), _begin_again(x, first, weights, space))


def _begin_again(
    x: Complex, first: Emitters, weights: Real, space: nx.SearchSpace
) -> tuple[Emitters, Real]:
    """The signals and the weights anew, for the wavefronts after their first step."""
    fronts, columns = first.wavefronts, first.wavefronts.columns(space)
    weights = _reweighted(x, columns, weights)
    estimates, noise = least_squares(x, columns, weights)
    sent = signals.begin(estimates, noise)
    if (swamped := leaking(fronts, sent)).any():
        # Regress each signal on the pulses, and move that part into the pulses' wavefront.
        pulses = estimates * (sent.variances / (sent.variances + noise))
        leaks = (
            swamped
            * (estimates @ nx.adjoint(pulses))
            / (nx.power(pulses).sum(axis=2)[:, None] + TINY)
        )
        fronts = fronts._replace(errors=fronts.errors + columns @ leaks)
        sent = signals.begin(estimates - leaks @ estimates, noise)
    return first._replace(wavefronts=fronts, signals=sent), weights


def leaking(fronts: Wavefronts, sent: Signals) -> Mask:
    """[h, g]: whether g is a loud pulse whose steering error would swamp the steadier h."""
    seldom = 2 * sent.duties[:, None] < sent.duties[:, :, None]
    leak = fronts.error_variances * sent.powers
    return np.asarray(seldom & (leak[:, None] > sent.powers[:, :, None]))


class LeastSquares(NamedTuple):
    signals: Complex
    variances: Real


def least_squares(x: Complex, columns: Complex, weights: Real) -> LeastSquares:
    """s_t = (B^H W_t B)^-1 B^H W_t x_t and the variance of each entry, both (n, G, T)."""
    shape = (len(x), columns.shape[2], x.shape[2])
    estimates, variances = np.empty(shape, complex), np.empty(shape)
    ridge = (1 + 1e-10 * np.eye(shape[1]))[..., None]
    for b in blocks(x):
        inverse = nx.invert_each(nx.weighted_grams(columns, weights[..., b]) * ridge).inverse
        estimates[..., b] = nx.apply_each(
            inverse, nx.adjoint(columns) @ (weights[..., b] * x[..., b])
        )
        variances[..., b] = signals.own(inverse)
    return LeastSquares(estimates, variances)


def _reweighted(x: Complex, columns: Complex, weights: Real) -> Real:
    """Rough precisions (n, L, T): that of a snapshot's median residual, or less for a spike.

    They are all the same if the plain residual is Gaussian: if E|r|^4 / E^2|r|^2 is within three
    standard errors, or 5%, of 2.
    """
    (_, sensors, snapshots), spare = x.shape, x.shape[1] - columns.shape[2]
    left = nx.power(nx.complement(columns) @ x) * (sensors / spare)
    mean = np.maximum(left.mean(axis=(1, 2), keepdims=True), FLOOR)
    kurtosis = ((left / mean) ** 2).mean(axis=(1, 2))
    heavy = kurtosis > 2 + max(3 * 2 / np.sqrt(spare * snapshots), 0.1)
    variances = np.zeros(x.shape) + mean
    if heavy.any():
        x, columns, weights = (
            (x, columns, weights) if heavy.all() else nx.take((x, columns, weights), heavy)
        )
        left = nx.power(x - columns @ least_squares(x, columns, weights).signals) * (
            sensors / spare
        )
        by_snapshot = nx.typical(left.mT) / np.log(2)
        by_snapshot = np.maximum(by_snapshot, nx.typical(by_snapshot, 0.25)[:, None])
        variances[heavy] = np.maximum(left / 2, np.maximum(by_snapshot, FLOOR)[:, None])
    return np.asarray(1 / variances)


def _regress(
    x: Complex, columns: Complex, estimates: Complex, means: Complex, weights: Real
) -> Regression:
    score = (weights * (x - columns @ estimates)) @ nx.adjoint(means)
    return Regression(score, nx.weighted_grams(nx.adjoint(means), weights.mT))
