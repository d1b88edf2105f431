"""A study's results as tables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from robustdoa.errors import unknown
from robustdoa.notation.options import show
from robustdoa.numerics.matching import MISS_DEG
from robustdoa.report.formats import Record, Table, number, percent, to_csv, to_json
from robustdoa.study.results.metrics import GROSS_DEG

_MARKS = {"best": " *", "tied": " ="}


def render(
    records: Sequence[Record], scenario: Mapping[str, Any], versions: Mapping[str, str], format: str
) -> str:
    about = {"scenario": scenario, "versions": versions}
    writers: dict[str, Callable[[], str]] = {
        "json": lambda: to_json({**about, "results": records}),
        "csv": lambda: to_csv(records),
        "table": lambda: study_table(records, scenario).text(),
        "markdown": lambda: study_table(records, scenario).markdown(),
        "latex": lambda: study_table(records, scenario).latex(),
        "html": lambda: study_table(records, scenario).html(),
    }
    if format not in writers:
        raise unknown("format", format, writers)
    return writers[format]()


def study_table(records: Sequence[Record], scenario: Mapping[str, Any]) -> Table:
    swept = list(scenario["sweep"])
    columns: dict[str, Callable[[Record], str]] = {
        "RMSE": lambda r: number(r["rmse_deg"]),
        "±": _uncertainty,
        "bound": lambda r: number(r["bound_deg"]),
        "ratio": lambda r: number(r["ratio"]),
        "gross": lambda r: percent(r["gross_share"]),
    }
    if "separation" in swept:
        columns["resolved"] = lambda r: percent(r["resolved_share"])
    if any(record["count_share"] is not None for record in records):
        columns["counted"] = lambda r: percent(r["count_share"])
    columns["failed"] = lambda r: "n/a" if r["status"] == "skipped" else str(r["failed"])
    columns["ms/trial"] = lambda r: number(r["ms_per_trial"], 2)
    groups = []
    for values, members in itertools.groupby(records, lambda r: [_brief(r[key]) for key in swept]):
        rows = [
            [r["method"] + _MARKS.get(r["standing"], ""), *(cell(r) for cell in columns.values())]
            for r in members
        ]
        groups.append(
            [(values if k == 0 else [""] * len(swept)) + row for k, row in enumerate(rows)]
        )
    headers = [*swept, "method", *columns]
    notes = _legend(records) + _remarks(records, scenario["trials"])
    return Table(
        headers, groups, range(len(swept) + 1), describe_scene(scenario), notes, " *", len(swept)
    )


def bound_table(bounds: Sequence[Record], scenario: Mapping[str, Any]) -> Table:
    swept = [key for key in scenario["sweep"] if key != "bound"]
    each = list(dict.fromkeys(k for record in bounds for k in record if k.startswith("bound_deg_")))
    rows = [
        [*(_brief(r[key]) for key in swept), r["bound"] or "-"]
        + [number(r.get(key)) for key in ["bound_deg", *each]]
        for r in bounds
    ]
    headers = [*swept, "bound", "all", *(f"source {k}" for k in range(1, len(each) + 1))]
    notes = ["The least RMSE of an unbiased estimator, in degrees.", *_bound_remarks(bounds)]
    return Table(headers, [rows], range(len(swept) + 1), describe_scene(scenario), notes)


def describe_scene(scenario: Mapping[str, Any]) -> str:
    """The settings that are not swept and not at rest, as they would be typed."""
    settings = dict(scenario)
    if isinstance(settings["array"], list):
        settings["array"] = f"{len(settings['array'])} sensors"
    at_rest = {"signal": "gaussian", "sources": "known", "bound": "auto", "duty": 1}
    hidden = {"description", "methods", "sweep", *scenario["sweep"]}
    return ", ".join(
        f"{key} {show(value)}"
        for key, value in settings.items()
        if key not in hidden and (key in ("snr", "seed") or (value and value != at_rest.get(key)))
    )


def _uncertainty(record: Record) -> str:
    """How far the RMSE's interval reaches above it."""
    if not record["rmse_high_deg"]:
        return "-"
    share = record["rmse_high_deg"] / record["rmse_deg"] - 1
    return f"{share:.0%}" if share < 9.995 else ">999%"


def _brief(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else show(value)


def _legend(records: Sequence[Record]) -> list[str]:
    names = ", ".join(dict.fromkeys(r["bound"] for r in records if r["bound_deg"] is not None))
    bound = f" The bound is {names}." if names else ""
    legend = [
        f"Angles in degrees.{bound} Gross: a source off by over {GROSS_DEG:g}.",
        "±: the 95% interval of the RMSE and the ratio.",
    ]
    if any(record["standing"] for record in records):
        legend.append("* best, = tied for best, by paired 95% intervals.")
    return legend


def _remarks(records: Sequence[Record], trials: int) -> list[str]:
    remarks = _bound_remarks(records)
    for method in dict.fromkeys(record["method"] for record in records):
        own = [record for record in records if record["method"] == method]
        remarks += dict.fromkeys(r["note"] for r in own if r["status"] == "skipped")
        if failing := [record for record in own if record["failed"]]:
            remarks.append(
                f"{method} failed in {sum(r['failed'] for r in failing)} trials; a missing source "
                f"counts as {MISS_DEG:g} degrees off. {failing[0]['note']}"
            )
        remarks += dict.fromkeys(
            f"{method}: {r['note']}"
            for r in own
            if r["note"] and r["status"] == "ok" and not r["failed"]
        )
        if short := [r["trials"] for r in own if r["status"] != "skipped" and r["trials"] < trials]:
            remarks.append(
                f"{method} is incomplete, with as few as {min(short)} of {trials} trials."
            )
    return remarks


def _bound_remarks(records: Sequence[Record]) -> list[str]:
    lacking = (record for record in records if record["bound_note"])
    return list(dict.fromkeys(f"No bound from {r['bound']}. {r['bound_note']}" for r in lacking))
