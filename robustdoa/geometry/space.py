"""The directions that an array can search, with local coordinates that suit it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustdoa.errors import InputError
from robustdoa.geometry.arrays import Array, principal_axes
from robustdoa.geometry.directions import TURN, Region, angles, unit_vectors
from robustdoa.geometry.grid import Grid
from robustdoa.geometry.responses import MeasuredArray
from robustdoa.typing import Complex, Mask, Real, Vectors

MAX_GRID_POINTS = 2_000_000
_QUARTER_TURN = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]])


class SearchSpace(ABC):
    """Steering vectors, their derivatives and bounded steps, for one array and region.

    Directions are unit vectors (..., sources, 3). A step has `dims` coordinates a source;
    flattened, the first coordinates of all sources come first.
    """

    plane_waves = True
    """Whether the steering vector is exp(j wavenumbers . direction)."""

    def __init__(self, array: Array, region: Region) -> None:
        self.array, self.region = array, region
        self.dims = 1 if region.elevation is None else 2
        # Phases count from the centroid, where a turn leaves the signal's phase alone.
        self.wavenumbers: Real = TURN * (array.positions - array.positions.mean(axis=0))
        self.wavenumbers.flags.writeable = False
        extent = principal_axes(self.wavenumbers[:, : self.dims + 1]).extents[0]
        self.beam = float(min(1 / extent, 0.5))
        """The step that shifts the sensors' phases by one radian RMS."""
        self._grids: dict[float, Grid] = {}

    def steering(self, directions: Vectors) -> Complex:
        """(..., sensors, sources), with the phase counted from the array's centroid."""
        return np.asarray(np.exp(1j * (self.wavenumbers @ directions.mT)))

    def slopes(self, directions: Vectors, steering: Complex) -> Complex:
        """The derivatives of `steering` by each coordinate, (..., sensors, dims * sources)."""
        parts = [1j * (self.wavenumbers @ t.mT) * steering for t in self.tangents(directions)]
        return parts[0] if self.dims == 1 else np.concatenate(parts, axis=-1)

    def grid(self, density: float = 3) -> Grid:
        """A grid with at least `density` points a `beam` along each coordinate."""
        if density not in self._grids:
            points, wraps = self._grid_points(self.beam / density)
            self._grids[density] = Grid(self, points, wraps)
        return self._grids[density]

    def angle_errors(self, directions: Vectors, covariance: Real) -> list[Real]:
        """Standard errors of azimuth, and elevation if searched, from the covariance of a step."""
        count = directions.shape[-2]
        blocks = covariance.reshape(*covariance.shape[:-2], self.dims, count, self.dims, count)
        own = np.einsum("...akbk->...kab", blocks)
        east, north = _east_and_north(directions)
        by_angle = [east * north[..., 2:], north][: self.dims]
        rows = [[(t * d).sum(axis=-1) for d in by_angle] for t in self.tangents(directions)]
        jacobian = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
        back = np.linalg.inv(jacobian + 1e-12 * np.eye(self.dims))
        variances = np.einsum("...aa->a...", back @ own @ back.mT)
        # A 95% interval, which is 3.92 of them wide, says no less than the region does.
        widths = [np.ptp(span) for span in (self.region.azimuth, self.region.elevation) if span]
        return [
            np.minimum(np.abs(v) ** 0.5, w / 3.92) for v, w in zip(variances, widths, strict=False)
        ]

    @abstractmethod
    def tangents(self, directions: Vectors) -> list[Vectors]:
        """What each coordinate does to a direction, as far as the array can see."""

    @abstractmethod
    def bends(self, directions: Vectors) -> Vectors:
        """The second derivative of a direction along any one coordinate."""

    @abstractmethod
    def move(self, directions: Vectors, steps: Real) -> Vectors:
        """The directions after steps (..., sources, dims), kept inside the region."""

    def shift(self, start: Vectors, end: Vectors) -> Real:
        """The coordinates (..., sources, dims) of a short step from start to end."""
        return np.stack([(t * (end - start)).sum(axis=-1) for t in self.tangents(start)], axis=-1)

    def at_edge(self, directions: Vectors, reach: float = 1e-7) -> Mask:
        """Which directions cannot move by `reach` in every coordinate."""
        probes = reach * np.concatenate([np.eye(self.dims), -np.eye(self.dims)])
        start = np.broadcast_to(directions[..., None, :], (*directions.shape[:-1], len(probes), 3))
        lost = np.abs(self.shift(start, self.move(start, probes)) - probes)
        edge: Mask = lost.max(axis=(-2, -1)) > 0.1 * reach
        return edge

    def _grid_points(self, step: float) -> tuple[Vectors, bool]:
        """Points (rows, columns, 3), and whether the last column neighbours the first."""
        step = min(step, np.radians(1.0 if self.dims == 1 else 4.0))
        columns = _cell_count(*self.region.azimuth, step)
        rows = 1 if self.region.elevation is None else _cell_count(*self.region.elevation, step)
        if rows * columns > MAX_GRID_POINTS:
            raise InputError(
                "The array is too many wavelengths wide to search this region. Narrow the "
                "sector or the elevation range, or check the units of its positions."
            )
        azimuths = _cell_centres(*self.region.azimuth, columns)
        elevations = _cell_centres(*(self.region.elevation or (0.0, 0.0)), rows)
        return unit_vectors(azimuths, elevations[:, None]), self.region.all_round


