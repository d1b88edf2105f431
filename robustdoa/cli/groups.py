"""Flags that several commands share are declared once, as the fields of a frozen dataclass."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it: each dataclass argument becomes a flag for each field."""
    hints, parameters = get_type_hints(command, include_extras=True), []
    groups: dict[str, Any] = {
        name: hint for name, hint in hints.items() if dataclasses.is_dataclass(hint)
    }
    for name, own in inspect.signature(command).parameters.items():
        owner = groups.get(name, command)
        members = inspect.signature(owner).parameters.values() if name in groups else [own]
        types = get_type_hints(owner, include_extras=True)
        parameters += [p.replace(kind=p.KEYWORD_ONLY, annotation=types[p.name]) for p in members]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{f.name: flags.pop(f.name) for f in dataclasses.fields(group)})
        command(**flags)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
