import subprocess
import sys

import pytest

import robustdoa as rd
from helpers import shell
from robustdoa import memory


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/jobs/7", "jobs", ("memory.max", "memory.current", "")),
        ("4:memory:/docker/abc", "memory", memory._CGROUP_FILES["memory"][1:]),
    ],
)
def test_a_container_s_cap_counts(tmp_path, monkeypatch, line, folder, names):
    (tmp_path / folder).mkdir()
    (tmp_path / "own").write_text(line)
    (tmp_path / folder / names[0]).write_text("300000000\n")
    (tmp_path / folder / names[1]).write_text("250000000\n")
    (tmp_path / folder / "memory.stat").write_text(
        f"anon 5\n{names[2]}inactive_file 10000000\n{names[2]}active_file 60000000\n"
    )
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    assert memory.free_bytes() == 120_000_000
    with pytest.raises(rd.InputError, match=r"0\.12 GB are free"):
        memory.require_memory(2e8, "It", "Use less.")


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v binds only on Linux")
def test_ulimit_counts():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (10**9,) * 2)\n"
        "from robustdoa.memory import free_bytes; print(free_bytes())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 0 < int(done.stdout) < 10**9


def test_a_table_suits_a_legacy_console():
    table = shell("scenarios", PYTHONIOENCODING="ascii").out
    assert "-----" in table
    assert "\\u" not in table
