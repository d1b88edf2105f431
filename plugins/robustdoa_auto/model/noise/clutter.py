"""Clutter: white noise plus coloured noise whose power changes with each snapshot.

n_t ~ CN(0, sigma^2 I + tau_t S). The texture tau_t comes from a grid of levels. The speckle S
is free, but shrunk toward the nearest patch or diffuse field S_0, so that it takes up a point
source only at a cost. In the eigenbasis of S every level's covariance is diagonal.

Shapes: n items, L sensors, G emitters, T snapshots, K levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Mask, Real
from robustdoa_auto.model import emitters, levels, signals
from robustdoa_auto.model.blocks import add_up, blocks
from robustdoa_auto.model.emitters import Emitters, EmitterSums, Whitening
from robustdoa_auto.model.levels import FLOOR, TINY
from robustdoa_auto.model.noise import spread
from robustdoa_auto.model.noise.spread import Spread
from robustdoa_auto.model.wavefronts import Regression
from robustdoa_auto.thresholds import POINT_SHARE

LEVELS = 10
PRIOR_SNAPSHOTS = 2.5
"""S_0 counts as this many snapshots a sensor. With fewer, S takes up part of each source."""


class Clutter(NamedTuple):
    emitters: Emitters
    score: Real
    """The log-evidence, with S integrated out by Laplace's method."""
    noise_power: Real
    eigenvalues: Real
    eigenvectors: Complex
    """Of S, (n, L) and (n, L, L)."""
    target: Spread
    levels: Real
    prior: Real
    sensor_gains: Real
    """Factors that even out the sensors' noise. All else is measured after them."""

    @property
    def efficiency(self) -> Real:
        """One level holds for a whole snapshot, which is enough to know it well."""
        return np.ones(len(self.score))

    @property
    def sensor_scales(self) -> Real:
        return np.asarray(self.sensor_gains**-2)

    @property
    def clutter_powers(self) -> Real:
        """The eigenvalues of E[tau] S, (n, L)."""
        return np.asarray((self.prior * self.levels).sum(axis=1, keepdims=True) * self.eigenvalues)

    @property
    def is_narrow(self) -> Mask:
        """Whether S is so narrow that it must be an emitter."""
        return np.asarray(self.eigenvalues[:, -1] > POINT_SHARE * self.eigenvalues.sum(axis=1))

    @property
    def colour_evidence(self) -> Real:
        """The log-likelihood a snapshot that would be lost if S were white, (n,)."""
        variances = 1 / _precisions(self)
        loss = np.log(variances.mean(axis=2, keepdims=True) / variances).sum(axis=2)
        return np.asarray((self.prior * loss).sum(axis=1))

    def step(self, x: Complex, space: nx.SearchSpace) -> Clutter:
        """One E-step, then an update of every parameter."""
        basis, precisions = _basis(self), _precisions(self)
        columns = basis @ self.emitters.wavefronts.columns(space)
        variances = np.empty(self.emitters.signals.variances.shape)
        sums = add_up(_expect(basis @ x[..., b], columns, self, b, variances) for b in blocks(x))
        sources, gain = emitters.update(self.emitters, sums.emitters, variances, basis, space)

        # The sum of R^-1 at each level, (n, K, L, L).
        weighted = precisions[..., None] * columns[:, None]
        inverses = -weighted @ sums.signal_covariances @ nx.adjoint(weighted)
        nx.diagonal(inverses)[...] += sums.counts[..., None] * precisions
        growth = sums.residual_energy / nx.trace(inverses).sum(axis=1)
        expected = (self.levels[..., None, None] * inverses).sum(axis=1)
        speckle, target = _update_speckle(self, sums.texture_scatter, expected, space)
        eigenvalues, turn = np.linalg.eigh(speckle)
        scale = 2 * x.shape[2] * np.log(self.sensor_gains).sum(axis=1)
        return self._replace(
            emitters=sources,
            score=sums.log_likelihood + gain + scale - _speckle_cost(self, sums.counts),
            noise_power=np.maximum(self.noise_power * growth.clip(0.01, 100), FLOOR),
            eigenvalues=np.maximum(eigenvalues, 1e-12 * eigenvalues[:, -1:]),
            eigenvectors=self.eigenvectors @ turn,
            target=target,
            prior=levels.probabilities(sums.likeliest_counts),
        )

    def whitening(self, x: Complex, space: nx.SearchSpace) -> Whitening:
        basis, weights = _basis(self), np.empty(x.shape)
        columns = basis @ self.emitters.wavefronts.columns(space)
        for b in blocks(x):
            _, posterior, _ = _posteriors(basis @ x[..., b], columns, self, b)
            weights[..., b] = _precisions(self).mT @ posterior
        return Whitening(basis, weights)


