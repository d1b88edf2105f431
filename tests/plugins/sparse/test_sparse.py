import numpy as np
import pytest

import robustdoa as rd
from helpers import scene
from robustdoa_sparse.iaa import iaa_powers
from robustdoa_sparse.l1_svd import row_norms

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
        iaa_powers((x @ x.conj().T / 9)[None], grid, 4)[0], powers[:-6], rtol=1e-3
    )


def test_l1_svd_meets_the_conditions_of_its_convex_problem(rng):
    y, grid = scene(rng, ULA, [50, 100], noise=0.1, snapshots=2), SPACE.grid()
    norms, a = (
        row_norms((y @ y.conj().T)[None], np.array([0.3]), grid, 3000)[0],
        SPACE.steering(grid.directions),
    )
    penalties = np.geomspace(0.01, 10, 4000)
    residuals = penalties[:, None, None] * np.linalg.solve(
        a * norms @ a.conj().T + penalties[:, None, None] * np.eye(6), y
    )
    k = abs((abs(residuals) ** 2).sum(axis=(1, 2)) - 0.3).argmin()
    # At the optimum, |a^H residual| equals the penalty on the support and is below it elsewhere.
    duals = np.linalg.norm(a.conj().T @ residuals[k], axis=1) / penalties[k]
    assert duals.max() < 1.01
    assert duals[norms > 0.01] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", ["iaa", "l1-svd"])
def test_the_spectrum_parts_coherent_sources(rng, method):
    found = rd.estimate(scene(rng, ULA, [60, 100], coherent=True), ULA, 2, method, details=True)
    assert found.doas_deg == pytest.approx([60, 100], abs=0.3)
    angles, power = found.spectrum.azimuths_deg, found.spectrum.power
    assert power[abs(angles - 80) < 8].max() < 0.05 * power.max()
