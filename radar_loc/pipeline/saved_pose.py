"""Keeps the pose over a restart. It is trusted again only once the radios agree with it."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from radar_loc.core.errors import InputError
from radar_loc.core.files import open_text
from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import MAX_COORDINATE, Motion, Radio, Sequenced
from radar_loc.core.models import Frame
from radar_loc.core.rotations import from_rpy
from radar_loc.estimation.sensors.links import QUANTITIES, LinkGeometry, find_link
from radar_loc.site import Site

FORMAT = 1
MIN_READINGS, MIN_ANCHORS, PATIENCE = 6, 3, 1.0  # for a verdict: so many of both, or so many seconds of readings
AGREEING = 0.7  # the share of them that must fit
RANGE_SLACK, ANGLE_SLACK, SIGMAS = 0.2, 0.1, 3.0  # a reading fits within this many m or rad, plus this many sigmas
AT_ORIGIN = 0.02  # m and rad: odometry that has just been switched on


class SavedPose(NamedTuple):
    t: float
    pose: Pose
    odometry: Pose2 | None = None  # at the same stamp
    biases: Mapping[str, float] = {}  # the calibration's values

    def save(self, path: Path) -> None:
        """In one step, so that a crash or a power cut leaves the old file or the new one."""
        content = {
            "format": FORMAT,
            "t": self.t,
            **self.pose._asdict(),
            "odometry": self.odometry,
            "biases": self.biases,
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.partial")
        partial.write_text(json.dumps(content) + "\n", encoding="utf-8")
        os.replace(partial, path)

    @classmethod
    def load(cls, path: Path) -> "SavedPose":
        def three(values: Any) -> tuple[float, float, float]:
            x, y, z = map(float, values)
            if not abs(x) + abs(y) + abs(z) < MAX_COORDINATE:
                raise ValueError(f"{values} is not finite")
            return x, y, z

        try:
            with open_text(path) as file:
                content = json.loads(file.read(1_000_000))
            if content["format"] != FORMAT:
                raise ValueError(f"its format is {content['format']!r}, not {FORMAT}")
            odometry = Pose2(*three(content["odometry"])) if content.get("odometry") else None
            biases = {name: float(value) for name, value in content.get("biases", {}).items()}
            return cls(float(content["t"]), Pose(three(content["position"]), three(content["rpy"])), odometry, biases)
        except InputError:
            raise
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"{path}: is no saved pose: {error}") from None


class PoseRestorer:
    """Two hypotheses: the odometry has run on since the pose was saved, or the robot has stood, switched off."""

    def __init__(self, site: Site, saved: SavedPose) -> None:
        self._site, self.saved = site, saved
        self._origins: list[Pose2 | None] = [None]  # of each: the odometry's pose when the robot was at the saved one
        self._odometry: Pose2 | None = None
        self._fits: list[list[bool]] = [[]]
        self._anchors: set[str] = set()
        self._start: float | None = None
        self.is_decided = False

    def observe(self, measurement: Sequenced) -> Pose | None:
        """The pose, once the radios have borne it out. If they refute it, only `is_decided` changes."""
        if isinstance(measurement, Motion):
            if self._odometry is None:
                restarted = max(map(abs, measurement.pose)) < AT_ORIGIN or not self.saved.odometry
                self._origins = [measurement.pose] if restarted else [self.saved.odometry, measurement.pose]
                self._fits, self._anchors = [[] for _ in self._origins], set()
            self._odometry = measurement.pose
        elif isinstance(measurement, Radio) and not self.is_decided:
            return self._judge(measurement)
        return None

    def _pose(self, origin: Pose2 | None) -> Pose:
        pose = self.saved.pose
        if origin is None or self._odometry is None:
            return pose
        x, y, yaw = pose.planar.compose(origin.step_to(self._odometry))
        return Pose((x, y, pose.position[2]), (0.0, 0.0, yaw))

    def _judge(self, radio: Radio) -> Pose | None:
        link = find_link(self._site, radio.observer, radio.target)
        if link is None or radio.is_empty or not self._site.anchors[link.anchor].surveyed:
            return None
        bias, poses = self.saved.biases.get, [self._pose(origin) for origin in self._origins]
        for pose, fits in zip(poses, self._fits, strict=True):
            sight, errors = LinkGeometry(link, Frame(pose.position, from_rpy(*pose.rpy))), []
            for quantity, value in zip(QUANTITIES, radio.values, strict=True):
                if value is not None:
                    error, slack = wrap(value - sight.predict(quantity)[0]), ANGLE_SLACK
                    if quantity == "range":
                        offset = bias("range_offset", 0.0) + bias(f"anchor_range_offset/{link.anchor}", 0.0)
                        error, slack = value - offset - sight.range * (1 + bias("range_scale", 0.0)), RANGE_SLACK
                    errors.append(abs(error) / (slack + SIGMAS * self._site.sigma(quantity, *radio.ends)))
            fits.append(max(errors) < 1)
        self._anchors.add(link.anchor)
        self._start = radio.t if self._start is None else self._start
        count, anchors = len(self._fits[0]), min(MIN_ANCHORS, len(self._site.anchors))
        self.is_decided = (count >= MIN_READINGS and len(self._anchors) >= anchors) or (
            count >= MIN_READINGS / 2 and radio.t - self._start >= PATIENCE
        )
        if not self.is_decided:
            return None
        return next(
            (pose for pose, fits in zip(poses, self._fits, strict=True) if sum(fits) >= math.ceil(AGREEING * count)),
            None,
        )
