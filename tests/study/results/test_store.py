import errno
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest

import robustdoa as rd
from helpers import shell, untimed
from robustdoa.study.scenes import fingerprints

STUDY = {"snr": [0, 10], "trials": 30, "jobs": 1}
SLOW = ("compare", "--methods", "lp,music", "--snr", "0/10", "--trials", 400, "--format", "json")
RERUN = pytest.mark.filterwarnings("ignore:The code behind")


def test_only_what_is_new_is_computed(tmp_path):
    def mine(x, problem):
        return rd.estimate(x, problem.array, problem.sources, "esprit")

    work, larger = [], STUDY | {"trials": 120}
    rd.compare([mine], out=tmp_path, **STUDY)
    grown = rd.compare([mine, "sign"], out=tmp_path, progress=lambda _, n: work.append(n), **larger)
    assert set(work) == {2 * (90 + 90 + 120)}  # the truth, mine and sign, at two points
    assert untimed(grown.records) == untimed(rd.compare([mine, "sign"], **larger).records)
    assert rd.load_study(tmp_path).records == grown.records


def test_a_smaller_run_loses_nothing(tmp_path):
    whole = rd.compare("music,sign", out=tmp_path, **STUDY)
    part = rd.compare("sign", out=tmp_path, **STUDY | {"trials": 7})
    assert untimed(part.records) == untimed(rd.compare("sign", **STUDY | {"trials": 7}).records)
    assert rd.load_study(tmp_path).records == whole.records


@RERUN
def test_edited_code_is_not_served_stale(tmp_path, own_registry):
    for answer in (41, 43):
        plugin = tmp_path / "mine.py"
        plugin.write_text(
            f"import numpy as np\ndef mine(x, problem): return np.radians([{answer}, 70])"
        )
        own_registry.cache_clear()
        rd.load_plugin(plugin)
        records = rd.compare("mine", out=tmp_path / "study", **STUDY).records
        assert records[0]["bias_deg_1"] == pytest.approx(answer - 40)


@RERUN
def test_a_label_that_names_another_method_is_computed_again(tmp_path):
    for method in ("music", "sign"):
        stored, fresh = (rd.compare({"ref": method}, out=out, **STUDY) for out in (tmp_path, None))
        assert untimed(stored.records) == untimed(fresh.records)


def off_by(offset, x, problem):
    return np.radians([40 + offset, 70])


class Shifted(rd.Estimator):
    def __init__(self, offset):
        self.offset = np.array([offset])

    def estimate(self, x, problem):
        return off_by(self.offset[0], x, problem)


def closing_over(offset):
    held = [offset]
    return lambda x, problem: off_by(held[0], x, problem)


@RERUN
@pytest.mark.parametrize("make", [lambda offset: partial(off_by, offset), Shifted, closing_over])
def test_changed_values_are_not_served_stale(tmp_path, make):
    for offset in (1, 3, 3):
        records = rd.compare({"mine": make(offset)}, out=tmp_path, **STUDY).records
        assert records[0]["bias_deg_1"] == pytest.approx(offset)
    assert len(list(tmp_path.glob("trials/*"))) == 2 * 3


@pytest.fixture(scope="module")
def unbroken():
    return untimed(shell(*SLOW, "--jobs", 1).json()["results"])


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_numbers(tmp_path, stop, unbroken):
    command = [sys.executable, "-m", "robustdoa", *map(str, SLOW), "--jobs", "1", "--out", tmp_path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        while not list(tmp_path.glob("trials/*/*.npz")) and run.poll() is None:
            time.sleep(0.01)
        run.send_signal(signal.SIGSTOP)
        assert "in progress" in shell(*SLOW, "--out", tmp_path).refusal()
        run.send_signal(stop)
        run.send_signal(signal.SIGCONT)
        out, err = run.communicate(timeout=60)
    assert (out, "Traceback" in err) == ("", False)
    assert "incomplete" in rd.load_study(tmp_path).text()
    assert untimed(shell(*SLOW, "--out", tmp_path).json()["results"]) == unbroken


def test_a_full_disk_keeps_what_was_done(tmp_path, monkeypatch):
    writes = iter(range(3))

    def fsync(descriptor):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fsync)
        with pytest.raises(rd.InputError, match=r"No space left.*resumes"):
            rd.compare("music", out=tmp_path, **STUDY)
    assert len(list(tmp_path.glob("trials/*/*"))) == 2
    resumed = rd.compare("music", out=tmp_path, **STUDY)
    assert untimed(resumed.records) == untimed(rd.compare("music", **STUDY).records)


def test_a_damaged_block_is_computed_again(tmp_path):
    before = rd.compare("music", out=tmp_path, **STUDY)
    next(tmp_path.glob("trials/*/*.npz")).write_bytes(b"PK\x03\x04 cut")
    with pytest.warns(rd.DoaWarning, match="damaged"):
        assert untimed(rd.compare("music", out=tmp_path, **STUDY).records) == untimed(
            before.records
        )


