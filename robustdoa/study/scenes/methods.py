"""How a study names its methods."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from robustdoa.errors import InputError
from robustdoa.estimation.plans import method_name
from robustdoa.notation.specs import split_specs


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
    return method_name(method).partition(":")[0].strip()
