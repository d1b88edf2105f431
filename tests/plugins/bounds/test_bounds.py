import numpy as np
import pytest

import robustdoa as rd
from exact_bounds import exactly
from helpers import normal, speckle, steering
from robustdoa.registry.entries import create, registry
from robustdoa_bounds import DeterministicCrb, HeavyTailedCrb, StochasticCrb
from robustdoa_mixture import Crlb, NonuniformCrlb

SNAPSHOTS = 5
SCENES = [(rd.ula(6), [40.0, 70.0], None), (rd.uca(6), [350.0, 120.0], [25.0, 50.0])]


def derivatives(function, point, step=1e-6):
    return [
        (function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))
    ]


def truth_of(array, doas, elevations, signals, noise, covariance=None):
    elevations = elevations and np.radians(elevations)
    return rd.Truth(array, np.radians(doas), elevations, signals, noise, covariance)


def steering_at(array, angles):
    return steering(array, np.degrees(angles[:2]), np.degrees(angles[2:]) if len(angles) > 2 else 0)


def noises(rng):
    samples, texture = np.zeros((6, SNAPSHOTS)), rng.exponential(size=SNAPSHOTS)
    spiky = rng.uniform(0.1, 30, samples.shape)
    for variances in (2.0, spiky[:, :1], spiky):
        diagonal = [np.diag(v) for v in np.broadcast_to(variances, samples.shape).T]
        yield rd.NoiseDraw(samples, variances=variances), np.array(diagonal)
        full = diagonal + texture[:, None, None] * speckle(6)
        yield rd.NoiseDraw(samples, variances=variances, speckle=speckle(6), texture=texture), full
    yield rd.NoiseDraw(samples, speckle=speckle(6)), np.array([speckle(6)] * SNAPSHOTS)


@pytest.mark.parametrize(("array", "doas", "elevations"), SCENES)
def test_crlb_inverts_the_full_numerical_fisher_matrix(array, doas, elevations, rng):
    signals, angles = normal(rng, 2, SNAPSHOTS), np.radians(doas + (elevations or []))
    count = len(angles)

    def mean(theta):
        return steering_at(array, theta[:count]) @ theta[count:].view(complex).reshape(2, -1)

    slopes = np.array(derivatives(mean, np.concatenate([angles, signals.ravel().view(float)])))
    for noise, covariances in noises(rng):
        fisher = (
            2 * np.einsum("ilt,tlm,jmt->ij", slopes.conj(), np.linalg.inv(covariances), slopes).real
        )
        bound = Crlb().covariance(truth_of(array, doas, elevations, signals, noise))
        np.testing.assert_allclose(
            bound, np.linalg.inv(fisher)[:count, :count], rtol=1e-5, atol=1e-9
        )


@pytest.mark.parametrize(("array", "doas", "elevations"), SCENES)
def test_the_stochastic_bound_inverts_the_slepian_bangs_matrix(array, doas, elevations):
    angles, shape = np.radians(doas + (elevations or [])), np.eye(6) + speckle(6) / 10

    def model(theta):
        first, second, real, imaginary, level = theta[len(angles) :]
        signal = np.array([[first, real + 1j * imaginary], [real - 1j * imaginary, second]])
        a = steering_at(array, theta[: len(angles)])
        return a @ signal @ a.conj().T + level * shape

    point = np.concatenate([angles, [2, 3, 1, 0.5, 1]])
    scores = np.linalg.solve(model(point), derivatives(model, point))
    fisher = SNAPSHOTS * np.einsum("ilm,jml->ij", scores, scores).real
    noise = rd.NoiseDraw(np.zeros((6, SNAPSHOTS)), speckle=shape)
    signal = np.array([[2, 1 + 0.5j], [1 - 0.5j, 3]])
    truth = truth_of(array, doas, elevations, np.zeros((2, SNAPSHOTS)), noise, signal)
    expected = np.linalg.inv(fisher)[: len(angles), : len(angles)]
    np.testing.assert_allclose(StochasticCrb().covariance(truth), expected, rtol=1e-5, atol=1e-9)


def test_the_stochastic_bound_is_that_of_doatools():
    settings = {"doas": (100, 65), "powers": (1, 1), "snapshots": 200, "snr": 10, "trials": 1}
    (record,) = rd.bound(noise="gaussian:power=0.1", **settings)
    assert record["bound"] == "crb-stochastic"
    assert [record["bound_deg_1"], record["bound_deg_2"]] == pytest.approx(
        [0.0456, 0.0495], abs=5e-5
    )


