import numpy as np
import pytest

import robustdoa as rd
from helpers import rms, scene
from robustdoa_sparse.iaa import iaa_powers
from robustdoa_sparse.row_sparse import row_norms

ULA = rd.ula(6)
SPACE = rd.Problem(ULA, 2, rd.Region((0, np.pi))).space


def test_iaa_follows_its_equations(rng):
    x, grid = scene(rng, ULA, [50, 100], noise=0.5, snapshots=9), SPACE.grid()
    a = np.hstack([SPACE.steering(grid.directions), np.eye(6)])
    powers = (abs(a.conj().T @ x / 6) ** 2).mean(axis=1) * (np.arange(a.shape[1]) < len(grid))
    for _ in range(4):
        weights = np.linalg.solve(a * powers @ a.conj().T, a)
        signals = weights.conj().T @ x / (a.conj() * weights).sum(axis=0)[:, None]
        powers = (abs(signals) ** 2).mean(axis=1)
    np.testing.assert_allclose(
        iaa_powers((x @ x.conj().T / 9)[None], grid, 4)[0][0], powers[:-6], rtol=1e-3
    )


def test_l1_svd_meets_the_conditions_of_its_convex_problem(rng):
    y, grid = scene(rng, ULA, [50, 100], noise=0.1, snapshots=2), SPACE.grid()
    a = SPACE.steering(grid.directions)
    (norms,), (penalty,) = row_norms(y[None], np.array([0.3]), a, 200)
    signals = (
        norms[:, None]
        * a.conj().T
        @ np.linalg.solve(a * norms @ a.conj().T + penalty * np.eye(6), y)
    )
    residual = y - a @ signals
    assert np.linalg.norm(residual) ** 2 == pytest.approx(0.3, rel=1e-4)
    # At the optimum, |a^H residual| equals the penalty on the support and is below it elsewhere.
    duals = np.linalg.norm(a.conj().T @ residual, axis=1) / penalty
    assert duals.max() < 1 + 1e-4
    assert duals[np.linalg.norm(signals, axis=1) > 0.01] == pytest.approx(1, abs=1e-4)


def test_l1_svd_parts_sources_a_third_of_a_beam_apart(rng):
    x = scene(rng, rd.ula(8), [62, 67], noise=0.01, snapshots=200, items=(5,))
    assert abs(rd.estimate(x, "ula:8", 2, "l1-svd").doas_deg - [62, 67]).max() < 2


@pytest.mark.parametrize("method", ["iaa", "l1-svd"])
def test_the_answer_is_the_method_s_own_and_off_the_grid(rng, method):
    x = scene(rng, ULA, [51.3, 103.7], noise=0.1, items=(40,))
    own, polished, dml = (
        rd.estimate(x, ULA, 2, spec).doas_deg for spec in (method, f"{method}:polish=true", "dml")
    )
    np.testing.assert_allclose(polished, dml, atol=1e-4)
    assert np.mean(abs(own - dml) < 1e-4) < 0.1
    assert rms(own - [51.3, 103.7]) < 1.5 * rms(dml - [51.3, 103.7])


@pytest.mark.parametrize("method", ["iaa", "l1-svd"])
def test_the_spectrum_parts_coherent_sources(rng, method):
    found = rd.estimate(scene(rng, ULA, [60, 100], coherent=True), ULA, 2, method, details=True)
    assert found.doas_deg == pytest.approx([60, 100], abs=0.3)
    angles, power = found.spectrum.azimuths_deg, found.spectrum.power
    assert power[abs(angles - 80) < 8].max() < 0.05 * power.max()
