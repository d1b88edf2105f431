import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene, steering
from robustdoa_subspace import Pflom, Roc


def test_covariations_and_phased_moments_follow_their_definitions(rng):
    x = normal(rng, 3, 40)
    covariations = [
        [(a * abs(b) ** -0.7 * b.conj()).sum() / (abs(b) ** 1.3).sum() for b in x] for a in x
    ]
    scatter = Roc(p=1.3).scatter(x[None], None)[0]
    np.testing.assert_allclose(scatter @ scatter, np.array(covariations) @ np.conj(covariations).T)
    phased = [[(abs(a) ** 1.3 / a.conj() * abs(b) ** 1.3 / b).mean() for b in x] for a in x]
    np.testing.assert_allclose(Pflom(b=0.3).scatter(x[None], None)[0], phased)


def test_the_sparse_lines():
    assert rd.nested(3, 3) == rd.sparse_line([0, 1, 2, 3, 7, 11])
    assert rd.coprime(2, 3) == rd.sparse_line([0, 2, 3, 4, 6, 9])
    with pytest.raises(rd.InputError, match="common factor"):
        rd.coprime(2, 4)


@pytest.mark.parametrize(("array", "count"), [(rd.nested(3, 3), 11), (rd.coprime(3, 4), 14)])
def test_coarray_is_exact_for_as_many_sources_as_lags(array, count):
    doas = np.degrees(np.arccos(np.linspace(0.85, -0.8, count)))
    a = steering(array, doas)
    r = a @ a.conj().T + np.eye(array.sensors)
    assert rd.estimate_covariance(
        r, array, count, "coarray", snapshots=999
    ).doas_deg == pytest.approx(doas, abs=1e-3)
    with pytest.raises(rd.NotApplicable, match=f"at most {count}"):
        rd.estimate_covariance(r, array, count + 1, "coarray", snapshots=999)


def test_coarray_counts_and_resists_bursts(rng):
    doas, array = np.linspace(45, 135, 7), rd.nested(3, 3)
    x = scene(rng, array, doas, snapshots=3000) + normal(rng, 6, 3000) * 300 * (
        rng.random(3000) < 0.1
    )
    assert rd.estimate(x, array, "auto", "coarray").doas_deg == pytest.approx(doas, abs=0.7)


def test_a_study_with_more_sources_than_sensors_has_a_bound_that_holds():
    settings = {
        "array": "nested:3:3",
        "doas": list(range(41, 140, 14)),
        "noise": "gaussian",
        "snr": 5,
    }
    sample, music = rd.compare(
        "coarray:scatter=sample,music", snapshots=500, trials=60, jobs=1, **settings
    ).records
    assert (sample["bound"], music["status"]) == ("crb-uncorrelated", "skipped")
    assert 1 < sample["ratio"] < 3


def test_the_uncorrelated_bound_inverts_a_numerical_fisher_matrix():
    from robustdoa_bounds import UncorrelatedCrb

    _, truth = rd.simulate(array="nested:2:2", doas=[50, 70, 90, 115, 140], noise="gaussian", snr=3)

    def model(parameters):
        a = steering(truth.array, np.degrees(parameters[:5]))
        return a * parameters[5:10] @ a.conj().T + parameters[10] * np.eye(4)

    at = np.array([*truth.azimuths, *[10**0.3] * 5, 1])
    slopes = [
        np.linalg.solve(model(at), model(at + h) - model(at - h)) / 2e-6 for h in 1e-6 * np.eye(11)
    ]
    fisher = 50 * np.einsum("ilm,jml->ij", slopes, slopes).real
    np.testing.assert_allclose(
        UncorrelatedCrb().covariance(truth), np.linalg.inv(fisher)[:5, :5], rtol=1e-4, atol=1e-10
    )
