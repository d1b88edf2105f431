import subprocess
import sys

import pytest

from helpers import shell, with_plugins

PLUGINS = {"estimator": "my-method", "noise": "Hum_2", "bound": "json"}


@pytest.mark.slow
def test_each_kind_installs_and_works(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind, name in PLUGINS.items():
        assert cli("new-plugin", name, "--kind", kind).status == 0
    site = str(tmp_path / "site")
    install = [
        "pip",
        "install",
        "-q",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
    ]
    subprocess.run(
        [sys.executable, "-m", *install, *(f"./{name}" for name in PLUGINS.values())], check=True
    )

    elsewhere = {"cwd": tmp_path.parent, "PYTHONPATH": site}
    for name in PLUGINS.values():
        results = shell("check", name, "--format", "json", **elsewhere).json()["results"]
        assert sum(result["status"] == "passed" for result in results) >= 4
    flags = (
        "--methods",
        "my-method,ecme",
        "--noise",
        "Hum_2",
        "--bound",
        "json",
        "--snr",
        10,
        "--trials",
        20,
    )
    mine, _ = shell("compare", *flags, "--format", "json", **elsewhere).json()["results"]
    assert (mine["method"], mine["bound"], mine["failed"]) == ("my-method", "json", 0)
    assert 1 < mine["ratio"] < 3
    tests = [sys.executable, "-m", "pytest", "-q", "-p", "no:benchmark"]
    own = subprocess.run(
        tests,
        cwd="my-method",
        env=with_plugins(PYTHONPATH=site),
        capture_output=True,
        text=True,
    )
    assert "10 passed, 4 skipped" in own.stdout


@pytest.mark.parametrize(
    "name",
    [
        "",
        "2fast",
        "a b",
        "../up",
        "a:b",
        'x"y',
        "é",
        "a-",
        "music",
        "Root_Music",
        "mixture",
        "subspace",
        "none",
    ],
)
def test_a_name_that_cannot_work_is_refused(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert f"'{name}'" in cli("new-plugin", name).refusal()
    assert not list(tmp_path.iterdir())


def test_it_never_overwrites(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    assert "exists" in cli("new-plugin", "mine").refusal()
    assert not list((tmp_path / "mine").iterdir())
