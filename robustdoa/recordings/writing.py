"""Saving a simulated trial with its truth, and reading that truth back."""

from __future__ import annotations

import contextvars
import hashlib
import io
import json
import math
from pathlib import Path

import numpy as np

from robustdoa.errors import InputError, warn
from robustdoa.model.results import Estimate
from robustdoa.notation import units
from robustdoa.recordings.reading import read_variables
from robustdoa.report.formats import Record, to_json
from robustdoa.report.saving import (
    check_destination,
    check_replaceable,
    first_bytes,
    write_atomically,
)
from robustdoa.text import read_text
from robustdoa.typing import Complex

SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".cf32")
MAX_TRUTH_BYTES = 10_000_000
RADIO_VALUES = 5 * 2**18


def truth_path(path: Path) -> Path:
    return path.with_suffix(".truth.json")


def save_trial(path: Path, x: Complex, truth: Record, force: bool = False) -> None:
    """Write x (sensors, snapshots), and beside it the truth, with the checksum of that file."""
    beside = truth_path(path) if path.name else path
    check_destination(path, SUFFIXES)
    check_destination(beside, [".json"])
    earlier = _saved_truth(beside)
    check_replaceable(path, lambda _: _is_trial(path, earlier), "simulated trial", force)
    check_replaceable(beside, lambda _: bool(earlier), "truth of a simulated trial", force)
    content, suffix = io.BytesIO(), path.suffix.lower()
    extras: Record = {key: truth[key] for key in ("doas_deg", "elevations_deg") if key in truth}
    if suffix == ".npy":
        np.save(content, x)
    elif suffix == ".npz":
        np.savez(content, x=x, **extras)
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(content, {"x": x, **extras})
    elif suffix == ".csv":
        np.savetxt(content, x.T, fmt=",".join(["%.17g%+.17gj"] * len(x)))
    else:
        content.write(x.T.astype("<c8").tobytes())
    # x.npy and x.mat share one truth.
    others = {name: own for name, own in earlier.pop("sha256", {}).items() if name != path.name}
    others = {name: own for name, own in others.items() if (path.parent / name).is_file()}
    if others and earlier != json.loads(to_json(truth)):
        warn(f"{beside} now describes {path.name}, and no longer {', '.join(others)}.")
    checksums = others | {path.name: hashlib.sha256(content.getbuffer()).hexdigest()}
    write_atomically(path, content.getbuffer())
    write_atomically(beside, to_json(truth | {"sha256": checksums}).encode())


def _saved_truth(path: Path) -> Record:
    """What `save_trial` wrote there, or nothing."""
    try:
        saved: Record = json.loads(first_bytes(path, MAX_TRUTH_BYTES))
        kinds = (
            {"positions_wavelengths", "trial", "scenario"},
            {"rate_hz", "transmissions", "array"},
        )
        ours = any(keys <= saved.keys() for keys in kinds)
    except (OSError, ValueError, AttributeError, RecursionError):
        return {}
    return saved if ours and isinstance(saved.get("sha256", {}), dict) else {}


def _is_trial(path: Path, truth: Record) -> bool:
    if "sha256" in truth:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() in truth["sha256"].values()
    # A truth that has no checksum at least gives the number of samples.
    try:
        size = RADIO_VALUES
        if "transmissions" not in truth:
            size = len(truth["positions_wavelengths"]) * truth["scenario"]["snapshots"]
        # Looking at it does not make it an input of the command.
        variables = contextvars.Context().run(read_variables, path, None, 1)
    except (InputError, KeyError, TypeError):
        return False
    return any(v.name in ("", "x") and math.prod(v.shape) == size for v in variables)


def read_truth(text: str) -> Estimate:
    """`40/70`, `40:10/70:25` with elevations, or the file that `save_trial` wrote."""
    if text.lower().endswith(".json"):
        try:
            saved = json.loads(read_text(Path(text), MAX_TRUTH_BYTES))
            pairs = np.array(
                [saved[key] for key in ("doas_deg", "elevations_deg") if key in saved], float
            )
        except InputError:
            raise
        except (ValueError, TypeError, OverflowError, RecursionError):
            pairs = np.empty(0)
    else:
        rows = [
            units.numbers(part.replace(":", "/"), "--truth")
            for part in text.replace(",", "/").split("/")
        ]
        pairs = np.array(rows).T if len(set(map(len, rows))) == 1 else np.empty(0)
    if pairs.ndim != 2 or len(pairs) > 2 or not pairs.size or not np.isfinite(pairs).all():
        raise InputError(
            f"--truth takes 40/70, 40:10/70:25 with elevations, or a .truth.json file, not {text}."
        )
    return Estimate(*np.radians(pairs))
