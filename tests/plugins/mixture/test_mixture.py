import numpy as np
import pytest

import robustdoa as rd
import transcription
from helpers import rms, scene

ULA = rd.ula(8)
CONSTANT = {"signal": "constant", "snr": 14, "powers": (1, 4)}


@pytest.mark.parametrize("settings", [CONSTANT, {"snr": 5}])
@pytest.mark.parametrize("method", ["ecm", "ecme"])
def test_follows_the_equations(method, settings):
    x = rd.simulate(seed=3, **settings).x
    expected = transcription.run(x, (35, 65), 20, either=method == "ecme")
    paper = f"{method}:init=paper:start=35/65:iterations=20"
    exact = rd.estimate(x, ULA, 2, f"{paper}:search=global", details=True).trace
    np.testing.assert_allclose(exact["doas_deg"], expected[:, :2], atol=1e-4, rtol=0)
    np.testing.assert_allclose(exact["noise_power"], expected[:, 2], rtol=1e-5)
    np.testing.assert_allclose(exact["log_likelihood"], expected[:, 3], rtol=1e-5)
    for spec in (paper, f"{paper}:search=local"):
        assert rd.estimate(x, ULA, 2, spec).doas_deg == pytest.approx(expected[-1, :2], abs=0.005)


def test_the_step_sizes_follow_the_equations():
    x = rd.simulate(seed=4).x
    expected = transcription.run(x, (35, 65), 4, either=True, alpha1=0.7, alpha2=0.3)
    spec = "ecme:init=paper:start=35/65:iterations=4:alpha1=0.7:alpha2=0.3:search=global"
    trace = rd.estimate(x, ULA, 2, spec, details=True).trace
    np.testing.assert_allclose(trace["noise_power"], expected[:, 2], rtol=1e-5)


@pytest.mark.parametrize("method", ["ecm", "ecme", "ecme:init=paper:start=35/65:search=global"])
def test_the_likelihood_never_falls(method):
    x = np.stack([rd.simulate(trial=trial).x for trial in range(6)])
    trace = rd.estimate(x, ULA, 2, f"{method}:tolerance=0", details=True).trace
    assert (np.diff(trace["log_likelihood"]) > 0).all()


@pytest.mark.parametrize("snr", [3, 20])
def test_the_local_search_agrees_with_the_global_one(snr):
    x = np.stack([rd.simulate(trial=trial, snr=snr).x for trial in range(12)])
    local, wide = (rd.estimate(x, ULA, 2, f"ecme:search={s}").doas_deg for s in ("local", "global"))
    np.testing.assert_allclose(local, wide, atol=2e-3, rtol=0)


@pytest.mark.parametrize("noise", [0, 1])
def test_stays_finite_however_long_it_runs(noise, rng):
    x = scene(rng, ULA, (40, 70), noise=0.2 * noise)
    found = rd.estimate(
        x, ULA, 2, "ecme:iterations=1500:tolerance=0:alpha1=1:alpha2=1", details=True
    )
    assert found.doas_deg == pytest.approx([40, 70], abs=0.5)
    assert np.isfinite(found.trace["log_likelihood"]).all()


def test_reports_its_state_in_the_units_of_the_data():
    x = rd.simulate().x
    small, large = (rd.estimate(x * k, ULA, 2, "ecme:iterations=9", details=True) for k in (1, 100))
    assert (small.iterations, small.converged) == (9, False)
    assert np.trace(small.noise["speckle"]).real == pytest.approx(8)
    assert large.noise["power"] == pytest.approx(1e4 * small.noise["power"])
    np.testing.assert_allclose(large.noise["texture"], 1e4 * small.noise["texture"], rtol=1e-6)
    assert rd.estimate(x, ULA, 2, "ecme:iterations=300").converged


@pytest.mark.parametrize("settings", [{}, {"snr": 30}, {"correlation": 1}, {"noise": "gaussian"}])
def test_its_own_start_brings_it_near_the_bound(settings):
    (record,) = rd.compare(
        "ecme", trials=60, jobs=1, bound="crlb", **{"snr": 10, **settings}
    ).records
    assert record["gross_share"] == 0
    assert 0.8 < record["ratio"] < 1.4


def test_its_own_start_survives_a_majority_of_bursts():
    noise = "mixture:texture=bursts:scale=100:share=0.6"
    x = np.stack([rd.simulate(trial=trial, noise=noise).x for trial in range(10)])
    assert rms(rd.estimate(x, ULA, 2, "ecme").doas_deg - (40, 70)) < 0.5


@pytest.mark.parametrize(
    ("spec", "message"),
    [("ecme:start=35", "one for each of 2"), ("ecm:start=35/200", "must lie in the region")],
)
def test_a_wrong_start_is_explained(spec, message):
    with pytest.raises(rd.InputError, match=message):
        rd.estimate(rd.simulate().x, ULA, 2, spec)


def test_the_default_runs_on_until_it_has_learnt_a_noisy_sensor():
    study = rd.compare(["ecme", "ecme:iterations=60"], noise="gaussian:bad=1000", snr=10, trials=40)
    stopped, full = (record["ratio"] for record in study.records)
    assert stopped < 1.2 * full


def test_the_default_stops_early_in_mild_noise_and_late_in_heavy_clutter():
    steps = []
    for scenario in ("paper", "clutter"):
        x = np.stack([rd.simulate(scenario, trial=trial, snr=10).x for trial in range(12)])
        found = rd.estimate(x, "ula:8", 2, "ecme")
        steps.append(np.median(found.iterations))
        explicit = rd.estimate(x[0], "ula:8", 2, f"ecme:iterations={found.iterations[0]}")
        np.testing.assert_allclose(explicit.doas_deg, found.doas_deg[0])
    assert steps[0] < 10 < 20 < steps[1]
    assert rd.estimate(x[0], "ula:8", 2, "ecme:iterations=60").iterations == 60


def test_stop_names_the_rule_whatever_else_is_given():
    x = rd.simulate().x
    plain = rd.estimate(x, ULA, 2, "ecme").iterations
    steps = {
        "stop=noise-floor:iterations=500": plain,
        "stop=iterations": 60,
        "stop=iterations:iterations=90": 90,
        "stop=tolerance:tolerance=1": 1,
    }
    assert {spec: rd.estimate(x, ULA, 2, f"ecme:{spec}").iterations for spec in steps} == steps


@pytest.mark.parametrize(
    ("scenario", "scene", "most"),
    [("paper", {"snr": -2}, 0.14), ("clutter", {"snr": 2}, 0.09)],
)
def test_its_start_tells_clutter_from_a_source(scenario, scene, most):
    """A least-squares start takes the clutter in a quarter of these trials."""
    (record,) = rd.compare("ecme:iterations=1", scenario, trials=300, jobs=1, **scene).records
    assert record["gross_share"] < most
