"""A study's results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from robustdoa.errors import InputError, unknown
from robustdoa.model.results import Estimate
from robustdoa.notation.options import show
from robustdoa.numerics.matching import match
from robustdoa.report.formats import Record, plain
from robustdoa.study.results import metrics
from robustdoa.study.results.blocks import Block, spread_out
from robustdoa.study.results.manifests import outdated_parts
from robustdoa.study.results.remarks import Row, remarks
from robustdoa.typing import Mask, Real
from robustdoa.version import __version__

FAR_BELOW = 0.8
"""Of the bound, for the top of an RMSE's interval. Chance does not explain that."""
_FIGURES = (
    "rmse_deg", "rmse_low_deg", "rmse_high_deg", "bound_deg", "ratio", "median_deg",
    "gross_share", "resolved_share", "count_share", "failed", "ms_per_trial",
    "standing", "behind_low_deg", "behind_high_deg", "batched", "false_sources",
)  # fmt: skip


class Comparison:
    """What `compare` and `load_study` return. It prints as a table, in a notebook too."""

    def __init__(self, manifest: Mapping[str, Any], blocks: Mapping[str, Sequence[Block]]) -> None:
        self.scenario: dict[str, Any] = manifest["scenario"]
        self.versions: dict[str, str] = manifest["versions"]
        self._points: list[dict[str, Any]] = manifest["points"]
        self._code: dict[str, str] = manifest.get("code", {})
        self._blocks = blocks

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks `_code`, and its records lack fields.
        vars(self).update({"_code": {}} | state)
        vars(self).pop("records", None)

    @cached_property
    def records(self) -> list[Record]:
        """A flat dict for each sweep point and method, as `pandas.DataFrame` takes them."""
        return [row.record for row in self._rows]

    @property
    def remarks(self) -> list[str]:
        """The lines under the table: what was run, and what to doubt."""
        return remarks(self._rows, self.scenario)

    @cached_property
    def bounds(self) -> list[Record]:
        """A flat dict for each sweep point, with the bound over all sources and for each."""
        return [plain(_swept(point) | self._bound_at(point)) for point in self._points]

    def estimates(self, method: str, point: int = 0) -> Estimate:
        """Each trial's directions, (trials, sources), at the sweep point of that number."""
        cells = self._point(point)["cells"]
        if method not in cells:
            raise unknown("method", method, cells)
        return self._directions(cells[method]["key"])

    def truth(self, point: int = 0) -> Estimate:
        """Each trial's true directions, in the scene's order."""
        return self._directions(self._point(point)["truth"])

    def text(self, format: str = "table") -> str:
        """The results as table, json, csv, markdown, latex or html."""
        from robustdoa.study.results.tables import render

        return render(self.records, self.remarks, self.scenario, self.versions, format)

    def plot(self, path: str | PathLike[str], metric: str = "rmse_deg") -> None:
        """Draw a metric against the sweep, as PNG, SVG or PDF."""
        from robustdoa.study.results.plots import plot_study

        plot_study(self.records, list(self.scenario["sweep"]), Path(path), metric)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.text("html")

    @cached_property
    def _rows(self) -> list[Row]:
        rows = [row for point in self._points for row in self._rows_at(point)]
        return [row._replace(record=plain(row.record)) for row in rows]

    def _point(self, number: int) -> dict[str, Any]:
        if not -len(self._points) <= number < len(self._points):
            raise InputError(f"There is no point {number}. Use 0 to {len(self._points) - 1}.")
        return self._points[number]

    def _column(self, key: str, name: str) -> Real:
        return spread_out(self._blocks.get(key, ()), name, self.scenario["trials"])

    def _directions(self, key: str) -> Estimate:
        azimuths, elevations = self._column(key, "azimuths"), self._column(key, "elevations")
        return Estimate(azimuths, elevations if elevations.size else None)

    def _covered(self, key: str) -> Mask:
        covered = np.zeros(self.scenario["trials"], bool)
        for block in self._blocks.get(key, ()):
            covered[block.start : block.stop] = True
        return covered

    def _first_reason(self, key: str) -> str:
        blocks = sorted(self._blocks.get(key, ()), key=lambda block: block.start)
        failing = (b for b in blocks if (b.start + b.failed < self.scenario["trials"]).any())
        return next((str(block.reasons[0]) for block in failing), "")

    def _bound_at(self, point: Mapping[str, Any], trials: Mask | None = None) -> Record:
        variances = self._column(point["truth"], "variances")
        variances = variances[self._covered(point["truth"]) if trials is None else trials]
        usable = variances.size and np.isfinite(variances).all()
        each = np.degrees(np.sqrt(variances.mean(axis=0))) if usable else np.empty(0)
        return {
            "bound": point["bound"],
            "bound_deg": np.sqrt(np.mean(each**2)) if usable else None,
            **{f"bound_deg_{number}": value for number, value in enumerate(each, 1)},
            "bound_note": point["no_bound"] or self._first_reason(point["truth"]),
        }

    def _rows_at(self, point: Mapping[str, Any]) -> list[Row]:
        rows, squared = [], {}
        for method, cell in point["cells"].items():
            record, errors = self._record(method, {**point, **cell})
            older = outdated_parts(cell, self._code) or ["bound"] * ("truth" in cell)
            if errors is not None and not older:
                squared[method] = errors
            short = "It found too few sources." if record["failed"] else ""
            failure = cell["skipped"] or self._first_reason(cell["key"]) or short
            doubts = _doubts(record, errors, older, cell.get("unhashable", ""))
            record |= {"outdated": bool(older), "note": " ".join(filter(None, [failure, *doubts]))}
            release = cell.get("release", self.versions["robustdoa"])
            origin = [f"as run by robustdoa {release}"] * (release != __version__)
            rows.append(Row(record, failure, doubts, [*cell.get("departures", []), *origin]))
        _rank([row.record for row in rows if row.record["method"] in squared], squared)
        return rows

    def _record(self, method: str, cell: Mapping[str, Any]) -> tuple[Record, Real | None]:
        """A row's figures, and each trial's mean squared error: NaN where it was not run.

        `cell` also has the fields of its point.
        """
        ran = self._covered(cell["key"]) & self._covered(cell["truth"])
        status = "skipped" if cell["skipped"] else "ok" if ran.all() else "incomplete"
        record = {"method": method, **_swept(cell), "status": status, "trials": ran.sum()}
        record |= dict.fromkeys(_FIGURES) | {"failed": 0}
        record |= self._bound_at(cell, ran if ran.any() else None)
        if not ran.any():
            return record, None
        found, truth = self._directions(cell["key"]), self._directions(cell["truth"]).directions
        errors, squared = match(found.directions[ran], truth[ran]), np.full(len(ran), np.nan)
        squared[ran] = (errors.distance**2).mean(axis=1)
        record |= metrics.summarise(errors, truth[ran]) | metrics.by_source(errors)
        record |= metrics.counts(found.sources[ran] - truth.shape[1]) | self._time(cell["key"])
        if cell["values"].get("sources", self.scenario["sources"]) == "known":
            record["count_share"] = None
        if record["bound_deg"]:
            record["ratio"] = record["rmse_deg"] / record["bound_deg"]
        if record["failed"] == record["trials"]:
            record["status"] = "failed"
        return record, squared

    def _time(self, key: str) -> Record:
        """Of the median block, since a worker's first one may also pay for imports and tables."""
        timed = [block for block in self._blocks[key] if np.isfinite(block.seconds)]
        if not timed:
            return {}
        block = sorted(timed, key=lambda b: b.seconds / len(b.azimuths))[(len(timed) - 1) // 2]
        return {"ms_per_trial": 1e3 * block.seconds / len(block.azimuths), "batched": block.batched}


def _doubts(record: Record, squared: Real | None, older: list[str], unhashable: str) -> list[str]:
    doubts = [f"From an older version of the {older[0]}; run compare again."] if older else []
    if unhashable:
        doubts.append(f"What it uses has no hash ({unhashable}), so it is run again each time.")
    if squared is None or record["failed"]:
        return doubts
    top, bound = np.fmax(record["rmse_high_deg"], record["rmse_deg"]), record["bound_deg"]
    if record["trials"] > 1 and bound and top < FAR_BELOW * bound:
        doubts.append(
            "It is far below the bound, so it is biased toward this scene or knows the truth."
        )
    if metrics.few_trials_dominate(squared):
        doubts.append("A few trials make most of the RMSE. Run more trials.")
    return doubts


def _swept(point: Mapping[str, Any]) -> Record:
    return {k: show(v) if isinstance(v, list) else v for k, v in point["values"].items()}


def _rank(records: list[Record], squared: Mapping[str, Real]) -> None:
    """Mark a winner only if it beats every other method by more than chance."""
    if len(records) < 2:
        return
    leader = min(records, key=lambda record: record["rmse_deg"])
    for record in records:
        low, high = metrics.paired_interval(squared[record["method"]], squared[leader["method"]])
        behind = low > 1e-9 * leader["rmse_deg"] or record["status"] == "failed"
        standing = "behind" if behind else "tied"
        record |= {"standing": standing, "behind_low_deg": low, "behind_high_deg": high}
    if [record["standing"] for record in records].count("tied") == 1:
        leader["standing"] = "best" if leader["standing"] == "tied" else leader["standing"]
