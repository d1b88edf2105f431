"""A scenario turned into checked scenes and methods, before any trial is run."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from robustdoa.errors import NotApplicable, unknown, warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.plans import DEFAULT_COUNTER, Plan, method_name, resolve_estimator
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import is_file_name
from robustdoa.geometry.responses import MeasuredArray
from robustdoa.model.problem import Problem
from robustdoa.notation.specs import changed_options
from robustdoa.registry.entries import registry, resolve
from robustdoa.study.scenes.bounds import Choice, choose_bound
from robustdoa.study.scenes.methods import fingerprint, labelled, method_fingerprint, owner_of
from robustdoa.study.scenes.scenario import Scenario, vary
from robustdoa.study.scenes.scene import Scene, scenario_array

NOT_IDENTITY = ("description", "methods", "trials")
"""A study may change these without becoming another study."""


@dataclass(frozen=True)
class Cell:
    """One method at one point. Cells of equal `key` have equal results."""

    label: str
    key: str
    plan: Plan | None
    skipped: str = ""


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    scene: Scene
    key: str
    bound: Choice
    cells: list[Cell]


@dataclass(frozen=True)
class Design:
    scenario: Scenario
    points: list[Point]

    def plugins(self) -> list[object]:
        """The plugin instances that the study runs."""
        used: list[object] = []
        for point in self.points:
            used += [point.scene.noise, point.bound.bound]
            used += [cell.plan.estimator for cell in point.cells if cell.plan]
        # One of each class, but every function: they all share one wrapper class.
        by_code = {id(getattr(plugin, "function", type(plugin))): plugin for plugin in used}
        return [plugin for plugin in by_code.values() if plugin is not None]

    def manifest(self) -> dict[str, Any]:
        """All that is needed to read the results back, without any plugin."""
        from robustdoa.version import __version__

        entries = filter(None, map(registry().entry_of, self.plugins()))
        versions = {entry.origin.package: entry.origin.version for entry in entries}
        return {
            "scenario": plain_settings(self.scenario),
            "versions": {**versions, "robustdoa": __version__, "numpy": np.__version__},
            "points": [
                {
                    "values": _plain(point.values),
                    "truth": point.key,
                    "bound": point.bound.name,
                    "no_bound": point.bound.reason,
                    "cells": {c.label: {"key": c.key, "skipped": c.skipped} for c in point.cells},
                }
                for point in self.points
            ],
        }


def design(scenario: Scenario, with_methods: bool = True) -> Design:
    methods = labelled(scenario.methods) if with_methods else {}
    owners = {"noise", "array", *map(owner_of, labelled(scenario.methods).values())}
    for key in scenario.sweep:
        if "." in key and key.partition(".")[0] not in owners:
            raise unknown("start of a sweep key", key.partition(".")[0], owners)
    points = [_point(scenario, values, methods) for values in scenario.points()]
    cells = [cell for point in points for cell in point.cells]
    if cells and all(cell.skipped for cell in cells):
        raise NotApplicable(cells[0].skipped)
    spaces = dict.fromkeys(Problem(p.scene.array, 1, p.scene.region).space for p in points)
    if message := next(filter(None, map(ambiguity, spaces)), None):
        warn(message)
    return Design(scenario, points)


def plain_settings(scenario: Scenario) -> dict[str, Any]:
    """The scenario as JSON holds it. A positions file is replaced by its contents."""
    settings = {field.name: getattr(scenario, field.name) for field in fields(scenario)}
    settings["methods"] = list(labelled(scenario.methods))
    if not isinstance(scenario.array, str) or is_file_name(scenario.array):
        settings["array"] = scenario_array(scenario)
    plain: dict[str, Any] = _plain(settings)
    return plain


def _point(scenario: Scenario, values: dict[str, Any], methods: dict[str, Any]) -> Point:
    settings = scenario.at(values)
    scene = Scene.of(settings)
    bound = choose_bound(settings.bound, scene.preview().truth)
    # Defaults are left out, so that a key added to scenarios later changes no stored digest.
    given, usual = plain_settings(settings), plain_settings(Scenario())
    identity = {k: v for k, v in given.items() if v != usual[k] and k not in NOT_IDENTITY}
    draws = _digest(identity, fingerprint(scene.noise))
    problem = Problem(scene.array, scene.sources, scene.region, seed=settings.seed)
    sources = scene.sources if settings.sources == "known" else settings.sources
    counting = _counter_fingerprint(sources)
    cells = []
    for label, method in methods.items():
        varied = vary(method, owner_of(method), values)
        estimator = resolve_estimator(varied)
        options = {} if callable(varied) else changed_options(estimator)
        key = _digest(
            draws, label, owner_of(varied), options, method_fingerprint(estimator), counting
        )
        try:
            cells.append(Cell(label, key, Plan.of(varied, sources, problem, scene.snapshots)))
        except NotApplicable as error:
            cells.append(Cell(label, key, None, str(error)))
    truth = _digest(draws, bound.name, fingerprint(bound.bound) if bound.bound else "")
    return Point(values, scene, truth, bound, cells)


def _counter_fingerprint(sources: object) -> str:
    if isinstance(sources, int) or str(sources).strip().isdecimal():
        return ""
    return method_fingerprint(resolve("counter", DEFAULT_COUNTER if sources == "auto" else sources))


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, MeasuredArray):
        table = value.azimuths.tobytes() + value.responses.round(9).tobytes()
        return f"measured:{hashlib.sha256(table).hexdigest()[:12]}"
    if isinstance(value, Array):
        return _plain(value.positions)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)  # so that 10 and 10.0 are the same study
    return value if value is None or isinstance(value, int | float | str) else method_name(value)