class _Sums(NamedTuple):
    """Sums over snapshots, with R = B Gamma B^H + sigma^2 I + tau S and u = R^-1 x."""

    emitters: EmitterSums
    log_likelihood: Real
    counts: Real
    likeliest_counts: Real
    residual_energy: Real
    """sum_t E|u|^2."""
    texture_scatter: Complex
    """sum_t E[tau u u^H], (n, L, L)."""
    signal_covariances: Complex
    """The sum of Sigma at each level, (n, K, G, G)."""


def begin(x: Complex, sources: Emitters, space: nx.SearchSpace, gains: Real) -> Clutter:
    items, sensors, _ = x.shape
    columns = gains[..., None] * sources.wavefronts.columns(space)
    outside = nx.complement(columns)
    residual = outside @ (gains[..., None] * x)
    left = nx.power(residual).sum(axis=1) / (sensors - columns.shape[2])
    noise_power = np.maximum(nx.typical(left, 0.15), FLOOR)
    quiet = 1 / np.maximum(left / noise_power[:, None], 1)
    loud = 1 + 1e-9 - quiet
    speckle, target = _completed(
        nx.covariance(residual, quiet * loud**2), columns, loud.sum(axis=1), space
    )
    # Long data show the gaps between few levels, and a spare emitter would fill them.
    lowest, count = 0.3 * noise_power, LEVELS if x.shape[2] <= 200 else 3 * LEVELS // 2
    textures = lowest[:, None] * levels.geometric(
        np.maximum(2 * left.max(1) / lowest, 30), count - 1
    )
    textures = np.column_stack([np.zeros(items), textures])
    # The levels start from the residuals' sizes, as if the clutter were white.
    variances = (noise_power[:, None] + textures)[..., None]
    density = -(sensors - columns.shape[2]) * (np.log(variances) + left[:, None] / variances)
    counts = levels.posterior(density, np.ones(textures.shape))[0].sum(axis=2)
    return Clutter(
        sources,
        np.full(items, -np.inf),
        noise_power,
        *np.linalg.eigh(speckle),
        target=target,
        levels=textures,
        prior=levels.probabilities(counts + 0.5),
        sensor_gains=gains,
    )


def _completed(
    scatter: Complex, columns: Complex, snapshots: Real, space: nx.SearchSpace
) -> tuple[Complex, Spread]:
    """A first S and S_0 from the residual's scatter, which says nothing along B.

    There S follows S_0: S^-1 = scatter^+ + S_0^-1 B (B^H S_0^-1 B)^-1 B^H S_0^-1.
    """
    (_, sensors, count), outside = columns.shape, nx.complement(columns)
    scatter = scatter * ((sensors - count) / (nx.trace(scatter) + TINY))[:, None, None]
    loading = (0.02 + 1 / snapshots)[:, None, None] * np.eye(sensors)
    inverse = outside @ np.linalg.inv(scatter + loading) @ outside
    target = spread.strongest(scatter, outside, space)
    matrix = target.matrix * ((sensors - count) / nx.trace(outside @ target.matrix))[:, None, None]
    if count:
        whitened = np.linalg.solve(matrix, columns)
        gram = nx.loaded(nx.adjoint(columns) @ whitened, 1e-9)
        inverse = inverse + whitened @ np.linalg.solve(gram, nx.adjoint(whitened))
    return np.asarray(np.linalg.inv(nx.loaded(inverse, 1e-6)) + matrix) / 2, target


def _basis(fit: Clutter) -> Complex:
    return nx.adjoint(fit.eigenvectors) * fit.sensor_gains[:, None]


def _precisions(fit: Clutter) -> Real:
    """W_k = 1 / (sigma^2 + tau_k lambda), (n, K, L)."""
    clutter = fit.levels[..., None] * fit.eigenvalues[:, None]
    return np.asarray(1 / (fit.noise_power[:, None, None] + clutter))


def _posteriors(
    y: Complex, columns: Complex, fit: Clutter, block: slice
) -> tuple[signals.Posterior, Real, Real]:
    """The signals given each level, the levels (n, K, T), and each snapshot's log-evidence."""
    precisions, sent = _precisions(fit), fit.emitters.signals
    rows = nx.adjoint(columns)[:, None] * precisions[:, :, None]
    # Steady signals have one posterior covariance for all snapshots.
    variances = sent.variances[..., block if (sent.duties < 1).any() else slice(1)]
    given = signals.posterior(
        (rows @ columns[:, None])[..., None],
        _times(rows, y),
        sent.correlation[:, None],
        variances[:, None],
    )
    noise = np.log(precisions).sum(axis=2)[..., None] - precisions @ nx.power(y)
    return given, *levels.posterior(given.log_ratio + noise, fit.prior)


def _times(matrices: Complex, other: Complex) -> Complex:
    """Each level's matrix (n, K, a, b) times one matrix (n, b, c), as one product an item."""
    items, count, rows, columns = matrices.shape
    product: Complex = matrices.reshape(items, count * rows, columns) @ other
    return product.reshape(items, count, rows, other.shape[2])


