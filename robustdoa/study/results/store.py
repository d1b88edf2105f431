"""A study's folder: `manifest.json`, and a file for each block under `trials/KEY/`."""

from __future__ import annotations

import contextlib
import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from robustdoa.errors import InputError, describe, warn
from robustdoa.report.saving import write_atomically
from robustdoa.study.results.blocks import Block
from robustdoa.study.scenes.design import NOT_IDENTITY, plain_settings
from robustdoa.study.scenes.scenario import Scenario

FORMAT = 1
MANIFEST, LOCK = "manifest.json", ".lock"

Manifest = dict[str, Any]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextlib.contextmanager
    def running(self, manifest: Manifest) -> Iterator[None]:
        """Hold the folder for a run of this study, or say why it cannot be used."""
        from filelock import FileLock, Timeout

        if self.folder.is_file() or self.folder.suffix.lower() in (".csv", ".json"):
            raise InputError(
                f"{self.folder} names a file, and --out takes a folder. For a file, use "
                "--format csv or json and redirect the output."
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        exists = (self.folder / MANIFEST).exists()
        if not exists and any(not path.name.startswith(".") for path in self.folder.iterdir()):
            raise InputError(f"{self.folder} holds other files. Name a new or empty folder.")
        # The system releases this lock when its process dies, so `kill -9` leaves none behind.
        lock = FileLock(self.folder / LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"A run is in progress in {self.folder}. Wait for it, or name another folder."
            ) from None
        try:
            if (self.folder / MANIFEST).exists():
                manifest = self._merged(self.read_manifest(), manifest)
            text = json.dumps({"format": FORMAT, **manifest}, indent=1)
            write_atomically(self.folder / MANIFEST, text.encode() + b"\n")
            for leftover in self.folder.glob("trials/*/.*.part"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def read_manifest(self) -> Manifest:
        path = self.folder / MANIFEST
        if not path.is_file():
            raise InputError(
                f"{self.folder} holds no study. Make one with `robustdoa compare --out DIR`."
            )
        try:
            manifest: Manifest = json.loads(path.read_bytes())
            version = manifest.pop("format")
            if version <= FORMAT:
                _check_manifest(manifest)
                return manifest
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged or not robustdoa's ({describe(error)}). Restore it, or "
                "name another folder."
            ) from None
        raise InputError(
            f"{self.folder} has the newer format {version}, and this robustdoa reads up to "
            f"{FORMAT}. Upgrade robustdoa."
        )

    def load(self, manifest: Manifest) -> dict[str, list[Block]]:
        return {key: self._blocks(key) for key in keys_of(manifest)}

    def save(self, key: str, block: Block) -> None:
        folder, content = self.folder / "trials" / key, io.BytesIO()
        np.savez(content, **block._asdict())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / f"{block.start:09d}.npz", content.getvalue())
            # A block that is run again may replace several shorter ones.
            for start in range(block.start + 1, block.stop):
                (folder / f"{start:09d}.npz").unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.folder}: {error.strerror}. The trials so far are kept; "
                "once that is mended, the same command resumes."
            ) from error

    def _blocks(self, key: str) -> list[Block]:
        blocks = []
        for path in sorted((self.folder / "trials" / key).glob("[0-9]*.npz")):
            try:
                with np.load(path, allow_pickle=False) as saved:
                    values = {name: saved[name] for name in Block._fields}
                blocks.append(Block(**{k: v if v.ndim else v.item() for k, v in values.items()}))
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
                warn(f"{path} is damaged and was left out. `compare` computes it again.")
        return blocks

    def _merged(self, old: Manifest, new: Manifest) -> Manifest:
        """The new manifest, with the methods, trials and points that only the old one has."""
        before, now = old["scenario"], json.loads(json.dumps(new["scenario"]))
        before = json.loads(json.dumps(plain_settings(Scenario()))) | before
        swept = [list(scenario["sweep"]) for scenario in (before, now)]
        for key in (key for key in before if key not in NOT_IDENTITY):
            was, wanted = swept if key == "sweep" else (before[key], now.get(key))
            if was != wanted:
                raise InputError(
                    f"{self.folder} holds another study: its {key} is {was}, and this one's is "
                    f"{wanted}. Name another folder."
                )
        points = {json.dumps(point["values"]): point for point in old["points"]}
        pairs = [(points.get(json.dumps(point["values"]), point), point) for point in new["points"]]
        if any(was["truth"] != point["truth"] for was, point in pairs):
            raise InputError(
                f"{self.folder} holds another study: the code of its noise model or its bound "
                "differs. Name another folder."
            )
        changed = dict.fromkeys(
            label
            for was, point in pairs
            for label, cell in point["cells"].items()
            if was["cells"].get(label, cell)["key"] != cell["key"]
        )
        if changed:
            warn(
                f"The code behind {', '.join(changed)} has changed since {self.folder} was stored "
                f"with robustdoa {old['versions']['robustdoa']}, so those trials are run again."
            )
        if (numpy := old["versions"].get("numpy")) != new["versions"]["numpy"]:
            warn(f"The stored trials were computed with numpy {numpy}; new ones may differ.")
        grown: dict[str, Any] = {
            "methods": list(dict.fromkeys(before["methods"] + now["methods"])),
            "trials": max(before["trials"], now["trials"]),
            "sweep": {
                key: _union(values, now["sweep"][key]) for key, values in before["sweep"].items()
            },
        }
        for was, point in pairs:
            points[json.dumps(point["values"])] = point | {"cells": was["cells"] | point["cells"]}

        def place(point: dict[str, Any]) -> list[int]:
            return [grown["sweep"][key].index(point["values"][key]) for key in swept[0][::-1]]

        return {
            "scenario": now | grown,
            "versions": old["versions"] | new["versions"],
            "points": sorted(points.values(), key=place),
        }


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    values = old + [value for value in new if value not in old]
    return (
        sorted(values)
        if values != old and all(isinstance(v, int | float) for v in values)
        else values
    )


def keys_of(manifest: Manifest) -> list[str]:
    points = manifest["points"]
    cells = (cell["key"] for point in points for cell in point["cells"].values())
    return list(dict.fromkeys([*(point["truth"] for point in points), *cells]))


def _check_manifest(manifest: Manifest) -> None:
    # Keys become folder names, so they must be nothing but digests.
    if not all(re.fullmatch("[0-9a-f]+", key) for key in keys_of(manifest)):
        raise ValueError("a key is not a digest")
    if manifest["scenario"]["trials"] < 1 or "robustdoa" not in manifest["versions"]:
        raise ValueError("it lacks the trials or the version")
