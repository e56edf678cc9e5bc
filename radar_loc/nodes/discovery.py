"""Subscribes to a topic whose type is known only once somebody publishes it."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

from radar_loc.core.errors import Notice
from radar_loc.nodes.base import BaseNode

PERIOD = 0.2  # s between looks at the graph


def message_type(name: str) -> Any:
    """The class of a type such as `std_msgs/msg/Header`."""
    package, *_, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


def listen_when_published(
    node: BaseNode, topic: str, callback: Callable[[Any], None], watch: str, types: Collection[str] = ()
) -> None:
    """In its publisher's type, which must be one of `types` if there are any."""
    waiting = [node.checked_topic(topic)]
    if watch:
        node.expect(watch)

    def look() -> None:
        names = {info.topic_type for info in node.get_publishers_info_by_topic(topic)} if waiting else set()
        for name in sorted(names):
            if types and name not in types:
                node.notify([Notice(f"type {topic}", f"{topic}: is a {name}; expected {' or '.join(types)}")])
                continue
            try:
                kind = message_type(name)
            except (ImportError, AttributeError):
                text = f"{topic}: its type {name} is not installed; source the driver's workspace before the launch"
                node.notify([Notice(f"type {topic}", text)])
                continue
            waiting.clear()
            node.listen(kind, topic, callback, watch=watch)
            return

    look()
    node.every(PERIOD, look)


def on_topics(node: BaseNode, wanted: Callable[[str], bool], found: Callable[[str], None]) -> None:
    """Call back once for each topic that is `wanted`, as it appears."""
    seen: set[str] = set()

    def look() -> None:
        for topic, _ in node.get_topic_names_and_types():
            if topic not in seen and wanted(topic):
                seen.add(topic)
                found(topic)

    node.every(5 * PERIOD, look)