def _expect(y: Complex, columns: Complex, fit: Clutter, block: slice, variances: Real) -> _Sums:
    """The E-step on one block of y = basis @ x. It writes that block of `variances`."""
    precisions = _precisions(fit)
    given, posterior, evidence = _posteriors(y, columns, fit, block)
    weighted = given.mean * posterior[:, :, None]
    own_variance = signals.own(given.covariance)
    activity = signals.activity(
        (weighted.conj() * given.mean).real.sum(axis=1),
        (own_variance * posterior[:, :, None]).sum(axis=1),
        fit.emitters.signals,
        block,
        variances,
    )
    counts = posterior.sum(axis=2, keepdims=True)
    shares = counts if given.covariance.shape[4] == 1 else posterior
    covariances = (given.covariance * shares[:, :, None, None]).sum(axis=4)
    grams = given.mean @ nx.adjoint(weighted)
    # The residual's scatter at each level, from those of y and mu: (n, K, L, L).
    cross, fitted = nx.adjoint(_times(weighted, nx.adjoint(y))), columns[:, None] @ grams
    half = _times(fitted / 2 - cross, nx.adjoint(columns))
    scatters = _times(y[:, None] * posterior[:, :, None], nx.adjoint(y))
    scatters += half + nx.adjoint(half)
    scatters *= precisions[..., None] * precisions[:, :, None]
    regression = Regression(
        (precisions[..., None] * (cross - fitted - columns[:, None] @ covariances)).sum(axis=1),
        np.einsum("nkgh,nkl->nghl", grams, precisions),
    )
    return _Sums(
        EmitterSums(regression, activity, (grams + covariances).sum(axis=1)),
        log_likelihood=evidence.sum(axis=1),
        counts=counts[..., 0],
        likeliest_counts=levels.likeliest_counts(posterior, fit.prior),
        residual_energy=nx.trace(scatters).sum(axis=1),
        texture_scatter=(fit.levels[..., None, None] * scatters).sum(axis=1),
        signal_covariances=covariances,
    )


def _update_speckle(
    fit: Clutter, observed: Complex, expected: Complex, space: nx.SearchSpace
) -> tuple[Complex, Spread]:
    """The new S in the old one's eigenbasis, and the new S_0.

    Where S is the identity, S' = A^(-1/2) N A^(-1/2), with N = sum E[tau u u^H] + m S_0 and
    A = sum E[tau R^-1] + m I. That is Tyler's step where clutter dominates; EM would crawl.
    """
    roots = np.sqrt(fit.eigenvalues)
    scales = roots[:, :, None] * roots[:, None]
    strength = PRIOR_SNAPSHOTS * roots.shape[1]
    target = spread.nearest(nx.compose(fit.eigenvectors, 1 / fit.eigenvalues), space)
    values, vectors = np.linalg.eigh(expected * scales)
    root = nx.compose(vectors, (np.maximum(values, 0) + strength) ** -0.5)
    return root @ (observed * scales + strength * _whitened(target, fit)) @ root * scales, target


def _whitened(target: Spread, fit: Clutter) -> Complex:
    """S^(-1/2) S_0 S^(-1/2) in the eigenbasis, with S_0 scaled so that its trace is L."""
    axes = fit.eigenvectors / np.sqrt(fit.eigenvalues)[:, None]
    whitened = nx.adjoint(axes) @ target.matrix @ axes
    return np.asarray(whitened * (axes.shape[1] / nx.trace(whitened))[:, None, None])


def _divergence(fit: Clutter) -> Real:
    """The prior's penalty, m (ln det S - ln det S_0 + L ln(tr(S_0 S^-1) / L))."""
    sensors = fit.eigenvalues.shape[1]
    diagonal = (fit.eigenvectors.conj() * (fit.target.matrix @ fit.eigenvectors)).real.sum(axis=1)
    log_ratio = np.log(fit.eigenvalues).sum(axis=1) - fit.target.log_det
    mean = (diagonal / fit.eigenvalues).mean(axis=1)
    return np.asarray(PRIOR_SNAPSHOTS * sensors * (log_ratio + sensors * np.log(mean)))


def _speckle_cost(fit: Clutter, counts: Real) -> Real:
    """What S costs in log-evidence: as a free matrix, or as S_0 itself if that is less.

    T_ij counts the snapshots that show entry ij of S. A free S pays its divergence D and the Occam
    factor 1/2 sum_ij ln(1 + T_ij / m). To take S_0 for S loses about D (1 + T / m).
    """
    shares = 1 - fit.noise_power[:, None, None] * _precisions(fit)
    informative = shares.mT @ (counts[..., None] * shares) / (PRIOR_SNAPSHOTS * shares.shape[2])
    divergence, occam = _divergence(fit), np.log1p(informative).sum(axis=(1, 2)) / 2
    return np.asarray(divergence + np.minimum(occam, divergence * informative.max(axis=(1, 2))))
