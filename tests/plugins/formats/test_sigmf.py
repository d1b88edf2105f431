"""SigMF's collections, archives and `spatial` extension."""

import hashlib
import json
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import robustdoa as rd
from files import read
from helpers import normal, scene
from robustdoa_formats import sigmf_datasets, sigmf_storage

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


def geometry(array):
    return {"spatial:element_geometry": [{"point": p} for p in array.positions.tolist()]}


def estimated(cli, *flags):
    return cli("estimate", *flags, "--sources", 1, "--method", "music", "--format", "json")


@pytest.mark.parametrize("array", [(), ("--array", "uca:5:radius=0.4"), ("--array", "p.csv")])
def test_the_heading_holds_for_any_array_of_the_file_s_shape(rng, cli, array):
    ring = rd.uca(5, 0.4)
    np.savetxt("p.csv", ring.positions[:, [1, 0]] * [-1, 1], delimiter=",")  # a quarter turn
    first = geometry(ring) | {"spatial:aperture_azimuth": 359.9}
    later = {"core:sample_start": 100, "spatial:aperture_bearing": {"azimuth": 0.1}}
    save("a", scene(rng, ring, [30], snapshots=300), [first, later, {"core:sample_start": 200}])
    outcome = estimated(cli, "a.sigmf-meta", *array, "--angles", "compass")
    assert (outcome.json()["compass_deg"], outcome.err) == ([pytest.approx(330, abs=0.4)], "")


@pytest.mark.parametrize(
    ("first", "later"),
    [({}, 200), (geometry(rd.Array([[0, -k / 2, 0] for k in range(4)])), 200), (None, 250)],
    ids=["no geometry", "a line that faces away", "turning"],
)
def test_a_heading_that_cannot_be_used_is_named(x, cli, first, later):
    first = (geometry(rd.ula(4)) if first is None else first) | {"spatial:aperture_azimuth": 200}
    save("a", x, [first, {"core:sample_start": 50, "spatial:aperture_azimuth": later}])
    line = "a.sigmf-meta", "--array", "ula:4"
    for flags in (("--angles", "compass"), ("--truth", "compass:30")):
        assert "heading was not used" in estimated(cli, *line, *flags).err
    outcome = estimated(cli, *line, "--heading", 10)
    assert (outcome.json()["compass_deg"], outcome.err) == ([pytest.approx(40, abs=0.5)], "")
    assert any("heading was not used" in note for note in outcome.json()["notes"])


@pytest.mark.parametrize(
    ("pointing", "matrix"),
    [
        ({"spatial:aperture_rotation": 180}, [[1, 0, 0], [0, -1, 0], [0, 0, -1]]),
        ({"spatial:aperture_rotation": 90}, [[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
        ({"spatial:aperture_bearing": {"elevation": 90}}, [[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
    ],
)
def test_a_rolled_or_raised_aperture(x, pointing, matrix):
    ring = rd.uca(4, 0.3)
    save("a", x, [geometry(ring) | pointing])
    positions = rd.open_recording("a.sigmf-meta").layout.array.positions
    np.testing.assert_allclose(positions, ring.positions @ np.transpose(matrix), atol=1e-9)
    with pytest.warns(rd.DoaWarning, match="mirrored or tilted"):
        read("a.sigmf-meta", ring)
    save("b", x, [pointing])
    with pytest.warns(rd.DoaWarning, match="aperture_.* was not used"):
        read("b.sigmf-meta")


def at(seconds):
    return {"core:datetime": f"2025-03-01T12:00:{seconds:06.3f}Z"}


CALIBRATING = {"spatial:calibration": {"caltype": "tone"}}


@pytest.mark.parametrize(
    ("captures", "times"),
    [
        ([{"core:global_index": 50}, {"core:global_index": 1050}, {}], [0, 1, 1.1]),
        ([{}, CALIBRATING, {}], [0, 0.2]),
        ([CALIBRATING, {}, {"core:global_index": 700}], [0.1, 0.7]),
        ([at(1), at(1.101), at(31)], [0, 0.1, 30]),
        ([at(9), at(1), {}], "core:datetime"),
        ([{"core:global_index": 500}, {"core:global_index": 0}, {}], "runs backward"),
    ],
)
def test_times_count_gaps_and_skipped_segments(rng, cli, captures, times):
    captures = [own | {"core:sample_start": 100 * k} for k, own in enumerate(captures)]
    save("a", scene(rng, rd.ula(4), [60], snapshots=300), captures, core__sample_rate=1000)
    found = estimated(cli, "a.sigmf-meta", "--array", "ula:4", "--frame", 100).json()
    assert found["times_s"] == ([0, 0.1, 0.2] if isinstance(times, str) else times)
    assert not isinstance(times, str) or times in " ".join(found["notes"])


def test_a_scan_s_times_count_a_gap(rng):
    x = normal(rng, 4, 2**15)
    x[:, 20_000:26_000] += 3 * np.exp(1j * np.arange(6000))
    captures = [{}, {"core:sample_start": 10_000, "core:global_index": 110_000}]
    save("a", x, captures, core__sample_rate=1e5)
    scan = rd.scan(rd.open_recording("a.sigmf-meta", "ula:4"), "music")
    (found,) = scan.transmissions
    assert (found.start_s, found.stop_s) == pytest.approx((1.2, 1.26), abs=0.004)
    scan.plot("a.png")


def test_files_with_offsets_are_aligned_or_placed_in_time(x, cli):
    for k, start in enumerate((10, 0, 3, 0)):
        save(f"r{k}", x[k : k + 1, start:], core__offset=start + 1000)
    with pytest.warns(rd.DoaWarning, match="the 86 samples"):
        np.testing.assert_allclose(read("r?.sigmf-meta"), x[:, 10:], atol=1e-6)
    for k, offset in enumerate((1000, 1500)):
        save(f"part{k}", x, core__offset=offset)
    found = estimated(cli, "part?.sigmf-meta", "--array", "ula:4", "--frame", 96).json()
    assert found["samples"] == [0, 500]


def test_samples_that_one_recording_lost_are_left_out_of_all(x):
    save_collection(x)
    captures = [{}, {"core:sample_start": 40, "core:global_index": 47}]
    kept = np.delete(x, range(40, 47), axis=1)
    save("r0", kept[:1], captures, spatial__channel_index=0)
    with pytest.warns(rd.DoaWarning, match="the 89 samples"):
        np.testing.assert_allclose(read("c.sigmf-collection"), kept, atol=1e-6)


def test_the_work_of_opening_grows_as_the_captures_do(rng, monkeypatch):
    looks = []
    counted = property(lambda segment: looks.append(1) or segment[1])
    monkeypatch.setattr(sigmf_datasets.Segment, "stop", counted)
    save("a", normal(rng, 4, 2000), [{"core:sample_start": k} for k in range(2000)])
    assert rd.open_recording("a.sigmf-meta", "ula:4").shape == (1, 4, 2000)
    assert len(looks) < 100 * 2000


def test_threads_share_a_compressed_archive(rng):
    save("a", x := normal(rng, 4, 200_000))
    with tarfile.open("a.sigmf.gz", "w:gz", compresslevel=1) as archive:
        for part in ("meta", "data"):
            archive.add(f"a.sigmf-{part}")
    stored = sigmf_storage.archive_members(Path("a.sigmf.gz"))["a.sigmf-data"]
    content, starts = x.T.astype("<c8").tobytes(), range(0, 6_000_000, 2000)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda k: stored.read(k, 20_000) == content[k : k + 20_000], starts))
