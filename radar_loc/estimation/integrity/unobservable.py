"""What a free body's sensors cannot see, however long they look. A linearized filter would come to believe it can."""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Vector
from radar_loc.core.measurements import Radio
from radar_loc.estimation.filter.kalman import Kalman
from radar_loc.estimation.motion.free import ATTITUDE, POSITION, UNKNOWN, FreeMotion
from radar_loc.estimation.search.mirror import Mirror, find_mirror
from radar_loc.estimation.sensors.links import Link
from radar_loc.site import Site

UNKNOWN_SIGMA = 0.7  # rad
UPRIGHT = 0.95  # the cosine within which an axis counts as vertical


class Observability:
    """Of a robot on a floor, whose filter's covariance leaves nothing out."""

    mirror: Mirror | None = None
    side: Pose | None = None  # a pose that the user has given
    unknown: Sequence[str] = ()

    @property
    def sees_attitude(self) -> bool:
        return True

    def level_seen(self) -> None:
        """An inclinometer has told up from down."""

    def observe(self, radio: Radio, link: Link) -> None:
        """Note what kind of measurement has come."""

    def observe_lever(self, lever: Vector) -> None:
        """Something has measured where this point of the body is."""

    def attitude_modelled(self, modelled: bool) -> None:
        """Whether an IMU has found the heading, so that the filter's own covariance tells what is known."""

    def take_side(self, pose: Pose) -> None:
        """The user has given a pose."""

    def widen(self, estimate: Estimate) -> Estimate:
        return estimate


class UnobservableAxes(Observability):
    """Follows which kinds of measurement have come, and widens estimates by what they leave open."""

    def __init__(self, site: Site, notices: Notices) -> None:
        self._notices = notices
        self.mirror = find_mirror(site)
        self._side_given = False
        self._levers: set[tuple[float, ...]] = set()
        self._turns: Array | None = np.eye(3)  # the base's axes about which it could be turned unseen
        self._levelled = False  # whether an inclinometer has told up from down
        self._modelled = False
        self.unknown = []

    def observe(self, radio: Radio, link: Link) -> None:
        angles = radio.azimuth is not None or radio.elevation is not None
        # An azimuth about the plane's normal is the same on both sides.
        if angles and self.mirror and (radio.elevation is not None or abs(self.mirror.normal[2]) < UPRIGHT):
            self.mirror = None
        if angles and link.on_robot:
            self._turns = None  # from here on the filter's own covariance tells what is known of the attitude
        else:
            self.observe_lever(link.lever)

    def attitude_modelled(self, modelled: bool) -> None:
        self._modelled = modelled

    def observe_lever(self, lever: Vector) -> None:
        if self._turns is not None and lever not in self._levers:
            self._levers.add(lever)
            baselines = np.array(list(self._levers)) - lever
            _, lengths, axes = np.linalg.svd(baselines)
            rank = int((lengths > 0.01).sum())
            self._turns = (np.eye(3), axes[:1], None, None)[rank]

    @property
    def sees_attitude(self) -> bool:
        return self._turns is None or (self._levelled and len(self._turns) == 1)

    def level_seen(self) -> None:
        self._levelled = True

    def take_side(self, pose: Pose) -> None:
        self.side = pose
        if self.mirror:
            side = math.copysign(1.0, float(self.mirror.height(np.array(pose.position))))
            self.mirror, self._side_given = self.mirror._replace(normal=self.mirror.normal * side), True

    def keep_side(self, motion: FreeMotion, kalman: Kalman) -> None:
        if self.mirror and self.mirror.height(kalman.x[POSITION]) < 0:
            motion.reflect(*self.mirror)

    def follow_side(self, kalman: Kalman) -> None:
        """In place of `keep_side`, where an IMU carries the body through the anchors' plane."""
        if self.mirror and self.mirror.height(kalman.x[POSITION]) < 0:
            self.mirror = self.mirror._replace(normal=-self.mirror.normal)

    def widen(self, estimate: Estimate) -> Estimate:
        covariance, status = np.reshape(estimate.covariance, (6, 6)), estimate.status
        if self._turns is not None and self._levers and not self._modelled:
            rotation = Pose(rpy=estimate.rpy).rotation
            axes = self._turns @ rotation.T
            if self._levelled:  # only the heading can be left, and tags side by side give that
                axes = np.eye(3)[2:] * (np.linalg.norm(axes[:, 2]) > UPRIGHT)
            covariance[ATTITUDE, ATTITUDE] += UNKNOWN * axes.T @ axes
            swings = np.cross(axes, rotation @ min(self._levers))  # of the base about its tags
            covariance[POSITION, POSITION] += swings.T @ swings
        if self.mirror and not self._side_given:
            across = 2 * self.mirror.height(np.array(estimate.position)) * self.mirror.normal
            covariance[POSITION, POSITION] += np.outer(across, across) / 2
            status = Status.AMBIGUOUS if status is Status.TRACKING else status
            x, y, z = estimate.position - across
            self._notices.notify(
                "mirror",
                f"the anchors lie in one plane, so the mirror position ({x:.2f}, {y:.2f}, {z:.2f}) fits as well; "
                "give an initial_pose on the right side, or move an anchor out of the plane",
            )
        vague = (covariance.diagonal()[ATTITUDE] > UNKNOWN_SIGMA**2).tolist()
        self.unknown = [name for name, is_vague in zip(("roll", "pitch", "yaw"), vague, strict=True) if is_vague]
        return estimate._replace(covariance=tuple(covariance.ravel().tolist()), status=status)
