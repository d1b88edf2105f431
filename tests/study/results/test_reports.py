import csv
import io
import json

import numpy as np
import pytest

import robustdoa as rd
from helpers import shell
from robustdoa.report.formats import number

NASTY = "=[red]<b>_$\\x{|&%$"
MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("study")
    methods = {NASTY: "music", "ecme:iterations=2:alpha1=0.25:alpha2=0.25:tolerance=0.001": "sign"}
    rd.compare(methods, snr=[-5, 10], snapshots=[20, 40], trials=5, jobs=1, out=path)
    return path


def test_the_table_fits_80_columns_without_colour_or_loss(cli, folder):
    table = cli("report", folder).out
    assert max(map(len, table.splitlines())) <= 80
    assert "\x1b" not in table
    assert "…" not in table
    assert NASTY in table
    assert number(rd.load_study(folder).records[0]["rmse_deg"]) in table


def test_text_stays_text_in_every_format(cli, folder):
    row = next(csv.DictReader(io.StringIO(cli("report", folder, "--format", "csv").out)))
    assert (row["method"], row["snr"]) == (f"'{NASTY}", "-5")
    assert r"=\[red\]\<b\>\_\$\\x{\|\&%\$" in cli("report", folder, "--format", "markdown").out
    latex = cli("report", folder, "--format", "latex").out
    assert r"={[}red]\textless{}b\textgreater{}\_\$\textbackslash{}x\{\textbar{}\&\%\$" in latex
    assert latex.count(r"\midrule") == 4
    assert "<b>" not in rd.load_study(folder)._repr_html_()
    assert cli("report", folder, "--format", "json").json()["results"][0]["method"] == NASTY


@pytest.mark.parametrize(
    ("kind", "metric"), [("png", "rmse_deg"), ("svg", "ratio"), ("pdf", "resolved_share")]
)
def test_figures(cli, folder, tmp_path, kind, metric):
    path = tmp_path / f"figure.{kind}"
    assert cli("report", folder, "--plot", path, "--metric", metric).status == 0
    assert path.read_bytes().startswith(MAGIC[kind])


@pytest.mark.parametrize("sweep", [{}, {"noise": ["gaussian", "student"]}])
def test_a_figure_without_a_numeric_sweep(tmp_path, sweep):
    rd.compare("music,sign", snr=10, sweep=sweep, trials=3, jobs=1).plot(tmp_path / "a.png")
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_a_wide_table_moves_its_sweep_into_headings():
    sweep = {"separation": [5, 10], "noise.alpha": [1.2]}
    settings = {"noise": "alpha-stable", "sources": "mdl", "snr": [10 / 3], "trials": 2, "jobs": 1}
    table = rd.compare("tyler:finder=dml,music", sweep=sweep, **settings).text()
    assert max(map(len, table.splitlines())) <= 80
    assert all(text in table for text in ("tyler:finder=dml", "snr=3.33333,", "noise.alpha=1.2"))
    marked = rd.compare("tyler:finder=dml,dml:smoothing=1", sweep=sweep, **settings).text()
    assert "tyler:finder=dml =" in marked


def said(result):
    return " ".join(result.text().split())


def test_the_table_says_what_it_ran():
    def mine(x, problem):
        return np.radians([41, 71])

    methods = ["ecme", "ecme:stop=iterations", "flom", "lp", "flom:finder=dml", mine]
    result = rd.compare(methods, snr=10, trials=3, jobs=1)
    assert [record["batched"] for record in result.records] == [True] * 5 + [False]
    assert "ecme: stops at the noise floor" in said(result)
    assert "flom, lp: directions by root-MUSIC" in said(result)
    assert "one trial a call, which is slower, for mine." in said(result)
    assert json.loads(result.text("json"))["remarks"] == result.remarks


def test_false_sources_are_counted():
    result = rd.compare("dml", sources=5, snr=0, trials=3, jobs=1)
    assert result.records[0]["false_sources"] == 3
    assert "dml reported 3 false sources a trial" in said(result)


def test_an_rmse_that_a_few_trials_make_is_remarked():
    def slips(x, problem):
        return np.radians(problem.rng().normal([40, 70]) + 30 * (problem.trial == 7))

    methods = {"slips": slips, "even": lambda x, p: np.radians(p.rng().normal([40, 70]))}
    result = rd.compare(methods, snr=10, trials=100, jobs=1)
    assert ["few trials" in record["note"] for record in result.records] == [True, False]
    assert "slips: A few trials make most of the RMSE" in said(result)


@pytest.mark.parametrize("format", ["markdown", "latex"])
def test_redirected_text_is_utf_8_on_a_legacy_console(folder, format):
    assert "±" in shell("report", folder, "--format", format, PYTHONIOENCODING="cp1252").out
