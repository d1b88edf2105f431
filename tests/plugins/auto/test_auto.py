import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, rms, scene, steering
from robustdoa_auto.model import emitters, signals, wavefronts
from robustdoa_auto.model.noise import clutter, impulsive, spread

ULA = rd.ula(8)
BURSTS = "mixture:texture=bursts:scale=100"
SPIKES = "gaussian-mixture:ratio=1000"


def trials(count=40, **settings):
    return np.stack([rd.simulate(trial=trial, seed=77, **settings).x for trial in range(count)])


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": "gaussian"},
        {"noise": "mixture", "correlation": 1},
        {
            "noise": "mixture:texture=inverse-gamma:shape=0.8:scale=1:rho=0.85:phase=-0.3",
            "doas": (105, 140),
        },
        {"noise": "mixture:texture=gamma:shape=0.2:scale=10", "array": "ula:10"},
        {"noise": f"{BURSTS}:share=0.5"},
        {"noise": BURSTS, "doas": (60, 64), "snr": 20},
        {"noise": SPIKES, "array": "uca:9", "doas": (355, 100)},
        {"noise": SPIKES, "array": "ura:3:4", "doas": (30, 200), "elevations": (35, 60)},
        {"noise": "alpha-stable:alpha=1.2"},
        {"noise": "gaussian:bad=500"},
        {"noise": BURSTS, "array": "ula:16", "doas": (30, 50, 70, 115, 130, 150)},
    ],
    ids=str,
)
def test_is_near_the_bound(settings):
    (record,) = rd.compare("auto", trials=40, seed=77, jobs=1, **{"snr": 10, **settings}).records
    assert record["gross_share"] == 0
    assert record["ratio"] < 1.45


@pytest.mark.parametrize("noise", ["gaussian", "mixture", BURSTS, SPIKES])
def test_standard_errors_cover_the_truth(noise):
    found = rd.estimate(trials(150, noise=noise), ULA, 2)
    assert 0.9 <= np.mean(abs(found.doas_deg - (40, 70)) < 1.96 * found.doa_errors_deg) <= 0.98
    assert found.supported.all()


def test_standard_errors_with_elevation():
    scene_ = {"array": "uca:8", "doas": [200], "elevations": [65], "noise": "gaussian"}
    found = rd.estimate(trials(150, **scene_), rd.uca(8), 1, elevation=(0, 90))
    assert rms((found.doas_deg - 200) / found.doa_errors_deg) == pytest.approx(1, abs=0.2)
    assert rms((found.elevations_deg - 65) / found.elevation_errors_deg) == pytest.approx(
        1, abs=0.2
    )


@pytest.mark.parametrize(
    ("noise", "kind"),
    [
        ("gaussian", "gaussian"),
        ("mixture:scale=1", "clutter"),
        (f"{BURSTS}:rho=0", "bursts"),
        (SPIKES, "spikes"),
        ("gaussian:bad=100", "bad-sensor"),
    ],
)
def test_names_the_noise(noise, kind):
    kinds = rd.estimate(trials(10, noise=noise), ULA, 2).noise["kind"]
    assert sum(found.split("+")[0] == kind for found in kinds) >= 8


def test_says_what_it_discounted(rng):
    x = scene(rng, ULA, (50, 100), snapshots=100)
    x[5] += 3 * normal(rng, 100)
    x[:, [7, 8, 60]] += 10 * normal(rng, 8, 3)
    noise = rd.estimate(x, ULA, 2).noise
    assert np.flatnonzero(noise["snapshot_weights"] < 0.2).tolist() == [7, 8, 60]
    assert np.flatnonzero(noise["sensor_weights"] < 0.2).tolist() == [5]
    assert noise["power"] == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("noise", ["gaussian", SPIKES, "alpha-stable:alpha=1"])
def test_flags_what_the_data_do_not_support(noise):
    assert rd.estimate(trials(20, noise=noise, snr=-200), ULA, 1).supported.mean() <= 0.05
    found = rd.estimate(trials(20, noise=noise), ULA, 3)
    right = found.supported.sum(axis=1) == 2
    assert right.mean() >= 0.9
    assert rms(found.doas_deg[right][found.supported[right]].reshape(-1, 2) - (40, 70)) < 1


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": "gaussian", "correlation": 1},
        {"noise": SPIKES},
        {"noise": "mixture"},
        {"noise": BURSTS},
        {"noise": "mixture:texture=gamma:shape=0.2:scale=10"},
    ],
    ids=str,
)
def test_counts_sources(settings):
    assert (rd.estimate(trials(10, **settings), ULA, "auto").sources == 2).sum() >= 9


def test_a_source_split_in_two_is_supported_once(rng):
    x = scene(rng, rd.ula(4), [60], snapshots=500, items=(40,))
    assert (rd.estimate(x, rd.ula(4), 2).supported.sum(axis=1) == 1).all()


def test_counts_none_in_pure_noise(rng):
    assert rd.estimate(normal(rng, 8, 80), ULA, "auto").doas_deg.shape == (0,)


@pytest.mark.parametrize(
    "noise", ["mixture", "mixture:texture=gamma:shape=0.3:scale=5", BURSTS, SPIKES]
)
def test_counts_none_in_pure_clutter_or_impulses(noise):
    assert (rd.estimate(trials(10, noise=noise, snr=-200), ULA, "auto").sources == 0).sum() >= 9


