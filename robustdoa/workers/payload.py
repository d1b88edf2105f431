"""Sending values to workers that have not imported the user's code."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from robustdoa.errors import InputError, describe, either
from robustdoa.registry.plugin_files import files_behind, run_file

T = TypeVar("T")


class Payload(Generic[T]):
    """A value, and the plugins that it is made of.

    It travels as bytes, so that no process on the way needs those plugins or runs their code.
    """

    def __init__(self, value: T, plugins: Iterable[object]) -> None:
        self._value, self._plugins = value, list(plugins)
        self._packed: tuple[list[tuple[str, bytes]], bytes] | None = None

    def open(self) -> T:
        if self._packed is None:
            return self._value
        files, content = self._packed
        for path, source in files:
            run_file(path, source)
        value: T = pickle.loads(content)
        return value

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        if self._packed:
            return {"_packed": self._packed}
        try:
            return {"_packed": (files_behind(self._plugins), cloudpickle.dumps(self._value))}
        except Exception as error:
            raise InputError(
                f"{self._plugins[0]!r} cannot be sent to a worker ({describe(error)}). Keep open "
                f"files and locks out of it{either('', ', or give jobs=1')}."
            ) from error
