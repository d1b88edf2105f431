"""The spec grammar: `name:key=value:key=value`, with `/` in a list and `,` between specs.

A value in double quotes is taken as it is.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from robustdoa.errors import InputError, describe, unknown
from robustdoa.notation.options import options_of, show

T = TypeVar("T")

# A quote opens a value only at its start, and closes it only at its end.
_QUOTED = r'(?:^|(?<=[=,]))\s*"(?:.*?"\s*(?=[:,]|$))?'


class Spec(NamedTuple):
    name: str
    options: dict[str, str]
    bare: tuple[str, ...] = ()
    """Values without a key, as in `ula:8`."""

    def __str__(self) -> str:
        pairs = (f"{key}={_quoted(value)}" for key, value in self.options.items())
        return ":".join([self.name, *self.bare, *pairs])


def split_outside_quotes(text: str, separator: str) -> list[str]:
    parts, start = [], 0
    for found in re.finditer(f"{_QUOTED}|{separator}", text, re.DOTALL):
        if found[0] == separator:
            parts.append(text[start : found.start()].strip())
            start = found.end()
        elif found[0].count('"') < 2:
            raise InputError(f"'{text}' opens a quote that does not close at the value's end.")
    return [*parts, text[start:].strip()]


def unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value


def _quoted(value: str) -> str:
    return f'"{value}"' if re.search(r'[:,"]|^\s|\s$', value) else value


def split_specs(text: str) -> list[str]:
    specs = list(filter(None, split_outside_quotes(text, ",")))
    for spec in specs[1:]:
        if spec[0] in "-.0123456789" or "=" in spec.partition(":")[0]:
            raise InputError(
                f"'{text}': a comma separates specs, and '{spec}' is none. Use ':' between "
                "options, '/' inside a list and '.' for decimals, as in ecme:start=35/65.5."
            )
    return specs


def parse_spec(text: str) -> Spec:
    name, *parts = split_outside_quotes(text, ":")
    options: dict[str, str] = {}
    bare = []
    for part in filter(None, parts):
        key, equals, value = (piece.strip() for piece in part.partition("="))
        key = key.replace("-", "_") if equals else key
        if not equals:
            bare.append(part)
        elif key in options:
            raise InputError(f"'{text}' sets {key} twice. Keep one.")
        else:
            options[key] = unquoted(value)
    return Spec(name, options, tuple(bare))


def with_option(text: str, key: str, value: object) -> str:
    spec = parse_spec(text)
    return str(spec._replace(options={**spec.options, key: show(value)}))


def keyed_options(spec: Spec, bare_keys: Sequence[str] = ()) -> dict[str, str]:
    """All of a spec's options by key; values without one take `bare_keys` in order."""
    if len(spec.bare) > len(bare_keys):
        stray = spec.bare[len(bare_keys)]
        raise InputError(
            f"'{spec}': '{stray}' needs the form key=value, as in flom:p=1.3. A value that holds "
            "':' or ',' goes in double quotes, inside single ones for the shell."
        )
    return {**dict(zip(bare_keys, spec.bare, strict=False)), **spec.options}


def build(cls: type[T], name: str, values: Mapping[str, object]) -> T:
    """An instance of the dataclass `cls`, with errors that speak of `name`."""
    declared = options_of(cls)
    for key in values.keys() - declared.keys():
        raise unknown(f"{name} option", key, declared)
    for key in declared.keys() - values.keys():
        if declared[key].default is dataclasses.MISSING:
            raise InputError(f"{name} needs a value for {key}, as in {name}:{key}=VALUE.")
    try:
        return cls(**{key: declared[key].check(value) for key, value in values.items()})
    except Exception as error:
        raise InputError(f"{name}: {describe(error)}") from error


def changed_options(instance: object) -> dict[str, str]:
    """The options of a plugin instance that differ from their defaults."""
    values = {key: show(getattr(instance, key)) for key in options_of(instance.__class__)}
    defaults = options_of(instance.__class__)
    return {key: text for key, text in values.items() if text != show(defaults[key].default)}
