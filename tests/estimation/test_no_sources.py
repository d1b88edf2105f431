"""With no source counted, each thing that a source can have is an empty array."""

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene


@pytest.mark.parametrize("method", ["auto", "music"])
def test_every_way_in(rng, tmp_path, method):
    x = normal(rng, 4, 2000)
    np.save(tmp_path / "x.npy", x)
    answers = [
        rd.estimate(x, "ula:4", "auto", method),
        rd.estimate(x, "uca:4:radius=0.3", "mdl", method, elevation=(0, 60)),
        rd.estimate_covariance(x @ x.conj().T / 2000, "ula:4", "auto", method, snapshots=2000),
        rd.estimate_wideband(x.real, "uca:4:radius=45mm", "auto", method, rate=16_000),
        rd.open_recording(tmp_path / "x.npy", "ula:4").estimate("auto", method),
    ]
    for found in answers:
        assert found.doas_deg[found.supported].shape == (0,)
        assert {v.shape for v in (found.doa_errors_deg, found.powers, found.kinds)} == {(0,)}
        assert (found.elevation_errors_deg is None) == (found is not answers[1])


def test_an_empty_item_adds_nothing_to_the_others(rng):
    x = np.stack([normal(rng, 4, 200), scene(rng, rd.ula(4), [60], snapshots=200)])
    found = rd.estimate(x, "ula:4", "mdl", "music")
    assert (found.sources.tolist(), found.supported) == ([0, 1], None)
