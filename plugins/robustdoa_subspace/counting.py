"""Source counts by information criteria: Wax and Kailath, 1985."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index


@dataclass(frozen=True)
class Mdl(rd.SourceCounter):
    """Minimum description length on the eigenvalues of a robust scatter matrix."""

    scatter: Annotated[Literal["tyler", "sample"], rd.option("the scatter")] = "tyler"

    def penalty(self, snapshots: int) -> float:
        """The cost of one free parameter."""
        return float(np.log(snapshots) / 2)

    def count(self, x: Complex, problem: rd.Problem) -> Index:
        return self.count_in(self.scatter_of(x), x.shape[2], problem.sources)

    def count_covariance(self, r: Complex, problem: rd.Problem, snapshots: int) -> int:
        return int(self.count_in(r[None], snapshots, problem.sources)[0])

    def scatter_of(self, x: Complex) -> Complex:
        sensors, snapshots = x.shape[1:]
        if snapshots <= sensors:
            raise rd.NotApplicable(
                f"Counting sources needs more snapshots than the {sensors} sensors, and has "
                f"{snapshots}. Give the number of sources."
            )
        x = nx.unit_scale(x).data
        return nx.tyler_scatter(x) if self.scatter == "tyler" else nx.covariance(x)

    def count_in(self, scatter: Complex, snapshots: int, most: int) -> Index:
        sensors = scatter.shape[1]
        levels = np.linalg.eigvalsh(scatter)[:, ::-1]
        levels = np.maximum(levels, 1e-9 * levels[:, :1])
        # A scatter that ignores each snapshot's length has a little less information.
        effective = snapshots * (1 if self.scatter == "sample" else sensors / (sensors + 1))
        scores = [
            effective
            * (sensors - k)
            * (np.log(levels[:, k:].mean(1)) - np.log(levels[:, k:]).mean(1))
            + k * (2 * sensors - k) * self.penalty(snapshots)
            for k in range(min(most, sensors - 1) + 1)
        ]
        counts: Index = np.argmin(scores, axis=0)
        return counts


class Aic(Mdl):
    """Akaike's criterion on a robust scatter matrix: finds weaker sources, and some false ones."""

    def penalty(self, snapshots: int) -> float:
        return 1.0
