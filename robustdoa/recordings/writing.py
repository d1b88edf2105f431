"""Saving a simulated trial with its truth, and reading that truth back."""

from __future__ import annotations

import io
import json
from pathlib import Path

import numpy as np

from robustdoa.errors import InputError
from robustdoa.model.results import Estimate
from robustdoa.notation import units
from robustdoa.report.formats import Record, to_json
from robustdoa.report.saving import check_destination, write_atomically
from robustdoa.text import read_text
from robustdoa.typing import Complex

SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".cf32")


def truth_path(path: Path) -> Path:
    return path.with_suffix(".truth.json")


def save_trial(path: Path, x: Complex, truth: Record) -> None:
    """Write x (sensors, snapshots), and the truth beside it. Only earlier trials are replaced."""
    check_destination(path, SUFFIXES)
    if path.exists() and not truth_path(path).exists():
        raise InputError(f"{path} exists and is not a simulated trial. Choose another name.")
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
    write_atomically(truth_path(path), to_json(truth).encode())
    write_atomically(path, content.getbuffer())


def read_truth(text: str) -> Estimate:
    """`40/70`, `40:10/70:25` with elevations, or the file that `save_trial` wrote."""
    if text.lower().endswith(".json"):
        try:
            saved = json.loads(read_text(Path(text), 10_000_000))
            pairs = np.array(
                [saved[key] for key in ("doas_deg", "elevations_deg") if key in saved], float
            )
        except InputError:
            raise
        except (ValueError, TypeError):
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
