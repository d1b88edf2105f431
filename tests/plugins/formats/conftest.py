import pytest

import robustdoa as rd
from helpers import scene


@pytest.fixture
def x(rng):
    return scene(rng, rd.ula(4), [60], snapshots=96) / 5


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
