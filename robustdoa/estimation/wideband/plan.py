"""Runs a method on all bins at once if it can take them, and else bin by bin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustdoa.errors import InputError
from robustdoa.estimation.batches import Attempt, OwnCount, run_each
from robustdoa.estimation.plans import Method, Plan, Sources
from robustdoa.estimation.returned import as_counted, as_estimate, normalised, nothing
from robustdoa.estimation.wideband import support, voting
from robustdoa.estimation.wideband.stft import Analysis
from robustdoa.model.problem import Problem, search_region
from robustdoa.model.results import Estimate
from robustdoa.numerics.wideband import WidebandSpace
from robustdoa.typing import Complex, Tensor


@dataclass(frozen=True)
class WidebandPlan:
    analysis: Analysis
    plan: Plan
    """For the highest bin."""
    correct: Callable[[Complex], Complex] = np.asarray
    """Calibrates the bins."""

    @classmethod
    def of(
        cls,
        analysis: Analysis,
        method: Method,
        sources: Sources,
        sector: Sequence[float] | None,
        elevation: Sequence[float] | None,
        details: bool,
    ) -> WidebandPlan:
        region = search_region(analysis.arrays[-1], sector, elevation)
        top = Problem(analysis.arrays[-1], 1, region, details)
        return cls(analysis, Plan.of(method, sources, top, analysis.windows, "wideband"))

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def problem(self) -> Problem:
        """For the lowest bin. Grating lobes move with frequency, so it alone can rule them out."""
        return replace(self.plan.problem, array=self.analysis.arrays[0])

    def attempt(self, x: Tensor) -> Attempt:
        """For real signals x (items, sensors, samples)."""
        findings: dict[str, str] = {}
        estimate, counting = partial(self._estimate, findings), self.plan.counter is not None
        return run_each(estimate, x, self.name, self.problem, counting)._replace(findings=findings)

    def _estimate(self, findings: dict[str, str], signals: Tensor) -> Estimate:
        x = self.correct(self.analysis.transform(signals))
        if not x.any():
            raise InputError("The data are all zero.")
        found = self._fitted(x)
        if not found.azimuths.size:
            return found
        problems = self._problems(found.azimuths.shape[1])
        present, band = np.isfinite(found.azimuths[0]), WidebandSpace.of(problems)
        scores = support.bin_scores(x, found.directions[0, present], band)
        if not findings and (message := support.alias_warning(scores, band, problems)):
            findings["alias"] = message
        if found.supported is not None:
            return found
        supported = np.zeros(found.azimuths.shape, bool)
        supported[0, present] = support.supported(scores)
        return replace(found, supported=supported)

    def _fitted(self, x: Complex) -> Estimate:
        """For x (bins, sensors, windows), as a batch of one."""
        estimator, most, count = self.plan.estimator, self.plan.problem.sources, None
        problems = self._problems(most)
        if isinstance(self.plan.counter, OwnCount):
            if (own := estimator.count_and_estimate_wideband(x.copy(), problems)) is not None:
                return as_counted(as_estimate(own), 1, problems[-1])
            count = estimator.count_wideband(x.copy(), problems)
        if self.plan.counter:
            count = voting.count(x, self.plan, problems) if count is None else count
            problems = self._problems(int(np.clip(count, 0, most)))
        if not problems[0].sources:
            return nothing(1, problems[0])
        own = estimator.estimate_wideband(x.copy(), problems)
        own = voting.estimate(x, self.plan, problems) if own is None else own
        return normalised(as_estimate(own), 1, problems[-1])

    def _problems(self, sources: int) -> list[Problem]:
        top = self.plan.problem
        return [Problem(a, sources, top.region, top.details) for a in self.analysis.arrays]
