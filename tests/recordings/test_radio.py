"""Channels, scans, calibration and live input, on captures made here."""

import io
import json
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene, steering

RATE, CARRIER, SAMPLES = 250e3, 149_896_229.0, 2**16  # a wavelength of 2 m
RING = "uca:4:radius=0.6m"
FLAGS = "--array", RING, "--rate", RATE, "--frequency", CARRIER
# offset, width, start, stop, dB over the whole band's noise, azimuth
TRAFFIC = [
    (-80e3, 5e3, 0.0, 0.262, 30, 15),
    (-66e3, 5e3, 0.0, 0.262, -10, 170),
    (20e3, 25e3, 0.03, 0.10, 5, 260),
    (20e3, 25e3, 0.10, 0.20, 12, 80),
    (70e3, 2e3, 0.05, 0.15, -9, 310),
    (100e3, 10e3, 0.20, 0.22, 0, 120),
]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def capture(rng, traffic, samples=SAMPLES, clicks=3e-4):
    time, frequencies = np.arange(samples) / RATE, np.fft.fftfreq(samples, 1 / RATE)
    x = (
        normal(rng, 4, samples) * np.where(rng.random(samples) < clicks, 80, 1)
        + normal(rng, 4, 1) / 3
    )
    for offset, width, start, stop, level, doa in traffic:
        sent = np.fft.ifft(normal(rng, samples) * (abs(frequencies - offset) < width / 2))
        ramp = np.clip(np.minimum(time - start, stop - time) * width / 5, 0, 1)
        sent *= 10 ** (level / 20) / sent.std() * np.sin(np.pi / 2 * ramp) ** 2
        x += steering(rd.uca(4, 0.3 * (1 + offset / CARRIER)), [doa]) * sent
    return x


def opened(x, **options):
    np.save("x.npy", x.astype(np.complex64))
    return rd.open_recording("x.npy", RING, rate=RATE, frequency=CARRIER, **options)


@pytest.mark.parametrize("method", ["auto", "music"])
def test_a_band_picks_a_faint_channel_beside_a_loud_one(rng, method):
    recording = opened(capture(rng, TRAFFIC[:2], clicks=2e-3))
    for band in [(-68.5e3, -63.5e3), (CARRIER - 68.5e3, CARRIER - 63.5e3)]:
        assert recording.estimate(1, method, band=band).doas_deg == pytest.approx([170], abs=0.7)


def test_a_channel_is_steered_at_its_own_frequency(rng):
    x = steering(rd.ula(4, 0.4 * 1.2), [40]) * np.exp(2j * np.pi * 0.2 * np.arange(9000))
    np.save("x.npy", x + 0.1 * normal(rng, *x.shape))
    recording = rd.open_recording("x.npy", "ula:4:spacing=0.4", rate=1e6, frequency=1e6)
    assert recording.estimate(1, "music", band=(190e3, 210e3)).doas_deg == pytest.approx(
        [40], abs=0.1
    )


def test_a_band_frame_by_frame_and_bands_that_do_not_fit(rng, cli):
    opened(capture(rng, TRAFFIC[2:4]))
    command = "estimate", "x.npy", *FLAGS, "--sources", 1, "--method", "music", "--format", "json"
    found = cli(*command, "--band", "7.5kHz:32.5kHz", "--frame", 12_500).json()
    assert np.ravel(found["doas_deg"])[:4] == pytest.approx([260, 260, 80, 80], abs=1)
    assert found["times_s"][:2] == [0, 0.05]
    assert "not in the capture" in cli(*command, "--band", "-200kHz:-190kHz").refusal()
    assert "too few" in cli(*command, "--band", "1000:1001").refusal()


def test_a_scan_finds_each_transmission(rng):
    found = sorted(
        rd.scan(opened(capture(rng, TRAFFIC))).transmissions,
        key=lambda t: (round(t.frequency_hz, -4), t.start_s),
    )
    for t, (offset, width, start, stop, level, doa) in zip(found, TRAFFIC, strict=True):
        assert (t.frequency_hz - CARRIER, t.bandwidth_hz) == pytest.approx((offset, width), abs=3e3)
        assert (t.start_s, t.stop_s) == pytest.approx((start, stop), abs=0.004)
        assert t.snr_db == pytest.approx(level + 10 * np.log10(RATE / width), abs=5)
        assert abs(t.doa_deg - doa) < min(3 * t.doa_error_deg, 2)


def test_noise_clicks_dc_and_a_roll_off_are_no_transmission(rng, cli):
    x = capture(rng, [], clicks=1e-3) * [[1], [3], [1], [0.5]]
    x += 100 * steering(rd.uca(4, 0.3), [50]) * (rng.random(SAMPLES) < 2e-4)
    opened(np.fft.ifft(np.fft.fft(x) / np.sqrt(1 + (np.fft.fftfreq(SAMPLES) / 0.4) ** 16)))
    assert cli("scan", "x.npy", *FLAGS, "--format", "json").json()["transmissions"] == []
    assert cli("scan", "x.npy", *FLAGS, "--format", "csv").out.startswith("frequency_hz,")
    assert "--rate" in cli("scan", "x.npy", "--array", "uca:4").refusal()


