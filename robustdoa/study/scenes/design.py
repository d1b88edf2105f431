"""A scenario turned into checked scenes and methods, before any trial is run."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustdoa.errors import InputError, NotApplicable, describe, unknown, warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.plans import DEFAULT_COUNTER, Plan, method_name, resolve_estimator
from robustdoa.model.interfaces import FunctionEstimator
from robustdoa.model.problem import Problem
from robustdoa.notation.specs import changed_options
from robustdoa.registry.entries import registry, resolve
from robustdoa.study.scenes.bounds import Choice, choose_bound
from robustdoa.study.scenes.methods import labelled, owner_of
from robustdoa.study.scenes.plain import NOT_IDENTITY, plain_settings, plain_value
from robustdoa.study.scenes.scenario import Scenario, vary
from robustdoa.study.scenes.scene import Scene
from robustdoa.version import __version__
from robustdoa.workers.sandbox import Sandbox, Subject


@dataclass(frozen=True)
class Cell:
    """One method at one point. Cells of equal `key` have equal results."""

    label: str
    key: str
    code: Mapping[str, str]
    """The version of each plugin behind it, by names such as "method ecme"."""
    unhashable: str
    plan: Plan | None
    skipped: str = ""

    @property
    def subject(self) -> Subject[Plan] | None:
        return Subject.of(self.label, self.plan, *self.plan.plugins) if self.plan else None

    def manifest(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "skipped": self.skipped,
            "code": self.code,
            "release": __version__,
            "unhashable": self.unhashable,
            "departures": _departures(self.plan) if self.plan else [],
        }


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    scene: Scene
    key: str
    bound: Choice
    cells: list[Cell]

    @property
    def subjects(self) -> list[Subject[Any]]:
        listed = [self.scene.subject, self.bound.subject, *(cell.subject for cell in self.cells)]
        return [subject for subject in listed if subject]


@dataclass(frozen=True)
class Design:
    scenario: Scenario
    points: list[Point]

    def plugins(self) -> list[object]:
        """The plugin instances that the study runs."""
        used: list[object] = []
        for point in self.points:
            used += [point.scene.noise, point.bound.bound]
            used += [plugin for cell in point.cells if cell.plan for plugin in cell.plan.plugins]
        # One of each class, but every function: they all share one wrapper class.
        by_code = {id(getattr(plugin, "function", type(plugin))): plugin for plugin in used}
        return [plugin for plugin in by_code.values() if plugin is not None]

    def manifest(self) -> dict[str, Any]:
        """All that is needed to read the results back, without any plugin."""
        entries = filter(None, map(registry().entry_of, self.plugins()))
        versions = {entry.origin.package: entry.origin.version for entry in entries}
        return {
            "scenario": plain_settings(self.scenario),
            "versions": {**versions, "robustdoa": __version__, "numpy": np.__version__},
            "code": {k: v for p in self.points for c in p.cells for k, v in c.code.items()},
            "points": [
                {
                    "values": plain_value(point.values),
                    "truth": point.key,
                    "bound": point.bound.name,
                    "no_bound": point.bound.reason,
                    "cells": {cell.label: cell.manifest() for cell in point.cells},
                }
                for point in self.points
            ],
        }


@dataclass
class Designer:
    """Makes a design. It tries each scene's noise model and bound in the sandbox."""

    sandbox: Sandbox
    time_limit: float | None = None
    stored: bool = False
    """Only a study that is stored needs fingerprints."""
    _prints: dict[int, tuple[object, str, str]] = field(default_factory=dict)

    def design(self, scenario: Scenario, with_methods: bool = True) -> Design:
        methods = labelled(scenario.methods) if with_methods else {}
        owners = {"noise", "array", *map(owner_of, labelled(scenario.methods).values())}
        for key in scenario.sweep:
            if "." in key and key.partition(".")[0] not in owners:
                raise unknown("start of a sweep key", key.partition(".")[0], owners)
        points = [self._point(scenario, values, methods) for values in scenario.points()]
        cells = [cell for point in points for cell in point.cells]
        if cells and all(cell.skipped for cell in cells):
            raise NotApplicable(cells[0].skipped)
        spaces = dict.fromkeys(Problem(p.scene.array, 1, p.scene.region).space for p in points)
        if message := next(filter(None, map(ambiguity, spaces)), None):
            warn(message)
        return Design(scenario, points)

    def _point(self, scenario: Scenario, values: dict[str, Any], methods: dict[str, Any]) -> Point:
        settings = scenario.at(values)
        scene = Scene.of(settings)
        # Before the noise model has run, which may change the values that it holds.
        noise = values.get("noise", scenario.noise)
        code = {f"noise {method_name(noise)}": self._version("noise", noise, scene.noise)}
        # Defaults are left out, so that a key added to scenarios later changes no stored digest.
        given, usual = plain_settings(settings), plain_settings(Scenario())
        identity = {k: v for k, v in given.items() if v != usual[k] and k not in NOT_IDENTITY}
        draws = _digest(identity, self._print(scene.noise))
        bound = choose_bound(settings.bound, scene, self.sandbox, self.time_limit)
        code |= {f"bound {bound.name}": self._print(bound.bound)} if bound.bound else {}
        sources = scene.sources if settings.sources == "known" else settings.sources
        counter = _counter(sources)
        code |= {f"counter {method_name(sources)}": self._print(counter)} if counter else {}
        problem = Problem(scene.array, scene.sources, scene.region, seed=settings.seed)
        cells = []
        for label, method in methods.items():
            varied = vary(method, owner_of(method), values)
            estimator = resolve_estimator(varied)
            options = {} if callable(varied) else changed_options(estimator)
            prints = self._print(estimator), self._print(counter)
            key = _digest(draws, label, owner_of(varied), options, *prints)
            version = self._version("estimator", method, estimator)
            unhashable = self._unhashable(estimator, scene.noise, counter)
            facts = {f"method {label}": version, **code}, unhashable
            try:
                plan = Plan.of(varied, sources, problem, scene.snapshots)
                cells.append(Cell(label, key, *facts, plan))
            except NotApplicable as error:
                cells.append(Cell(label, key, *facts, None, str(error)))
        truth = _digest(draws, bound.name, self._print(bound.bound))
        return Point(values, scene, truth, bound, cells)

    def _version(self, kind: str, given: Any, varied: object) -> str:
        """The fingerprint before a sweep sets any option, so that all points share it."""
        try:
            return self._print(
                resolve_estimator(given) if kind == "estimator" else resolve(kind, given)
            )
        except InputError:  # only the sweep gives an option that it needs
            return self._print(type(varied))

    def _print(self, plugin: object) -> str:
        if plugin is None or not self.stored:
            return ""
        from robustdoa.study.scenes.fingerprints import fingerprint

        if _identity(plugin) not in self._prints:
            self._prints[_identity(plugin)] = plugin, *fingerprint(plugin)
        return self._prints[_identity(plugin)][1]

    def _unhashable(self, *plugins: object) -> str:
        known = filter(None, (self._prints.get(_identity(plugin)) for plugin in plugins))
        return next((reason for _, _, reason in known if reason), "")


def _identity(plugin: object) -> int:
    return id(plugin.function if isinstance(plugin, FunctionEstimator) else plugin)


def _counter(sources: object) -> object:
    if isinstance(sources, int) or str(sources).strip().isdecimal():
        return None
    return resolve("counter", DEFAULT_COUNTER if sources == "auto" else sources)


def _departures(plan: Plan) -> list[str]:
    try:
        given = plan.estimator.departures(plan.problem)
        return [given] if isinstance(given, str) else list(map(str, given))
    except (Exception, SystemExit) as error:
        return [f"its departures() failed ({describe(error)})"]


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
