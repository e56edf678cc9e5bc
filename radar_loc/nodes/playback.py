"""What the player and the simulator share: readings go out at their own pace, with a clock."""

import itertools
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Quaternion
from nav_msgs.msg import Odometry as OdometryMessage
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Imu, Odometry, Ramps, Scan, Truth
from radar_loc.kinds.messages import odometry_rates
from radar_loc.nodes import qos
from radar_loc.nodes.base import UNMATCHED, BaseNode
from radar_loc.nodes.conversions import odometry_message, stamp, to_message, transform_message
from radar_loc.nodes.graph import known_node
from radar_loc.nodes.streams import EXCHANGES, RAW, RECKONING, RETURNS, SENSORS, WALLS
from radar_loc.site import LASER

TICK = 0.01  # s
MAX_TICK = 0.02  # s: with a clock of its own, a stalled source slows down rather than catching up in a burst
MAX_STAMP = 2**31 - 1  # s
SETTLE = 0.5  # s for the subscribers to find the publishers in turn
LINGER = 1.0  # s for the other nodes to finish with the last readings
MAX_HOLD = 5.0  # s for which the clock waits for the beamformer

_PLAYED = SENSORS | RAW | RETURNS | WALLS | RECKONING | EXCHANGES


class PlaybackNode(BaseNode):
    """A subclass provides `site` and `events`, and calls `start`."""

    def events(self) -> Iterable[Any]:
        """One pass over the readings and the truth, in the order in which they arrive."""
        raise NotImplementedError

    def start(self, loop: bool = False) -> None:
        """Play as soon as somebody listens."""
        if not self.settings["publish_clock"] and self.settings["speed"] != 1:
            raise InputError("parameter speed: must be 1 without publish_clock, since the stamps follow the real time")
        streams: dict[type, tuple[Any, str]]
        streams = {Odometry: (OdometryMessage, "odometry"), Truth: (OdometryMessage, "truth")}
        streams |= {kind: (stream.message, stream.sensor) for kind, stream in _PLAYED.items()}
        self._outputs = {
            kind: self.create_publisher(
                message, self.checked_topic(self.site.topics.name(name)), qos.BULK if kind is Ramps else qos.RELIABLE
            )
            for kind, (message, name) in streams.items()
        }
        self._clock_output = None
        if self.settings["publish_clock"]:
            self._clock_output = self.create_publisher(Clock, "/clock", qos.NEWEST)
        self._awaited = {known_node(name) for name in self.settings["wait_for"].split()}
        self.create_subscription(DiagnosticArray, "diagnostics", self._check_off, qos.SENSOR)
        self._tf = self.create_publisher(TFMessage, "tf", 100)
        self._odometry: Odometry | None = None  # the last
        self._sent = 0
        self._laser_placed = False
        self.played = 0.0  # the time that the run has reached
        self.shift = 0.0  # of the published stamps from that time
        self._unanswered: Time | None = None
        self._answers = self.create_subscription(Time, "beamformed", self._resume, qos.RELIABLE)
        self._steps = self._script(loop)
        self.every(TICK, lambda: next(self._steps, None))

    def report(self) -> Mapping[str, Any]:
        return {"published": self._sent, "time": f"{self.played:.3f}"}

    def _check_off(self, message: DiagnosticArray) -> None:
        """A node's diagnostics show that it is spinning, and whether it has found its inputs. DDS can take seconds."""
        for status in message.status:
            if all(item.key != UNMATCHED for item in status.values):
                self._awaited.discard(status.name.rpartition("/")[2])

    def _resume(self, answered: Time) -> None:
        if answered == self._unanswered:
            self._unanswered = None
            next(self._steps, None)

    def _script(self, loop: bool) -> Iterator[None]:
        """The whole performance. It yields to wait for the next tick."""
        began = time.monotonic()
        while self._awaited or not any(output.get_subscription_count() for output in self._outputs.values()):
            if time.monotonic() - began > 2:
                missing = ", ".join(sorted(self._awaited)) or "a subscriber"
                self.notify([Notice("waiting", f"waiting for {missing}", warning=False)])
            yield
        yield from _pause(SETTLE)
        self.get_logger().info(f"playing at {self.settings['speed']:g} times real time")
        try:
            yield from self._play()
            while loop:
                yield from self._play()
        except InputError as error:
            self.failure, self.finished = error, True
            return
        yield from _pause(LINGER)
        self.get_logger().info(f"finished after {self._sent} messages")
        self.finished = True

    def _play(self) -> Iterator[None]:
        start, events = 0.0 if self._clock_output else self.settings.get("start_time", 0.0), iter(self.events())
        if start:  # others have begun, so it joins them
            events = itertools.dropwhile(lambda event: event.t < time.time() - start, events)
        for index, event in enumerate(events):
            if self._clock_output and abs(event.t) > MAX_STAMP:
                source = self.settings.get("recording") or self.settings["scenario"]
                raise InputError(f"{source}: t = {event.t:.0f}: does not fit a ROS stamp, which ends at {MAX_STAMP} s")
            if not index:
                self.played, self._ticked = event.t, time.monotonic()
                self.shift = 0.0 if self._clock_output else time.time() - event.t
                if start:
                    self.shift, self.played = start, time.time() - start
                self._publish_clock()
            yield from self._advance_to(event.t)
            self._publish(event._replace(t=event.t + self.shift) if self.shift else event)
            if type(event) in RAW and self._clock_output:
                yield from self._await_beamformer(event.t)
        yield from self._advance_to(self.played + 2 * self.site.tuning.delay_window)  # lets the sequencer empty

    def _await_beamformer(self, t: float) -> Iterator[None]:
        """Hold the clock, so that a busy computer makes the run slower, not the radios late."""
        self._unanswered, began = stamp(t), time.monotonic()
        while self._unanswered and self.publisher_count(self._answers):
            if time.monotonic() - began > MAX_HOLD:
                self.notify([Notice("beamformer", f"the beamformer has not answered for {MAX_HOLD:g} s; playing on")])
                break
            yield
        self._unanswered = None

    def _advance_to(self, t: float) -> Iterator[None]:
        while self.played < t:
            yield
            now = time.monotonic()
            step, self._ticked = now - self._ticked, now
            self.played += min(step, MAX_TICK) * self.settings["speed"] if self._clock_output else step
            self._publish_clock()

    def _publish_clock(self) -> None:
        if self._clock_output:
            self._clock_output.publish(Clock(clock=stamp(max(self.played, 0.0))))

    def _publish(self, event: Any) -> None:
        base = self.settings["base_frame_id"]
        if isinstance(event, Odometry):
            pose = Pose((event.x, event.y, 0.0), (0.0, 0.0, event.yaw))
            message = odometry_message(event.t, pose, self.settings["odom_frame_id"], base)
            twist = message.twist.twist
            twist.linear.x, twist.linear.y, twist.angular.z = odometry_rates(self._odometry, event)
            self._odometry = event
            self._tf.publish(transform_message(event.t, self.settings["odom_frame_id"], base, pose))
        elif isinstance(event, Truth):
            z, roll, pitch, yaw = (value or 0.0 for value in (event.z, event.roll, event.pitch, event.yaw))
            pose = Pose((event.x, event.y, z), (roll, pitch, yaw))
            message = odometry_message(event.t, pose, self.settings["global_frame_id"], base)
            if event.yaw is None:
                message.pose.pose.orientation = Quaternion(w=0.0)  # all zero: no attitude
        elif isinstance(event, Imu):
            message = to_message(event, base)
        elif isinstance(event, Scan):
            if not (laser := self.site.laser):
                return
            self._place_laser(event.mount if event.mount and laser.pose == Pose() else laser.pose)
            if event.angle_min is None:
                event = event._replace(angle_min=laser.angle_min, angle_max=laser.angle_max)
            message = to_message(event)
        elif type(event) in _PLAYED:
            message = _PLAYED[type(event)].encode(event)
        else:
            kind = type(event).__name__
            self.notify([Notice(kind, f"{kind} readings have no live topic, and are skipped")])
            return
        self._outputs[type(event)].publish(message)
        self._sent += 1

    def _place_laser(self, pose: Pose) -> None:
        """Give the scans' frame a place, as the robot's own description would."""
        if not self._laser_placed:
            self._laser_placed = True
            message = transform_message(0.0, self.settings["base_frame_id"], LASER, pose)
            self.create_publisher(TFMessage, "tf_static", qos.LATCHED).publish(message)


def _pause(seconds: float) -> Iterator[None]:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield
