"""SigMF's collections, archives and `spatial` extension."""

import hashlib
import json
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import robustdoa as rd
from files import read
from helpers import scene
from robustdoa_formats import sigmf_storage

CARRIER = 299_792_458  # a wavelength of 1 m


def save(name, x, captures=({},), annotations=(), content=None, **about):
    Path(f"{name}.sigmf-data").write_bytes(content or x.T.astype("<c8").tobytes())
    about = {key.replace("__", ":"): value for key, value in about.items()}
    about |= {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": len(x)}
    captures = [{"core:sample_start": 0, "core:frequency": CARRIER} | own for own in captures]
    metadata = {"global": about, "captures": captures, "annotations": list(annotations)}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(metadata))


def save_collection(x, **about):
    """Listed out of order, and out of phase."""
    for k, degrees in enumerate((0, 40, -170, 95)):
        turned = x[k : k + 1] * np.exp(1j * np.radians(degrees))
        save(f"r{k}", turned, [{"spatial:phase_offset": degrees}], spatial__channel_index=k)
    streams = [{"name": f"r{k}", "hash": ""} for k in (2, 0, 3, 1)]
    Path("c.sigmf-collection").write_text(
        json.dumps({"collection": {"core:streams": streams} | about})
    )


def test_a_collection_is_ordered_and_aligned(x):
    save_collection(x)
    for files in ("c.sigmf-collection", [f"r{k}.sigmf-meta" for k in (3, 1, 0, 2)]):
        np.testing.assert_allclose(read(files), x, atol=1e-6)


@pytest.mark.parametrize("kind", ["", ".gz", ".xz", ".zip"])
def test_a_collection_in_an_archive(x, tmp_path, kind):
    save_collection(x)
    files, name = sorted(tmp_path.iterdir()), f"a.sigmf{kind}"
    with (
        zipfile.ZipFile(name, "w")
        if kind == ".zip"
        else tarfile.open(name, f"w:{kind[1:]}") as archive
    ):
        for path in files:
            inside = path.name if "collection" in path.name else f"../{path.stem}/{path.name}"
            (archive.write if kind == ".zip" else archive.add)(path, inside)
            path.unlink()
    np.testing.assert_allclose(read(name), x, atol=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert not (tmp_path.parent / "r0").exists()


def test_a_compressed_archive_over_the_limit_is_refused(x, monkeypatch):
    save("a", x)
    with tarfile.open("a.sigmf.gz", "w:gz") as archive:
        archive.add("a.sigmf-data")
    monkeypatch.setattr(sigmf_storage, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(rd.InputError, match="the limit for a compressed archive"):
        read("a.sigmf.gz")


def test_the_stated_geometry_and_boresight_give_a_compass_bearing(rng, cli):
    line = rd.Array([[0, 0.4 * k, 0] for k in range(4)])
    points = [{"point": point} for point in line.positions.tolist()]
    x = scene(rng, line, [25], snapshots=400)
    save_collection(x, **{"spatial:element_geometry": points})
    assert rd.open_recording("c.sigmf-collection").estimate(1).doas_deg == pytest.approx(
        [25], abs=0.2
    )
    save("a", x, [{"spatial:element_geometry": points, "spatial:aperture_azimuth": 270}])
    found = cli(
        "estimate", "a.sigmf-meta", "--sources", 1, "--angles", "compass", "--format", "json"
    )
    assert found.json()["compass_deg"] == pytest.approx([245], abs=0.2)
    with pytest.warns(rd.DoaWarning, match="other positions"):
        read("a.sigmf-meta", "ula:4:spacing=0.3m")
    save("b", x)
    assert "Give --array" in cli("estimate", "b.sigmf-meta", "--sources", 1).refusal()


@pytest.mark.parametrize(("offset", "origin"), [(0, 0), (5000, 5000), (5000, 0)])
def test_calibration_segments_are_left_out(x, offset, origin):
    stored = np.hstack([x[:, :40], np.ones((4, 25)), x[:, 40:]])
    captures = [{"core:sample_start": origin + start} for start in (0, 40, 65)]
    captures[1] |= {"spatial:calibration": {"caltype": "tone"}, "core:frequency": 1e6}
    note = {"core:sample_start": origin + 100, "core:sample_count": 21}
    save("a", stored, captures, [note], core__offset=offset)
    recording = rd.open_recording("a.sigmf-meta", "ula:4")
    np.testing.assert_allclose(recording.samples(), x, atol=1e-6)
    np.testing.assert_allclose(recording.source.read(0, 30, 50), x[:, 30:50], atol=1e-6)


def test_recordings_that_start_apart_are_aligned(x):
    save_collection(x)
    save("r0", x[:1, 10:], [{"core:sample_start": 10}], core__offset=10, spatial__channel_index=0)
    with pytest.warns(rd.DoaWarning, match="the 86 samples"):
        np.testing.assert_allclose(read("c.sigmf-collection"), x[:, 10:], atol=1e-6)


def test_headers_between_segments(x):
    raw = x.T.astype("<c8").tobytes()
    captures = [{"core:sample_start": start, "core:header_bytes": 3} for start in (0, 10)]
    save(
        "a",
        x,
        captures,
        content=b"abc" + raw[:320] + b"def" + raw[320:] + b"!",
        core__trailing_bytes=1,
    )
    np.testing.assert_allclose(read("a.sigmf-meta"), x, atol=1e-6)


def test_an_unknown_required_extension_and_a_wrong_checksum(x):
    extensions = [{"name": "acme", "version": "1.0.0", "optional": False}]
    digest = hashlib.sha512(x.T.astype("<c8").tobytes()).hexdigest()
    save("a", x, core__extensions=extensions, core__sha512=digest)
    with pytest.warns(rd.DoaWarning, match="extension 'acme'"):
        read("a.sigmf-meta")
    save("a", 2 * x, core__sha512=digest)
    with pytest.raises(rd.InputError, match="checksum"):
        read("a.sigmf-meta")
