"""A fingerprint changes with whatever a method uses, and with nothing else."""

import importlib
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import robustdoa as rd
from helpers import shell
from robustdoa.registry.entries import create
from robustdoa.study.scenes.fingerprints import fingerprint

HEAD = """
import dataclasses, enum, functools, pathlib, types
import numpy as np
import robustdoa as rd
from robustdoa_subspace import Flom
VALUE = float(np.loadtxt("value.txt"))
"""
USES = {
    "array": ("TABLE = np.full(3, VALUE)", "TABLE"),
    "object": ("MODEL = types.SimpleNamespace(turn=VALUE)", "MODEL.turn"),
    "estimator": ("INNER = Flom(p=VALUE)", "INNER"),
    "library's method": ("CURVE = np.polynomial.Polynomial([VALUE]).deriv", "CURVE"),
    "private member": ("class Kept:\n    _size = VALUE", "Kept._size"),
    "property": ("class K:\n    size = property(lambda self: VALUE)", "K().size"),
    "class method": ("class K:\n    size = classmethod(lambda cls: VALUE)", "K.size()"),
    "cache": ("size = functools.cache(lambda: VALUE)", "size()"),
    "recursion": ("def down(k): return down(k - 1) if k else VALUE", "down(2)"),
    "enumeration": ("Size = enum.Enum('Size', {'ONE': VALUE})", "Size.ONE"),
    "set": ("NAMES = frozenset({'a', 'b', str(VALUE)})", "NAMES"),
    "path": ("FILE = pathlib.Path('value.txt')", "FILE"),
    "module": ("import beside", "beside.VALUE"),
    "late import": ("", "late()\ndef late():\n    from beside import VALUE as v\n    return v"),
    "plugin by name": (
        "def inner(x, problem): return VALUE",
        "rd.estimate(x, 'ula:8', 2, 'inner')",
    ),
}


@pytest.fixture
def digest(tmp_path, monkeypatch, own_registry):
    """The fingerprint of `mine`, as a new process would take it with that value in a file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("beside.py").write_text("VALUE = open('value.txt').read()")

    def take(source, value):
        Path("value.txt").write_text(str(value))
        Path("mine.py").write_text(HEAD + source)
        own_registry.cache_clear()
        importlib.invalidate_caches()
        for name in [n for n in sys.modules if n.startswith(("_robustdoa_file_", "beside"))]:
            del sys.modules[name]
        rd.load_plugin("mine.py")
        return fingerprint(create("estimator", "mine"))

    return take


@pytest.mark.parametrize("use", USES)
def test_a_value_that_is_used_counts(digest, use):
    source = "{}\ndef mine(x, problem): return {}".format(*USES[use])
    first, again, other = (digest(source, value) for value in (1.2, 1.2, 1.3))
    assert (first.unhashable, first == again, first == other) == ("", True, False)


def test_a_value_that_is_not_used_does_not_count(digest):
    source = "def mine(x, problem): return np.zeros(2)"
    assert digest(source, 1.2) == digest(source, 1.3)


@dataclass(frozen=True)
class Net(rd.Estimator):
    weights: Path

    def estimate(self, x, problem):
        return [0.7, 1.2]


@pytest.mark.parametrize("name", ["model/weights.npy", "model"])
def test_the_content_of_a_path_option_counts(tmp_path, name):
    (tmp_path / "model").mkdir()
    digests = []
    for content in ("a", "a", "b"):
        (tmp_path / "model" / "weights.npy").write_text(content)
        digests.append(fingerprint(Net(tmp_path / name)))
    assert digests[0] == digests[1] != digests[2]


def test_pickling_a_class_does_not_change_it(monkeypatch):
    before = fingerprint(Net(Path("none")))
    monkeypatch.setattr(Net, "__slotnames__", [], raising=False)  # as Python 3.14 does
    assert fingerprint(pickle.loads(pickle.dumps(Net(Path("none"))))) == before


@pytest.mark.slow
def test_another_process_resumes_a_plugin_s_study(tmp_path):
    (tmp_path / "value.txt").write_text("1.2")
    parts = [USES[name] for name in ("array", "estimator", "set", "enumeration", "cache")]
    (tmp_path / "mine.py").write_text(
        HEAD
        + "\n".join(definition for definition, _ in parts)
        + "\n@dataclasses.dataclass(frozen=True)\nclass Mine(rd.Estimator):\n    p: float = 1\n"
        + f"    def estimate(self, x, p): return [{', '.join(u for _, u in parts)}, [1, 2]][-1]"
    )
    line = ["compare", "--plugin", "mine.py", "--methods", "mine", "--trials", 2, "--out", "study"]
    first, second = (shell(*line, cwd=tmp_path, PYTHONHASHSEED=seed) for seed in "12")
    assert (first.status, second.err, second.out) == (0, "", first.out)
