"""Each sampler against its law."""

import numpy as np
import pytest
from scipy import stats

import robustdoa as rd
from helpers import speckle
from robustdoa.registry.entries import create


def draw(spec, snapshots=5000):
    return create("noise", spec).draw(rd.ula(4), snapshots, np.random.default_rng(1))


def follows(values, cdf):
    return stats.kstest(np.ravel(values), cdf).pvalue > 1e-3


def energy_law(variances, chances):
    return lambda q: (1 - np.exp(-np.divide.outer(q, variances))) @ chances


@pytest.mark.parametrize(
    ("spec", "covariance"),
    [
        ("gaussian:power=3", 3 * np.eye(4)),
        ("gaussian:variances=1/2/3/4", np.diag([1, 2, 3, 4])),
        ("gaussian:power=10:rho=0.8:phase=0.2", speckle(4)),
        ("mixture", np.eye(4) + 0.1 * speckle(4)),
        ("mixture:power=2:rho=0.5:phase=-0.4:scale=1", 2 * np.eye(4) + speckle(4, 0.5, -0.4)),
        ("class-a:power=2:index=0.5", 2 * np.eye(4)),
    ],
)
def test_covariance(spec, covariance):
    x = draw(spec, 60_000).samples
    tolerance = 0.03 * np.abs(covariance).max()
    np.testing.assert_allclose(x @ x.conj().T / x.shape[1], covariance, atol=tolerance)
    np.testing.assert_allclose(x @ x.T / x.shape[1], 0, atol=tolerance)


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ("exponential", stats.expon(scale=2)),
        ("gamma:shape=0.3", stats.gamma(0.3, scale=2 / 0.3)),
        ("inverse-gamma:shape=0.75", stats.invgamma(0.75, scale=2)),
        ("log-normal:shape=1.5", stats.lognorm(1.5, scale=2 * np.exp(-1.125))),
    ],
)
def test_texture(options, law):
    assert follows(draw(f"mixture:scale=2:texture={options}").texture, law.cdf)


def test_bursts():
    texture = draw("mixture:texture=bursts:scale=7:share=0.3").texture
    assert set(texture) == {0, 7}
    assert stats.binomtest(int((texture > 0).sum()), len(texture), 0.3).pvalue > 1e-3


@pytest.mark.parametrize("alpha", [0.6, 1.0, 1.5, 2.0])
def test_alpha_stable_has_its_characteristic_function(alpha):
    x = draw(f"alpha-stable:alpha={alpha}:power=3", 20_000).samples
    for w in (0.3, 1j, 1 + 1j):
        expected = np.exp(-((3 * abs(w) ** 2 / 4) ** (alpha / 2)))
        assert np.cos((np.conj(w) * x).real).mean() == pytest.approx(expected, abs=0.01)


def test_student():
    assert follows(draw("student:dof=2.5:power=8").samples.real, stats.t(2.5, scale=2).cdf)
    shared = np.abs(draw("student:dof=2.5:per=snapshot").samples) ** 2
    assert follows(shared.mean(axis=0), stats.f(8, 2.5).cdf)


def test_gaussian_mixture():
    energy = np.abs(draw("gaussian-mixture:share=0.2:ratio=50:power=2").samples) ** 2
    assert follows(energy, energy_law([2, 100], [0.8, 0.2]))


def test_class_a():
    counts = np.arange(30)
    law = energy_law((counts / 0.3 + 0.05) / 1.05, stats.poisson(0.3).pmf(counts))
    assert follows(np.abs(draw("class-a:index=0.3:gamma=0.05").samples) ** 2, law)


def test_one_bad_sensor():
    powers = np.sort((np.abs(draw("gaussian:bad=100").samples) ** 2).mean(axis=1))
    assert powers == pytest.approx([1, 1, 1, 100], rel=0.1)


@pytest.mark.parametrize(
    ("spec", "information"),
    [
        ("student:dof=3:power=2", 5 / 7 / 2),
        ("student:dof=0.5", 2.5 / 4.5),
        ("student:dof=5000", 5002 / 5004),
        ("alpha-stable:alpha=2", 1),
        # Cauchy is Student's law with one degree of freedom and half the squared scale.
        ("alpha-stable:alpha=1", 2 * 3 / 5),
        ("gaussian-mixture:share=0.1:ratio=1e9", 0.9),
    ],
)
def test_information_has_the_closed_form(spec, information):
    assert draw(spec, 1).information == pytest.approx(information, rel=2e-3)


@pytest.mark.parametrize("beta", [0.8, 1, 2, 4])
def test_generalised_gaussian_has_its_variance_and_information(rng, beta):
    from robustdoa_noise import GeneralisedGaussian

    noise = GeneralisedGaussian(power=3, beta=beta).draw(rd.ula(4), 100_000, rng)
    sizes = abs(noise.samples)
    assert (sizes**2).mean() == pytest.approx(3, rel=0.02)
    # The score is beta |n|^(beta - 1) / (2 b^beta), and E|n / b|^beta = 2 / beta.
    scores = sizes ** (beta - 1) / (sizes**beta).mean()
    assert (scores**2).mean() == pytest.approx(noise.information, rel=0.03)