@pytest.mark.parametrize("bound", [Crlb, NonuniformCrlb, DeterministicCrb, HeavyTailedCrb])
def test_one_source_in_white_noise_has_the_closed_form(bound):
    noise = rd.NoiseDraw(np.zeros((8, 10)), variances=0.5, information=2.0)
    truth = truth_of(rd.ula(8), [60], None, np.full((1, 10), 3.0), noise)
    expected = 6 * 0.5 / (10 * 9 * 8 * 63 * (np.pi * np.sin(np.radians(60))) ** 2)
    assert bound().covariance(truth) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"noise": "mixture"}, "crlb"),
        ({"noise": "gaussian"}, "crb-stochastic"),
        ({"noise": "gaussian", "signal": "qpsk"}, "crb-deterministic"),
        ({"noise": "gaussian:bad=10", "signal": "constant"}, "crlb-nonuniform"),
        ({"noise": "alpha-stable"}, "crb-heavy-tailed"),
        ({"noise": "alpha-stable:alpha=0.4"}, "crlb"),
        ({"noise": "student:per=snapshot"}, "crlb"),
    ],
)
def test_the_bound_that_fits_the_noise_is_chosen(settings, name):
    assert rd.bound(snr=0, trials=1, **settings)[0]["bound"] == name


@pytest.mark.parametrize("name", ["crlb", "crb-stochastic", "crb-uncorrelated"])
def test_a_bound_is_right_or_absent(name, rng):
    noises = ["gaussian", "gaussian:rho=0.999", "gaussian:bad=1e20"]
    noises += ["mixture:speckle=1e30", "alpha-stable:alpha=0.3"] * (name != "crb-stochastic")
    given = []
    for _ in range(25):
        doas = rng.uniform(1, 100) + 10 ** rng.uniform(-6, 1.3) * np.arange(rng.integers(1, 4))
        scene = {"array": "ula:5", "snr": rng.uniform(-60, 200), "noise": str(rng.choice(noises))}
        truth = rd.simulate(doas=doas, snapshots=2, **scene).truth
        try:
            variances = create("bound", name).covariance(truth).diagonal()
        except rd.NotApplicable:
            continue
        given.append(variances / exactly(name, truth))
    assert len(given) >= 5
    np.testing.assert_allclose(np.concatenate(given), 1, rtol=1e-2)


@pytest.mark.parametrize("name", ["crlb", "crb-stochastic", "crb-uncorrelated"])
@pytest.mark.parametrize("scene", [{"snr": 120}, {"doas": [60, 61, 62, 63], "snr": 80}], ids=str)
def test_a_hard_but_real_scene_has_its_bound(name, scene):
    truth = rd.simulate(noise="gaussian", snapshots=4, **scene).truth
    variances = create("bound", name).covariance(truth).diagonal()
    np.testing.assert_allclose(variances, exactly(name, truth), rtol=1e-4)


@pytest.mark.parametrize("name", [e.name for e in registry().of_kind("bound")])
@pytest.mark.parametrize(
    "noise", ["gaussian", "gaussian:rho=0.5", "student", "generalised-gaussian"]
)
def test_no_bound_depends_on_the_unit_of_the_data(name, noise):
    usual, *others = (
        rd.bound(noise=f"{noise}:power={power}", bound=name, snr=10, trials=1)[0]["bound_deg"]
        for power in (1, 1e-250, 1e250)
    )
    assert others == [usual and pytest.approx(usual, rel=1e-9)] * 2


def test_the_bound_with_elevation_is_along_the_great_circle():
    settings = {"array": "uca:8", "doas": [30], "noise": "gaussian", "snr": 20, "trials": 300}
    (record,) = rd.compare("dml", elevations=[70], jobs=1, **settings).records
    assert record["ratio"] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"bound": "crb-stochastic"}, "Gaussian"), ({"doas": (0, 70)}, "infinite")],
)
def test_a_bound_that_does_not_apply_says_why(settings, reason):
    result = rd.compare("music", snr=10, trials=2, jobs=1, **settings)
    assert result.records[0]["bound_deg"] is None
    assert reason in result.records[0]["bound_note"]
    assert reason in result.text()
