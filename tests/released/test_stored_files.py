"""What users stored with a release opens whole. Never write these files anew."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import robustdoa as rd
from helpers import untimed
from robustdoa.study.results import store

STORED = Path(__file__).parent


def test_a_released_scenario_gives_the_same_draws():
    trial = rd.simulate(STORED / "0.1.0" / "scenario.toml")
    np.testing.assert_allclose(trial.x, np.load(STORED / "0.1.0" / "trial.npy"), atol=1e-10)


@pytest.mark.parametrize(
    ("folder", "results"),
    [("0.1.0/study", "0.1.0/results.json")]
    + [(f"format-{k}", f"format-{k}.json") for k in range(1, store.FORMAT + 1)],
)
def test_a_released_study_opens_whole(folder, results):
    expected = json.loads((STORED / results).read_text())["results"]
    for record, then in zip(rd.load_study(STORED / folder).records, expected, strict=True):
        assert record["note"].startswith(then.pop("note"))  # a later release may have more to say
        assert {key: record[key] for key in then} == pytest.approx(then)


@pytest.mark.filterwarnings("ignore:The stored trials were computed with")
def test_a_released_study_grows_without_mixing_versions(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "study")
    grow = partial(rd.compare, None, STORED / "format-1.toml", trials=7, jobs=1)
    with pytest.warns(rd.DoaWarning, match=r"flom, esprit.*robustdoa 0\.1\.0.*run again"):
        grown = grow(out=folder)
    # The stored bounds are kept, and another processor rounds them differently.
    fresh = [pytest.approx(record, abs=1e-12) for record in untimed(grow().records)]
    assert untimed(grown.records) == fresh
    assert grow(out=folder).records == grown.records
    assert all(
        (folder / f.relative_to(STORED / "format-1")).exists()
        for f in STORED.glob("format-1/trials/*/*")
    )