def test_clutter_never_gets_as_many_emitters_as_sensors():
    ring, doas = rd.uca(4, 0.35), (30, 150)
    settings = {"array": ring, "noise": "mixture:scale=1", "snapshots": 100, "snr": 15}
    with pytest.warns(rd.DoaWarning, match="ambiguous"):
        found = rd.estimate(rd.simulate(doas=doas, trial=21, **settings).x, ring, 2)
    emitters = np.append(found.doas_deg, found.left_out.doas_deg)
    assert len(emitters) < 4
    assert abs(emitters[:, None] - doas).min(axis=0).max() < 1


def test_counts_many_sources_of_one_power(rng):
    """Their scatter is nearly white, so no single one stands out."""
    doas = np.degrees(np.arccos([0.6, 0.2, -0.2, -0.6]))
    found = rd.estimate(scene(rng, rd.ula(5), doas, snapshots=100), rd.ula(5), "auto")
    assert found.doas_deg == pytest.approx(doas, abs=0.5)


@pytest.mark.parametrize("noise", [SPIKES, "mixture:texture=inverse-gamma:shape=0.75:scale=1"])
def test_long_data_are_used_in_full(noise):
    x, _ = rd.simulate(snapshots=20_000, noise=noise)
    found = rd.estimate(x, ULA, 2)
    assert found.doas_deg == pytest.approx([40, 70], abs=0.04)
    assert (found.doa_errors_deg < 0.02).all()


def test_a_source_too_weak_for_a_sample_of_the_snapshots_is_found():
    x = trials(1, snapshots=60_000, noise="gaussian", doas=[75], snr=-22)
    found = rd.estimate(x, ULA, 1)
    assert (found.doas_deg, found.supported) == (pytest.approx(75, abs=1.2), True)


def test_keeps_a_fading_source_with_an_imperfect_wavefront(rng):
    """What measured arrays give. The clutter model would trade this source for a ghost."""
    array, items = rd.ula(4), 12
    wavefronts = steering(array, [75]) * (1 + 0.15 * normal(rng, items, 4, 6)).repeat(120, axis=2)
    fading = rng.uniform(0.3, 2, (items, 1, 6)).repeat(120, axis=2)
    x = wavefronts * fading * normal(rng, items, 1, 720) + 0.3 * normal(rng, items, 4, 720)
    pulses = 30 * steering(array, [120]) * normal(rng, items, 1, 720) * (rng.random(720) < 0.05)
    plain = rms(rd.estimate(x, array, 1, "music").doas_deg - 75)
    for data in (x, x + pulses):
        assert rms(rd.estimate(data, array, 1).doas_deg - 75) < 1.5 * plain


def test_a_source_outside_the_sector_does_not_hide_one_inside(rng):
    x = scene(rng, ULA, (45, 110), snapshots=200)
    with pytest.warns(rd.DoaWarning, match="outside the sector"):
        found = rd.estimate(x, ULA, 1, sector=(90, 140))
    assert found.doas_deg == pytest.approx([110], abs=1)


def test_one_snapshot(rng):
    x = steering(rd.ula(24), (70, 100)) @ [[1], [1j]] + 0.05 * normal(rng, 24, 1)
    assert rd.estimate(x, rd.ula(24), 2).doas_deg == pytest.approx([70, 100], abs=0.2)


def test_both_scores_are_the_gaussian_likelihood_in_gaussian_noise(rng):
    x = scene(rng, ULA, (50, 100), noise=0.5)[None]
    space, a = rd.Problem(ULA, 2, rd.Region((0, np.pi))).space, steering(ULA, (50, 100))
    model = a @ a.conj().T + np.eye(8) / 4
    expected = (
        -50 * np.linalg.slogdet(model).logabsdet - np.vdot(x[0], np.linalg.solve(model, x[0])).real
    )
    toward, ones = rd.numerics.unit_vectors(np.radians([[50, 100]])), np.ones((1, 2))
    plain = impulsive.begin(x, toward, space)
    known = plain.emitters._replace(
        wavefronts=wavefronts.plane(toward, 8),
        signals=signals.Signals(ones, ones, np.eye(2, dtype=complex)[None], np.ones((1, 2, 50))),
    )
    plain = plain._replace(
        emitters=known,
        weights=np.full(x.shape, 4.0),
        levels=plain.levels / plain.levels[0, 0] / 4,
        burst_prior=np.eye(impulsive.LEVELS)[:1],
        spike_prior=np.eye(impulsive.LEVELS)[:1],
    )
    flexible = clutter.begin(
        x, emitters.begin(x, toward, space)[0], space, np.ones((1, 8))
    )._replace(
        emitters=known,
        noise_power=np.array([0.25]),
        eigenvalues=np.ones((1, 8)),
        target=spread.Spread(np.eye(8)[None], np.zeros(1)),
        prior=np.eye(clutter.LEVELS)[:1],
    )
    assert plain.step(x, space).score == pytest.approx(expected)
    assert flexible.step(x, space).score == pytest.approx(expected)


def test_the_on_off_posterior_is_bayes_rule(rng):
    power, duty, noise, gamma = 9.0, 0.2, 0.5, 2.0
    estimate = 2 * normal(rng, 1, 1, 30)

    def density(variance):
        return np.exp(-(abs(estimate) ** 2) / variance) / variance

    on = (
        duty
        * density(power + noise)
        / (duty * density(power + noise) + (1 - duty) * density(noise))
    )
    prior = signals.Signals(*np.array([[[power]], [[duty]]]), None, np.full((1, 1, 30), gamma))
    shrinkage, matched = gamma / (gamma + noise), np.empty((1, 1, 30))
    posterior = abs(shrinkage * estimate) ** 2, np.full((1, 1, 30), shrinkage * noise)
    assert signals.activity(*posterior, prior, slice(None), matched).on == pytest.approx(on.sum())
    assert matched / (matched + noise) == pytest.approx(on * power / (power + noise))
