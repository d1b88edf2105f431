"""Arrays from specs (`ula:8:spacing=40mm`) and from positions files."""

from __future__ import annotations

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from robustdoa.errors import InputError, unknown
from robustdoa.geometry import arrays
from robustdoa.geometry.arrays import Array
from robustdoa.geometry.responses import read_response
from robustdoa.notation import units
from robustdoa.notation.specs import keyed_options, parse_spec

# Each shape's builder, the keys of its bare values, and the key of its length.
_SHAPES: dict[str, tuple[Callable[..., Array], tuple[str, ...], str]] = {
    "ula": (arrays.ula, ("sensors",), "spacing"),
    "uca": (arrays.uca, ("sensors",), "radius"),
    "ura": (arrays.ura, ("rows", "columns"), "spacing"),
    "sparse": (arrays.sparse_line, ("slots",), "spacing"),
    "nested": (arrays.nested, ("inner", "outer"), "spacing"),
    "coprime": (arrays.coprime, ("first", "second"), "spacing"),
}
_EXAMPLES = "ula:8, uca:6:radius=0.4, ura:4:4, nested:3:3, coprime:3:5 or sparse:0/1/4/6"


class Layout(NamedTuple):
    """An array whose lengths are in metres or in wavelengths."""

    array: Array
    in_metres: bool
    notes: tuple[str, ...] = ()
    """How its file was read."""

    def at(self, wavelength: float | None) -> Array:
        if not self.in_metres:
            return self.array
        if wavelength is None:
            raise InputError(
                f"The array {self.array.label} is in metres, so it needs a wavelength. "
                "Give the frequency, as in --frequency 2.44GHz."
            )
        return Array(self.array.positions, wavelength, self.array.label)


def read_layout(given: Array | str | PathLike[str]) -> Layout:
    if isinstance(given, Array):
        return Layout(given, in_metres=False)
    if not isinstance(given, str | PathLike):
        raise InputError("The array must be a spec or an Array, as in rd.Array(positions).")
    if isinstance(given, PathLike) or is_file_name(given):
        from robustdoa.geometry.position_files import read_positions

        if Path(given).suffix.lower() == ".npz":
            return Layout(read_response(Path(given)), in_metres=False)
        positions, notes = read_positions(Path(given))
        return Layout(Array(positions, label=Path(given).name), in_metres=True, notes=notes)
    return _from_spec(given)


def resolve_array(given: Array | str) -> Array:
    if isinstance(given, Array):
        return given
    layout = read_layout(given)
    if layout.in_metres:
        raise InputError(
            f"The array {given} is in metres. Give lengths in wavelengths, or build it with "
            "rd.Array(positions, wavelength)."
        )
    return layout.array


def is_file_name(text: str) -> bool:
    if parse_spec(text).name.lower() in _SHAPES:
        return False
    return bool(re.search(r"\.[A-Za-z]\w*$", text)) or Path(text).exists()


def _from_spec(text: str) -> Layout:
    spec = parse_spec(re.sub(r"(?<=\d)x(?=\d)", ":", text))
    if spec.name.lower() not in _SHAPES:
        raise InputError(f"{unknown('array', spec.name, _SHAPES)} Or name a positions file.")
    builder, bare_keys, length_key = _SHAPES[spec.name.lower()]
    values: dict[str, Any] = keyed_options(spec, bare_keys)
    keys = [*bare_keys, length_key, *["clockwise"] * (builder is arrays.uca)]
    for key in values.keys() - keys:
        raise unknown(f"{spec.name} option", key, keys)
    if "clockwise" in values:
        if values["clockwise"].lower() not in ("true", "false"):
            raise InputError(f"'{text}': clockwise is true or false.")
        values["clockwise"] = values["clockwise"].lower() == "true"
    for key in bare_keys:
        try:
            value = values[key]
            values[key] = [float(v) for v in value.split("/")] if key == "slots" else int(value)
        except (KeyError, ValueError):
            raise InputError(f"'{text}' needs its {key}, as in {_EXAMPLES}.") from None
    in_metres = str(values.get(length_key)).lower().endswith("m")
    if length_key in values:
        lengths = {"": 1.0, **units.METRES}
        values[length_key] = units.quantity(values[length_key], lengths, "length", "0.5 or 40mm")
    return Layout(Array(builder(**values).positions, label=text.strip()), in_metres)
