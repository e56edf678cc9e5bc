"""The base of the estimators: whatever filter is inside runs behind the integrity layer."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import ClockReset, Motion, Sequenced, defect
from radar_loc.estimation.integrity.monitor import IntegrityMonitor
from radar_loc.estimation.integrity.qualifier import Qualifier
from radar_loc.estimation.integrity.recovery import Learned
from radar_loc.estimation.methods.base import BaseLocalizer
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site

_SEARCHING = 2.0  # m and rad: the sigma of the last pose, while a restarted filter looks for a new one


class MonitoredLocalizer(BaseLocalizer):
    """A subclass has the filter, behind the abstract methods, and calls `_reset` once it is built."""

    def __init__(self, site: Site, corrects: bool = True) -> None:
        super().__init__(site)
        self._stated, self._corrects = self._site, corrects
        self._grid: Grid | None = None

    def _reset(self) -> None:
        self._newest, self._ahead, self._received = OdometryBuffer(), OdometryBuffer(), -math.inf
        self._earlier: dict[str, dict[str, int]] = {}  # the anchors' counts from before the last restart
        self._last: Estimate | None = None
        self.integrity = IntegrityMonitor(self._stated, self, self, self._rejections, self._corrects)
        self._begin(self._stated, -math.inf)
        if self._stated.initial_pose:
            self.set_pose(self._stated.initial_pose)

    def _begin(self, site: Site, t: float) -> None:
        self._site, self._t = site, t
        self._links.set_site(site)
        self._start()
        self.set_map(self._grid)

    @property
    def status(self) -> Status:
        status = self._filter_status()
        if status is Status.UNLOCALIZED and self._last:
            return Status.AMBIGUOUS
        return (self.integrity.qualifier.status or status) if status is Status.TRACKING else status

    def set_map(self, grid: Grid | None) -> None:
        """With a map, a search on a floor keeps to free cells, and a pose inside a wall sets one off."""
        self._grid = self.integrity.mirror.grid = grid
        self._set_map(grid)

    def set_pose(self, pose: Pose, covariance: Sequence[float] = (0.0,) * 36) -> None:
        """Take the user's word for the pose. Only the axes that are estimated are read; zero means unspecified."""
        self._set_pose(self.integrity.recovery.lowered(pose), covariance)
        self.integrity.pose_given(pose)

    def forget(self) -> None:
        """Drop the pose and search for it anew. Calibration is kept."""
        self._last, self.integrity.mirror.side_known = None, False
        self._forget()

    def process(self, measurement: Sequenced) -> None:
        """Fuse the next measurement. They must come in the order of their stamps, as a `Sequencer` gives them."""
        if isinstance(measurement, ClockReset):
            self._reset()
            return
        if cause := defect(measurement) or (measurement.t < self._received and "it is older than the last one"):
            self.notify("refused", f"measurement refused: {cause}")
            return
        integrity, self._received = self.integrity, measurement.t
        if integrity.clock.offset > 0 and isinstance(measurement, Motion):
            self._ahead.add(measurement)
        queue = integrity.clock.push(measurement)
        while queue:
            queue = self._work_through(queue)

    def _work_through(self, queue: list[Sequenced]) -> list[Sequenced]:
        """Returns measurements to go through again, in place of the rest, if the clock's offset has changed."""
        integrity = self.integrity
        for item in queue:
            if integrity.is_due(self._t) and item.t > self._t and (again := integrity.check(self._t)):
                self._t, self._ahead = -math.inf, integrity.clock.odometry()
                return again
            if (screened := integrity.screen(item)) is not None:
                self._fuse(screened)
            else:
                self._pass(item.t)
        return []

    def estimate(self) -> Estimate | None:
        """The pose at the newest stamp that was processed; None until there is one."""
        if self.integrity.clock.offset > 0:  # the filter waits for the radios, and the odometry bridges that
            return self._checked(self._carry(self._received, self._ahead), self._received)
        return self._checked(self._estimate(), self._t)

    def carry(self, motion: Motion) -> Estimate | None:
        """The pose carried forward to the newest odometry, which has not been through the delay window yet."""
        return self._checked(self._carry(motion.t, self._newest), motion.t) if self._look_ahead(motion) else None

    def summary(self) -> dict[str, Any]:
        """The state of things as plain data, for diagnostics and reports."""
        summary = self._summary() | {"status": self.status.value, "findings": self.integrity.findings.summary()}
        anchors = summary["anchors"]
        for name, earlier in self._earlier.items():
            counts = anchors.get(name, {"isolated": False})
            anchors[name] = counts | {key: counts.get(key, 0) + earlier[key] for key in ("accepted", "rejected")}
        return summary | {"unknown_ids": dict(self._links.unknown), "radio_biases": self.radio_biases()}

    def radio_biases(self) -> dict[str, float]:
        """The calibration terms of the robot's own radios, as far as they are learned. They hold for beacons too."""
        own = {f"{angle}_offset/{radio}" for angle in ("azimuth", "elevation") for radio in self._site.radios}
        learned = self.learned().calibration
        biases = {name: learned[name][0] for name in sorted(learned.keys() & {"range_offset", "range_scale", *own})}
        if (offset := self._offset_alone()) is not None:
            biases |= {"range_offset": offset, "range_scale": 0.0}
        if model := self.integrity.recovery.model:
            biases["range_offset"] = biases.get("range_offset", 0.0) + model.offset
        elif "range_offset" not in biases and (offset := self.integrity.site_monitor.common_offset):
            biases["range_offset"] = offset  # the audit needs no heading, so it knows while the robot is still parked
        return biases

    def _checked(self, estimate: Estimate | None, t: float) -> Estimate | None:
        if estimate := self.integrity.recovery.lifted(estimate):
            self._last = estimate
            return self.integrity.qualifier.apply(estimate)
        if self._last is None or self._filter_status() is not Status.UNLOCALIZED:
            return None
        axes = 3 if self._site.motion == "free" else 2
        held = Qualifier.of(None, np.eye(axes) * (_SEARCHING**2 + (t - self._last.t) ** 2)).apply(self._last)
        return held._replace(t=t, covariance=(*held.covariance[:-1], math.pi**2 / 3), status=Status.AMBIGUOUS)

    # What the integrity layer calls.

    def unchecked_estimate(self) -> Estimate | None:
        return self._estimate()

    def learned(self) -> Learned:
        return Learned({}, {})

    def suspects(self) -> Mapping[str, bool]:
        return {}

    def imu_fault(self) -> str:
        return ""

    def restart(self, site: Site) -> None:
        self._earlier = self.summary()["anchors"]
        self._begin(site, self._t)

    def place(self, pose: Pose, covariance: Sequence[float]) -> None:
        self._set_pose(pose, covariance)

    # What a subclass provides, beside `_start` and `_fuse`.

    def _offset_alone(self) -> float | None:
        return None

    def _pass(self, t: float) -> None:
        """Time has moved on, with nothing to fuse."""
        self._t = t

    @abstractmethod
    def _filter_status(self) -> Status: ...
    @abstractmethod
    def _set_map(self, grid: Grid | None) -> None: ...
    @abstractmethod
    def _set_pose(self, pose: Pose, covariance: Sequence[float]) -> None: ...
    @abstractmethod
    def _forget(self) -> None: ...
    @abstractmethod
    def _estimate(self) -> Estimate | None: ...
    @abstractmethod
    def _carry(self, t: float, odometry: OdometryBuffer) -> Estimate | None: ...
    @abstractmethod
    def _summary(self) -> dict[str, Any]: ...
