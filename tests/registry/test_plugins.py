"""Discovery, and one bad plugin harming nothing else."""

import subprocess
import sys

import pytest

from helpers import shell

HEADER = "import robustdoa as rd\nfrom robustdoa_subspace import Capon\n"
HOOK = HEADER + "@rd.hookimpl\ndef robustdoa_estimators({}):\n    return {}\n"
BROKEN = {
    "raises": ("raise RuntimeError('[bold]boom')", "RuntimeError: [bold]boom"),
    "exits": ("import sys; print('bye'); sys.exit(3)", "SystemExit: 3"),
    "syntax": ("def (", "SyntaxError"),
    "signature": (HOOK.format("extra", "{}"), "extra"),
    "misspelt": (HEADER + "@rd.hookimpl\ndef robustdoa_estimator(): ...", "unknown hook"),
    "unmarked": ("def robustdoa_estimators(): ...", "registers nothing"),
    "listing": (HOOK.format("", "[Capon]"), "must return a dict"),
    "abstract": (HOOK.format("", "{'a': rd.Estimator}"), "lacks the method estimate"),
    "badname": (HOOK.format("", "{'a:b': Capon}"), "must be a letter"),
    "clash": (HOOK.format("", "{'music': Capon}"), "'music' is taken by robustdoa"),
}
SMALL = ("--snr", 10, "--trials", 6, "--format", "json")


@pytest.fixture
def site(tmp_path):
    """Installed packages with real entry points: one good, and every kind of broken."""
    sources = {name: code for name, (code, _) in BROKEN.items()}
    for name, code in {**sources, "good": HOOK.format("", "{'good': Capon}")}.items():
        (tmp_path / f"plug_{name}.py").write_text(code)
        info = tmp_path / f"plug_{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: plug-{name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[robustdoa]\n{name} = plug_{name}\n")
    return str(tmp_path)


def test_each_fault_is_listed_with_its_error(site):
    listing = shell("plugins", "--format", "json", PYTHONPATH=site).json()
    errors = {fault["name"]: fault["error"] for fault in listing["faults"]}
    assert errors.keys() == BROKEN.keys()
    assert all(message in errors[name] for name, (_, message) in BROKEN.items()), errors
    assert {entry["name"]: entry["package"] for entry in listing["plugins"]}["good"] == "plug-good"
    assert "[bold]boom" in shell("plugins", PYTHONPATH=site).out


def test_other_commands_still_work_and_a_clash_is_announced(site):
    outcome = shell("compare", "--methods", "good,music", *SMALL, PYTHONPATH=site)
    good, music = outcome.json()["results"]
    assert good["failed"] == music["failed"] == 0
    assert good["rmse_deg"] != music["rmse_deg"]
    assert "'music' means the estimator from robustdoa" in outcome.err


def test_a_malformed_list_of_entry_points_harms_no_other_package(tmp_path):
    for name, group in [("stranger", "console_scripts"), ("plugin", "robustdoa")]:
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[{group}]\nnonsense\n")
    listing = shell("plugins", "--format", "json", PYTHONPATH=str(tmp_path)).json()
    assert [fault["name"] for fault in listing["faults"]] == ["plugin"]
    assert "flom" in {entry["name"] for entry in listing["plugins"]}


def test_the_environment_limits_what_loads(site):
    listing = shell(
        "plugins", "--format", "json", PYTHONPATH=site, ROBUSTDOA_PLUGINS="plug-good"
    ).json()
    assert listing["faults"] == []
    assert {"good", "music"} <= {entry["name"] for entry in listing["plugins"]}


@pytest.mark.parametrize("arguments", [["--help"], ["compare", "--help"], ["--version"]])
def test_help_imports_no_plugin_and_no_numpy(arguments):
    code = (
        f"import sys, robustdoa.cli as c; c.run({arguments}); print(*sys.modules, file=sys.stderr)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stderr.split()
    assert "typer" in modules
    assert not [name for name in modules if name.startswith(("numpy", "robustdoa_"))]


UNRULY = """
import os
import numpy as np

def raises(x, problem): raise KeyError("lost")
def exits(x, problem): raise SystemExit
def misshapen(x, problem): return np.zeros((3, 3))
def too_few(x, problem): return np.radians([40])
def kills(x, problem): os._exit(9)

def vandal(x, problem):
    x[:] = 0
    print("chatter")
    os.write(1, b"more chatter")
    return np.radians([41, 71])
"""


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_unruly_method_spoils_no_other(tmp_path, jobs):
    (tmp_path / "unruly.py").write_text(UNRULY + "print('loading')")
    methods = "vandal,raises,exits,misshapen,too_few,kills,flom"
    outcome = shell(
        "compare",
        "--plugin",
        "unruly.py",
        "--methods",
        methods,
        "--jobs",
        jobs,
        *SMALL,
        cwd=tmp_path,
    )
    records = {record["method"]: record for record in outcome.json()["results"]}
    assert [record["failed"] for record in records.values()] == [0, 6, 6, 6, 6, 6, 0]
    assert records["vandal"]["rmse_deg"] == pytest.approx(1)
    assert records["too_few"]["rmse_deg"] == pytest.approx(90 / 2**0.5)
    assert records["raises"]["note"] == "KeyError: 'lost'"
    assert "killed its worker" in records["kills"]["note"]
    assert "Traceback" not in outcome.err
    (alone,) = shell("compare", "--methods", "flom", *SMALL).json()["results"]
    assert records["flom"]["rmse_deg"] == alone["rmse_deg"]


def test_a_plugin_file_may_cache_and_import_its_neighbours(tmp_path, cli):
    (tmp_path / "neighbouring_doas.py").write_text("DOAS = [41, 71]")
    (tmp_path / "mine.py").write_text(
        "import functools, numpy, neighbouring_doas\n"
        "@functools.cache\n"
        "def answer(): return numpy.radians(neighbouring_doas.DOAS)\n"
        "def mine(x, problem): return answer()\n"
    )
    outcome = cli("compare", "--plugin", tmp_path / "mine.py", "--methods", "mine", *SMALL)
    assert outcome.json()["results"][0]["rmse_deg"] == pytest.approx(1)


def test_debug_shows_the_traceback(tmp_path, cli):
    (tmp_path / "unruly.py").write_text(UNRULY)
    outcome = cli(
        "compare", "--plugin", tmp_path / "unruly.py", "--methods", "raises", "--debug", *SMALL
    )
    assert outcome.json()["results"][0]["status"] == "failed"
    assert outcome.err.count("in raises") == 1


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("x = 1", "defines no plugin"),
        ("def music(x, problem): ...", "is taken"),
    ],
)
def test_a_bad_plugin_file_is_one_message(tmp_path, cli, code, message):
    (tmp_path / "mine.py").write_text(code)
    assert message in cli("plugins", "--plugin", tmp_path / "mine.py").refusal()
