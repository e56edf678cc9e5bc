"""Ranges and angles between one anchor and one of the robot's radios."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from radar_loc.geometry import Array, wrap_all
from radar_loc.measurements import Radio, Ramps
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.multipath import Surfaces
from radar_loc.simulation.route import Track
from radar_loc.simulation.sampling import Field, stream, ticks
from radar_loc.simulation.synchronization import Oscillator
from radar_loc.site import Site
from radar_loc.walls.grid import Grid

QUANTITIES = ("range", "azimuth", "elevation")
LEVELS = ("measurements", "samples")

_FAR_RAMP = 5.0  # m past `far_distance`, at which the distortion is complete
_FLUSH = 2  # cells: a wall this near an anchor is the one that it hangs on
_OUTLIER_LEAST, _OUTLIER_MOST = np.array([1.0, 0.3, 0.3]), np.array([10.0, 1.5, 0.8])
_BLOCKED_ANGLE_SIGMA = 0.3


@dataclass(frozen=True)
class Fault:
    """What is wrong with one anchor from `start` to `end`."""

    anchor: str
    start: float = 0.0
    end: float = math.inf
    range_offset: float = 0.0
    azimuth_offset: float = 0.0  # of what the anchor itself measures, as if it had been knocked
    silent: bool = False

    def during(self, times: Array) -> NDArray[np.bool_]:
        return (times >= self.start) & (times < self.end)


@dataclass(frozen=True)
class RadioSettings:
    """The size of the ordinary errors is the site's `noise`, times `noise_scale`."""

    rate: float = 5.0  # exchanges per second, of each anchor with each radio
    anchor_measures: tuple[str, ...] = QUANTITIES
    robot_measures: tuple[str, ...] = ("range", "azimuth")
    bilateral: bool = True  # both ends measure at one stamp; otherwise they take turns
    anchor_field_of_view: float = math.tau  # full width in azimuth
    robot_field_of_view: float = math.tau
    reach: float = 50.0
    through_walls: float = 0.0  # the share of blocked exchanges that succeed all the same
    blocked_excess: float = 1.0  # the mean extra range of those
    noise_scale: float = 1.0
    correlated: float = 0.3  # the share of the variance that depends on position alone
    correlation_length: float = 0.5
    far_distance: float = 10.0
    far_angle_sigma: float = 0.15  # of the multipath distortion beyond `far_distance`
    range_scale: float = 1.0
    range_offset: float = 0.0
    outliers: float = 0.0  # the share of readings in which every quantity is grossly wrong
    latency: float = 0.0
    faults: tuple[Fault, ...] = ()
    level: str = "measurements"  # with "samples", observers that have an array give ramps; the rest is for those
    snr_db: float = 25.0  # per sample, at one metre and at boresight
    oscillator: Oscillator = field(default_factory=Oscillator)
    surfaces: Surfaces = field(default_factory=Surfaces)
    arrays: Tolerances = field(default_factory=Tolerances)


