import csv
import io

import numpy as np
import pytest

import robustdoa as rd
from helpers import ESTIMATORS
from robustdoa.study.paper_figures import check_folder


def test_compare_gives_the_fixed_fields(cli, tmp_path):
    plot = tmp_path / "new" / "rmse.png"
    flags = "--trials", 3, "--format", "json", "--out", plot.parent, "--plot", plot
    results = cli("compare", "--methods", "ecme:iterations=2,flom", *flags).json()["results"]
    assert [record["snr"] for record in results[::2]] == [0, 5, 10, 15, 20, 25, 30]
    for record in results:
        assert {
            "method",
            "rmse_deg",
            "bound_deg",
            "gross_share",
            "failed",
            "ms_per_trial",
        } < record.keys()
        assert record["rmse_low_deg"] < record["rmse_deg"] < record["rmse_high_deg"]
        assert not any(isinstance(value, list | dict) for value in record.values())
    assert plot.exists()


def test_compare_s_default_methods(cli):
    table = cli("compare", "--snr", -3, "--trials", 2, "--format", "csv").out
    methods = [row["method"] for row in csv.DictReader(io.StringIO(table))]
    assert methods == ["auto", "ecme", "flom", "lp", "tyler", "music"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --methods emce", "Did you mean 'ecme'"),
        ("compare --scenario bursty", "Did you mean 'bursts'"),
        ("compare --scenario missing.toml", "no such file"),
        ("compare --doas forty", "doas=forty"),
        ("compare --sector 10", "LOW:HIGH"),
        ("compare --set snr", "KEY=VALUE"),
        ("compare --trials many", "--trials"),
        ("compare --plot figure.bmp", ".png, .svg, .pdf"),
        ("compare --plot nowhere/figure.png", "is missing"),
        ("compare --noise gaussian:variances=1/2", "each of the 8 sensors"),
        ("compare --array ula:8:spacing=4cm", "--frequency"),
        ("bound --bound crb-stochastic", "needs Gaussian"),
        ("simulate a.npy --snr 0/10", "single value"),
        ("report nowhere", "holds no study"),
        ("check nonesuch", "Unknown estimator, noise model or bound"),
    ],
)
def test_bad_input_is_one_message(cli, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in cli(*arguments.split()).refusal()


def test_bound(cli):
    flags = "--noise", "gaussian", "--doas", "100/65", "--set", "powers=1/1", "--snapshots", 200
    table = cli("bound", *flags, "--snr", 10, "--trials", 1).out
    assert all(text in table for text in ("crb-stochastic", "0.0456", "0.0495"))


def test_plugins_and_version(cli):
    listing = cli("plugins").out
    assert all(
        name in listing for name in [*ESTIMATORS, "crlb-nonuniform", "alpha1=0.1", "class-a"]
    )
    assert cli("--version").out == f"robustdoa {rd.__version__}\n"


def test_reproduce(cli, tmp_path):
    assert "ECME converges" in " ".join(
        cli("reproduce", "--out", tmp_path, "--trials", 3, "--jobs", 1).out.split()
    )
    rows = list(csv.DictReader((tmp_path / "figure1.csv").open()))
    assert (len(rows), float(rows[0]["doa_deg_1"])) == (122, 35)
    assert float(rows[-1]["doa_deg_1"]) == pytest.approx(40, abs=0.4)
    assert [row["holds"] for row in csv.DictReader((tmp_path / "claims.csv").open())][:2] == [
        "True"
    ] * 2
    assert len(list(tmp_path.glob("figure[123].png"))) == 3
    check_folder(tmp_path, force=False)  # it knows its own tables


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".csv", ".cf32"])
def test_what_simulate_writes_estimate_reads(cli, tmp_path, suffix):
    path = tmp_path / f"trial{suffix}"
    assert cli("simulate", path, "--array", "uca:6", "--doas", "20/200", "--snr", 20).status == 0
    expected = rd.simulate(array="uca:6", doas=(20, 200), snr=20).x
    np.testing.assert_allclose(rd.open_recording(path, "uca:6").samples(), expected, atol=1e-5)
    flags = "--array", "uca:6", "--sources", 2, "--format", "json"
    assert (
        cli("estimate", path, *flags, "--truth", tmp_path / "trial.truth.json").json()["rmse_deg"]
        < 0.3
    )


def test_simulate_never_replaces_a_real_recording(cli, tmp_path):
    (tmp_path / "field.npy").write_bytes(b"precious")
    assert "exists" in cli("simulate", tmp_path / "field.npy").refusal()
    assert (tmp_path / "field.npy").read_bytes() == b"precious"
