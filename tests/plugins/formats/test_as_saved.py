"""Files as their writers leave them: I and Q apart, other layouts, links, and open ends."""

import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile

import robustdoa as rd
from files import ULA, interleaved, kraken_frame, read
from helpers import normal, scene, steering


@pytest.mark.parametrize(
    "names", [("I", "Q"), ("real", "imag"), ("x_re", "x_im"), ("Idata", "Qdata")]
)
def test_variables_named_for_i_and_q_are_paired(x, names):
    parts = dict(zip(names, (x.real, x.imag), strict=True))
    np.savez("a.npz", **parts)
    scipy.io.savemat("a.mat", {"run": parts})
    for name in ("a.npz", "a.mat"):
        np.testing.assert_array_equal(read(name), x)


def test_iq_pairs_an_axis_or_channels_and_is_suggested(x):
    np.save("last.npy", np.stack([x.real, x.imag], axis=-1))
    np.save("rows.npy", interleaved(x).T)
    soundfile.write("all.wav", interleaved(x), 8000, "FLOAT")
    for k in range(4):
        soundfile.write(f"c{k}.wav", interleaved(x[k : k + 1]), 8000, "FLOAT")
    for files in ("last.npy", "rows.npy", "all.wav", "c?.wav"):
        np.testing.assert_allclose(read(files, iq=True), x, atol=1e-6)
        with pytest.raises((rd.InputError, rd.DoaWarning), match="iq=True"):
            read(files)
    with pytest.warns(rd.DoaWarning, match="iq=True"):
        read("all.wav", "ula:8")


@pytest.mark.parametrize(
    "names",
    ["QCh{0},ICh{0}", "Quadrature {0},In-phase {0}", "imag(x{0}),real(x{0})", "rx{0}_im,rx{0}_re"],
)
def test_columns_are_taken_by_name(x, names):
    header = ",".join(names.format(k) for k in (3, 2, 1, 0)).split(",")
    table = pd.DataFrame(interleaved(x)[:, ::-1], columns=header)
    table.insert(0, "Timestamp", pd.date_range("2025-01-01", periods=96, freq="ms"))
    table.to_csv("a.csv")
    np.testing.assert_allclose(read("a.csv"), x)


def test_pandas_column_numbers_are_no_sample_and_unknown_names_are_refused(x):
    for table in (x.T, x):
        pd.DataFrame(table).to_csv("a.csv", index=False)
        np.testing.assert_allclose(read("a.csv"), x)
    pd.DataFrame(interleaved(x), columns=[f"{p}{k}" for k in range(4) for p in "ab"]).to_csv(
        "b.csv"
    )
    with pytest.raises(rd.InputError, match="which is I"):
        read("b.csv")


def test_channel_after_channel_is_noticed(rng):
    smooth = np.convolve(normal(rng, 5019), np.hanning(20), "valid")
    for x in (
        scene(rng, ULA, [60], snapshots=5000),
        steering(ULA, [75]) * smooth + normal(rng, 4, 5000),
    ):
        x.astype("<c8").tofile("a.cf32")
        with pytest.warns(rd.DoaWarning, match="planar=true"):
            np.testing.assert_allclose(read("a.cf32"), x, atol=1e-5)
        x.T.astype("<c8").tofile("a.cf32")
        np.testing.assert_allclose(read("a.cf32"), x, atol=1e-5)


def test_an_interleaved_tone_is_not_taken_for_planar(rng):
    x = steering(ULA, [75]) * np.exp(0.31j * np.arange(5000)) + 0.3 * normal(rng, 4, 5000)
    x.T.astype("<c8").tofile("a.cf32")
    np.testing.assert_allclose(read("a.cf32"), x, atol=1e-5)


def test_gnu_radio_s_inline_headers_are_named(x):
    header = b"\x09\x07\x02\x00\x04strt\x0b" + bytes(8) + b"\x09\x07\x02\x00\x07rx_rate\x04"
    Path("a.cf32").write_bytes(header.ljust(160, b"\0") + x.T.astype("<c8").tobytes())
    with pytest.raises(rd.InputError, match="File Meta Sink"):
        read("a.cf32")


