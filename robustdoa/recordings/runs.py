"""One pass of a method over a recording's frames."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from robustdoa.errors import InputError, NotApplicable, describe, warn
from robustdoa.estimation.dc_offset import offset_warning
from robustdoa.estimation.misfit import misfit_warning, with_misfit
from robustdoa.estimation.plans import (
    Plan,
    report_failures,
)
from robustdoa.estimation.sector_check import edge_warning, outside_warning
from robustdoa.estimation.snapshots import covariance_warning, require_complex
from robustdoa.model.results import Estimate, concatenate
from robustdoa.recordings.health import Health
from robustdoa.recordings.wideband.plan import WidebandPlan
from robustdoa.typing import Complex, Tensor

Planner = Callable[[int], tuple[Plan | WidebandPlan, Callable[[Tensor], Complex]]]
"""For frames of a length: the plan, and what turns the frames into its input."""


class Run:
    """One pass over a recording, and what there is to say about it afterwards."""

    def __init__(self, name: str, channels: Sequence[int], planner: Planner, length: int) -> None:
        self.name, self.planner = name, planner
        self.plan, self.prepare = planner(length)
        self.health = Health(channels)
        self.frames = self.dropped = 0
        self.looked_outside = False
        self.offset: str | None = None
        self.outside: str | None = None

    def estimate(self, frames: Tensor, drop_invalid: bool) -> Estimate:
        valid = np.asarray(np.isfinite(frames).all(axis=1))
        if not valid.all() and not drop_invalid:
            frame, snapshot = np.argwhere(~valid)[0]
            where = f" of frame {self.frames + frame}" if self.frames or len(frames) > 1 else ""
            raise InputError(
                f"{self.name} has NaN or infinite samples in {(~valid).sum()} snapshot(s), the "
                f"first at snapshot {snapshot}{where}. Leave them out with --drop-invalid."
            )
        self.frames += len(frames)
        self.dropped += int((~valid).sum())
        if isinstance(self.plan, Plan) and valid.all() and frames.any():
            require_complex(frames, f"The samples in {self.name}")
        if isinstance(self.plan, WidebandPlan):
            # Cutting samples out would splice the waveform; silence keeps its timing.
            whole = frames if valid.all() else np.where(valid[:, None], frames, 0)
            return self.plan.run(whole, self.prepare)
        if valid.all():
            return self._narrowband(self.plan, self.prepare(frames))
        return concatenate(
            [self._estimate_one(x[:, keep]) for x, keep in zip(frames, valid, strict=True)]
        )

    def report(self, found: Estimate) -> None:
        if self.dropped:
            warn(f"Left out {self.dropped} snapshot(s) with NaN or infinite samples.")
        try:
            report_failures(found, self.plan.name, "frames")
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error
        self.health.report()
        for alias in self.plan.warnings if isinstance(self.plan, WidebandPlan) else ():
            warn(alias)
        message = self.offset or edge_warning(found, self.plan.problem) or self.outside
        if message := message or misfit_warning(found, self.plan.problem, "frames"):
            warn(message)

    def _estimate_one(self, x: Complex) -> Estimate:
        try:
            if not x.size:
                raise NotApplicable("No valid snapshot is left.")
            plan, prepare = self.planner(x.shape[1])
        except NotApplicable as error:
            return Estimate(np.empty((1, 0)), failure=np.array([describe(error)]))
        return self._narrowband(plan, prepare(x[None]))

    def _narrowband(self, plan: Plan | WidebandPlan, x: Complex) -> Estimate:
        found = with_misfit(x, plan.run(x), plan.problem)
        self.offset = self.offset or covariance_warning(x) or offset_warning(x, found, plan.problem)
        if not self.looked_outside:
            self.looked_outside, self.outside = True, outside_warning(x, plan.problem)
        return found
