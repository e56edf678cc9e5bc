"""What every node has: parameters from the graph's table, throttled notices, watched inputs and diagnostics."""

import math
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from inspect import signature
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.validate_topic_name import validate_topic_name

from radar_loc.core.errors import InputError, Notice, since_start
from radar_loc.nodes import graph, qos
from radar_loc.nodes.commons import Commons, Outlet
from radar_loc.nodes.mounts import mounted
from radar_loc.site import Site
from radar_loc.site.file import load_site

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError

DIAGNOSTICS_PERIOD = 0.5  # s
NOTICE_PERIOD = 5.0  # s between log lines of one complaint, and for which diagnostics show it
NEWCOMER = 30.0  # s for which diagnostics say that the node has just started
MAX_NOTICES = 100  # keys can hold ids from outside
UNMATCHED = "no_publisher"  # the diagnostic value that lists the watched inputs which have none
MIN_CLOCK_JUMP = 0.1  # s


class BaseNode(Node):
    """A node of `radar_loc.nodes.graph`. Its parameters are read once, into `settings`."""

    def __init__(self, name: str, commons: Commons | None = None, **options: Any) -> None:
        super().__init__(name, **options)
        self._commons = commons
        self.finished = False  # set it to end the process
        self.failure: InputError | None = None  # why it ended: the executor would print a raised one's stack
        self.settings: dict[str, Any] = {}
        for key in graph.NODES[name]:  # the site comes before those for which it may have a value
            self.settings[key] = self._declare(key)
        self._is_dispensable, self._crashes = name in graph.DISPENSABLE, set[str]()
        self._first_stamp = 0.0  # from which the log counts
        self.intermittent: set[str] = set()  # watched inputs whose silence is no fault while they have a publisher
        self._started = time.monotonic()
        self._lost: dict[str, int] = {}
        self._jump_handles: list[object] = []
        self._heard: dict[str, float] = {}
        self._watched: dict[str, list[Any]] = {}
        self._notices: dict[str, tuple[Notice, float]] = {}
        self._logged: dict[str, float] = {}
        topics = {self.resolve_topic_name(topic): topic for topic in ("/diagnostics", "diagnostics")}
        self._diagnostics = [self.create_publisher(DiagnosticArray, topic, 10) for topic in topics.values()]
        self.every(DIAGNOSTICS_PERIOD, self._diagnose)

    @cached_property
    def _site_file(self) -> Site:
        return load_site(self.settings["site"])

    @cached_property
    def site(self) -> Site:
        """The site file, with any mounting poses that come from the static transforms."""
        site = self._site_file
        return mounted(site, self, self.settings) if self.settings.get("mounts") else site

    @property
    def has_odometry(self) -> bool:
        """Whether the robot moves on a floor, and is meant to have odometry."""
        return self.site.motion == "planar" and bool(self.settings["use_odometry"])

    def now(self) -> float:
        """The ROS clock, in seconds."""
        return self.get_clock().now().nanoseconds * 1e-9

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """Call back in real time, so also while the ROS clock is paused or missing."""
        guarded = self._guarded(callback)
        if not (self._commons and self._commons.schedule(period, guarded)):
            self.start_timer(period, guarded)

    def start_timer(self, period: float, callback: Callable[[], None]) -> None:
        # A clock for each: the events executor prints a warning when one clock has many timers.
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def on_clock_back(self, callback: Callable[[], None]) -> None:
        """Call back when the ROS clock jumps backward, as it does when a bag loops."""
        threshold = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-MIN_CLOCK_JUMP))

        def jumped(jump: Any) -> None:
            if jump.delta.nanoseconds < 0:
                callback()

        self._jump_handles.append(self.get_clock().create_jump_callback(threshold, post_callback=jumped))

    def listen(
        self, kind: type, topic: str, callback: Callable[[Any], None], profile: QoSProfile = qos.SENSOR, watch: str = ""
    ) -> Any:
        """Subscribe. Topics with one `watch` are one input, which is reported when all of them are silent."""

        def heard(message: Any) -> None:
            self._heard[watch] = time.monotonic()
            callback(message)

        subscribe = partial(
            self.create_subscription,
            kind,
            self.checked_topic(topic),
            self._guarded(heard if watch else callback),
            profile,
        )
        try:
            subscription = subscribe(
                event_callbacks=SubscriptionEventCallbacks(message_lost=partial(self._lose, topic))
            )
        except UnsupportedEventTypeError:  # not every middleware counts
            subscription = subscribe()
        if watch:
            self._heard[watch] = time.monotonic()
            self._watched.setdefault(watch, []).append(subscription)
        return subscription

    def offer(self, outlet: Outlet) -> Outlet:
        """To the nodes that are made after this one."""
        if self._commons:
            self._commons.outlets[outlet.topics[0]] = outlet
        return outlet

    def receive(self, topic: str, callback: Callable[..., None], subscribe: Callable[[], object], watch: str) -> None:
        """Take the values of an outlet in this process, until its topics get another publisher. Else `subscribe`."""
        outlet = self._commons.outlets.get(self.resolve_topic_name(topic)) if self._commons else None
        if outlet is None:
            subscribe()
            return

        def heard(*values: Any) -> None:
            if watch:
                self._heard[watch] = time.monotonic()
            callback(*values)

        def look_for_others() -> None:
            if heard in outlet.receivers and any(self.count_publishers(name) > 1 for name in outlet.topics):
                outlet.receivers.remove(heard)
                subscribe()

        outlet.receivers.append(heard)
        self.every(DIAGNOSTICS_PERIOD, look_for_others)
        if watch:
            self.expect(watch)

    def expect(self, watch: str) -> None:
        """Report this input's silence, though it has no subscription yet."""
        self._heard.setdefault(watch, time.monotonic())

    def heard(self, watch: str) -> None:
        """This input has come by another way than its topics."""
        self._heard[watch], self._watched[watch] = time.monotonic(), []

    def publisher_count(self, subscription: Any) -> int:
        """Of those that it has matched. Humble can only count the topic's, whatever their type and quality."""
        matched = getattr(subscription, "get_publisher_count", None)
        return matched() if matched else self.count_publishers(subscription.topic_name)

    def count_from(self, t: float) -> None:
        """Note a stamp. The log gives times since the first."""
        self._first_stamp = self._first_stamp or t

    def readable(self, text: str) -> str:
        return since_start(text, self._first_stamp) if self._first_stamp else text

    def checked_topic(self, topic: str) -> str:
        """A topic from the site file, if ROS allows its name."""
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException:
            source = self.settings.get("site") or self.settings["scenario"]
            raise InputError(f"{source}: topics: {topic!r} is not a valid topic name") from None
        return topic

    def stamped(self, reading: Any, topic: str) -> Any:
        """`reading`, with the time of arrival in place of a stamp that its driver left at zero."""
        if reading.t != 0 or self.now() < 1:  # a recording may truly start at zero
            self.count_from(reading.t)
            return reading
        self.notify([Notice(f"zero stamp {topic}", f"{topic}: stamps are zero; using the time of arrival")])
        return reading._replace(t=self.now())

    def notify(self, notices: Iterable[Notice]) -> None:
        """Log, at most once in a while for each key, and show in diagnostics."""
        for notice in notices:
            now, notice = time.monotonic(), notice._replace(text=self.readable(notice.text))
            if notice.key not in self._notices and len(self._notices) >= MAX_NOTICES:
                continue
            self._notices[notice.key] = notice, now
            if now - self._logged.get(notice.key, -math.inf) >= NOTICE_PERIOD:
                self._logged[notice.key] = now
                if notice.warning:  # rclpy binds a severity to each calling line
                    self.get_logger().warning(notice.text)
                else:
                    self.get_logger().info(notice.text)

    def report(self) -> Mapping[str, Any]:
        """The values that diagnostics show. Nested keys are joined with dots."""
        return {}

    def condition(self) -> tuple[bytes, str]:
        """The level and the headline of the diagnostics, notices aside."""
        return DiagnosticStatus.OK, ""

    def close(self) -> None:
        """Save what must outlive the process."""

    def _guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """An error in a dispensable node is reported, and must not end a process that it may share with fusion."""

        def guarded(*message: Any) -> None:
            try:
                callback(*message)
            except Exception as error:
                if (name := type(error).__name__) not in self._crashes:
                    self._crashes.add(name)
                    self.get_logger().error(traceback.format_exc())
                self.notify([Notice(f"error {name}", f"internal error, and a message is lost: {name}: {error}")])

        if not self._is_dispensable:
            return callback
        # rclpy counts a callback's parameters.
        return (lambda message: guarded(message)) if signature(callback).parameters else (lambda: guarded())

    def _lose(self, topic: str, event: Any) -> None:
        if event.total_count_change:
            self._lost[topic] = event.total_count
            self.notify(
                [Notice(f"lost {topic}", f"{topic}: message loss: {event.total_count} lost in transport so far")]
            )

    def _declare(self, name: str) -> graph.Setting:
        parameter = graph.PARAMETERS[name]
        # Declared with any type first, since ROS would refuse `1` for `1.0`, and with a traceback.
        given = self.declare_parameter(name, parameter.default, ParameterDescriptor(dynamic_typing=True)).value
        value = graph.checked(name, given)
        if value == parameter.default and "site" in self.settings:
            value = graph.site_defaults(self._site_file).get(name, value)
        self.undeclare_parameter(name)
        descriptor = ParameterDescriptor(description=parameter.meaning, read_only=True)
        if parameter.limits:
            low, high = parameter.limits
            if isinstance(value, float):
                descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
            else:
                descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        self.declare_parameter(name, value, descriptor, ignore_override=True)
        return value

    def _diagnose(self) -> None:
        now = time.monotonic()
        for key in [key for key, (_, seen) in self._notices.items() if now - seen > NOTICE_PERIOD]:
            del self._notices[key], self._logged[key]
        unmatched = [w for w, group in self._watched.items() if group and not any(map(self.publisher_count, group))]
        for watch, heard in self._heard.items():
            if now - heard > self.settings["input_timeout"] and (watch in unmatched or watch not in self.intermittent):
                hint = ", and no publisher of its type" if watch in unmatched else ""
                self.notify([Notice(f"silent {watch}", f"{watch}: no message for {now - heard:.1f} s{hint}")])
            elif self._notices.pop(f"silent {watch}", None):
                del self._logged[f"silent {watch}"]
                self.get_logger().info(f"{watch}: messages are arriving")
        if publishers := [publisher for publisher in self._diagnostics if publisher.get_subscription_count()]:
            message = self._diagnostics_message(now, unmatched)
            for publisher in publishers:
                publisher.publish(message)

    def _diagnostics_message(self, now: float, unmatched: list[str]) -> DiagnosticArray:
        values = {
            **self.report(),
            "lost_messages": self._lost,
            **({UNMATCHED: "; ".join(unmatched)} if unmatched else {}),
        }
        level, headline = self.condition()
        warnings = [notice.text for notice, _ in self._notices.values() if notice.warning]
        age = now - self._started  # a node that is respawned at once leaves no silence long enough to report
        started = f"started {age:.1f} s ago" if age < NEWCOMER else ""
        status = DiagnosticStatus(
            level=max(level, DiagnosticStatus.WARN) if warnings else level,
            name=self.get_fully_qualified_name(),
            message="; ".join(filter(None, [headline, *warnings, started])) or "running",
            hardware_id="radar_loc",
            values=[KeyValue(key=key, value=value) for key, value in _flatten(values)],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        return message


def _flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            yield from _flatten({str(index): item for index, item in enumerate(value)}, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", f"{value:.6g}" if isinstance(value, float) else str(value)
