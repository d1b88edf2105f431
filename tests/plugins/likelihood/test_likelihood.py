import numpy as np
import pytest
from scipy import optimize

import robustdoa as rd
from helpers import normal, rms, scene, steering
from robustdoa import numerics as nx
from robustdoa_likelihood import weighted

ULA, DOAS = rd.ula(8), [50, 100]


def test_the_weighted_fit_reaches_the_minimum_that_scipy_finds(rng):
    x, weights = scene(rng, ULA, DOAS, noise=0.5, snapshots=12), rng.uniform(0.1, 3, (8, 12))
    basis = np.eye(8) + 0.2 * normal(rng, 8, 8)

    def cost(doas):
        a, roots = basis @ steering(ULA, doas), np.sqrt(weights.T)
        fits = (
            np.linalg.lstsq(w[:, None] * a, w * y)
            for w, y in zip(roots, (basis @ x).T, strict=True)
        )
        return sum(residuals.sum() for _, residuals, *_ in fits)

    whitened, space = (
        weighted.Whitened((basis @ x)[None], basis[None], weights[None]),
        rd.Problem(ULA, 2, rd.Region((0, np.pi))).space,
    )
    found = nx.unit_vectors(np.radians([DOAS]))
    for _ in range(3):
        found = weighted.refine(whitened, found, space, 20)
    best = optimize.minimize(cost, DOAS, method="Nelder-Mead", options={"xatol": 1e-5}).x
    assert np.degrees(nx.angles(found).azimuths[0]) == pytest.approx(best, abs=1e-3)


def test_sage_with_one_component_is_least_squares_and_with_two_learns_the_mixture(rng):
    x = scene(rng, ULA, DOAS, noise=0.3)
    assert rd.estimate(x, ULA, 2, "sage:components=1").doas_deg == pytest.approx(
        rd.estimate(x, ULA, 2, "dml").doas_deg, abs=1e-3
    )
    spikes = normal(rng, 8, 2000) * np.where(rng.random((8, 2000)) < 0.1, 30, 1)
    noise = rd.estimate(
        5 * scene(rng, ULA, DOAS, noise=0, snapshots=2000) + spikes, ULA, 2, "sage"
    ).noise
    assert noise["shares"] == pytest.approx([0.9, 0.1], abs=0.02)
    assert noise["variances"] == pytest.approx([1, 900], rel=0.4)


@pytest.mark.parametrize(("method", "scenario"), [("sage", "spikes"), ("imle", "bursts")])
def test_each_is_near_the_bound_in_its_own_noise(method, scenario):
    (record,) = rd.compare(method, scenario, snr=10, trials=60, bound="crlb", jobs=1).records
    assert 0.85 < record["ratio"] < 1.3


def test_imle_finds_each_snapshot_s_texture(rng):
    texture = 10 ** rng.uniform(-1, 2, 400)
    x = 5 * scene(rng, ULA, DOAS, noise=0, snapshots=400) + np.sqrt(texture) * normal(rng, 8, 400)
    found = rd.estimate(x, ULA, 2, "imle", details=True)
    assert rms(np.log(found.noise["texture"] / texture / 0.7)) < 0.5
