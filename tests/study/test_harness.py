"""What a referee would ask of a comparison."""

import numpy as np
import pytest

import robustdoa as rd
from helpers import untimed

SMALL = {"snr": 10, "trials": 30, "jobs": 1}


def test_a_random_method_differs_by_trial_and_not_by_jobs_or_blocks(tmp_path):
    def guess(x, problem):
        return np.radians(problem.rng().normal([40, 70]))

    rd.compare([guess], out=tmp_path, **SMALL)
    grown, parallel = (
        rd.compare([guess], snr=10, trials=120, **o)
        for o in ({"out": tmp_path, "jobs": 1}, {"jobs": 2})
    )
    np.testing.assert_array_equal(
        grown.estimates("guess").azimuths, parallel.estimates("guess").azimuths
    )
    assert grown.estimates("guess").doas_deg.std(axis=0) == pytest.approx([1, 1], abs=0.2)


def test_a_stored_failure_is_tried_again(tmp_path):
    weights = str(tmp_path / "weights")

    def needs_a_file(x, problem):
        return np.loadtxt(weights)

    study = {"out": tmp_path / "study", **SMALL}
    assert rd.compare([needs_a_file], **study).records[0]["failed"] == 30
    np.savetxt(weights, [0.7, 1.2])
    assert rd.compare([needs_a_file], **study).records[0]["failed"] == 0
    assert rd.load_study(tmp_path / "study").records[0]["note"] == ""


def test_a_method_far_below_the_bound_is_remarked_and_the_interval_is_shown():
    result = rd.compare(
        {"oracle": lambda x, problem: np.radians([40.01, 70]), "music": "music"}, **SMALL
    )
    assert ["knows the truth" in record["note"] for record in result.records] == [True, False]
    reach = result.records[1]["rmse_high_deg"] / result.records[1]["rmse_deg"] - 1
    assert all(
        text in " ".join(result.text().split()) for text in ("knows the truth", f" {reach:.0%} ")
    )


def test_a_new_sweep_point_runs_alone_and_loses_no_other(tmp_path):
    study, work = {"trials": 5, "jobs": 1}, []
    rd.compare("music", snr=[0, 20], out=tmp_path, **study)
    rd.compare(
        "music", snr=[0, 10], out=tmp_path, progress=lambda done, total: work.append(total), **study
    )
    assert set(work) == {2 * 5}  # the method and the truth, at one point
    assert untimed(rd.load_study(tmp_path).records) == untimed(
        rd.compare("music", snr=[0, 10, 20], **study).records
    )


def test_a_duty_gates_each_source_and_changes_no_other_draw():
    steady, gated = (rd.simulate(snapshots=100, **duty).truth for duty in ({}, {"duty": 0.2}))
    on = gated.signals != 0
    assert [np.ptp(np.flatnonzero(row)) + 1 for row in on] == on.sum(axis=1).tolist() == [20, 20]
    np.testing.assert_array_equal(gated.signals[on], steady.signals[on])
    np.testing.assert_array_equal(gated.noise.samples, steady.noise.samples)
    few, many = rd.bound("packets", snr=10, duty=[0.1, 0.4], trials=40)
    assert few["bound_deg"] / many["bound_deg"] == pytest.approx(2, rel=0.15)
