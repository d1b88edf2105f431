"""A stream outlasts bad frames, pauses and other threads."""

import io
import json
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene

FRAME = 500
LINE = f"estimate - --reader cf32 --array ula:4 --frame {FRAME}"


def raw(*frames):
    return np.hstack(frames).T.astype("<c8").tobytes()


def wave(rng, doa):
    return scene(rng, rd.ula(4), [doa], snapshots=FRAME)


def directions(stream):
    found = rd.estimate_stream(stream, "ula:4", 1, "music", reader="cf32", frame=FRAME)
    return [one.doas_deg.round().tolist() for one in found]


@pytest.fixture
def live(cli, monkeypatch):
    def run(content, flags):
        monkeypatch.setattr(sys, "stdin", content and SimpleNamespace(buffer=io.BytesIO(content)))
        return cli(*f"{LINE} {flags}".split())

    return run


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "flags",
    [
        "--sources 1",
        "--sources auto",
        "--sources 1 --method music,ecme,tyler,esprit --remove-dc",
        "--sources 1 --rate 1kHz --band=-200:200",
    ],
)
def test_a_bad_frame_costs_only_itself(rng, live, flags):
    blank, spike = np.zeros((4, FRAME)), np.zeros((4, FRAME))
    spike[0, 0] = 1e-6
    bad = [blank, blank + 0.004 + 0.004j, spike, blank + np.nan, blank + np.inf]
    bad += [wave(rng, 60).real, 1e37 * normal(rng, 4, FRAME), 1e-42 * normal(rng, 4, FRAME)]
    outcome = live(raw(*bad, wave(rng, 100)), f"{flags} --format jsonl")
    lines = list(map(json.loads, outcome.out.splitlines()))
    assert (outcome.status, len(lines)) == (0, 9 * (1 + flags.count(",")))
    assert lines[-1]["doas_deg"] == [pytest.approx(100, abs=1)]


@pytest.mark.parametrize(
    "flags", ["--sources 1", "--sources auto --method music", "--sources auto --angles compass"]
)
def test_the_columns_do_not_depend_on_the_first_frame(rng, live, cli, tmp_path, flags):
    (tmp_path / "a.cf32").write_bytes(raw(wave(rng, 70)))
    line = f"{LINE} {flags} --format csv".replace(" - ", f" {tmp_path / 'a.cf32'} ")
    expected = cli(*line.split()).out.splitlines()[0]
    for first in (np.zeros((4, FRAME)), normal(rng, 4, FRAME), wave(rng, 50)):
        header, *rows = live(raw(first, wave(rng, 70)), f"{flags} --format csv").out.splitlines()
        assert header == expected
        assert all(rows[-1].split(","))


def test_wrong_settings_and_a_closed_input_end_the_stream(rng, live):
    assert "--rate" in live(raw(wave(rng, 50)), "--sources 1 --band 1:2 --format csv").refusal()
    assert "closed" in live(None, "--sources 1 --format jsonl").refusal()


@pytest.mark.skipif(os.name == "nt", reason="select takes no pipes there")
@pytest.mark.parametrize("buffering", [0, -1])
def test_a_pipe_that_does_not_block(rng, monkeypatch, buffering):
    content, (reading, writing) = io.BytesIO(raw(wave(rng, 50), wave(rng, 120))), os.pipe()
    os.set_blocking(reading, False)

    def send_on_waiting(*_):
        os.write(writing, part) if (part := content.read(3001)) else os.close(writing)

    monkeypatch.setattr("select.select", send_on_waiting)
    with os.fdopen(reading, "rb", buffering) as stream:
        assert directions(stream) == [[50], [120]]


def test_streams_in_threads_leave_the_program_s_warnings_alone(rng):
    content, start = raw(*(wave(rng, 50) for _ in range(30))), threading.Barrier(4)

    def follow(_):
        start.wait()
        return directions(io.BytesIO(content))

    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(follow, range(4))) == [[[50]] * 30] * 4
    assert (warnings.filters, warnings.showwarning) == before
