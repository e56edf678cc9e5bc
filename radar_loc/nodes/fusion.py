"""The filter's node: ordered measurements in; pose, transform and status out."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from std_msgs.msg import Bool, String
from std_srvs.srv import Empty

import radar_loc.msg as msg
from radar_loc.core.compiled import FINDER
from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import ClockReset, Motion
from radar_loc.estimation.methods.registry import ESTIMATORS, make_localizer
from radar_loc.nodes import qos
from radar_loc.nodes.base import DIAGNOSTICS_PERIOD, BaseNode
from radar_loc.nodes.conversions import motion_from_message, particles_message, pose_from_message, stamp, twist_message
from radar_loc.nodes.lifecycle import Lifecycle
from radar_loc.nodes.pose_output import PoseOutput
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.scene import listen_to_map, publish_anchors
from radar_loc.nodes.start_pose import StartPose
from radar_loc.nodes.streams import unpack, unpack_all

_CONDITIONS = {
    Status.UNLOCALIZED: (DiagnosticStatus.WARN, "not localized yet: no pose is published"),
    Status.AMBIGUOUS: (DiagnosticStatus.WARN, "ambiguous: several poses fit the radios"),
    Status.TRACKING: (DiagnosticStatus.OK, "tracking"),
    Status.LOST: (DiagnosticStatus.ERROR, "lost: the radios contradict the pose, or are silent"),
}
LOCK_PERIOD = 0.2  # s
CLOUD_PERIOD = 0.2  # s
CLOUD_SIZE = 500  # particles shown, at most


class FusionNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        estimator = self.settings["estimator"]
        if estimator not in ESTIMATORS:
            raise InputError(f"parameter estimator: {estimator!r} is not known; {suggestion(estimator, ESTIMATORS)}")
        self._start = StartPose(self, self._place, self._biases)
        self._localizer = make_localizer(replace(self.site, initial_pose=self._start.initial), estimator)
        if FINDER.cause:
            self.get_logger().info(f"{FINDER.describe()}; the filter takes several times the CPU")
        self._output = PoseOutput(self)
        self._lifecycle = Lifecycle(self, self._transition)
        self._motion: Motion | None = None  # the newest
        self._announced: Status | None = None
        self._is_reset = False  # by the lifecycle's cleanup, and not active since
        self._status = self.create_publisher(String, "status", qos.LATCHED)
        self._untrusted = self.create_publisher(Bool, "localization_lost", qos.LATCHED)
        self.every(LOCK_PERIOD, self._publish_lock)
        self._summary = self.create_publisher(String, "summary", qos.LATCHED)
        self._rejections = self.create_publisher(msg.Rejection, "rejections", qos.RELIABLE)
        self._cloud = self.create_publisher(PoseArray, "particles", qos.NEWEST)
        self._cloud_shown = False
        self.every(CLOUD_PERIOD, self._publish_cloud)
        self._batch_arrived = self._sequence_end = -math.inf
        self.receive("sequence", self._fuse, self._listen_to_batches, watch="sequence")
        if self.has_odometry:
            self.receive("motion", self._carry, partial(self.listen, msg.Motion, "motion", self._take_motion), watch="")
        self.listen(PoseWithCovarianceStamped, "initialpose", self._set_pose)
        self.create_service(Empty, "reinitialize_global_localization", self._reinitialize)
        self.create_service(Empty, "request_nomotion_update", self._repeat_pose)
        with suppress(ImportError):  # without Nav2's messages, nobody can call it
            from nav2_msgs.srv import SetInitialPose

            self.create_service(SetInitialPose, "set_initial_pose", self._serve_pose)
        self.on_clock_back(self._output.withdraw)
        self.every(DIAGNOSTICS_PERIOD, lambda: self._summary.publish(String(data=json.dumps(self.report()))))
        listen_to_map(self, self._localizer.set_map)
        publish_anchors(self)
        self._announce()

    def report(self) -> Mapping[str, Any]:
        return self._localizer.summary()

    def condition(self) -> tuple[bytes, str]:
        if not self._lifecycle.active:
            return DiagnosticStatus.WARN, f"{self._lifecycle.state}: no pose is published"
        level, headline = _CONDITIONS[self._localizer.status]
        if active := self._localizer.integrity.findings.active():
            return max(level, DiagnosticStatus.WARN), f"{self._localizer.status}: {self.readable(active[0].message)}"
        if self.site.motion == "free" and self._localizer.status != Status.UNLOCALIZED:
            summary = self._localizer.summary()
            if summary.get("unknown"):  # no fault: the sensors may never have been meant to show them
                headline += f"; unknown: {', '.join(summary['unknown'])}"
            if summary.get("mirror"):
                level = max(level, DiagnosticStatus.WARN)
                headline += "; the mirror image in the anchors' plane fits as well"
        return level, headline

    def close(self) -> None:
        self._start.save()
        self._lifecycle.bond.end()
        self._untrusted.publish(Bool(data=True))

    def _publish_lock(self) -> None:
        """Repeated, since twist_mux subscribes without latching, and takes silence for a lock."""
        self._untrusted.publish(Bool(data=not (self._lifecycle.active and self._localizer.status is Status.TRACKING)))

    def _biases(self) -> dict[str, float]:
        return {name: term["value"] for name, term in self._localizer.summary().get("calibration", {}).items()}

    def _place(self, pose: Pose, covariance: Sequence[float] = (0.0,) * 36) -> None:
        self._localizer.set_pose(pose, covariance)
        self._start.cancel()
        if self._output.transform:
            self._output.transform.trust_heading()

    def _repeat_pose(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        """The filter updates at standstill anyway."""
        if self._lifecycle.active:
            self._output.repeat()
        return response

    def _serve_pose(self, request: Any, response: Any) -> Any:
        self._set_pose(request.pose)
        return response

    def _transition(self, label: str) -> None:
        """The filter runs on in every state, so that the pose is there at once on activation."""
        self._output.withdraw()
        if label == "cleanup":
            self._localizer.forget()
        elif (
            label == "activate" and self._start.given and self._is_reset and self.settings["always_reset_initial_pose"]
        ):
            self._place(self._start.given)
        self._is_reset = label == "cleanup" or (self._is_reset and label == "configure")
        self._announce()
        self._publish_lock()

    def _reinitialize(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.get_logger().info("searching for the pose anew")
        self._start.cancel()
        self._localizer.forget()
        self._output.withdraw()
        self._announce()
        return response

    def _listen_to_batches(self) -> None:
        self.listen(msg.Sequence, "sequence", self._take_sequence, qos.RELIABLE, watch="sequence")
        self.listen(msg.Measurements, "measurements", self._take_batch, qos.RELIABLE)

    def _take_sequence(self, sequence: msg.Sequence) -> None:
        """While `measurements` runs, that has all of these and more."""
        if time.monotonic() - self._batch_arrived > self.settings["input_timeout"]:
            measurements = unpack(sequence)
            self._fuse(measurements)
            if measurements:
                self._sequence_end = measurements[-1].t

    def _take_batch(self, batch: msg.Measurements) -> None:
        """The first few may have come by `sequence` already."""
        self._batch_arrived, measurements = time.monotonic(), unpack_all(batch)
        if measurements and self._sequence_end > -math.inf:
            if measurements[-1].t > self._sequence_end or any(isinstance(m, ClockReset) for m in measurements):
                self._sequence_end = -math.inf
            else:
                return
        self._fuse(measurements)

    def _fuse(self, measurements: list[Any] | None) -> None:
        if measurements is None:
            self.notify([Notice("batch", "sequence: a batch's order does not match its lists; refused")])
            return
        for measurement, following in zip_longest(measurements, measurements[1:]):
            self.count_from(measurement.t)
            self._localizer.process(measurement)
            self._start.observe(measurement)
            if isinstance(measurement, ClockReset):
                self._output.restart()
            elif not self.has_odometry and (following is None or following.t != measurement.t):
                self._publish_direct()
        self._announce()
        rejections = self._localizer.take_rejections()
        if rejections and self._rejections.get_subscription_count():
            for t, observer, target, quantity, reason in rejections:
                self._rejections.publish(
                    msg.Rejection(stamp=stamp(t), observer=observer, target=target, quantity=quantity, reason=reason)
                )
        motion_t = self._motion.t if self._motion else -math.inf
        odometry_is_silent = measurements and measurements[-1].t - motion_t > self.settings["input_timeout"]
        if (
            odometry_is_silent
            and self.has_odometry
            and self._lifecycle.active
            and (estimate := self._localizer.estimate())
        ):
            self._output.publish(estimate)

    def _publish_direct(self) -> None:
        if self._lifecycle.active and (estimate := self._localizer.estimate()):
            self._start.note(estimate, None)
            rates, pose = self._localizer.rates(), Pose(estimate.position, estimate.rpy)
            self._output.publish(estimate, twist=twist_message(*rates, pose) if rates else None)

    def _publish_cloud(self) -> None:
        """Also while unlocalized, when it shows the search. One empty message clears the view when the cloud ends."""
        if self._cloud.get_subscription_count():
            particles = self._localizer.particles(CLOUD_SIZE)
            if len(particles) or self._cloud_shown:
                self._cloud.publish(particles_message(self.now(), particles, self.settings["global_frame_id"]))
            self._cloud_shown = len(particles) > 0

    def _take_motion(self, message: msg.Motion) -> None:
        self._carry(motion_from_message(message), message.twist)

    def _carry(self, motion: Motion, twist: Any) -> None:
        previous = self._motion
        # The reset comes by another topic, so a motion from before it can follow it, and bar every later stamp.
        if previous and motion.t < previous.t and motion.since != previous.since:
            self._output.restart()
        self._motion = motion
        self.count_from(motion.t)
        estimate = self._localizer.carry(motion)
        self._announce()
        if estimate:
            self._start.note(estimate, motion.pose)
        if estimate and self._lifecycle.active:
            self._output.publish(estimate, motion.pose, twist)

    def _set_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, expected = message.header.frame_id.lstrip("/"), self.settings["global_frame_id"]
        try:
            if frame not in ("", expected):
                raise InputError(f"its frame is {frame!r}, not {expected!r}")
            self._place(pose_from_message(message.pose.pose), message.pose.covariance.tolist())
        except InputError as error:
            self.notify([Notice("initialpose refused", f"initialpose refused: {error}")])
        else:
            self.get_logger().info("initialpose accepted")
        self._announce()

    def _announce(self) -> None:
        self.notify(self._localizer.take_notices())
        status = self._localizer.status
        if status != self._announced:
            self._announced = status
            self._status.publish(String(data=status.value))
            self._publish_lock()
            if status == Status.UNLOCALIZED:
                self.get_logger().info(_CONDITIONS[status][1])
                self._output.withdraw()


def main() -> int:
    return run_executable("fusion", ["fusion"])
