"""Other implementations on the same data: their time, and that they agree with ours."""

import numpy as np
import pytest
from doa_py import algorithm, arrays

import robustdoa as rd
import rooms
import transcription

GRID = np.arange(-90, 90, 0.1)
ROOM_DOAS = (35, 140)


def doa_py(method, x):
    line = arrays.UniformLinearArray(8, 0.5)
    if method != "music":
        return np.sort(90 - getattr(algorithm, method.replace("-", "_"))(x, 2, line, 3e8))
    return two_peaks(algorithm.music(x, 2, line, 3e8, GRID), GRID)


def two_peaks(spectrum, grid):
    peaks = np.flatnonzero((spectrum > np.roll(spectrum, 1)) & (spectrum > np.roll(spectrum, -1)))
    return np.sort(90 - grid[peaks[spectrum[peaks].argsort()[-2:]]])


@pytest.mark.parametrize(
    ("method", "tolerance"), [("music", 0.051), ("root-music", 1e-6), ("esprit", 1e-6)]
)
def test_doa_py(benchmark, trials, method, tolerance):
    benchmark.group = "200 matrices, 8 x 50"
    x = np.stack(trials(200))
    x -= x.mean(axis=2, keepdims=True)  # as doa_py does, through np.cov
    theirs = benchmark(lambda: [doa_py(method, item) for item in x])
    ours = rd.estimate(x, rd.ula(8), 2, method).doas_deg
    np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=0)


def test_plain_ecme(benchmark, trials):
    benchmark.group = "one matrix, 8 x 50"
    (x,) = trials()
    plain = benchmark.pedantic(transcription.run, (x, (35, 65), 60, True), rounds=2)[-1, :2]
    ours = rd.estimate(x, rd.ula(8), 2, "ecme:init=paper:start=35/65").doas_deg
    assert ours == pytest.approx(plain, abs=0.005)


@pytest.fixture(scope="module")
def room():
    return rooms.record(np.random.default_rng(0), ROOM_DOAS)


@pytest.mark.parametrize("name", ["MUSIC", "NormMUSIC", "SRP"])
def test_pyroomacoustics(benchmark, room, name):
    benchmark.group = "two talkers, 2 s of audio"
    assert rooms.misses(benchmark(rooms.peer, name, room, 2), ROOM_DOAS).min() < 10


@pytest.mark.parametrize("method", ["music", "srp-phat", "auto"])
def test_wideband(benchmark, room, method):
    benchmark.group = "two talkers, 2 s of audio"
    arguments = room, rooms.RING, 2, method
    found = benchmark.pedantic(rd.estimate_wideband, arguments, {"rate": rooms.RATE}, rounds=2)
    assert rooms.misses(found.doas_deg, ROOM_DOAS).max() < 10


@pytest.mark.parametrize("method", ["cssm", "tops"])
def test_doa_py_wideband(benchmark, method):
    """A line at half the wavelength of 4 kHz; doa_py's waves travel at the speed of light."""
    benchmark.group = "two noise sources, 1 s of audio"
    rng, spacing, doas = np.random.default_rng(0), 343 / 8000, np.array([62, 105])
    line, grid = 2 * spacing * rd.ula(8).positions[:, :2], np.arange(-45, 45, 0.25)
    x = sum(rooms.arriving(rng.normal(size=2**14), doa, line) for doa in doas)
    x += 0.3 * rng.normal(size=x.shape)
    arguments = x, 2, arrays.UniformLinearArray(8, spacing * 3e8 / 343), rooms.RATE, grid
    # Its TOPS looks the reference bin up by a rule that here holds only for 2125 Hz.
    options = (
        {"pre_estimate": np.add.outer(90 - doas, [-3, 1, 4])}
        if method == "cssm"
        else {"num_groups": 128}
    )
    options |= {"f_min": 2000, "f_max": 4000, "fre_ref": 2125 if method == "tops" else 3000}
    spectrum = benchmark.pedantic(getattr(algorithm, method), arguments, options)
    ours = rd.estimate_wideband(x, line, 2, method, rate=rooms.RATE, band=(2000, 4000))
    assert ours.doas_deg == pytest.approx(two_peaks(spectrum, grid), abs=0.5)
