"""Gives fusion its first pose: the saved one if the radios agree, or else the initial one. And keeps saving it."""

import hashlib
import math
import os
from collections.abc import Callable
from pathlib import Path

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import Sequenced
from radar_loc.nodes.base import BaseNode
from radar_loc.pipeline.saved_pose import PoseRestorer, SavedPose

SAVE_PERIOD = 0.5  # s
MIN_CHANGE = 0.02  # m and rad
PATIENCE = 2.0  # s for which the initial pose waits for the radios' verdict on the saved one


class StartPose:
    """`initial` is the pose for the localizer to start with. A later one goes to `place`."""

    def __init__(self, node: BaseNode, place: Callable[[Pose], None], biases: Callable[[], dict[str, float]]) -> None:
        self._node, self._place, self._biases, self._path = node, place, biases, _path(node)
        settings, self.given = node.settings, node.site.initial_pose
        if settings["set_initial_pose"]:
            x, y, z, yaw = (settings[f"initial_pose.{axis}"] for axis in ("x", "y", "z", "yaw"))
            self.given = Pose((x, y, z), (0.0, 0.0, yaw))
        self._restorer: PoseRestorer | None = None
        self._newest: SavedPose | None = None
        self._saved: SavedPose | None = None
        self._start = math.inf
        if self._path and self._path.exists() and not settings["always_reset_initial_pose"]:
            try:
                self._restorer = PoseRestorer(node.site, SavedPose.load(self._path))
            except InputError as error:
                node.notify([Notice("pose file", f"{error}; starting without it")])
        self.initial = None if self._restorer else self.given
        node.every(SAVE_PERIOD, self.save)

    def observe(self, measurement: Sequenced) -> None:
        if (restorer := self._restorer) is None:
            return
        log = self._node.get_logger()
        self._start = min(self._start, measurement.t)
        rewound = self._node.get_parameter("use_sim_time").value and measurement.t < restorer.saved.t - PATIENCE
        if pose := None if rewound else restorer.observe(measurement):
            log.info(f"the radios agree with the pose saved in {self._path}; going on from there")
        elif rewound or restorer.is_decided or (self.given and measurement.t - self._start > PATIENCE):
            log.info(
                f"the pose saved in {self._path} is {'of another run' if rewound else 'not borne out by the radios'}"
            )
            pose = self.given
        else:
            return
        self._restorer = None
        if pose:
            self._place(pose)

    def cancel(self) -> None:
        """The user has said where the robot is, or that it is not known."""
        self._restorer = None

    def note(self, estimate: Estimate, odometry: Pose2 | None) -> None:
        if estimate.status is Status.TRACKING:
            self._newest = SavedPose(estimate.t, Pose(estimate.position, estimate.rpy), odometry)

    def save(self) -> None:
        newest, saved = self._newest, self._saved
        if self._path is None or newest is None or self._restorer or (saved and not _differs(newest, saved)):
            return
        self._saved = newest
        try:
            newest._replace(biases=self._biases()).save(self._path)
        except OSError as error:
            self._node.notify([Notice("pose file", f"{self._path}: the pose is not saved: {error.strerror}")])


def _differs(one: SavedPose, other: SavedPose) -> bool:
    turn = max(abs(wrap(a - b)) for a, b in zip(one.pose.rpy, other.pose.rpy, strict=True))
    slip = math.dist(one.odometry or (), other.odometry or ()) if one.odometry and other.odometry else 0.0
    return max(math.dist(one.pose.position, other.pose.position), turn, slip) > MIN_CHANGE


def _path(node: BaseNode) -> Path | None:
    """With `auto`, each site file and namespace has its own."""
    choice, site = node.settings["pose_file"], Path(node.settings["site"]).resolve()
    if choice != "auto":
        return None if choice in ("", "none") else Path(choice)
    digest = hashlib.sha256(os.fsencode(f"{node.get_namespace()}\n{site}")).hexdigest()[:12]
    return Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser() / "radar_loc" / f"{site.stem[:100]}-{digest}.json"