class Link:
    """What one end measures of the other. `phase` places its stamps within the period."""

    def __init__(
        self,
        settings: RadioSettings,
        site: Site,
        grid: Grid | None,
        track: Track,
        seed: int,
        ends: tuple[str, str],
        phase: float,
    ) -> None:
        self._settings, self._grid, self._track, self._ends, self._phase = settings, grid, track, ends, phase
        self._site, self._seed = site, seed
        self._from_anchor = ends[0] in site.anchors
        anchor, radio = ends if self._from_anchor else ends[::-1]
        self._anchor, self._radio = site.anchors[anchor].pose, site.radios[radio].pose
        observer = site.anchors[anchor] if self._from_anchor else site.radios[radio]
        self._latency = settings.latency + site.latency.get("radio", 0.0) + observer.latency
        self._measures = settings.anchor_measures if self._from_anchor else settings.robot_measures
        self._faults = [fault for fault in settings.faults if fault.anchor == anchor]
        self._sigmas = settings.noise_scale * np.array([site.sigma(kind, *ends) for kind in QUANTITIES])
        self._white, self._outliers = stream(seed, "white", *ends), stream(seed, "outliers", *ends)
        self._detours, self._scatter = stream(seed, "detours", anchor, radio), stream(seed, "scatter", *ends)
        # A path is as long one way as the other, so both ends share the range's multipath.
        owners = (anchor, radio), ends, ends
        length = settings.correlation_length
        self._near = [Field(stream(seed, kind, *ids), length) for kind, ids in zip(QUANTITIES, owners, strict=True)]
        self._far = [Field(stream(seed, "far", kind, *ends), length) for kind in QUANTITIES[1:]]

    def read(self, start: float, end: float) -> Iterator[Radio | Ramps]:
        return self.measure(ticks(start, end, self._settings.rate, self._phase))

    def measure(self, stamps: Array) -> Iterator[Radio | Ramps]:
        """The readings of those exchanges that succeed."""
        settings, times = self._settings, stamps - self._latency
        antenna, values, heard, blocked, detour = self._sight(times)
        errors = self._ordinary_errors(antenna, values[:, 0]) + self._gross_errors(len(stamps))
        errors[:, 0] += (settings.range_scale - 1) * values[:, 0] + settings.range_offset
        errors[:, 0] -= blocked * settings.blocked_excess * np.log1p(-detour)
        errors[:, 1:] += blocked[:, None] * _BLOCKED_ANGLE_SIGMA * self._scatter.normal(size=(len(stamps), 2))
        errors += self._fault_offsets(times)

        distance, azimuth, elevation = (values + errors)[heard].T
        reported = np.abs(distance), wrap_all(azimuth), np.clip(elevation, -math.pi / 2, math.pi / 2)
        columns = [
            column.tolist() if kind in self._measures else [None] * len(column)
            for kind, column in zip(QUANTITIES, reported, strict=True)
        ]
        for t, *row in zip(stamps[heard].tolist(), *columns, strict=True):
            yield Radio(t, *self._ends, *row)

    def skip(self) -> None:
        """Sit out one exchange, so that both ends stay equally lucky with walls."""
        self._detours.random(2)

    def _sight(self, times: Array) -> tuple[Array, Array, NDArray[np.bool_], NDArray[np.bool_], Array]:
        """The robot's antenna, the true values, which exchanges succeed, which are blocked, and a draw for detours."""
        settings = self._settings
        antenna, at_anchor, at_robot = self._geometry(times)
        values = at_anchor if self._from_anchor else at_robot
        heard = (
            (values[:, 0] <= settings.reach)
            & (np.abs(at_anchor[:, 1]) <= settings.anchor_field_of_view / 2)
            & (np.abs(at_robot[:, 1]) <= settings.robot_field_of_view / 2)
        )
        blocked = self._blocked(antenna, heard)
        luck, detour = self._detours.random((len(times), 2)).T
        heard &= ~blocked | (luck < settings.through_walls)
        for fault in self._faults:
            heard &= ~(fault.during(times) & fault.silent)
        return antenna, values, heard, blocked, detour

    def _fault_offsets(self, times: Array) -> Array:
        offsets = np.zeros((len(times), 3))
        for fault in self._faults:
            offsets[fault.during(times)] += fault.range_offset, fault.azimuth_offset * self._from_anchor, 0.0
        return offsets

    def _geometry(self, times: Array) -> tuple[Array, Array, Array]:
        """The robot's antenna in the map, and the true range and angles at the anchor and at the robot."""
        x, y, yaw = self._track.poses(times)
        turn, (forward, left, up) = np.exp(1j * yaw), self._radio.position
        place = x + 1j * y + turn * complex(forward, left)
        antenna = np.column_stack((place.real, place.imag, np.full(len(times), up)))
        outward = antenna - self._anchor.position
        back = -(outward[:, 0] + 1j * outward[:, 1]) / turn
        inward = np.column_stack((back.real, back.imag, -outward[:, 2]))
        return antenna, _spherical(outward @ self._anchor.rotation), _spherical(inward @ self._radio.rotation)

    def _blocked(self, antenna: Array, heard: NDArray[np.bool_]) -> NDArray[np.bool_]:
        blocked = np.zeros(len(antenna), bool)
        if self._grid:
            x, y = antenna[heard, :2].T
            dx, dy = self._anchor.position[0] - x, self._anchor.position[1] - y
            reach = np.hypot(dx, dy) - _FLUSH * self._grid.resolution
            blocked[heard] = np.isfinite(self._grid.cast(x, y, np.arctan2(dy, dx), reach))
        return blocked

    def _ordinary_errors(self, antenna: Array, distance: Array) -> Array:
        settings, (x, y) = self._settings, antenna[:, :2].T
        white = math.sqrt(1 - settings.correlated) * self._white.normal(size=(len(x), 3))
        smooth = math.sqrt(settings.correlated) * np.column_stack([near(x, y) for near in self._near])
        errors = self._sigmas * (white + smooth)
        distortion = settings.far_angle_sigma * np.clip((distance - settings.far_distance) / _FAR_RAMP, 0, 1)
        errors[:, 1:] += distortion[:, None] * np.column_stack([far(x, y) for far in self._far])
        return errors

    def _gross_errors(self, count: int) -> Array:
        draws = self._outliers.random((count, 7))
        size = _OUTLIER_LEAST + draws[:, 1:4] * (_OUTLIER_MOST - _OUTLIER_LEAST)
        return (draws[:, :1] < self._settings.outliers) * np.where(draws[:, 4:] < 0.5, -size, size)


def _spherical(vectors: Array) -> Array:
    x, y, z = vectors.T
    level = np.hypot(x, y)
    return np.column_stack((np.hypot(level, z), np.arctan2(y, x), np.arctan2(z, level)))
