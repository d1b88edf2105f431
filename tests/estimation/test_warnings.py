"""The misfit figure and its warning, and the warning of a DC offset, for any method."""

import warnings

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene, steering

RING = rd.uca(7, 0.5)


def third_party(x, problem):
    return np.array([1.0])


def warned(x, array=RING, sources=1, method="music", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = rd.estimate(x, array, sources, method, **options)
    return found, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("method", ["auto", "music", "ecme", third_party])
def test_receivers_out_of_phase(rng, method):
    x = (
        scene(rng, RING, [130], snapshots=200)
        * np.exp(1j * np.array([0, 2, -1, 3, 1, -2.5, 0.3]))[:, None]
    )
    found, (message,) = warned(x, method=method)
    best = abs(steering(RING, np.arange(0, 360, 0.1)).conj().T @ np.linalg.svd(x)[0][:, 0]).max()
    assert found.misfit == pytest.approx(1 - best**2 / 7, abs=0.01)
    assert all(cause in message for cause in ("out of phase", "swapped", "spacing", "elevation"))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: scene(rng, RING, [130], snapshots=200)[[0, 3, 2, 1, 4, 5, 6]],
        lambda rng: scene(rng, rd.uca(7, 0.8), [130], snapshots=200),
        lambda rng: scene(rng, RING, [130], 55, snapshots=200),
        lambda rng: (
            scene(rng, RING, [130], 55, snapshots=200)
            + 30 * normal(rng, 7, 200) * (rng.random((7, 200)) < 0.02)
        ),
        lambda rng: (
            20 * steering(RING, [130], 55) * normal(rng, 9000) * (np.arange(9000) // 40 == 99)
            + normal(rng, 7, 9000)
        ),
    ],
    ids=["swapped", "spacing", "elevation", "among spikes", "in one packet"],
)
def test_data_that_no_plane_wave_explains(rng, make):
    assert "No plane wave" in warned(make(rng))[1][0]


@pytest.mark.parametrize(
    ("make", "sources"),
    [
        (
            lambda rng: (
                scene(rng, RING, [130], items=(20,)) * np.exp(0.15j * rng.normal(size=(20, 7, 1)))
            ),
            1,
        ),
        (
            lambda rng: scene(rng, RING, [130], items=(20,)) * 10 ** rng.normal(0, 0.2, (20, 7, 1)),
            1,
        ),
        (lambda rng: normal(rng, 20, 7, 50), 1),
        (lambda rng: normal(rng, 20, 7, 50) / rng.random((20, 1, 50)) ** 2, 1),
        (lambda rng: scene(rng, RING, [130], noise=2, items=(20,)), 1),
        (lambda rng: scene(rng, RING, [30, 130, 250], items=(20,)), 1),
        (lambda rng: scene(rng, RING, [30, 130], items=(20,), coherent=True), 2),
    ],
    ids=["phase errors", "gains", "noise", "bursts", "faint", "a source too few", "coherent"],
)
def test_no_false_alarm(rng, make, sources):
    found, messages = warned(make(rng), sources=sources)
    assert messages == []
    assert found.misfit.shape == (20,)


def test_a_poor_method_is_not_blamed_on_the_array(rng):
    found, messages = warned(scene(rng, RING, [250]), method=third_party)
    assert (found.misfit, messages) == (pytest.approx(0, abs=0.01), [])


def test_a_stack_warns_once(rng):
    (message,) = warned(scene(rng, RING, [130], 55, items=(30,)))[1]
    assert "30 of 30 items" in message


@pytest.mark.parametrize("method", ["auto", "music", "tyler"])
@pytest.mark.parametrize("offsets", ["random", "equal"])
def test_a_dc_offset_is_never_silently_the_source(rng, method, offsets):
    line = rd.ula(5)
    for _ in range(4):
        offset = 0.5 * (normal(rng, 5, 1) if offsets == "random" else 1)
        x = 8 * steering(line, [50]) * normal(rng, 1000) * (np.arange(1000) < 10) + normal(
            rng, 5, 1000
        )
        found, messages = warned(x + offset, line, method=method)
        assert abs(found.doas_deg[0] - 50) < 1.5 or "DC offset" in messages[0]


def test_a_carrier_at_zero_offset_keeps_its_bearing(rng):
    for array, count in [(rd.uca(5, 0.35), 1), (RING, 0)]:
        x = steering(array, [200]) + 0.3 * normal(rng, array.sensors, 300)
        found, messages = warned(x, array, method="auto")
        assert (found.doas_deg, found.kinds) == (pytest.approx([200], abs=1), "source")
        assert len(messages) == count


@pytest.mark.parametrize("claimed", [np.array([0.9]), np.zeros(3), [0.0], None])
def test_a_method_s_own_misfit_is_checked_unless_it_is_small_and_well_formed(rng, claimed):
    class Claiming(rd.BatchEstimator):
        def estimate_batch(self, x, problem):
            return rd.Estimate(np.radians([[57.0]]), misfit=claimed)

    x = scene(rng, RING, [57])
    found, messages = warned(x, method=Claiming())
    assert 0 <= found.misfit < 0.01
    assert not messages


def test_a_dc_offset_shows_among_impulses(rng):
    x = normal(rng, 7, 500) * np.where(rng.random(500) < 0.05, 300, 1) + steering(RING, [57])
    assert any("constant part" in m for m in warned(x + 0.5 * normal(rng, 7, 1), method="flom")[1])
