"""Each format, written here from its definition."""

import json
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile

import robustdoa as rd
from files import ULA, interleaved, kraken_frame, read, save_sigmf, save_v73
from helpers import scene


def test_containers(x, tmp_path):
    others = {"gains": x[:, :1], "positions": ULA.positions, "title": "text"}
    np.save("a.npy", x.T.astype(">c16"))
    np.savez_compressed("b.npz", iq=x, **others)
    scipy.io.savemat("c.mat", {"iq": x, **others}, do_compression=True)
    scipy.io.savemat("d.mat", {"run": {"iq": x, "rate": 3}})
    save_v73(tmp_path / "e.mat", iq=x, gains=x[:, :1])
    with h5py.File("f.h5", "w") as file:
        file["capture/iq"] = x
    for name in ("a.npy", "b.npz", "c.mat", "d.mat", "e.mat", "f.h5"):
        np.testing.assert_array_equal(read(name), x)
    assert "variable 'iq' of shape (4, 96)" in rd.open_recording("e.mat", ULA).notes[0]


@pytest.mark.parametrize(
    ("name", "kind", "scale", "zero"),
    [
        ("cf32", "<f4", 1, 0),
        ("cs16", "<i2", 3e4, 0),
        ("cs8", "i1", 120, 0),
        ("cu8", "u1", 120, 127.5),
    ],
)
def test_raw_iq(x, name, kind, scale, zero):
    values = interleaved(x) * scale + zero
    values = (values if scale == 1 else values.round()).astype(kind)
    values.tofile(f"all.{name}")
    for channel in range(4):
        values[:, 2 * channel : 2 * channel + 2].tofile(f"{channel}.bin")
    close = {"atol": 1e-6 if scale == 1 else 0.75 / scale}
    np.testing.assert_allclose(read(f"all.{name}") / scale, x, **close)
    np.testing.assert_allclose(
        read([f"{k}.bin" for k in range(4)], reader=name) / scale, x, **close
    )
    values.reshape(-1, 4, 2).swapaxes(0, 1).tofile("planar.bin")
    np.testing.assert_allclose(read("planar.bin", reader=f"{name}:planar=true") / scale, x, **close)
    pair = read(f"all.{name}", "ula:2", reader=f"{name}:channels=4", channels="3,1")
    np.testing.assert_allclose(pair / scale, x[[3, 1]], **close)


@pytest.mark.parametrize("domain", "cr")
@pytest.mark.parametrize(
    "kind",
    [
        "i8",
        "u8",
        *(f"{k}_{e}" for k in ("i16", "u16", "i32", "u32", "f32", "f64") for e in ("le", "be")),
    ],
)
@pytest.mark.filterwarnings("ignore:The file was read as real")  # neighbours here are in quadrature
def test_every_sigmf_datatype(x, tmp_path, domain, kind):
    bits, expected = int(kind[1:].partition("_")[0]), x if domain == "c" else x.real
    values = interleaved(x) if domain == "c" else x.real.T
    if kind[0] != "f":
        values = np.round((values + (kind[0] == "u")) * 2 ** (bits - 1))
    dtype = f"{'>' if kind.endswith('be') else '<'}{kind[0]}{bits // 8}"
    save_sigmf(tmp_path / "a", values.astype(dtype), domain + kind, 4)
    np.testing.assert_allclose(read("a.sigmf-meta"), expected, atol=0.006 if bits == 8 else 3e-5)


def test_sigmf_archive_and_collection(x, tmp_path):
    save_sigmf(tmp_path / "a", x.T.astype("<c8"), "cf32_le", 4)
    (tmp_path / "a.sigmf-meta").write_text((tmp_path / "a.sigmf-meta").read_text("utf-8-sig"))
    with tarfile.open("b.sigmf", "w") as archive:
        for part in ("meta", "data"):
            archive.add(f"a.sigmf-{part}", f"b/b.sigmf-{part}")
    for channel in range(4):
        save_sigmf(tmp_path / f"z{3 - channel}", x[channel].astype("<c8"), "cf32_le", 1)
    streams = [{"name": f"z{3 - channel}", "hash": ""} for channel in range(4)]
    (tmp_path / "c.sigmf-collection").write_text(
        json.dumps({"collection": {"core:streams": streams}})
    )
    for name in ("a.sigmf-data", "b.sigmf", "c.sigmf-collection"):
        recording = rd.open_recording(name, "ula:4:spacing=62.457mm")
        np.testing.assert_allclose(recording.samples(), x, atol=1e-6)
        assert (recording.frequency, recording.rate) == (2.4e9, 1e6)
        assert recording.estimate(1, "music").doas_deg == pytest.approx([60], abs=0.3)


def test_kraken(x, tmp_path):
    frames = [
        kraken_frame(x[:, :0], 1),
        kraken_frame(x[:, :40]),
        kraken_frame(9 * x, 3),
        kraken_frame(x[:, 40:]),
    ]
    (tmp_path / "a.iqf").write_bytes(b"".join(frames))
    recording = rd.open_recording("a.iqf", ULA)
    np.testing.assert_allclose(recording.samples(), x, atol=1e-6)
    np.testing.assert_allclose(recording.source.read(0, 30, 50), x[:, 30:50], atol=1e-6)
    assert (recording.frequency, recording.rate) == (433e6, 2.4e6)
    (tmp_path / "b.iqf").write_bytes(kraken_frame(x, synced=0))
    with pytest.warns(rd.DoaWarning, match="not synchronised"):
        read("b.iqf")


