"""Tracks beacons in the odometry frame, which the robot's pose in the map cannot disturb."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array, Pose2
from radar_loc.core.measurements import ClockReset, Motion, Radio, Sequenced, defect
from radar_loc.estimation.motion.odometry_buffer import VELOCITY_SPAN, OdometryBuffer
from radar_loc.estimation.sensors.radio import screen
from radar_loc.following.noise import LinkNoise
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.following.walker import Walker
from radar_loc.site import Site

FIXES_TO_FIND = 3  # that agree, before a beacon is reported
FIXES_TO_REPLACE = 6  # that agree with each other and not with a live track
_UNSEEN_SPEED = 1.0  # m/s: of a robot whose odometry has jumped
_POSE_AXES = np.ix_((0, 1, 5), (0, 1, 5))


class BeaconTracker(Notices):
    """`counts` holds, by beacon, the measurements `accepted` and `rejected` and the times it was `found` and `lost`."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._site = site
        self.counts: dict[str, Counter[str]] = {name: Counter() for name in site.beacons}
        self._noises = {name: {radio: LinkNoise(site, radio, name) for radio in site.radios} for name in site.beacons}
        self.set_biases({})
        self._start()

    def set_biases(self, learned: Mapping[str, float]) -> None:
        """A localizer's `radio_biases`, which outrank the site's `calibration`."""
        self._biases = {name: value for name, (value, _) in self._site.calibration.items()} | dict(learned)

    def _start(self) -> None:
        self._odometry, self._t = OdometryBuffer(), -math.inf
        self._walkers: dict[str, Walker] = {}
        self._candidates: dict[str, Walker] = {}
        self._last_seen: dict[str, tuple[Array, Array]] = {}

    def process(self, measurement: Sequenced) -> None:
        """Take the next measurement, in the order of their stamps. What does not concern a beacon is ignored."""
        if isinstance(measurement, ClockReset):
            self._start()
        elif isinstance(measurement, Motion) and self._site.beacons and self._sound(measurement):
            if guessed := self._odometry.add(measurement):
                for walker in (*self._walkers.values(), *self._candidates.values()):
                    walker.inflate(_UNSEEN_SPEED * guessed)
        elif isinstance(measurement, Radio) and self._concerns(measurement) and self._sound(measurement):
            self._measure(self._from_robot(measurement))

    def states(self, t: float, estimate: Estimate | None = None) -> list[BeaconState]:
        """Every beacon found so far, at `t`. `estimate` is the robot's pose at about that time."""
        if not self._walkers and not self._last_seen:
            return []
        base, before = self._odometry.at(t), self._odometry.at(t - VELOCITY_SPAN)
        own_velocity = np.subtract(base[:2], before[:2]) / VELOCITY_SPAN
        states = []
        for name in self._site.beacons:
            walker = self._live(name, t)
            if walker or name in self._last_seen:
                mean, covariance = walker.at(t) if walker else self._last_seen[name]
                turn = _rotation(-base.yaw)
                offset, velocity = turn @ (mean[:2] - base[:2]), turn @ (mean[3:] - own_velocity)
                relative = _kinematics(offset, mean[2], velocity, turn @ covariance[:2, :2] @ turn.T)
                in_map = _in_map(mean, covariance, self._odometry.at(estimate.t), estimate) if estimate else None
                states.append(BeaconState(t, name, walker is not None, relative, in_map))
        return states

    def _concerns(self, radio: Radio) -> bool:
        radios, beacons, (a, b) = self._site.radios, self.counts, radio.ends
        return (a in radios and b in beacons) or (a in beacons and b in radios)

    def _sound(self, measurement: Motion | Radio) -> bool:
        cause = defect(measurement) or (measurement.t < self._t and "it is older than the last one")
        if cause:
            self.notify("refused", f"measurement refused: {cause}")
        else:
            self._t = measurement.t
        return not cause

    def _from_robot(self, radio: Radio) -> Radio:
        """As the robot's radio would have it, less known biases. Nobody knows how a beacon is turned."""
        radio = screen(radio, self._site.tuning)[0]
        if radio.observer in self.counts:
            radio = radio._replace(observer=radio.target, target=radio.observer, azimuth=None, elevation=None)

        def less(value: float | None, term: str) -> float | None:
            bare = self._biases.get(term.partition("/")[0], 0.0)
            return None if value is None else value - self._biases.get(term, bare)

        distance, scale = less(radio.range, "range_offset"), 1 + self._biases.get("range_scale", 0.0)
        return radio._replace(
            range=distance / scale if distance and distance > 0 and scale > 0 else None,
            azimuth=less(radio.azimuth, f"azimuth_offset/{radio.observer}"),
            elevation=less(radio.elevation, f"elevation_offset/{radio.observer}"),
        )

    def _measure(self, radio: Radio) -> None:
        name, base = radio.target, self._odometry.at(radio.t)
        if radio.is_empty:
            self.counts[name]["rejected"] += 1
            return
        self._noises[name][radio.observer].observe(radio, base)
        walker = self._live(name, radio.t)
        kept = walker.fuse(radio, base) if walker else []
        if walker:
            self.counts[name]["accepted" if kept else "rejected"] += 1
        if "azimuth" in kept:
            self._candidates.pop(name, None)
        elif radio.range is not None and radio.azimuth is not None:
            self._search(radio, base)
        elif not walker:
            self.notify(
                f"no direction {name}", f"beacon {name!r} is heard, but finding it takes a range and an azimuth"
            )

    def _search(self, radio: Radio, base: Pose2) -> None:
        """Build a new track from fixes that no track explains. One stray reflection must not become a person."""
        name = radio.target
        candidate = self._candidates.get(name)
        if not candidate or candidate.lost(radio.t) or "azimuth" not in candidate.fuse(radio, base):
            candidate = self._candidates[name] = Walker(self._site, radio, base, self._noises[name])
        needed = FIXES_TO_REPLACE if name in self._walkers else FIXES_TO_FIND
        if candidate.fixes >= needed and not candidate.lost(radio.t):
            self._walkers[name] = self._candidates.pop(name)
            self.counts[name]["found"] += 1
            self.retract(f"no direction {name}")
            self.notify(f"found {name}", f"beacon {name!r} found at {radio.t:.1f} s", warning=False)

    def _live(self, name: str, t: float) -> Walker | None:
        walker = self._walkers.get(name)
        if walker and walker.lost(t):
            mean, covariance = self._walkers.pop(name).at(walker.heard)
            mean[3:] = 0.0
            self._last_seen[name] = mean, covariance
            self.counts[name]["lost"] += 1
            self.notify(f"lost {name}", f"beacon {name!r} lost at {t:.1f} s", warning=False)  # people turn corners
            return None
        return walker


def _rotation(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, -s], [s, c]])


def _kinematics(position: Array, height: float, velocity: Array, covariance: Array) -> Kinematics:
    (x, y), (vx, vy) = position.tolist(), velocity.tolist()
    return Kinematics((x, y, float(height)), (vx, vy), tuple(covariance.ravel().tolist()))


def _in_map(mean: Array, covariance: Array, base: Pose2, estimate: Estimate) -> Kinematics:
    """The pose's error is added here, once: it is the same in every measurement, so no averaging removes it."""
    turn = _rotation(estimate.rpy[2] - base.yaw)
    arm = turn @ (mean[:2] - base[:2])
    lever = np.array([[1.0, 0.0, -arm[1]], [0.0, 1.0, arm[0]]])
    spread = turn @ covariance[:2, :2] @ turn.T + lever @ np.reshape(estimate.covariance, (6, 6))[_POSE_AXES] @ lever.T
    return _kinematics(arm + estimate.position[:2], mean[2] + estimate.position[2], turn @ mean[3:], spread)
