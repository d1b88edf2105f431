"""What the search and the results need of a noise model. Shapes: n items, L sensors."""

from __future__ import annotations

from typing import Protocol, Self

from robustdoa import numerics as nx
from robustdoa.typing import Complex, Real
from robustdoa_auto.model.emitters import Emitters, Whitening


class NoiseModel(Protocol):
    """The parameters of one kind of noise, with those of the emitters in it."""

    @property
    def emitters(self) -> Emitters: ...

    @property
    def score(self) -> Real:
        """The log-evidence, (n,)."""

    @property
    def efficiency(self) -> Real:
        """The share of the information that is left, given that the variances are uncertain."""

    @property
    def noise_power(self) -> Real:
        """The variance of the quietest noise, (n,)."""

    @property
    def sensor_scales(self) -> Real:
        """Each sensor's noise over the usual one's, (n, L)."""

    @property
    def clutter_powers(self) -> Real:
        """The mean power of coloured noise along each axis of the whitening, (n, L), ascending."""

    def whitening(self, x: Complex, space: nx.SearchSpace) -> Whitening: ...


class SnapshotModel(NoiseModel, Protocol):
    """A model that is fitted to the snapshots themselves, and not to their sums."""

    def step(self, x: Complex, space: nx.SearchSpace) -> Self:
        """One E-step, then an update of every parameter."""

    def _replace(self, *, score: Real) -> Self: ...