@pytest.mark.parametrize("name", ["a.wav", "a.FLAC"])
@pytest.mark.filterwarnings("ignore:The file was read as real")  # neighbours here are in quadrature
def test_audio(x, name):
    soundfile.write(name, x.real.T, 8000, subtype="PCM_24")
    np.testing.assert_allclose(read(name), x.real, atol=1e-6)


def test_text(rng, tmp_path):
    x = scene(rng, ULA, [78], snapshots=400)
    matlab = "\n".join(
        ",".join(f"{v.real:.9f} {'+-'[int(v.imag < 0)]} {abs(v.imag):.9f}i" for v in row)
        for row in x
    )
    (tmp_path / "a.csv").write_text(matlab)
    (tmp_path / "b.txt").write_text(matlab.replace(",", "   "))
    (tmp_path / "c.csv").write_text(matlab.replace(",", ";").replace(".", ","), "utf-16")
    np.savetxt("d.txt", x.T)
    pd.DataFrame(x.T).to_csv("e.csv")
    np.savetxt("f.csv", interleaved(x), delimiter=",")
    np.savetxt("g.tsv", np.hstack([x.T.real, x.T.imag]), delimiter="\t")
    named = np.column_stack([np.arange(400), x.T.imag, x.T.real])
    np.savetxt("h.csv", named, delimiter=",", header="time,Q0,Q1,Q2,Q3,I0,I1,I2,I3")
    np.savetxt(
        "i.csv",
        interleaved(x),
        delimiter=",",
        header="Capture 7\n" + ",".join(["re,im"] * 4),
        comments="",
    )
    np.savetxt("j.csv", interleaved(x[::-1]), delimiter=",", header="I3,Q3,I2,Q2,I1,Q1,I0,Q0")
    for path in sorted(tmp_path.iterdir()):
        np.testing.assert_allclose(read(path), x, atol=1e-8, err_msg=path.name)


def test_iq_columns_of_unknown_order_are_never_paired_in_silence(rng):
    np.savetxt("a.csv", values := rng.normal(size=(200, 8)), delimiter=",")
    with pytest.warns(rd.DoaWarning, match="text:iq=interleaved"):
        np.testing.assert_allclose(read("a.csv").imag, values[:, 1::2].T)
    np.testing.assert_allclose(read("a.csv", reader="text:iq=blocks").imag, values[:, 4:].T)
    np.savetxt("b.csv", np.outer(values[:, 0], values[0]), delimiter=",")
    with pytest.raises(rd.InputError, match="text:iq=interleaved"):
        read("b.csv")


def every_format(x, folder):
    np.save("a.npy", x)
    np.savez("a.npz", x=x)
    scipy.io.savemat("a.mat", {"x": x})
    save_v73(folder / "b.mat", x=x)
    x.T.astype("<c8").tofile("a.cf32")
    soundfile.write("a.wav", x.real.T, 8000)
    soundfile.write("a.flac", x.real.T, 8000)
    (folder / "a.iqf").write_bytes(kraken_frame(x))
    save_sigmf(folder / "a", x.T.astype("<c8"), "cf32_le", 4)
    return sorted(folder.iterdir())


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:9],
        lambda data: data[: len(data) * 2 // 3 | 1],
        lambda data: b"<html>\0" * 9,
    ],
    ids=["empty", "header", "truncated", "other"],
)
def test_a_bad_file_is_one_message_that_names_it(x, tmp_path, cli, damage):
    for path in every_format(x, tmp_path):
        whole = path.read_bytes()
        path.write_bytes(damage(whole))
        flags = (
            "--array",
            "ula:4:spacing=5cm",
            "--frequency",
            3000,
            "--sources",
            1,
            "--method",
            "music",
        )
        assert path.name in cli("estimate", path.name, *flags).refusal()
        path.write_bytes(whole)


def test_a_channel_count_that_does_not_match_is_named(x, tmp_path):
    for path in every_format(x, tmp_path):
        with pytest.raises(rd.InputError, match=f"{path.name}.*(5 sensors|5 channel)"):
            read(path, "ula:5")


def test_a_file_of_another_type_names_its_reader(x, tmp_path):
    np.save("a.npy", x)
    for name in ("a.cf32", "a.wav", "a.mat", "a.csv"):
        (tmp_path / name).write_bytes((tmp_path / "a.npy").read_bytes())
        with pytest.raises(rd.InputError, match='reader="numpy"'):
            read(name)


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, save):
    save("a", np.array([Trap()]))
    with pytest.raises(rd.InputError, match="never loaded"):
        read(next(tmp_path.iterdir()))
    assert not (tmp_path / "sprung").exists()


def test_a_plugin_can_add_a_reader(x, tmp_path, own_registry):
    (tmp_path / "mine.py").write_text(
        "import numpy as np, robustdoa as rd\n"
        "class Mine(rd.Reader):\n"
        "    suffixes = ('.mine',)\n"
        "    def read(self, path, channels):\n"
        "        return [rd.Variable.of('iq', np.fromfile(path, complex).reshape(channels, -1))]\n"
    )
    rd.load_plugin("mine.py")
    x.tofile("a.mine")
    np.testing.assert_array_equal(read("a.mine"), x)
