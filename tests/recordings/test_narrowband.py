import csv
import io
import tracemalloc

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene, steering

ULA = rd.ula(4)


@pytest.fixture
def x(rng):
    return scene(rng, ULA, [60], noise=0.02, snapshots=200)


@pytest.fixture
def estimate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(data, *flags, array="ula:4", format="json"):
        np.savez("a.npz", **(data if isinstance(data, dict) else {"x": data}))
        common = "--array", array, "--sources", 1, "--format", format
        common += () if "--method" in flags else ("--method", "music")
        return cli("estimate", "a.npz", *common, *flags)

    return run


def near(doas):
    return pytest.approx(np.array(doas), abs=0.2)


def test_ambiguity_lists_the_choices_and_the_flag(estimate, x):
    assert (
        "a (4, 200), b (200, 4). Pick one with --variable" in estimate({"a": x, "b": x.T}).refusal()
    )
    assert estimate({"a": x.conj(), "b": x.T}, "--variable", "b").json()["doas_deg"] == near([60])
    assert "--sensor-axis" in estimate(x[:, :4]).refusal()
    assert estimate(x[:, :4].T, "--sensor-axis", 1).json()["doas_deg"] == pytest.approx([60], abs=1)
    assert "--snapshot-axis" in estimate(x[:, :100].reshape(4, 10, 10)).refusal()


def test_extra_axes_are_frames(estimate, rng):
    frames = np.stack([scene(rng, ULA, [doa], noise=0.02) for doa in (50, 70, 90)])
    assert estimate(frames).err == ""
    outcome = estimate(frames.transpose(2, 1, 0))
    assert "--snapshot-axis 2" in outcome.err
    output = outcome.json()
    assert output["doas_deg"] == near([[50], [70], [90]])
    assert output["frames"] == [0, 1, 2]
    assert "sensors on axis 1, snapshots on axis 0, and 3 frames" in output["notes"][1]


def test_channels_select_and_reorder(estimate, x, rng):
    wide = np.vstack([x[::-1], normal(rng, 2, 200)])
    assert estimate(wide, "--channels", "3-0").json()["doas_deg"] == near([60])
    assert "no channel 6" in estimate(wide, "--channels", "3-6", "--sensor-axis", 0).refusal()
    assert "names 3 channel" in estimate(wide, "--channels", "0-2").refusal()


def test_invalid_snapshots(estimate, x):
    x[1, 5:8] = np.nan
    assert (
        "3 snapshot(s), the first at snapshot 5. Leave them out with --drop-invalid"
        in estimate(x).refusal()
    )
    outcome = estimate(x, "--drop-invalid")
    assert outcome.json()["doas_deg"] == near([60])
    assert "Left out 3 snapshot(s)" in outcome.err
    x[:, 100:] = np.nan
    assert estimate(x, "--drop-invalid", "--frame", 100).json()["doas_deg"] == [near([60]), [None]]


def test_units_speed_and_positions(estimate, x, tmp_path):
    output = estimate(x, "--frequency", "3GHz", array="ula:4:spacing=49.965mm").json()
    assert (output["doas_deg"], output["speed_m_s"]) == (near([60]), 299_792_458)
    (tmp_path / "sonar.csv").write_text("x;y\n0;0\n-0,75;0\n-1,5;0\n-2,25;0\n")
    assert estimate(x, "--frequency", "1kHz", "--speed", 1500, array="sonar.csv").json()[
        "doas_deg"
    ] == near([60])
    assert "0.01 wavelengths" in estimate(x, "--frequency", "1kHz", array="sonar.csv").err
    assert "--frequency" in estimate(x, array="sonar.csv").refusal()


def test_calibration_comes_before_the_conjugate(estimate, x, tmp_path):
    gains = np.array([1, 2j, 0.5 - 1j, -1])
    np.savetxt(tmp_path / "gains.txt", gains)
    recorded = x.conj() / gains[:, None]
    assert estimate(recorded, "--calibration", "gains.txt", "--conjugate").json()[
        "doas_deg"
    ] == near([60])
    np.savetxt(tmp_path / "gains.txt", gains[:3])
    assert "3 gain(s)" in estimate(recorded, "--calibration", "gains.txt").refusal()


def test_a_dc_offset_is_named_and_removed(estimate, x):
    assert "--remove-dc" in estimate(x + 1.5).err
    outcome = estimate(x + 1.5, "--remove-dc")
    assert (outcome.json()["doas_deg"], outcome.err) == (near([60]), "")


def test_a_frequency_that_has_no_effect_is_pointed_out(estimate, x):
    assert "spacing=0.35m" in estimate(x, "--frequency", "433MHz").err


def test_other_ways_to_show_the_angle(estimate, x):
    assert estimate(x, "--angles", "broadside").json()["broadside_deg"] == near([30])
    output = estimate(x, "--heading", 350).json()
    assert (output["doas_deg"], output["compass_deg"]) == (near([60]), near([20]))