class _Curved(SearchSpace):
    """Coordinates along the circle or the sphere."""

    def tangents(self, directions: Vectors) -> list[Vectors]:
        if self.dims == 1:
            return [directions @ _QUARTER_TURN]
        return list(_east_and_north(directions))

    def bends(self, directions: Vectors) -> Vectors:
        return -directions

    def at_edge(self, directions: Vectors, reach: float = 1e-7) -> Mask:
        if self.dims == 1 and self.region.all_round:
            return np.zeros(directions.shape[:-1], bool)
        return super().at_edge(directions, reach)

    def move(self, directions: Vectors, steps: Real) -> Vectors:
        moves = (t * steps[..., k, None] for k, t in enumerate(self.tangents(directions)))
        return self.region.clip(directions + sum(moves))


class _Measured(_Curved):
    """A measured response, scaled to a plane wave's length. `wavenumbers` only give distances."""

    plane_waves = False

    def steering(self, directions: Vectors) -> Complex:
        response = self.array.steering(angles(directions).azimuths)
        return np.asarray(response / np.sqrt((np.abs(response) ** 2).mean(axis=-2, keepdims=True)))

    def slopes(self, directions: Vectors, steering: Complex) -> Complex:
        azimuths = angles(directions).azimuths
        size = np.sqrt((np.abs(self.array.steering(azimuths)) ** 2).mean(axis=-2, keepdims=True))
        slopes = self.array.steering_slopes(azimuths) / size
        return np.asarray(
            slopes - steering * (steering.conj() * slopes).real.mean(axis=-2, keepdims=True)
        )


class _Flat(SearchSpace):
    """Direction cosines along a line or plane of sensors, seen from one side.

    Angles would stall at endfire, where their derivative vanishes. Cosines do not.
    """

    def __init__(self, array: Array, region: Region, axes: Real, normal: Real) -> None:
        super().__init__(array, region)
        self.axes, self.normal = axes, normal
        self._rates = 1j * (axes @ self.wavenumbers.T)[..., None]

    def tangents(self, directions: Vectors) -> list[Vectors]:
        return [np.zeros(directions.shape) + axis for axis in self.axes]

    def slopes(self, directions: Vectors, steering: Complex) -> Complex:
        parts = [rates * steering for rates in self._rates]
        return parts[0] if self.dims == 1 else np.concatenate(parts, axis=-1)

    def bends(self, directions: Vectors) -> Vectors:
        return np.zeros(directions.shape)

    def move(self, directions: Vectors, steps: Real) -> Vectors:
        return self.region.clip(self.lift(directions @ self.axes.T + steps))

    def lift(self, cosines: Real) -> Vectors:
        length = np.maximum((cosines**2).sum(axis=-1, keepdims=True), 1e-300)
        inside = cosines / np.sqrt(np.maximum(length, 1))
        lifted: Vectors = inside @ self.axes + np.sqrt(np.maximum(1 - length, 0)) * self.normal
        return lifted


