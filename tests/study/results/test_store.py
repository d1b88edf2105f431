import errno
import itertools
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

import robustdoa as rd
from helpers import shell, untimed
from robustdoa.study.scenes import methods

STUDY = {"snr": [0, 10], "trials": 30, "jobs": 1}
SLOW = ("compare", "--methods", "lp,music", "--snr", "0/10", "--trials", 400, "--format", "json")
RERUN = pytest.mark.filterwarnings("ignore:The code behind")


def counting(calls):
    def counted(x, problem):
        next(calls)
        return rd.estimate(x, problem.array, problem.sources, "esprit")

    return counted


def test_only_what_is_new_is_computed(tmp_path):
    calls = itertools.count()
    rd.compare([counting(calls)], out=tmp_path, **STUDY)
    grown = rd.compare(
        [counting(calls), "ecme:iterations=3"], out=tmp_path, **STUDY | {"trials": 120}
    )
    assert next(calls) == 2 * 120
    fresh = rd.compare([counting(calls), "ecme:iterations=3"], **STUDY | {"trials": 120})
    assert untimed(grown.records) == untimed(fresh.records)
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
        (None, {"snapshots": [20, 30]}, "another study: its sweep"),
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
    before = rd.compare("music,ecme:iterations=2", out=tmp_path, **STUDY)
    digest = methods._source_digest
    monkeypatch.setattr(
        methods, "_source_digest", lambda name: digest(name) + "*" * ("mixture" in name)
    )
    with pytest.warns(rd.DoaWarning, match="The code behind ecme:iterations=2 has changed"):
        after = rd.compare("music,ecme:iterations=2", out=tmp_path, **STUDY)
    assert after.records[0]["ms_per_trial"] == before.records[0]["ms_per_trial"]
    assert len(list(tmp_path.glob("trials/*"))) == 2 * (3 + 1)
