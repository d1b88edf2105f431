"""Runs a method on all bins at once if it can take them, and else bin by bin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robustdoa.errors import InputError, NotApplicable, describe, warn
from robustdoa.estimation.ambiguity import ambiguity
from robustdoa.estimation.plans import Method, Plan, Sources
from robustdoa.estimation.returned import as_estimate, normalised, nothing
from robustdoa.model.problem import Problem, search_region
from robustdoa.model.results import Estimate, concatenate
from robustdoa.numerics.wideband import WidebandSpace
from robustdoa.recordings.wideband import support, voting
from robustdoa.recordings.wideband.stft import Analysis
from robustdoa.typing import Complex, Tensor


@dataclass
class WidebandPlan:
    analysis: Analysis
    plan: Plan
    """For the highest bin."""
    counts_itself: bool
    """Whether the method's own wideband count comes before the plan's counter."""
    warnings: list[str] = field(default_factory=list)
    """What the estimates so far call for."""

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
        plan = Plan.of(method, sources, top, analysis.windows, "wideband")
        # Grating lobes move with frequency, so one bin without them is enough to rule them out.
        if message := ambiguity(replace(top, array=analysis.arrays[0]).space):
            warn(f"{message} Check also that the positions are in metres.")
        return cls(analysis, plan, sources == "auto")

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def problem(self) -> Problem:
        return self.plan.problem

    def run(self, x: Tensor, correct: Callable[[Complex], Complex] = np.asarray) -> Estimate:
        """An estimate for each item of x (items, sensors, samples). `correct` calibrates bins."""
        return concatenate([self._attempt(correct(self.analysis.transform(item))) for item in x])

    def _attempt(self, x: Complex) -> Estimate:
        try:
            if not x.any():
                raise InputError("The data are all zero.")
            return self._estimate(x)
        except NotApplicable as error:
            raise NotApplicable(f"{self.name}: {error}") from error
        except (Exception, SystemExit) as error:
            known = replace(self.problem, sources=0) if self.plan.counter else self.problem
            return nothing(1, known, describe(error)[:300])

    def _estimate(self, x: Complex) -> Estimate:
        """For one item x (bins, sensors, windows), as a batch of one."""
        problems = self._problems(self._count(x))
        if not problems[0].sources:
            return nothing(1, problems[0])
        own = self.plan.estimator.estimate_wideband(x.copy(), problems)
        own = voting.estimate(x, self.plan, problems) if own is None else own
        found = normalised(as_estimate(own), 1, problems[-1])
        present, band = np.isfinite(found.azimuths[0]), WidebandSpace.of(problems)
        scores = support.bin_scores(x, found.directions[0, present], band)
        if not self.warnings and (message := support.alias_warning(scores, band, problems)):
            self.warnings.append(message)
        if found.supported is not None:
            return found
        supported = np.zeros(found.azimuths.shape, bool)
        supported[0, present] = support.supported(scores)
        return replace(found, supported=supported)

    def _count(self, x: Complex) -> int:
        most = self.problem.sources
        if self.plan.counter is None:
            return most
        problems = self._problems(most)
        own = self.plan.estimator.count_wideband(x.copy(), problems) if self.counts_itself else None
        return int(np.clip(voting.count(x, self.plan, problems) if own is None else own, 0, most))

    def _problems(self, sources: int) -> list[Problem]:
        top = self.problem
        return [Problem(a, sources, top.region, top.details) for a in self.analysis.arrays]
