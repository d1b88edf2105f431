"""Plugins that are a single Python file, with no packaging."""

from __future__ import annotations

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from robustdoa.errors import InputError, require_file
from robustdoa.model.interfaces import Estimator
from robustdoa.registry.entries import KINDS, Origin, registry
from robustdoa.registry.hookspecs import hookimpl


def load_plugin(path: str | PathLike[str]) -> None:
    """Run a Python file and register what it offers.

    Without hooks, that is each public plugin class (`MyMethod` as `my-method`) and each
    public function whose arguments are `(x, problem)`.
    """
    path = Path(path)
    require_file(path)
    if path.suffix != ".py":
        raise InputError(f"{path} is not a Python file. A plugin file ends in .py.")
    source = path.read_bytes()
    origin = Origin(str(path), path.name, _digest(source))
    plugins = registry()
    if all(entry.origin != origin for entry in plugins.entries.values()):
        plugins.add(origin, lambda: _hooks_of(run_file(str(path.resolve()), source)))
    faults = [fault for fault in plugins.faults if fault.origin == origin]
    plugins.faults = [fault for fault in plugins.faults if fault.origin != origin]
    if faults:
        raise InputError(f"{path}: {faults[0].message}")


def files_behind(plugins: Iterable[object]) -> list[tuple[str, bytes]]:
    """The path and source of each plugin file that these plugins come from."""
    subjects = (getattr(plugin, "function", plugin) for plugin in plugins)
    modules = {sys.modules.get(getattr(subject, "__module__", "")) for subject in subjects}
    return [vars(m)["__plugin_file__"] for m in modules if hasattr(m, "__plugin_file__")]


def run_file(path: str, source: bytes) -> ModuleType:
    """The file as a module. A worker does the same, and can then unpickle its classes."""
    name = f"_robustdoa_file_{_digest(source)}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=path, __plugin_file__=(path, source))
        # Last, so that a file beside the plugin cannot stand in for an installed module.
        sys.path.append(str(Path(path).parent))
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:8]


def _hooks_of(module: ModuleType) -> object:
    if any(hasattr(value, "robustdoa_impl") for value in vars(module).values()):
        return module
    offers: dict[str, dict[str, type]] = {}
    for name, value in vars(module).items():
        if name.startswith("_") or getattr(value, "__module__", None) != module.__name__:
            continue
        if inspect.isfunction(value) and list(inspect.signature(value).parameters)[1:2] == [
            "problem"
        ]:
            value = _estimator_class(value)
        for base, hook in KINDS.values():
            if isinstance(value, type) and issubclass(value, base):
                spec_name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", name).lower()
                offers.setdefault(hook, {})[spec_name] = value
    if not offers:
        raise InputError(
            "It defines no plugin. Add a function `def my_method(x, problem)`, or a subclass "
            "of robustdoa.Estimator, NoiseModel or Bound."
        )
    return SimpleNamespace(**{hook: _hook(classes) for hook, classes in offers.items()})


def _hook(classes: Mapping[str, type]) -> Callable[[], Mapping[str, type]]:
    return hookimpl(lambda: classes)


def _estimator_class(function: Callable[..., Any]) -> type:
    members = {"estimate": staticmethod(function), "__module__": function.__module__}
    return type(function.__name__, (Estimator,), {**members, "__doc__": function.__doc__})
