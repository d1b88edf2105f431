"""How a study names its methods, and tells when their code has changed."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from robustdoa.errors import InputError
from robustdoa.estimation.plans import method_name
from robustdoa.model.interfaces import FunctionEstimator
from robustdoa.notation.specs import parse_spec, split_specs
from robustdoa.registry.entries import GROUP, built_in_modules, registry

MAX_OBJECTS = 100_000
ESTIMATING_CORE = ("robustdoa.geometry", "robustdoa.numerics", "robustdoa.estimation")


def labelled(methods: Any) -> dict[str, Any]:
    """Methods by their label, from "a,b", a list, a single method or {label: method}."""
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        listed = methods if isinstance(methods, list | tuple) else [methods]
        flat = [
            m for item in listed for m in (split_specs(item) if isinstance(item, str) else [item])
        ]
        pairs = [(method_name(method), method) for method in flat]
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError("No method was given. Name one or more, as in ecme,flom.")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(
                f"The method '{label}' is listed twice. Drop one, or in Python give each its "
                "own label: {'label': method}."
            )
    return dict(pairs)


def owner_of(method: Any) -> str:
    """The name before the dot in a sweep over one of the method's options."""
    return parse_spec(method_name(method)).name


def method_fingerprint(estimator: object) -> str:
    """A digest of a method and of the library code that it may run.

    A built-in runs its own package and the core. Any other method may also call any built-in.
    """
    entry, built_in = registry().entry_of(estimator), built_in_modules()
    home = entry.cls.__module__.partition(".")[0] if entry else ""
    packages = [home] if home in built_in else sorted(built_in)
    sources = map(_source_digest, [*ESTIMATING_CORE, *packages])
    return hashlib.sha256("".join([fingerprint(estimator), *sources]).encode()).hexdigest()[:12]


@cache
def _source_digest(module: str) -> str:
    spec = find_spec(module)  # an import would load the command line into a user's program
    path, digest = Path(str(spec and spec.origin)), hashlib.sha256()
    for file in sorted(path.parent.rglob("*.py")) if path.stem == "__init__" else [path]:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint(plugin: object) -> str:
    """A digest of the code and the values behind anything but a built-in.

    Built-in noise models and bounds have none, because every release keeps their values.

    It follows what a function or class refers to in its own module, so that a stored result
    is not served after an edit. Changes to other modules show only in a package's version.
    """
    entry = registry().entry_of(plugin)
    if entry and entry.origin.package == GROUP:
        return ""
    if entry and entry.origin.is_file:
        return entry.origin.version  # a digest of the whole file
    subject = plugin.function if isinstance(plugin, FunctionEstimator) else plugin
    digest = hashlib.sha256(entry.origin.version.encode() if entry else b"")
    home = getattr(getattr(subject, "func", subject), "__module__", None)
    for part in _parts(subject, home, {}):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:12]


def _parts(value: Any, home: str | None, visited: dict[int, object]) -> Iterator[object]:
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield value
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (value.shape, value.tobytes())
    elif id(value) not in visited and len(visited) < MAX_OBJECTS:
        visited[id(value)] = value
        yield getattr(value, "__qualname__", type(value).__qualname__)
        for part in _contents(value, home):
            yield from _parts(part, home, visited)


def _contents(value: Any, home: str | None) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.iscode(value):
        return [value.co_code, value.co_consts, value.co_names]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if inspect.ismodule(value) or getattr(value, "__module__", None) != home:
        return []
    if inspect.isfunction(value):
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        held = inspect.getclosurevars(value).nonlocals
        return [value.__code__, value.__defaults__, value.__kwdefaults__, held, named]
    if inspect.isclass(value):
        members = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith("_")}
        return [value.__bases__, members]
    return [type(value), getattr(value, "__dict__", None)]


def _names(code: CodeType) -> list[str]:
    inner = (_names(constant) for constant in code.co_consts if inspect.iscode(constant))
    return [*code.co_names, *(name for names in inner for name in names)]
