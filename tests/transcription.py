"""Gong's ECM and ECME as the equations read: full matrices, one snapshot at a time."""

import numpy as np
from numpy.linalg import inv
from scipy.optimize import minimize_scalar


def d(beta, sensors):
    return np.exp(-1j * np.pi * np.outer(np.arange(sensors), np.cos(beta)))


def projector(a):
    return a @ np.linalg.pinv(a)


def best_direction(scatter, others):
    """Eq. 24-25, on a grid and then exactly."""
    sensors = len(scatter)
    outside = np.eye(sensors) - projector(d(others, sensors))

    def loss(beta):
        b = outside @ d(np.atleast_1d(beta), sensors)
        return -(b.conj() * (scatter @ b)).sum(0).real / ((abs(b) ** 2).sum(0) + 1e-12)

    grid = np.linspace(0, np.pi, 721)[1:-1]
    best = grid[loss(grid).argmin()]
    bounds = best - 0.005, best + 0.005
    return minimize_scalar(lambda v: loss(v)[0], bounds=bounds, options={"xatol": 1e-9}).x


def alternating_projection(scatter, sources):
    """Algorithms 1 and 2."""
    beta = np.empty(0)
    for _ in range(sources):
        beta = np.append(beta, best_direction(scatter, beta))
    for _ in range(40):
        before = beta.copy()
        for g in range(sources):
            beta[g] = best_direction(scatter, np.delete(beta, g))
        if abs(beta - before).max() < 1e-7:
            break
    return np.sort(beta)


def run(r, start_deg, iterations, either, alpha1=0.1, alpha2=0.1):
    """After each iteration: the directions in degrees, sigma^2 and eq. 6."""
    (sensors, count), beta = r.shape, np.radians(start_deg)
    eye, u = np.eye(sensors), np.ones((len(beta), count), complex)
    sigma2, tau, speckle, rows = 1.0, np.ones(count), eye.astype(complex), []
    for _ in range(iterations):
        steering = d(beta, sensors)
        if either:
            zeta, misfit = tau / sigma2, 0
            for t in range(count):  # eq. 20
                weight = inv(eye + zeta[t] * speckle)
                left = steering.conj().T @ weight
                u[:, t] = inv(left @ steering) @ left @ r[:, t]
                error = r[:, t] - steering @ u[:, t]
                misfit += (error.conj() @ weight @ error).real
            sigma2 = (1 - alpha2) * sigma2 + alpha2 * misfit / r.size
            tau = sigma2 * zeta
        mu, pi, delta = np.empty_like(r), [], []
        for t in range(count):  # eq. 11
            gain = tau[t] * speckle @ inv(sigma2 * eye + tau[t] * speckle)
            mu[:, t] = gain @ (r[:, t] - steering @ u[:, t])
            pi.append(tau[t] * speckle - tau[t] * gain @ speckle)
            delta.append(np.outer(mu[:, t], mu[:, t].conj()) + pi[t])
        tau = np.array([np.trace(inv(speckle) @ m).real / sensors for m in delta])  # eq. 13
        speckle = np.mean([m / level for m, level in zip(delta, tau, strict=True)], 0)  # eq. 15
        speckle = (speckle + speckle.conj().T) / 2
        scatter = (r - mu) @ (r - mu).conj().T / count
        beta = alternating_projection(scatter, len(beta))  # eq. 17
        steering = d(beta, sensors)
        u = np.linalg.pinv(steering) @ (r - mu)
        left = np.trace((eye - projector(steering)) @ scatter + np.mean(pi, 0)).real / sensors
        sigma2 = alpha1 * left + (1 - alpha1) * sigma2
        likelihood = -r.size * np.log(np.pi)
        for t in range(count):  # eq. 6
            q, error = sigma2 * eye + tau[t] * speckle, r[:, t] - steering @ u[:, t]
            likelihood -= np.linalg.slogdet(q).logabsdet + (error.conj() @ inv(q) @ error).real
        rows.append([*np.degrees(beta), sigma2, likelihood])
    return np.array(rows)
