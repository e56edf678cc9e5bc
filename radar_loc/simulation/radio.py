"""Ranges and angles between one of the robot's radios and an anchor or a beacon."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.core.measurements import Phases, Radio, Ramps
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.blockages import Blockages
from radar_loc.simulation.multipath import Surfaces
from radar_loc.simulation.sampling import RandomField, stream, ticks
from radar_loc.simulation.sidelobes import Sidelobes
from radar_loc.simulation.synchronization import Oscillator
from radar_loc.simulation.world import World
from radar_loc.site import Site
from radar_loc.site.arrays import NAMED_ARRAYS, is_ring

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
    frozen: bool = False  # its last reading repeats, with fresh stamps
    scatter: float = 0.0  # the mean of a further extra range, which is exponential, as on a blocked path

    def during(self, times: Array) -> NDArray[np.bool_]:
        return (times >= self.start) & (times < self.end)


@dataclass(frozen=True)
class RadioSettings:
    """The size of the ordinary errors is the site's `noise`, times `noise_scale`."""

    rate: float = 5.0  # exchanges per second, of each anchor and each carried beacon with each radio
    anchor_measures: tuple[str, ...] = QUANTITIES
    robot_measures: tuple[str, ...] = ("range", "azimuth")
    bilateral: bool = True  # both ends measure at one stamp; otherwise they take turns
    anchor_field_of_view: float = math.tau  # full width in azimuth
    robot_field_of_view: float = math.tau
    reach: float = 50.0
    through_walls: float = 0.0  # the share of blocked exchanges that succeed all the same
    blocked_excess: float = 1.0  # the mean extra range of those
    through_bodies: float = 0.5  # the same two, where a person or a bed is in the way
    body_excess: float = 0.3
    noise_scale: float = 1.0
    correlated: float = 0.3  # the share of the variance that depends on position alone
    correlation_length: float = 0.5
    far_distance: float = 10.0
    far_angle_sigma: float = 0.15  # of the multipath distortion beyond `far_distance`
    range_scale: float = 1.0
    range_offset: float = 0.0
    anchor_range_sigma: float = 0.0  # of each anchor's constant offsets, which the seed draws
    anchor_angle_sigma: float = 0.0
    outliers: float = 0.0  # the share of readings in which every quantity is grossly wrong
    latency: float = 0.0
    faults: tuple[Fault, ...] = ()
    sidelobes: Sidelobes = field(default_factory=Sidelobes)  # of the angles that anchors measure
    level: str = "measurements"  # the following four fields are for "samples" and "phases", from arrays
    snr_db: float = 25.0  # per sample, at one metre and at boresight
    oscillator: Oscillator = field(default_factory=Oscillator)
    surfaces: Surfaces = field(default_factory=Surfaces)
    arrays: Tolerances = field(default_factory=Tolerances)
    radio_range_sigma: float = 0.0  # of the constant offset of each of the robot's radios
    late_stamps: tuple[float, float] = (0.0, 0.0)  # each observer's latency is drawn from between these
    blockages: Blockages = field(default_factory=Blockages)


