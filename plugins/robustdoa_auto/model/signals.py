"""What the emitters send: Gaussian signals that may pause and may be correlated.

Emitter g is on in a share q_g of the snapshots, and then s_gt ~ CN(0, p_g). Expectation
propagation replaces this on/off prior by a Gaussian of the variance gamma_gt, so that
s_t ~ CN(0, Gamma_t) with Gamma_t = diag(gamma_t)^(1/2) C diag(gamma_t)^(1/2).

Shapes: n items, L sensors, G emitters, T snapshots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real
from robustdoa_auto.thresholds import PAUSE_EVIDENCE

LEAST_SNR = 1e-6
START_DUTIES = (1, 0.8, 2**-1, 2**-3, 2**-5, 2**-7, 2**-10, 2**-14)
_ADJUGATE_SIGNS = np.array([[1.0, -1], [-1, 1]])[..., None]


class Signals(NamedTuple):
    powers: Real
    """p, (n, G)."""
    duties: Real
    """q, (n, G); exactly 1 for a steady emitter."""
    correlation: Complex
    """C, (n, G, G)."""
    variances: Real
    """gamma, (n, G, T)."""


class Posterior(NamedTuple):
    mean: Complex
    """mu, (..., G, T)."""
    covariance: Complex
    """Sigma, (..., G, G, T)."""
    log_ratio: Real
    """ln CN(x; 0, B Gamma B^H + W^-1) - ln CN(x; 0, W^-1), (..., T)."""


class Activity(NamedTuple):
    """Sums over snapshots, (n, G), from each emitter's on/off posterior pi."""

    on: Real
    power_score: Real
    """sum_t pi (|s|^2 - p - r) / (p + r)^2."""
    power_information: Real
    """sum_t pi / (p + r)^2."""
    evidence: Real
    """The log-likelihood ratio of the on/off prior over no signal."""
    steady_evidence: Real
    """The same for a steady signal of the power q p."""
    prior_gain: Real
    """The on/off prior's log-likelihood over that of the variances gamma, at most 0 a snapshot.

    Only a gamma that is out of date does worse, and emitters would each claim that same gain.
    """
    overlap: Real
    """[h, g] = sum_t pi_ht |mu_gt|^2, (n, G, G): g's energy while h is on."""


def begin(estimates: Complex, noise: Real) -> Signals:
    """The likeliest of a few duties, for least-squares signals with the variances r (n, G, T).

    The duty q takes its power from the share q of the snapshots with the largest |s|^2 / r.
    """
    snapshots, energy = estimates.shape[2], nx.power(estimates)
    ratios = energy / noise
    rows = np.indices(ratios.shape, sparse=True)[:2]
    order = *rows, np.argsort(-ratios, axis=2)
    ranked, energies = ratios[order].cumsum(axis=2), energy[order]
    usual = 1 / (1 / noise).mean(axis=2)
    # The first axis of what follows runs over the duties, the steady one first.
    counts = np.array(
        sorted({max(int(snapshots * duty), 1) for duty in START_DUTIES}, reverse=True)
    )
    means = (ranked[..., counts - 1] / counts).transpose(2, 0, 1)
    shares = (counts / snapshots)[:, None, None]
    # An SNR under a few of its standard errors would make the first steps overshoot.
    tried = usual * np.maximum(means - 1, min(0.3, 5 / np.sqrt(snapshots)))
    # Those ratios are too low where the noise is a leak of the signal itself.
    medians = np.array([nx.typical(energies[..., :count]) for count in counts])
    tried = np.maximum(tried, medians * (means > 4))
    # Rare pauses show only in a loud signal. In a faint one they would stand for uneven noise.
    unseen = (shares < 1) & (shares > 0.5) & (means < 20)
    evidence = np.where(unseen, -np.inf, -PAUSE_EVIDENCE * (shares < 1))
    for start in range(0, snapshots, 2**12):
        part, variance = ratios[..., start : start + 2**12], noise[..., start : start + 2**12]
        evidence = evidence + _mixed(
            _log_ratio(part, tried[..., None] / variance), shares[..., None]
        ).sum(axis=3)
    best = evidence.argmax(axis=0)
    powers, duties = tried[best, *np.indices(best.shape, sparse=True)], counts[best] / snapshots
    snr = powers[..., None] / noise
    variances = noise * _site_snr(_on_probability(_log_ratio(ratios, snr), duties[..., None]), snr)
    shrunk = estimates * (variances / (variances + noise))
    moment = shrunk @ nx.adjoint(shrunk)
    nx.diagonal(moment)[...] += (variances * noise / (variances + noise)).sum(axis=2)
    return Signals(powers, duties, normalised(moment), variances)


