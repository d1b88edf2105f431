"""A scenario as JSON holds it."""

from __future__ import annotations

import hashlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from robustdoa.estimation.plans import method_name
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.layouts import is_file_name
from robustdoa.geometry.responses import MeasuredArray
from robustdoa.study.scenes.methods import labelled
from robustdoa.study.scenes.scenario import Scenario
from robustdoa.study.scenes.scene import scenario_array

NOT_IDENTITY = ("description", "methods", "trials")
"""A study may change these without becoming another study."""


def plain_settings(scenario: Scenario) -> dict[str, Any]:
    """Each setting by its key. A positions file is replaced by its contents."""
    settings = {field.name: getattr(scenario, field.name) for field in fields(scenario)}
    settings["methods"] = list(labelled(scenario.methods))
    if not isinstance(scenario.array, str) or is_file_name(scenario.array):
        settings["array"] = scenario_array(scenario)
    plain: dict[str, Any] = plain_value(settings)
    return plain


def plain_value(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_value(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain_value(value.tolist())
    if isinstance(value, MeasuredArray):
        table = value.azimuths.tobytes() + value.responses.round(9).tobytes()
        return f"measured:{hashlib.sha256(table).hexdigest()[:12]}"
    if isinstance(value, Array):
        return plain_value(value.positions)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)  # so that 10 and 10.0 are the same study
    return value if value is None or isinstance(value, int | float | str) else method_name(value)