def test_a_long_scan_keeps_its_memory_and_its_transmission_whole(rng):
    peaks = []
    for samples in (2**18, 2**20):
        recording = opened(capture(rng, [(30e3, 8e3, 0, 9, 0, 200)], samples))
        tracemalloc.start()
        (found,) = rd.scan(recording, "music").transmissions
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert found.stop_s - found.start_s == pytest.approx(samples / RATE, abs=0.01)
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    "flags",
    [
        ("--splitter",),
        ("--truth", 200),
        ("--truth", "compass:250"),
        ("--truth", 200, "--conjugate"),
    ],
)
def test_calibration_recovers_the_receivers(rng, cli, flags):
    gains = rng.uniform(0.5, 2, (4, 1)) * np.exp(7j * rng.random((4, 1)))
    wave = np.ones((4, 1)) if "--splitter" in flags else steering(rd.uca(4, 0.3), [200])
    wave = wave.conj() if "--conjugate" in flags else wave
    opened(gains * wave * normal(rng, SAMPLES) * 2 + [[1], [2], [0.5], [1]] * capture(rng, []))
    outcome = cli("calibrate", "x.npy", *FLAGS, *flags, "--out", "g.csv")
    assert "One wave explains" in outcome.out
    product = rd.open_recording("x.npy", "uca:4", calibration="g.csv").gains * gains[:, 0]
    np.testing.assert_allclose(product / product[0], 1, atol=0.03)


@pytest.mark.parametrize("sensors", [3, 4, 6])
@pytest.mark.parametrize(("doas", "cause"), [([], "stands out"), ([40, 110], "second source")])
def test_a_capture_that_cannot_calibrate_is_refused(rng, cli, tmp_path, sensors, doas, cause):
    np.save("x.npy", scene(rng, rd.ula(sensors), doas, snapshots=3000) + normal(rng, sensors, 1))
    command = "calibrate", "x.npy", "--array", f"ula:{sensors}", "--splitter", "--out"
    assert cause in cli(*command, "g.csv").refusal()
    assert "an input" in cli(*command, "x.npy").refusal()
    assert not (tmp_path / "g.csv").exists()


def raw(rng, doa, samples=500):
    return scene(rng, rd.ula(4), [doa], snapshots=samples).T.astype("<c8").tobytes()


def test_a_stream_survives_a_silent_frame_and_a_partial_one(rng):
    stream = io.BytesIO(raw(rng, 50) + bytes(16_000) + raw(rng, 120) + raw(rng, 9)[:999])
    with pytest.warns(rd.DoaWarning) as caught:
        found = list(rd.estimate_stream(stream, "ula:4", 1, "music", reader="cf32", frame=500))
    assert [one.doas_deg.round().tolist() for one in found] == [[50], [], [120]]
    assert "inside a frame" in str(caught[-1].message)


@pytest.mark.parametrize(("hop", "count"), [(250, 7), (1500, 2)])
def test_a_stream_s_hop(rng, hop, count):
    stream = io.BytesIO(raw(rng, 50, 1500) + raw(rng, 70))
    found = list(rd.estimate_stream(stream, "ula:4", 1, "music", reader="cf32", frame=500, hop=hop))
    assert (len(found), found[-1].doas_deg.round()) == (count, [70])


@pytest.mark.parametrize("end", ["input", "interrupt", "pipe"])
def test_live_input_answers_at_once_and_ends_cleanly(rng, end):
    line = "estimate - --reader cf32 --array ula:4 --sources 1 --frame 500 --format jsonl"
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-m", "robustdoa", *line.split()], bufsize=0, **pipes
    ) as live:
        for number, doa in enumerate((60, 100)):
            live.stdin.write(raw(rng, doa))
            answer = json.loads(live.stdout.readline())
            assert (answer["sample"], answer["doas_deg"]) == (
                500 * number,
                [pytest.approx(doa, abs=0.5)],
            )
        if end == "interrupt":
            live.send_signal(signal.SIGINT)
        elif end == "pipe":
            live.stdout.close()
            live.stdin.write(raw(rng, 80))
        else:
            live.stdin.close()
        assert live.wait(60) == (130 if end == "interrupt" else 0)
        assert live.stderr.read().strip() == (b"Stopped." if end == "interrupt" else b"")


def test_compass_bearings_for_the_truth_and_the_sector(rng, cli):
    np.save("x.npy", scene(rng, rd.uca(5), [110], snapshots=500))
    flags = (
        "--heading",
        10,
        "--truth",
        "compass:350",
        "--sector",
        "compass:320:30",
        "--format",
        "jsonl",
    )
    found = cli("estimate", "x.npy", "--array", "uca:5", "--sources", 1, *flags).json()
    assert (found["compass_deg"], found["off_truth_deg"]) == (
        [pytest.approx(350, abs=0.3)],
        [pytest.approx(0, abs=0.3)],
    )


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_invalid_samples_are_never_zeroed_in_silence(rng, value):
    x = capture(rng, TRAFFIC[:1], 2**14)
    x[1, 5000:5100] = value
    recording, band = opened(x), (-85e3, -75e3)
    with pytest.raises(rd.InputError, match=r"NaN or infinite.*5000.*drop_invalid"):
        recording.estimate(1, "music", band=band)
    with pytest.warns(rd.DoaWarning, match="NaN or infinite"):
        found = recording.estimate(1, "music", band=band, drop_invalid=True)
    assert found.doas_deg == pytest.approx([15], abs=0.5)
    for use in (rd.scan, rd.calibrate, lambda whole: whole.channel(band).samples()):
        with pytest.warns(rd.DoaWarning, match="NaN or infinite"):
            use(recording)