def posterior(
    grams: Complex, projections: Complex, correlation: Complex | None, variances: Real
) -> Posterior:
    """Sigma = (B^H W B + Gamma^-1)^-1 and mu = Sigma B^H W x.

    `grams` is B^H W B, (..., G, G, T), and `projections` is B^H W x, (..., G, T). Without a
    `correlation` the signals are independent.
    """
    log_det: Real | float = 0.0
    if correlation is None:
        prior = np.eye(variances.shape[-2])[..., None] / variances[..., None, :]
    else:
        inverse, log_det = _inverted(correlation[..., None])
        roots = variances**-0.5
        prior = inverse * (roots[..., :, None, :] * roots[..., None, :, :])
    covariance, log_det_precision = nx.invert_each(grams + prior)
    mean = nx.apply_each(covariance, projections)
    log_det = log_det + log_det_precision + np.log(variances).sum(axis=-2)
    return Posterior(mean, covariance, (projections.conj() * mean).real.sum(axis=-2) - log_det)


def _inverted(correlation: Complex) -> tuple[Complex, Real]:
    """C^-1 and ln det C. With ones on its diagonal, a 2 x 2 C has the adjugate 2 I - C."""
    if correlation.shape[-2] != 2:
        return nx.invert_each(correlation)
    determinant = 1 - nx.power(correlation[..., :1, 1:, :])
    return correlation * (_ADJUGATE_SIGNS / determinant), np.log(determinant[..., 0, 0, :])


def own(matrices: Complex) -> Real:
    """The real diagonals of Hermitian matrices, (..., G, G, T) -> (..., G, T)."""
    return matrices.diagonal(0, -3, -2).real.mT


def activity(
    energy: Real,
    variance: Real,
    signals: Signals,
    block: slice,
    out: Real,
    efficiency: Real | float = 1.0,
) -> Activity:
    """Judge each signal without its own prior, and write the new gamma to `out`.

    From |mu|^2 and the diagonal of Sigma, both (n, G, T), the data alone give the estimate
    s = mu / (1 - Sigma / gamma), with the variance r = Sigma / (1 - Sigma / gamma). Weights that
    follow the noise lower that variance by their `efficiency`, which a faint signal needs.
    """
    gaussian = signals.variances[..., block]
    powers, duties = signals.powers[..., None], signals.duties[..., None]
    informed = np.maximum(1 - variance / gaussian, 1e-9)
    estimate, noise = energy / informed**2, np.maximum(efficiency * variance / informed, 1e-100)
    ratios, snr, total = estimate / noise, powers / noise, powers + noise
    log_ratio = _log_ratio(ratios, snr)
    if (duties == 1).all():
        on, evidence, steady, site_snr = np.ones(snr.shape), log_ratio, log_ratio, snr
    else:
        on, evidence = _on_probability(log_ratio, duties), _mixed(log_ratio, duties)
        steady, site_snr = _log_ratio(ratios, duties * snr), _site_snr(on, snr)
    out[..., block] = noise * np.maximum(site_snr, LEAST_SNR)
    information = on / total**2
    return Activity(
        on=on.sum(axis=2),
        power_score=(information * (estimate - total)).sum(axis=2),
        power_information=information.sum(axis=2),
        evidence=evidence.sum(axis=2),
        steady_evidence=steady.sum(axis=2),
        prior_gain=np.minimum(evidence - _log_ratio(ratios, gaussian / noise), 0).sum(axis=2),
        overlap=on @ energy.mT,
    )


