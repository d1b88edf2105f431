"""What every method here does: estimate a scatter matrix, decorrelate it, find directions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

import robustdoa as rd
from robustdoa import numerics as nx
from robustdoa.typing import Complex, Index, Real
from robustdoa_subspace import decorrelation, incoherent
from robustdoa_subspace.counting import Mdl
from robustdoa_subspace.eigen import decompose
from robustdoa_subspace.finders import FINDERS, FinderName


@dataclass(frozen=True, kw_only=True)
class ScatterMethod(rd.BatchEstimator):
    fb: Annotated[bool, rd.option("forward-backward averaging, for coherent sources")] = False
    smoothing: Annotated[
        int, rd.option("subarrays of a ULA to average, for coherent sources", ge=1)
    ] = 1

    default_finder: ClassVar[str]
    accepts_complex64 = True

    def scatter(self, x: Complex, problem: rd.Problem) -> Complex:
        return nx.covariance(x)

    def finder_name(self, problem: rd.Problem) -> str:
        return self.default_finder

    def check(self, problem: rd.Problem, snapshots: int) -> None:
        name = self.finder_name(problem)
        if FINDERS[name].needs_ula:
            nx.require_ula(problem, "It" if name.startswith(self.default_finder) else name)
        if name == "min-norm" and problem.region.elevation is not None:
            raise rd.NotApplicable(
                "With elevation, min-norm has exact nulls where there is no source. Use music."
            )
        if self.fb:
            decorrelation.mirror_order(problem.array)
        sensors = decorrelation.subarray_problem(problem, self.smoothing).array.sensors
        rank = sensors if name == "capon" else problem.sources if FINDERS[name].needs_rank else 1
        least = -(-rank // (self.smoothing * (1 + self.fb)))
        require_snapshots(snapshots, least, "Record more, or use dml.")

    def estimate_batch(self, x: Complex, problem: rd.Problem) -> rd.Estimate:
        if x.dtype != complex and not self._uses_covariance:
            x = x.astype(complex)
        # Every step is free of scale, so data are rescaled only if their squares might overflow.
        sizes = list(map(abs, x[:, 0, 0].tolist()))
        safe = min(sizes) > 1e-20 and max(sizes) < 1e20
        x, scale = (x, None) if safe else nx.unit_scale(np.asarray(x, complex))
        return self._from_scatter(self.scatter(x, problem), scale, problem)

    def estimate_covariance(
        self, r: Complex, problem: rd.Problem, snapshots: int
    ) -> rd.Estimate | Real:
        if not self._uses_covariance:
            return super().estimate_covariance(r, problem, snapshots)
        self.check(problem, snapshots)
        scale = np.sqrt(nx.trace(r[None]))
        found = self._from_scatter(r[None] / scale**2, scale, problem)
        spectrum = found.spectrum and replace(found.spectrum, power=found.spectrum.power[0])
        return rd.Estimate.toward(found.directions[0], spectrum=spectrum)

    @property
    def _uses_covariance(self) -> bool:
        return type(self).scatter is ScatterMethod.scatter

    def _from_scatter(self, r: Complex, scale: Real | None, problem: rd.Problem) -> rd.Estimate:
        matrices = self._decorrelated(r, problem)
        problem = decorrelation.subarray_problem(problem, self.smoothing)
        name, spectrum = self.finder_name(problem), None
        finder = FINDERS[name]
        scatter = decompose(matrices, problem.sources if finder.signal_only else None)
        if problem.details and finder.spectrum:
            units = 1.0 if scale is None or name not in ("bartlett", "capon") else scale[:, None]
            grid = nx.spectrum_grid(problem.space)
            spectrum = rd.Spectrum(grid.directions, units**2 * finder.spectrum(scatter, problem))
        directions, misfit = finder.find(scatter, problem), None
        if self._uses_covariance and scatter.matrices is r:
            # The data's strongest wavefront is at hand, which spares the core finding it.
            steering = problem.space.steering(directions)
            misfit = nx.unexplained_share(steering, scatter.axes[..., -1])
        return rd.Estimate.toward(directions, spectrum=spectrum, misfit=misfit)

    def estimate_wideband(self, x: Complex, problems: Sequence[rd.Problem]) -> rd.Estimate | None:
        """The incoherent form of a spectral search. Other finders go bin by bin."""
        form = FINDERS[getattr(self, "finder", None) or self.default_finder].form
        if form is None or self.smoothing > 1:
            return None
        x, problem = x[..., nx.active_windows(x, 2 * x.shape[1] + 2)], problems[-1]
        x = nx.unit_scale(x).data
        # A bin of exact zeros has no scatter matrix; its form stays zero, which says nothing.
        forms, present = np.zeros((*x.shape[:2], x.shape[1]), complex), x.any(axis=(1, 2))
        scatters = self._decorrelated(self.scatter(x[present], problem), problem)
        forms[present] = form(decompose(scatters), problem.sources)
        return incoherent.estimate(forms, problems)

    def count_sources(self, x: Complex, problem: rd.Problem) -> Index | None:
        """Coherent sources can be counted only after they are decorrelated."""
        if not self.fb and self.smoothing == 1:
            return None
        scatter = self._decorrelated(Mdl().scatter_of(x), problem)
        return Mdl().count_in(scatter, x.shape[2], problem.sources)

    def _decorrelated(self, scatter: Complex, problem: rd.Problem) -> Complex:
        if self.fb:
            scatter = decorrelation.forward_backward(scatter, problem.array)
        return scatter if self.smoothing == 1 else decorrelation.smooth(scatter, self.smoothing)


@dataclass(frozen=True, kw_only=True)
class RobustMethod(ScatterMethod):
    """A robust scatter matrix, usable with any finder."""

    finder: Annotated[
        FinderName | None, rd.option("the direction finder; root-music on a ULA, else music")
    ] = None

    default_finder = "music"

    def finder_name(self, problem: rd.Problem) -> str:
        return self.finder or ("music" if problem.array.ula_step is None else "root-music")

    def departures(self, problem: rd.Problem) -> list[str]:
        if self.finder or problem.array.ula_step is None:
            return []
        return ["directions by root-MUSIC; finder=music searches the spectrum"]


def require_snapshots(snapshots: int, least: int, cure: str) -> None:
    if snapshots < least:
        raise rd.NotApplicable(f"It needs {least} snapshots here, and has {snapshots}. {cure}")