def test_kraken_frames_in_files_of_their_own_on_a_clockwise_ring(rng):
    turns = -2 * np.pi * np.arange(5) / 5
    x = scene(
        rng, rd.Array(0.3 * np.column_stack([np.cos(turns), np.sin(turns)])), [50], snapshots=1100
    )
    for k in range(11):
        Path(f"k{k}.iqf").write_bytes(kraken_frame(x[:, 100 * k : 100 * k + 100]))
    Path("k11.iqf").write_bytes(kraken_frame(x, kind=3))
    recording = rd.open_recording("k*.iqf", "uca:5:radius=0.3:clockwise=true")
    np.testing.assert_allclose(recording.samples(), x, atol=1e-6)
    assert recording.estimate(1, "music").doas_deg == pytest.approx([50], abs=0.2)
    with pytest.warns(rd.DoaWarning, match="clockwise=true"):
        read("k0.iqf", "uca:5:radius=0.3")
    with pytest.raises(rd.InputError, match="after calibration"):
        read("k11.iqf", "uca:5")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_object_before_the_data(x, compressed):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    words = b"".join(element(1, word) for word in (b"when", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + words + element(14, b""))
    scipy.io.savemat("a.mat", {"x": np.tile(x, 200)}, do_compression=compressed)
    saved = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(saved[:128] + opaque + saved[128:])
    np.testing.assert_array_equal(read("a.mat"), np.tile(x, 200))


def test_hdf5_links(x):
    with h5py.File("store.h5", "w") as file:
        file["raw/iq"] = x
        file["latest"], file["raw/up"] = h5py.SoftLink("/raw/iq"), h5py.SoftLink("/")
    with h5py.File("index.h5", "w") as file:
        file["run"] = h5py.ExternalLink("store.h5", "/raw")
    for name, variable in [("store.h5", None), ("store.h5", "raw/iq"), ("index.h5", None)]:
        np.testing.assert_array_equal(read(name, variable=variable), x)
    Path("store.h5").unlink()
    with pytest.raises(rd.InputError, match="link 'run' leads nowhere"):
        read("index.h5")


@pytest.mark.parametrize("length", [0, 800, 0x7FFFEFFC, 0x80000000, 0xFFFFFFFF])
def test_a_wav_whose_header_has_no_true_length(rng, length):
    sound = rng.uniform(-1, 1, (4, 3000))
    soundfile.write("a.wav", sound.T, 8000)
    content = bytearray(Path("a.wav").read_bytes())
    struct.pack_into("<I", content, content.index(b"data") + 4, length)
    Path("a.wav").write_bytes(content)
    np.testing.assert_allclose(read("a.wav"), sound, atol=1e-4)


def test_a_flac_from_a_pipe_and_an_rf64_cut_short(rng):
    sound = rng.uniform(-1, 1, (4, 9000))
    soundfile.write("a.flac", sound.T, 8000)
    content = bytearray(Path("a.flac").read_bytes())
    content[22:42] = bytes(20)  # the length and the checksum
    Path("a.flac").write_bytes(content)
    recording = rd.open_recording("a.flac", ULA)
    np.testing.assert_allclose(recording.source.read(0, 5000, 9000), sound[:, 5000:], atol=1e-4)
    soundfile.write("b.wav", sound.T, 8000, format="RF64")
    np.testing.assert_allclose(read("b.wav"), sound, atol=1e-4)
    Path("b.wav").write_bytes(Path("b.wav").read_bytes()[:-4000])
    with pytest.raises(rd.InputError, match="truncated"):
        read("b.wav")


@pytest.mark.parametrize("order", "CF")
def test_a_part_of_a_long_npy(rng, order):
    x = np.asarray(normal(rng, 4, 200_000), order=order)
    np.save("a.npy", x)
    source = rd.open_recording("a.npy", "ula:2", channels="3,1").source
    for start, stop in [(70, 90), (1000, 190_000)]:
        np.testing.assert_array_equal(source.read(0, start, stop), x[[3, 1], start:stop])


def test_copied_channels_draw_a_warning(x):
    np.save("a.npy", x[[0, 1, 1, 3]])
    with pytest.warns(rd.DoaWarning) as caught:
        rd.open_recording("a.npy", ULA).estimate(1, "music")
    assert any("Channels 1, 2 are identical" in str(warning.message) for warning in caught)


def test_a_linked_dataset_keeps_its_real_path_and_takes_any_of_its_names(x):
    with h5py.File("a.h5", "w") as file:
        file["run/x"], file["run/other"] = x, 2 * x
        file["latest"] = h5py.SoftLink("/run")
    for name in ("run/x", "/run/x", "latest/x", "/latest/x"):
        np.testing.assert_array_equal(read("a.h5", variable=name), x)
    with pytest.raises(rd.InputError, match=r"fit: run/other \(4, 96\), run/x \(4, 96\)\."):
        read("a.h5")


@pytest.mark.parametrize("form", ["RF64", "WAV"])
def test_bw64(rng, form):
    sound = rng.uniform(-1, 1, (4, 3000))
    soundfile.write("a.wav", sound.T, 8000, "PCM_24", format=form)
    head, data = Path("a.wav").read_bytes()[4:].split(b"data", 1)
    tracks = b"chna" + struct.pack("<IHH", 4, 4, 0)
    Path("a.wav").write_bytes(b"BW64" + head + tracks + b"data" + data + b"axml\4\0\0\0<a/>")
    np.testing.assert_allclose(read("a.wav"), sound, atol=1e-6)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_large_struct_beside_the_samples_is_not_loaded(x, compressed):
    log = {"title": "a run", "raw": np.zeros((1500, 1500)), "inner": {"iq": 2 * x[:3]}, "n": 1}
    scipy.io.savemat("a.mat", {"log": log, "x": x}, do_compression=compressed)
    read("a.mat")  # the imports
    tracemalloc.start()
    found = read("a.mat"), read("a.mat", "ula:3", variable="log.inner.iq")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(found[0], x)
    np.testing.assert_array_equal(found[1], 2 * x[:3])
    assert peak < log["raw"].nbytes / 5


def test_matlab_v4(x):
    scipy.io.savemat("a.mat", {"x": x, "title": "text"}, format="4")
    np.testing.assert_array_equal(read("a.mat"), x)


def sent(rng, kind, samples=4000):
    if kind == "tone":
        return np.exp(0.3j * np.arange(samples) + 7j * rng.random())
    if kind == "symbols":  # as many samples a symbol as there are files
        return rng.choice([-1, 1], samples // 4).repeat(4) * np.exp(0.2j * np.arange(samples))
    taps = np.hanning(22) / 3 if kind == "narrow" else [1]
    return np.convolve(normal(rng, samples), taps, "same")


@pytest.mark.parametrize("kind", ["white", "narrow", "tone", "symbols"])
def test_as_many_raw_files_as_sensors(rng, kind):
    wave = steering(ULA, [70])
    captures = [wave * sent(rng, kind) + 0.3 * normal(rng, 4, 4000) for _ in range(4)]
    for k, capture in enumerate(captures):
        capture.T.astype("<c8").tofile(f"all{k}.cf32")
        captures[0][k].astype("<c8").tofile(f"one{k}.cf32")
    np.testing.assert_allclose(read("one?.cf32"), captures[0], atol=1e-5)
    with pytest.warns(rd.DoaWarning, match="seems to hold all channels"):
        np.testing.assert_allclose(read("all?.cf32"), np.hstack(captures), atol=1e-5)
    assert read("all?.cf32", reader="cf32:channels=1")[1, 0] == pytest.approx(captures[1][0, 0])


def test_samples_among_other_columns_and_under_a_row_of_channels(x):
    table = pd.DataFrame(x.T[:, ::-1], columns=["ch3", "ch2", "ch1", "ch0"])
    table.assign(temperature=20.5).to_csv("a.csv", index=False)
    assert "Ignored the column(s) temperature." in rd.open_recording("a.csv", ULA).notes
    header = "ch3,,ch2,,ch1,,ch0,\n" + ",".join(["I,Q"] * 4)
    np.savetxt("b.csv", interleaved(x[::-1]), delimiter=",", header=header, comments="")
    table = pd.DataFrame(interleaved(x), columns=[f"{p}{k}" for k in range(4) for p in "IQ"])
    table.assign(remarks=["", "7 dB down", *[""] * 94]).to_csv("c.csv", index=False)
    pd.DataFrame(x, index=[f"Mic {k}" for k in (8, 9, 10, 11)]).iloc[[2, 0, 3, 1]].to_csv("d.csv")
    for name in ("a.csv", "b.csv", "c.csv", "d.csv"):
        np.testing.assert_allclose(read(name), x, err_msg=name)


def test_kraken_times_follow_the_frames_stamps(rng, cli):
    def times(*files):
        flags = "--array", "ula:4", "--sources", 1, "--method", "music", "--frame", 100
        found = cli("estimate", *files, *flags, "--format", "json").json()
        return found["times_s"], " ".join(found["notes"])

    def frame(time_ms, kind=0):
        x = scene(rng, ULA, [60], snapshots=100)
        return kraken_frame(x, kind, time_ms=time_ms and 1_700_000_000_000 + time_ms, rate=1000)

    frames = [frame(100), frame(203), frame(300, kind=3), frame(398), frame(2100)]
    Path("a.iqf").write_bytes(b"".join(frames))
    assert times("a.iqf")[0] == [0, 0.1, 0.3, 2]
    for k, own in enumerate(frames):
        Path(f"k{k}.iqf").write_bytes(own)
    assert times("k?.iqf")[0] == pytest.approx([0, 0.1, 0.3, 2], abs=0.004)
    Path("b.iqf").write_bytes(frame(0, kind=3) + frame(0) + frame(0))
    assert times("b.iqf")[0] == [0.1, 0.2]
    Path("c.iqf").write_bytes(frame(900) + frame(100))
    assert "times are missing or out of order" in times("c.iqf")[1]
