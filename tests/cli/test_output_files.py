"""No command replaces a file that it reads, or a data file that it did not write."""

import json
from pathlib import Path

import numpy as np
import pytest

import robustdoa as rd
from helpers import scene

CALIBRATE = "calibrate x.npy --array p.csv --frequency 300MHz --splitter --out"


@pytest.fixture(autouse=True)
def own_files(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", scene(rng, rd.ula(4), [90], snapshots=500))
    np.savetxt("p.csv", rd.ula(4).positions, delimiter=",", header="x,y,z", comments="")


@pytest.fixture
def refused(cli):
    """Runs a command that must refuse and change no file, and gives its message."""

    def contents():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def run(line):
        before, outcome = contents(), cli(*line.split())
        assert (outcome.status, contents()) == (2, before)
        return outcome.err

    return run


def test_an_input_is_kept_even_with_force(refused):
    Path("link.csv").symlink_to("p.csv")
    for name in ("p.csv", "link.csv", "x.npy"):
        assert "is an input" in refused(f"{CALIBRATE} {name} --force".replace("x.npy", "x.np?", 1))
    np.load("x.npy").T.astype("<c8").tofile("x.png")
    line = "estimate x.png --reader cf32 --array ula:4 --sources 1 --method music --plot x.png"
    assert "is an input" in refused(line)
    degrees = np.arange(0, 360, 10)
    np.savez("a.npz", azimuths_deg=degrees, responses=rd.uca(5).steering(np.radians(degrees)))
    assert "is an input" in refused("simulate a.npz --array a.npz --force")


def test_calibrate_replaces_only_a_calibration_that_it_wrote(cli, refused):
    np.save("short.npy", np.load("x.npy")[0, :4])
    Path("typed.csv").write_text("sensor,gain,phase_deg\n0,1,0\n1,1,35\n")
    for name in ("short.npy", "typed.csv"):
        assert "--force" in refused(f"{CALIBRATE} {name}")
        for flags in (["--force"], []):
            assert cli(*CALIBRATE.split(), name, *flags).status == 0


def test_saving_from_python():
    found = rd.calibrate(rd.open_recording("x.npy", "ula:4"))
    with pytest.raises(rd.InputError, match="force=True"):
        found.save("p.csv")
    Path("empty.csv").touch()
    found.save("empty.csv")
    found.save("p.csv", force=True)
    assert Path("p.csv").read_text() == Path("empty.csv").read_text()


def test_simulate_replaces_only_a_trial_that_it_wrote(cli, refused):
    Path("x.truth.json").write_text('{"doas_deg": [60]}')
    assert "x.npy exists" in refused("simulate x.npy")
    assert "x.truth.json exists" in refused("simulate x.mat")
    for line in ("made.npy", "made.mat", "made.npy", "x.npy --force"):
        outcome = cli("simulate", *line.split())
        assert (outcome.status, outcome.err) == (0, "")
    assert "no longer made.mat" in cli("simulate", "made.npy", "--seed", 5).err
    np.save("made.npy", 2 * np.load("made.npy"))
    assert "--force" in refused("simulate made.npy")


@pytest.mark.parametrize("line", ["a.npz", "a.csv", "a.mat", "a.cf32", "a.cf32 --radio splitter"])
def test_a_trial_whose_truth_has_no_checksum(cli, refused, line):
    cli("simulate", *line.split())
    truth = json.loads(Path("a.truth.json").read_text())
    del truth["sha256"]
    for name in ("a", "x"):
        Path(f"{name}.truth.json").write_text(json.dumps(truth))
    assert "--force" in refused("simulate x.npy")
    assert cli("simulate", *line.split()).status == 0


def test_folders_of_other_files_are_kept(refused):
    Path("mine").mkdir()
    Path("mine/figure2.csv").write_text("method,trial\nmine,1\n")
    assert "--force" in refused("reproduce --out mine")
    assert "other files" in refused("compare --methods music --trials 2 --jobs 1 --out mine")
    assert "left as it is" in refused("new-plugin mine")


def test_deeply_nested_json_is_one_message(refused):
    Path("t.json").write_text("[" * 100_000 + "]" * 100_000)
    assert "--truth" in refused("estimate x.npy --array ula:4 --sources 1 --truth t.json")
    Path("t.json").rename("manifest.json")
    assert "damaged" in refused("report .")
