"""A simulated draw and its truth. Bounds see these; estimators never do."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from robustdoa.geometry.arrays import Array
from robustdoa.typing import Complex, Real


@dataclass(frozen=True, eq=False)
class NoiseDraw:
    """Noise samples (sensors, snapshots), with their covariance where there is one.

    Given these factors, snapshot t is Gaussian with the covariance
    `diag(variances[:, t]) + texture[t] * speckle`. A term that is None is absent.
    """

    samples: Complex
    _: KW_ONLY
    variances: Real | float | None = None
    """A number, (sensors, 1), (1, snapshots) or (sensors, snapshots)."""
    speckle: Complex | None = None
    """(sensors, sensors)."""
    texture: Real | None = None
    """(snapshots,). None beside a speckle means 1 throughout."""
    information: float | None = None
    """For independent samples of one law: the Fisher information of a sample about its
    location, scaled so that Gaussian noise of variance v has 1 / v."""

    @property
    def has_covariance(self) -> bool:
        return self.variances is not None or self.speckle is not None

    @property
    def diagonal(self) -> Real:
        """`variances` with two axes, zero where absent."""
        return np.atleast_2d(0.0 if self.variances is None else self.variances)

    @property
    def stationary(self) -> bool:
        """Whether the noise is Gaussian with one covariance for all snapshots."""
        return self.has_covariance and self.texture is None and self.diagonal.shape[1] == 1

    def covariances(self, snapshots: slice = slice(None)) -> Complex:
        """The covariance of each of the given snapshots, (snapshots, sensors, sensors)."""
        diagonal = np.broadcast_to(self.diagonal, self.samples.shape)[:, snapshots]
        full: Complex = diagonal.T[:, :, None] * np.eye(len(diagonal), dtype=complex)
        if self.speckle is not None:
            texture = 1.0 if self.texture is None else self.texture[snapshots, None, None]
            full += texture * self.speckle
        return full


@dataclass(frozen=True, eq=False)
class Truth:
    """Everything that one trial was made from. Angles are in radians."""

    array: Array
    azimuths: Real
    elevations: Real | None
    """None when only azimuth is estimated."""
    signals: Complex
    """(sources, snapshots)."""
    noise: NoiseDraw
    signal_covariance: Complex | None = None
    """The covariance that Gaussian signals were drawn with; None for other signals."""

    @property
    def steering(self) -> Complex:
        return self.array.steering(self.azimuths, self.elevations)

    @property
    def slopes(self) -> Complex:
        """(sensors, angles): the steering's derivatives by each azimuth, then each elevation."""
        return self.array.steering_slopes(self.azimuths, self.elevations)
