"""Keeps released classes importable from the modules that they have left.

A pickle names a class by its module, so every path that a release had must go on resolving.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "robustdoa.arrays": "robustdoa.geometry.arrays",
    "robustdoa.arrayspecs": "robustdoa.geometry.layouts",
    "robustdoa.draws": "robustdoa.model.draws",
    "robustdoa.geometry": "robustdoa.geometry.directions",
    "robustdoa.interfaces": "robustdoa.model.interfaces",
    "robustdoa.numerics.grid": "robustdoa.geometry.grid",
    "robustdoa.numerics.space": "robustdoa.geometry.space",
    "robustdoa.problem": "robustdoa.model.problem",
    "robustdoa.recordings.bearings": "robustdoa.recordings.bearings.views",
    "robustdoa.results": "robustdoa.model.results",
    "robustdoa.study.blocks": "robustdoa.study.results.blocks",
    "robustdoa.study.comparison": "robustdoa.study.results.comparison",
    "robustdoa.study.scene": "robustdoa.study.scenes.scene",
    "robustdoa.variables": "robustdoa.model.variables",
    "robustdoa_subspace.robust": "robustdoa_subspace",
    "robustdoa_subspace.standard": "robustdoa_subspace",
}
"""Each old module, and the one that now has its classes."""


def forwarder(old: str) -> Callable[[str], object]:
    """A module `__getattr__` that finds the old module's classes in their new place."""

    def find(name: str) -> object:
        # Only classes: importing a submodule also asks its package for the name first.
        if name.lstrip("_")[:1].isupper():
            return getattr(import_module(MOVED[old]), name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


def install() -> None:
    """The finder goes last, so it serves only the paths that no file has."""
    sys.meta_path.append(_Finder())