class _Line(_Flat):
    def __init__(self, array: Array, region: Region, axes: Real, normal: Real) -> None:
        super().__init__(array, region, axes, normal)
        self.low, self.high = np.sort(unit_vectors(region.azimuth) @ axes[0])
        # At half-wave spacing both endfires look alike, and a step past one reaches the other.
        overlap = np.exp(1j * self.wavenumbers @ axes[0] * (self.high - self.low)).mean()
        self.wraps = bool(abs(overlap) > 1 - 1e-9 and self.high - self.low > self.beam)

    def move(self, directions: Vectors, steps: Real) -> Vectors:
        cosines = directions @ self.axes.T + steps
        inside = np.minimum(np.maximum(cosines, self.low), self.high)
        if self.wraps and np.count_nonzero(inside != cosines):
            around = self.low + np.mod(cosines - self.low, self.high - self.low)
            inside = np.where(np.abs(cosines - inside) > 1e-12, around, inside)
        lifted: Vectors = inside * self.axes + np.sqrt(np.abs(1 - inside**2)) * self.normal
        return lifted

    def shift(self, start: Vectors, end: Vectors) -> Real:
        change, span = (end - start) @ self.axes.T, self.high - self.low
        return np.asarray(change - span * np.round(change / span) if self.wraps else change)

    def at_edge(self, directions: Vectors, reach: float = 1e-7) -> Mask:
        cosines = directions @ self.axes[0]
        edge: Mask = np.minimum(cosines - self.low, self.high - cosines) < reach
        return edge

    def _grid_points(self, step: float) -> tuple[Vectors, bool]:
        cosines = _cell_centres(self.low, self.high, _cell_count(self.low, self.high, step))
        return self.lift(cosines[None, :, None]), self.wraps


@lru_cache(maxsize=8)
def search_space(array: Array, region: Region) -> SearchSpace:
    if isinstance(array, MeasuredArray):
        return _Measured(array, region)
    mirror = mirror_plane(array, region)
    if mirror is None or not mirror.side:
        return _Curved(array, region)
    axes, normal, side, _ = mirror
    return (_Line if region.elevation is None else _Flat)(array, region, axes, side * normal)


class MirrorPlane(NamedTuple):
    axes: Real
    normal: Real
    side: int
    """The side on which the region lies, +1 or -1, or 0 for both."""
    overhang: float
    """The sine of the angle by which the region reaches into its lesser side."""


def mirror_plane(array: Array, region: Region) -> MirrorPlane | None:
    """The line or plane of an array too flat to tell its two sides apart, else None."""
    size = 2 if region.elevation is None else 3
    extents, axes = principal_axes(array.positions[:, :size])
    if extents[-1] or isinstance(array, MeasuredArray):
        return None
    axes = np.pad(axes, [(0, 0), (0, 3 - size)])
    elevations = np.linspace(*(region.elevation or (0.0, 0.0)), 19)
    heights = unit_vectors(np.linspace(*region.azimuth, 73), elevations[:, None]) @ axes[-1]
    side = int(heights.min() > -2e-3) - int(heights.max() < 2e-3)
    return MirrorPlane(axes[:-1], axes[-1], side, float(min(heights.max(), -heights.min())))


def _east_and_north(directions: Vectors) -> tuple[Vectors, Vectors]:
    azimuths, elevations = angles(directions)
    return unit_vectors(azimuths + np.pi / 2), unit_vectors(azimuths, elevations + np.pi / 2)


def _cell_count(low: float, high: float, step: float) -> int:
    return max(int(np.ceil((high - low) / step)), 8)


def _cell_centres(low: float, high: float, count: int) -> Real:
    return low + (np.arange(count) + 0.5) * (high - low) / count
