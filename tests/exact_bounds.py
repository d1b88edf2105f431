"""The bounds from their textbook equations, in 120 digits, for a half-wave ULA."""

import mpmath as mp
import numpy as np


def exactly(name, truth):
    """Each source's variance in rad^2."""
    with mp.workdps(120):
        sensors, count = truth.array.sensors, len(truth.azimuths)
        a, z = mp.matrix(sensors, count), mp.matrix(sensors, count)
        for m, k in np.ndindex(sensors, count):
            a[m, k] = mp.expjpi(-m * mp.cos(truth.azimuths[k]))
            z[m, k] = 1j * mp.pi * m * mp.sin(truth.azimuths[k]) * a[m, k]
        noises = [covariance(truth.noise, t) for t in range(truth.signals.shape[1])]
        if name == "crb-uncorrelated":
            powers = truth.signal_covariance.diagonal().real.tolist()
            parts = [uncorrelated(a, z, powers, q) for q in noises]
        elif name == "crb-stochastic":
            p = mp.matrix(truth.signal_covariance.tolist())
            parts = [paired(a, z, q, p * a.H * (a * p * a.H + q) ** -1 * a * p) for q in noises]
        else:
            signals = [mp.matrix(s.tolist()) for s in truth.signals.T]
            parts = [paired(a, z, q, s * s.H) for q, s in zip(noises, signals, strict=True)]
        fisher = sum(parts[1:], parts[0])
        scale = mp.diag([1 / mp.sqrt(fisher[k, k]) for k in range(fisher.rows)])
        inverse = scale * (scale * fisher * scale) ** -1 * scale
        return np.array([float(inverse[k, k]) for k in range(count)])


def covariance(noise, t):
    q = mp.diag(np.broadcast_to(noise.diagonal, noise.samples.shape)[:, t].tolist())
    if noise.speckle is not None:
        q += mp.matrix(noise.speckle.tolist()) * (
            1 if noise.texture is None else float(noise.texture[t])
        )
    return q


def paired(a, z, q, energy):
    w = q**-1
    h = z.H * (w - w * a * (a.H * w * a) ** -1 * a.H * w) * z
    places = range(a.cols)
    return mp.matrix([[2 * mp.re(h[i, j] * energy[j, i]) for j in places] for i in places])


def uncorrelated(a, z, powers, q):
    own = [p * a[:, k] * a[:, k].H for k, p in enumerate(powers)]
    turned = [p * (z[:, k] * a[:, k].H + a[:, k] * z[:, k].H) for k, p in enumerate(powers)]
    inverse = sum(own, q) ** -1
    scores = [inverse * change for change in [*turned, *own, q]]

    def trace(u, v):
        return mp.re(mp.fsum(u[i, j] * v[j, i] for i, j in np.ndindex(u.rows, u.rows)))

    return mp.matrix([[trace(u, v) for v in scores] for u in scores])