def test_methods_side_by_side_against_the_truth(estimate, x):
    flags = "--method", "auto,esprit", "--truth", 61
    robust, plain = estimate(x, *flags).json()["results"]
    assert (robust["off_truth_deg"], plain["rmse_deg"]) == (near([1]), near(1))
    assert (robust["noise_kind"], robust["supported"]) == ("gaussian", [True])
    assert 0 < robust["doa_errors_deg"][0] < 0.1
    rows = list(csv.DictReader(io.StringIO(estimate(x, *flags, format="csv").out)))
    assert [(row["method"], bool(row["doa_error_deg"])) for row in rows] == [
        ("auto", True),
        ("esprit", False),
    ]
    table = estimate(x, *flags, format="table").out
    assert f"{robust['doas_deg'][0]:.2f}" in table
    assert f"±{1.96 * robust['doa_errors_deg'][0]:.2g}" in table


def test_emitters_left_out_are_listed(estimate, x, rng):
    pulses = 30 * steering(rd.ula(4), [130]) * normal(rng, 1, 200) * (np.arange(200) % 20 == 0)
    output = estimate(x + pulses, "--method", "auto").json()
    assert (output["doas_deg"], output["duties"], output["kinds"]) == (near([60]), [1], ["source"])
    (jammer,) = output["left_out"]
    assert (jammer["doa_deg"], jammer["duty"]) == (near(130), pytest.approx(0.05, abs=0.006))
    assert jammer["power"] > 100 * output["powers"][0]
    assert output["misfit"] < 0.01
    table = " ".join(estimate(x + pulses, "--method", "auto", format="table").out.split())
    assert "auto also found a source at 130.0" in table
    frames = estimate(x + pulses, "--method", "auto", "--frame", 100).json()
    assert [[other["doa_deg"] for other in frame] for frame in frames["left_out"]] == [
        near([130])
    ] * 2
    assert len(frames["misfit"]) == 2


def test_swapped_channels_draw_one_warning_for_all_frames(estimate, x):
    outcome = estimate(x[[1, 0, 2, 3]], "--frame", 50)
    assert outcome.err.count("Warning") == 1
    assert "in 4 of 4 frames" in outcome.err


def test_no_source_is_an_empty_answer(estimate, rng):
    assert (
        estimate(normal(rng, 4, 200), "--sources", "auto", "--truth", 60).json()["doas_deg"] == []
    )
    assert "none" in estimate(normal(rng, 4, 200), "--sources", "auto", format="table").out


def test_frames_follow_a_moving_source(estimate, rng):
    x = np.hstack([scene(rng, ULA, [doa], noise=0.02, snapshots=100) for doa in (50, 70, 90)])
    output = estimate(x, "--frame", 40, "--hop", 110, "--rate", "1kHz").json()
    assert (output["doas_deg"], output["times_s"]) == (near([[50], [70], [90]]), [0, 0.11, 0.22])
    assert "at most" in estimate(x, "--frame", 400).refusal()


def test_memory_does_not_grow_with_the_file(tmp_path, rng, monkeypatch):
    monkeypatch.setattr("robustdoa.recordings.recording.BLOCK_SAMPLES", 2**14)
    block, peaks = scene(rng, ULA, [60], snapshots=2**14).T.astype("<c8").tobytes(), []
    for repeats in (2, 2, 40):
        (tmp_path / "a.cf32").write_bytes(block * repeats)
        tracemalloc.start()
        found = rd.open_recording(tmp_path / "a.cf32", ULA).estimate(1, "music", frame=1024)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert found.doas_deg == near(np.full((16 * repeats, 1), 60))
    assert peaks[2] < 1.5 * peaks[1]


def test_a_whole_file_too_large_is_refused_with_advice(tmp_path):
    with (tmp_path / "huge.cs8").open("wb") as file:
        file.truncate(2**32)
    with pytest.raises(rd.InputError, match="frame=4096"):
        rd.open_recording(tmp_path / "huge.cs8", ULA).estimate(1)


def test_silent_and_clipped_channels_get_a_warning(estimate, x, rng):
    assert estimate(x).err == ""
    tone = ULA.steering(1.0) * np.exp(0.3j * np.arange(5000))
    assert estimate(np.round(100 * tone + normal(rng, 4, 5000) / 2)).err == ""
    x[1] = x[1].real.clip(-0.9, 0.9) + 1j * x[1].imag.clip(-0.9, 0.9)
    x[3] = 0
    warnings = estimate(x).err
    assert "Channel 1 is clipped" in warnings
    assert "Channel 3 is silent" in warnings


@pytest.mark.parametrize(
    ("array", "flags"),
    [
        ("ula:4", ()),
        ("ula:4", ("--frame", 50, "--angles", "broadside")),
        ("uca:4", ("--angles", "compass")),
        ("uca:4", ("--sector", "-40:100")),
        ("uca:4", ("--elevation", "0:90")),
        ("uca:4", ("--elevation", "0:90", "--frame", 50)),
    ],
)
def test_plots(estimate, rng, tmp_path, array, flags):
    x = scene(rng, ULA if array == "ula:4" else rd.uca(4, 0.3), [60], 30, snapshots=200)
    spec = array if array == "ula:4" else "uca:4:radius=0.3"
    outcome = estimate(
        x, *flags, "--method", "music,dml", "--truth", "60:30", "--plot", "a.png", array=spec
    )
    assert outcome.status == 0
    assert (tmp_path / "a.png").stat().st_size > 10_000
