import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, steering

COUPLING = np.eye(5) + 0.25j * np.roll(np.eye(5), 1, axis=0) - 0.15 * np.roll(np.eye(5), -1, axis=0)


def response(degrees):
    """Cardioids on a ring, coupled."""
    facing = np.radians(np.asarray(degrees, float) - 72 * np.arange(5)[:, None])
    return COUPLING @ (steering(rd.uca(5, 0.35), degrees) * (0.6 + 0.4 * np.cos(facing)))


def measured(rng, degrees=range(-180, 181, 12)):
    """Each column has its own arbitrary phase, as on a turntable without a reference."""
    degrees = np.array(degrees, float)
    return rd.MeasuredArray(degrees, response(degrees) * np.exp(7j * rng.random(len(degrees))))


@pytest.mark.parametrize("method", ["auto", "music", "ecme", "tyler", "dml", "sbl"])
def test_methods_work_between_the_table_s_azimuths(rng, method):
    x = response([3.3, 137.7]) @ normal(rng, 2, 300) + 0.02 * normal(rng, 5, 300)
    assert rd.estimate(x, measured(rng), 2, method).doas_deg == pytest.approx([3.3, 137.7], abs=0.2)


def test_slopes_are_derivatives_all_round(rng):
    array, at = measured(rng), np.radians([0.0, 101.0, 359.9])
    differences = (array.steering(at + 1e-6) - array.steering(at - 1e-6)) / 2e-6
    np.testing.assert_allclose(array.steering_slopes(at), differences, atol=1e-6)


def test_the_bound_of_a_measured_ideal_ring_is_the_ring_s(tmp_path):
    degrees = np.arange(0, 360, 5)
    np.savez(tmp_path / "a.npz", azimuths_deg=degrees, responses=steering(rd.uca(6), degrees))
    settings = {"snr": 10, "trials": 3, "noise": "gaussian"}
    ours, ideal = (rd.bound(array=a, **settings)[0] for a in (str(tmp_path / "a.npz"), "uca:6"))
    assert ours["bound_deg"] == pytest.approx(ideal["bound_deg"], rel=1e-3)


def test_a_table_of_one_sector_is_searched_only_there(rng):
    array = measured(rng, range(-60, 61, 10))
    x = response([341]) * normal(rng, 200) + 0.02 * normal(rng, 5, 200)
    assert rd.estimate(x, array, 1).doas_deg == pytest.approx([341], abs=0.2)
    with pytest.raises(rd.InputError, match="covers only"):
        rd.estimate(x, array, 1, sector=(0, 90))


def test_what_cannot_work_is_named(rng, tmp_path):
    x = response([50]) * normal(rng, 200)
    for method, cause in [("esprit", "uniform linear"), ("music:fb=true", "symmetric")]:
        with pytest.raises(rd.NotApplicable, match=cause):
            rd.estimate(x, measured(rng), 1, method)
    with pytest.raises(rd.InputError, match="azimuth only"):
        rd.estimate(x, measured(rng), 1, elevation=(0, 90))
    with pytest.raises(rd.InputError, match="too coarse"):
        measured(rng, range(0, 360, 60))
    np.savez(tmp_path / "a.npz", angles=[1])
    with pytest.raises(rd.InputError, match="azimuths_deg and responses"):
        rd.estimate(x, str(tmp_path / "a.npz"), 1)


def test_the_sector_in_degrees_is_what_the_keyword_takes():
    degrees = np.arange(30, 151, 5)
    array = rd.MeasuredArray(degrees, rd.ula(4).steering(np.radians(degrees)))
    assert array.sector_deg == (30, 150)
    assert array.sector == pytest.approx(np.radians([30, 150]))
