"""A recording's frames through the pipeline, with any invalid samples refused or left out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustdoa.errors import InputError, NotApplicable, describe
from robustdoa.estimation.pipeline import AnyPlan, Pipeline
from robustdoa.estimation.snapshots import require_complex
from robustdoa.model.results import Estimate, concatenate
from robustdoa.typing import Complex, Tensor

LEFT_OUT = "Snapshots with NaN or infinite samples were left out."


class BadSamples(InputError):
    """The fault lies in these samples and not in the settings, so later ones may do."""


@dataclass
class Frames:
    name: str
    pipeline: Pipeline
    plan_for: Callable[[int], AnyPlan]
    """The plan for frames of that length."""
    corrected: Callable[[Complex], Complex]
    drop_invalid: bool
    done: int = 0
    dropped: int = 0

    def estimate(self, frames: Tensor) -> Estimate:
        """For frames (count, sensors, samples) as they were stored."""
        valid = np.asarray(np.isfinite(frames).all(axis=1))
        if not valid.all():
            self._drop(valid)
        self.done += len(frames)
        if self.pipeline.kind == "wideband":
            # Cutting samples out would splice the waveform; silence keeps its timing.
            return self.pipeline.estimate(
                frames if valid.all() else np.where(valid[:, None], frames, 0)
            )
        if not valid.all():
            return concatenate(
                [self._shortened(x[:, k]) for x, k in zip(frames, valid, strict=True)]
            )
        if frames.any():
            try:
                require_complex(frames, f"The samples in {self.name}")
            except InputError as error:
                raise BadSamples(*error.args) from None
        return self.pipeline.estimate(self.corrected(frames))

    def _drop(self, valid: Tensor) -> None:
        if not self.drop_invalid:
            frame, snapshot = np.argwhere(~valid)[0]
            where = f" of frame {self.done + frame}" if self.done or len(valid) > 1 else ""
            raise BadSamples(
                f"{self.name} has NaN or infinite samples in {(~valid).sum()} snapshot(s), the "
                f"first at snapshot {snapshot}{where}. Leave them out with --drop-invalid."
            )
        self.dropped += int((~valid).sum())
        message = f"Left out {self.dropped} snapshot(s) with NaN or infinite samples."
        self.pipeline.findings["dropped"] = message

    def _shortened(self, x: Complex) -> Estimate:
        try:
            if not x.size:
                raise NotApplicable("No valid snapshot is left.")
            plan = self.plan_for(x.shape[1])
        except NotApplicable as error:
            return Estimate(np.empty((1, 0)), failure=np.array([describe(error)]))
        return self.pipeline.estimate(self.corrected(x[None]), plan)
