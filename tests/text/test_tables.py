"""Any mix of decorations around the same numbers gives the same result."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustdoa as rd
from robustdoa.geometry.gain_files import read_gains
from robustdoa.geometry.position_files import read_positions
from robustdoa.text import cells, read_table

COMMENTS = ["# by tape", "% surveyed in May, by hand", "// x, y as on the plan", "# 1 2 3", ""]
TITLES = ["Roof array", "Survey 2024", "Exported: 2024-05-01 12:00", "Antenne für 2,4 GHz"]
LABELS = ["{}", "ch{}", "Mic {}", "mic_{:02d}", "Ant #{}"]
OTHER_COLUMNS = {
    "serial": ["70A3", "7100", "12-B", "9"],
    "remarks": ["", "loose cable", "", "ok"],
    "temperature": ["20", "21", "", "19"],
    "model": ["K1"],
    "notes": [""],
}


@st.composite
def saved(draw, columns, units, labelled):
    """The bytes of a table of these columns, as someone might have left it."""
    separator = draw(st.sampled_from([",", ";", "\t", ", ", "|"]))
    mark = draw(st.sampled_from("." if "," in separator else ".,"))
    style = draw(st.sampled_from(["{:.4f}", "{:.6e}", "{:+.4f}"]))
    table = {k: [style.format(v).replace(".", mark) for v in own] for k, own in columns.items()}
    count = len(next(iter(table.values())))
    order = list(range(count))
    if labelled and draw(st.booleans()):
        numbers = sorted(draw(st.sets(st.integers(0, 40), min_size=count, max_size=count)))
        heading = draw(st.sampled_from(["sensor", "Channel", "Mic No.", "antenna_id"]))
        table[heading] = list(map(draw(st.sampled_from(LABELS)).format, numbers))
        order = draw(st.permutations(order))
    for name in draw(st.lists(st.sampled_from(list(OTHER_COLUMNS)), unique=True, max_size=3)):
        table[name] = (OTHER_COLUMNS[name] * count)[:count]
    names = draw(st.permutations(list(table)))
    quote, case = draw(st.sampled_from(["{}", '"{}"'])), draw(st.sampled_from([str, str.upper]))

    def line(row):
        return separator.join(map(quote.format, row)) + ending

    def some(lines):
        return draw(st.lists(st.sampled_from(lines), max_size=2))

    ending = draw(st.sampled_from(["", separator]))
    if draw(st.booleans()):
        blank = draw(st.sampled_from(["", "-"]))
        header = [line(map(case, names)), *some(COMMENTS)]
        header.append(line(units.get(name, blank) for name in names))
    else:
        header = [line(case(f"{n} ({units[n]})" if n in units else n) for n in names)]
    rows = [line(table[name][k] for name in names) for k in order]
    lines = [*some(TITLES + COMMENTS), *header, *some(COMMENTS + TITLES[:1]), rows[0]]
    lines += [*some(COMMENTS), *rows[1:], *some([*COMMENTS, 3 * separator])]
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def through(read, content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "table.csv").write_bytes(content)
        return read(path)


EAST, NORTH = np.array([[0, 60.5, -20, -30.25, 25], [1, 10, 55.5, -45, -35]])
SIZES, PHASES = np.array([[1, 1.25, 0.5, 0.9], [0, 70.5, -130, 16]])
X = np.random.default_rng(0).normal(size=(2, 30, 2)).round(4) @ [1, 1j]
PARTS = {"I0": X[0].real, "Q0": X[0].imag, "I1": X[1].real, "Q1": X[1].imag}


@settings(max_examples=150)
@given(saved({"east": EAST, "north": NORTH}, {"east": "mm", "north": "cm"}, labelled=True))
def test_positions(content):
    expected = np.column_stack([EAST / 1000, NORTH / 100])
    np.testing.assert_allclose(through(read_positions, content)[0], expected)


@settings(max_examples=150)
@given(saved({"gain": SIZES, "phase": PHASES}, {"phase": "deg"}, labelled=True))
def test_a_calibration(content):
    expected = SIZES * np.exp(1j * np.radians(PHASES))
    np.testing.assert_allclose(through(read_gains, content)[0], expected)


@settings(max_examples=150)
@given(saved(PARTS, dict.fromkeys(PARTS, "V"), labelled=False))
def test_samples(content):
    found = through(lambda path: rd.open_recording(path, "ula:2").samples(), content)
    np.testing.assert_allclose(found, X)


@pytest.mark.parametrize("cell", ["0.5", '"0.5"'])
def test_one_long_line_is_parsed_about_once(tmp_path, monkeypatch, cell):
    parsed = []
    monkeypatch.setattr(cells, "complex", lambda t: parsed.append(t) or complex(t), raising=False)
    (tmp_path / "a.csv").write_text(",".join([cell] * 50_000))
    assert read_table(tmp_path / "a.csv", 10**6).values.shape == (1, 50_000)
    assert 50_000 <= len(parsed) < 60_000