class RadioLink:
    """What one end measures of the other. `phase` places its stamps within the period."""

    def __init__(self, settings: RadioSettings, site: Site, world: World, ends: tuple[str, str], phase: float) -> None:
        self._settings, self._site, self._ends, self._phase = settings, site, ends, phase
        self._grid, self._track, self._crowd, self._seed = world.grid, world.track, world.crowd, world.seed
        seed = world.seed
        self._from_anchor = ends[0] in site.anchors
        anchor, radio = ends if self._from_anchor else ends[::-1]
        self._other, self._carried = anchor, anchor not in site.anchors
        self._anchor, self._radio = Pose() if self._carried else site.anchors[anchor].pose, site.radios[radio].pose
        spread = np.array([settings.anchor_range_sigma, *[settings.anchor_angle_sigma * self._from_anchor] * 2])
        self._offsets = spread * stream(seed, "offsets", anchor).normal(size=3)
        observer = site.anchors[anchor] if self._from_anchor else site.radios[radio]
        self._latency = settings.latency + site.latency.get("radio", 0.0) + observer.latency
        self._latency += stream(seed, "late", ends[0]).uniform(*settings.late_stamps)
        self._offsets[0] += settings.radio_range_sigma * stream(seed, "offsets", radio).normal()
        self._excess, self._last = stream(seed, "excess", *ends), list[float | None]()
        self._measures = settings.anchor_measures if self._from_anchor else settings.robot_measures
        self._array = observer.array or NAMED_ARRAYS["planar"]
        self._has_sidelobes = settings.sidelobes.share > 0 and self._from_anchor and not is_ring(self._array)
        self._faults = [fault for fault in settings.faults if fault.anchor == anchor]
        self._sigmas = settings.noise_scale * np.array([site.sigma(kind, *ends) for kind in QUANTITIES])
        self._white, self._outliers = stream(seed, "white", *ends), stream(seed, "outliers", *ends)
        self._detours, self._scatter = stream(seed, "detours", anchor, radio), stream(seed, "scatter", *ends)
        # A path is as long one way as the other, so both ends share the range's multipath.
        owners = (anchor, radio), ends, ends
        length = settings.correlation_length
        self._near = [
            RandomField(stream(seed, kind, *ids), length) for kind, ids in zip(QUANTITIES, owners, strict=True)
        ]
        self._far = [RandomField(stream(seed, "far", kind, *ends), length) for kind in QUANTITIES[1:]]

    def read(self, start: float, end: float) -> Iterator[Radio | Ramps | Phases]:
        return self.measure(ticks(start, end, self._settings.rate, self._phase))

    def measure(self, stamps: Array) -> Iterator[Radio | Ramps | Phases]:
        """The readings of those exchanges that succeed."""
        settings, times = self._settings, stamps - self._latency
        antenna, values, heard, blocked, detour = self._sight(times)
        place = antenna - [0.0, 0.0, self._radio.position[2]]
        if self._carried:  # multipath changes when either end moves; the quarter turn keeps the two from cancelling
            place[:, :2] += self._other_end(times)[:, 1::-1] * [-1, 1]
        errors = self._ordinary_errors(place, values[:, 0]) + self._gross_errors(len(stamps))
        errors[:, 0] += (settings.range_scale - 1) * values[:, 0] + settings.range_offset
        errors[:, 0] += detour
        errors[:, 1:] += blocked[:, None] * _BLOCKED_ANGLE_SIGMA * self._scatter.normal(size=(len(stamps), 2))
        errors += self._fault_offsets(times)
        if self._has_sidelobes:
            wavelength = self._site.radar.wavelength
            errors[:, 1:] += settings.sidelobes.jumps(
                times, values[:, 1:], self._array, wavelength, self._seed, self._other
            )

        distance, azimuth, elevation = (values + errors)[heard].T
        reported = np.abs(distance), wrap_all(azimuth), np.clip(elevation, -math.pi / 2, math.pi / 2)
        columns = [
            column.tolist() if kind in self._measures else [None] * len(column)
            for kind, column in zip(QUANTITIES, reported, strict=True)
        ]
        frozen = np.any([fault.during(times) & fault.frozen for fault in self._faults] or [times < -math.inf], axis=0)
        for t, repeats, *row in zip(stamps[heard].tolist(), frozen[heard].tolist(), *columns, strict=True):
            self._last = self._last if repeats and self._last else row
            yield Radio(t, *self._ends, *self._last)

    def skip(self) -> None:
        """Sit out one exchange, so that both ends stay equally lucky with walls."""
        self._detours.random(2)

    def _sight(self, times: Array) -> tuple[Array, Array, NDArray[np.bool_], NDArray[np.bool_], Array]:
        """The robot's antenna, the true values, which exchanges succeed, which are blocked, and their extra range."""
        settings = self._settings
        antenna, at_anchor, at_robot = self._geometry(times)
        values = at_anchor if self._from_anchor else at_robot
        heard = (
            (values[:, 0] <= settings.reach)
            & ((np.abs(at_anchor[:, 1]) <= settings.anchor_field_of_view / 2) | self._carried)
            & (np.abs(at_robot[:, 1]) <= settings.robot_field_of_view / 2)
        )
        other, shaded = self._other_end(times), np.zeros(len(times), bool)
        blocked = self._blocked(antenna, other, heard)
        if heard.any():
            shaded = self._crowd.shades(times, antenna, other, self._other)
        luck, detour = self._detours.random((len(times), 2)).T
        heard &= ~blocked | (luck < settings.through_walls)
        heard &= ~shaded | (luck < settings.through_bodies)
        excess = np.where(blocked, settings.blocked_excess, shaded * settings.body_excess)
        for fault in self._faults:
            heard &= ~(fault.during(times) & fault.silent)
        return antenna, values, heard, blocked | shaded, -excess * np.log1p(-detour)

    def _fault_offsets(self, times: Array) -> Array:
        offsets = np.tile(self._offsets, (len(times), 1))
        for fault in self._faults:
            offsets[fault.during(times)] += fault.range_offset, fault.azimuth_offset * self._from_anchor, 0.0
            if fault.scatter:
                offsets[:, 0] += fault.during(times) * self._excess.exponential(fault.scatter, len(times))
        offsets[:, 0] += self._settings.blockages.extra_range(times, self._seed, self._other)
        return offsets

    def _other_end(self, times: Array) -> Array:
        if self._carried:
            return self._crowd.beacon(self._other, times)
        return np.tile(self._anchor.position, (len(times), 1))

    def _geometry(self, times: Array) -> tuple[Array, Array, Array]:
        """The robot's antenna in the map, and the true range and angles at the anchor and at the robot."""
        frames = self._track.frames(times)
        rotation = frames.rotation
        antenna = frames.position + rotation @ self._radio.position
        outward = antenna - self._other_end(times)
        inward = -(outward[:, None] @ rotation)[:, 0]
        return antenna, _spherical(outward @ self._anchor.rotation), _spherical(inward @ self._radio.rotation)

    def _blocked(self, antenna: Array, other: Array, heard: NDArray[np.bool_]) -> NDArray[np.bool_]:
        blocked = np.zeros(len(antenna), bool)
        if self._grid and heard.any():
            x, y = antenna[heard, :2].T
            dx, dy = (other - antenna)[heard, :2].T
            reach = np.hypot(dx, dy) - _FLUSH * self._grid.resolution
            blocked[heard] = np.isfinite(self._grid.cast(x, y, np.arctan2(dy, dx), reach))
        return blocked

    def _ordinary_errors(self, place: Array, distance: Array) -> Array:
        settings, (x, y, z) = self._settings, place.T
        white = math.sqrt(1 - settings.correlated) * self._white.normal(size=(len(x), 3))
        smooth = math.sqrt(settings.correlated) * np.column_stack([near(x, y, z) for near in self._near])
        errors = self._sigmas * (white + smooth)
        distortion = settings.far_angle_sigma * np.clip((distance - settings.far_distance) / _FAR_RAMP, 0, 1)
        errors[:, 1:] += distortion[:, None] * np.column_stack([far(x, y, z) for far in self._far])
        return errors

    def _gross_errors(self, count: int) -> Array:
        draws = self._outliers.random((count, 7))
        size = _OUTLIER_LEAST + draws[:, 1:4] * (_OUTLIER_MOST - _OUTLIER_LEAST)
        return (draws[:, :1] < self._settings.outliers) * np.where(draws[:, 4:] < 0.5, -size, size)


def _spherical(vectors: Array) -> Array:
    x, y, z = vectors.T
    level = np.hypot(x, y)
    return np.column_stack((np.hypot(level, z), np.arctan2(y, x), np.arctan2(z, level)))