@pytest.mark.parametrize(
    ("edit", "settings", "message"),
    [
        (None, {"seed": 1}, "another study: its seed is 0"),
        (None, {"separation": [20, 30]}, "another study: its sweep"),
        (lambda text: text.replace('"format": 1', '"format": 2'), {}, "newer format 2"),
        (lambda text: text[:40], {}, "damaged"),
        (lambda text: text.replace('"key": "', '"key": "../'), {}, "damaged"),
    ],
)
def test_a_folder_that_cannot_be_used_is_left_alone(tmp_path, edit, settings, message):
    rd.compare("music", out=tmp_path, **STUDY)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(text := (edit or str)(manifest.read_text()))
    with pytest.raises(rd.InputError, match=message):
        rd.compare("music", out=tmp_path, **STUDY | settings)
    assert manifest.read_text() == text


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "thesis.tex").write_text("")
    with pytest.raises(rd.InputError, match="holds other files"):
        rd.compare("music", out=tmp_path, **STUDY)
    with pytest.raises(rd.InputError, match="holds no study"):
        rd.load_study(tmp_path)


def test_a_changed_built_in_is_run_again_and_no_other(tmp_path, monkeypatch):
    before = rd.compare("music,sage:iterations=2", out=tmp_path, **STUDY)
    digest = fingerprints._source_digest
    monkeypatch.setattr(
        fingerprints, "_source_digest", lambda name: digest(name) + "*" * ("likelihood" in name)
    )
    with pytest.warns(rd.DoaWarning, match="The code behind sage:iterations=2 has changed"):
        after = rd.compare("music,sage:iterations=2", out=tmp_path, **STUDY)
    assert after.records[0]["ms_per_trial"] == before.records[0]["ms_per_trial"]
    assert len(list(tmp_path.glob("trials/*"))) == 2 * (3 + 1)


@RERUN
def test_rows_of_an_older_version_are_marked_and_not_ranked(tmp_path):
    for offset, snr in [(3, [0, 10]), (1, [10, 20])]:
        methods = {"mine": partial(off_by, offset), "music": "music"}
        rd.compare(methods, out=tmp_path, **STUDY | {"snr": snr})
    study = rd.load_study(tmp_path)
    assert [r["outdated"] for r in study.records] == [True] + [False] * 5
    old = study.records[0]
    assert (old["standing"], old["bias_deg_1"]) == (None, pytest.approx(3))
    assert "older version of the method mine" in old["note"]
    assert study.text().count("mine (old)") == 1
    study.plot(tmp_path / "plot.svg")
    assert "mine (old)" in (tmp_path / "plot.svg").read_text()


class Scaled(rd.NoiseModel):
    def __init__(self, size):
        self.size = size

    def draw(self, array, snapshots, rng):
        samples = self.size * rd.numerics.complex_normal(rng, array.sensors, snapshots)
        return rd.NoiseDraw(samples, variances=self.size**2)


def test_a_changed_noise_is_run_again_and_older_rows_keep_their_own_truth(tmp_path):
    first = rd.compare("music,sign", noise=Scaled(1), out=tmp_path, **STUDY).records
    with pytest.warns(rd.DoaWarning, match="code behind Scaled has changed"):
        rd.compare("music", noise=Scaled(0.1), out=tmp_path, **STUDY)
    music, sign = rd.load_study(tmp_path).records[:2]
    assert music["rmse_deg"] == pytest.approx(first[0]["rmse_deg"] / 10, rel=0.2)
    assert (sign["rmse_deg"], sign["bound_deg"]) == (first[1]["rmse_deg"], first[1]["bound_deg"])
    assert "older version of the noise" in sign["note"]


def test_what_has_no_hash_is_run_again_with_a_note(tmp_path):
    lock, offsets = threading.Lock(), iter([1] * 60 + [2] * 60)

    def locked(x, problem):
        with lock:
            return off_by(next(offsets), x, problem)

    rd.compare([locked], out=tmp_path, **STUDY)
    with pytest.warns(rd.DoaWarning, match="locked is run again.*no hash.*lock"):
        record = rd.compare([locked], out=tmp_path, **STUDY).records[0]
    assert (record["bias_deg_1"], "no hash" in record["note"]) == (pytest.approx(2), True)


@pytest.mark.parametrize(
    ("one", "several"),
    [
        ({"snr": 5}, {"snr": [5, 20]}),
        ({"snr": [0, 5]}, {"snr": [0, 5], "snapshots": [20, 50]}),
        (
            {"snr": 5, "noise": "student:dof=4"},
            {"snr": 5, "noise": "student", "sweep": {"noise.dof": [2, 4]}},
        ),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_fixed_setting_and_a_sweep_over_it_are_one_study(tmp_path, one, several, order):
    work, study = [], {"methods": "esprit", "trials": 4, "jobs": 1}
    for settings in (one, several)[::order]:
        rd.compare(out=tmp_path, progress=lambda _, n: work.append(n), **study, **settings)
    fresh = rd.compare(**study, **several).records
    assert untimed(rd.load_study(tmp_path).records) == untimed(fresh)
    assert work[-1] == (2 * 4 * len(fresh) // 2 if order == 1 else 0)


def test_a_block_may_lack_new_fields_or_have_unknown_ones(tmp_path):
    before = rd.compare("music", out=tmp_path, **STUDY).records
    for path in tmp_path.glob("trials/*/*.npz"):
        with np.load(path) as saved:
            fields = {name: saved[name] for name in saved if name != "batched"}
        np.savez(path, **fields, later=1)
    assert rd.load_study(tmp_path).records == [record | {"batched": None} for record in before]


def test_a_file_system_without_locks_serves_with_a_warning(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    (tmp_path / ".lock").touch()  # as a killed run would leave it
    with pytest.warns(rd.DoaWarning, match="cannot lock"):
        assert rd.compare("music", out=tmp_path, **STUDY).records[0]["status"] == "ok"
