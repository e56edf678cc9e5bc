"""What the nodes of one process share, so that it wakes seldom and sends itself no messages."""

from collections.abc import Callable
from typing import Any

TICK = 0.1  # s


class Outlet:
    """A topic between two of the localizer's nodes. Within one process its values pass as they are.

    `encode` makes and publishes the messages, and is called only for a subscriber.
    """

    def __init__(self, publishers: list[Any], encode: Callable[..., None]) -> None:
        self._publishers, self._encode = publishers, encode
        self.topics = [publisher.topic_name for publisher in publishers]
        self.receivers: list[Callable[..., None]] = []

    def send(self, *values: Any) -> None:
        """The node that was made last comes first: fusion answers the odometry before the sequencer gives it work."""
        if not self.receivers or any(publisher.get_subscription_count() for publisher in self._publishers):
            self._encode(*values)
        for receive in reversed(self.receivers):
            receive(*values)


class Commons:
    """The outlets by topic, and the callbacks whose periods are whole ticks."""

    def __init__(self) -> None:
        self.outlets: dict[str, Outlet] = {}
        self._periodic: list[tuple[int, Callable[[], None]]] = []
        self._ticks = 0

    def schedule(self, period: float, callback: Callable[[], None]) -> bool:
        """False if the period needs a timer of its own."""
        ticks = round(period / TICK)
        if fits := ticks > 0 and abs(period - ticks * TICK) < 1e-6:
            self._periodic.append((ticks, callback))
        return fits

    def tick(self) -> None:
        self._ticks += 1
        for ticks, callback in self._periodic:
            if not self._ticks % ticks:
                callback()