def update(signals: Signals, sums: Activity, moment: Complex, variances: Real) -> Signals:
    """q = mean pi, a step of Fisher scoring in p, and C from sum_t E[s s^H].

    A power under its own standard error is held there, so that a spare direction stays defined.
    """
    information = sums.power_information + 1e-9 / signals.powers**2
    powers = signals.powers + sums.power_score / information
    powers = np.maximum(powers, np.minimum(information**-0.5, signals.powers))
    duties = np.minimum(np.maximum(sums.on, 0.5) / variances.shape[2], 1)
    steady = (signals.duties == 1) | (sums.evidence < sums.steady_evidence + PAUSE_EVIDENCE / 2)
    powers = np.where(steady, powers * duties, powers)
    variances[steady] = powers[steady, None]
    return Signals(powers, np.where(steady, 1.0, duties), normalised(moment), variances)


def log_prior_gain(signals: Signals, sums: Activity) -> Real:
    """What turns the log-likelihood under gamma into that under the on/off prior, (n,)."""
    gain: Real = sums.prior_gain - PAUSE_EVIDENCE * (signals.duties < 1)
    return np.asarray(gain.sum(axis=1))


def likeliest_snr(ratios: Real, weights: Real, counts: Real, snr: float, duty: float) -> float:
    """p / r of one emitter that pauses, from |s|^2 w / r (T,) in noise of the variances r / w.

    Each snapshot stands for `counts`. EM is slow to tell rare, loud pulses from many faint ones.
    """
    from scipy.optimize import minimize

    def cost(logs: Real) -> tuple[float, Real]:
        each, duty = np.exp(logs[0]) * weights, np.exp(logs[1])
        log_ratio = _log_ratio(ratios, each)
        on = _on_probability(log_ratio, duty)
        slopes = on * each * (ratios - 1 - each) / (1 + each) ** 2, (on - duty) / (1 - duty)
        # Less the ratios, which do not depend on the fit and would swamp it for a loud emitter.
        return (ratios - _mixed(log_ratio, duty)) @ counts, -(np.array(slopes) @ counts)

    bounds = np.log([(snr / 100, snr * 100), (0.5 / counts.sum(), 0.999)])
    found = minimize(cost, np.log([snr, min(duty, 0.999)]), jac=True, bounds=bounds, tol=1e-7)
    return float(np.exp(found.x[0]))


def _log_ratio(ratios: Real, snr: Real) -> Real:
    """ln CN(s; 0, p + r) - ln CN(s; 0, r), for ratios = |s|^2 / r and snr = p / r."""
    return np.asarray(ratios * (snr / (1 + snr)) - np.log1p(snr))


def _mixed(log_ratio: Real, duties: Real) -> Real:
    """ln(1 - q + q exp(log_ratio))."""
    peak = np.maximum(log_ratio, 0)
    scaled = (1 - duties) * np.exp(-np.minimum(peak, 200)) + duties * np.exp(log_ratio - peak)
    return np.asarray(peak + np.log(scaled))


def _on_probability(log_ratio: Real, duties: Real) -> Real:
    return np.asarray(duties / (duties + (1 - duties) * np.exp(-np.minimum(log_ratio, 200))))


def _site_snr(on: Real, snr: Real) -> Real:
    """gamma / r for the Gaussian prior that gives the same posterior mean."""
    return np.asarray(np.maximum(on * snr / (1 + (1 - on) * snr), LEAST_SNR))


def normalised(moment: Complex) -> Complex:
    """The correlation matrix, kept invertible for coherent signals."""
    roots = moment.diagonal(0, 1, 2).real ** -0.5
    correlation: Complex = moment * (roots[:, :, None] * roots[:, None]) * (1 - 1e-7)
    nx.diagonal(correlation)[...] = 1
    return correlation
