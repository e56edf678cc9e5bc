"""Subscribes to the site's `inputs`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from radar_loc.core.errors import Notice
from radar_loc.kinds.paths import PathError
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.discovery import listen_when_published, on_topics
from radar_loc.pipeline.mapping import Mapper
from radar_loc.site.inputs import Input


def listen_to_inputs(node: BaseNode, take: Callable[[Any], None], watch: str) -> None:
    def receive(topic: str, mapper: Mapper, message: Any) -> None:
        try:
            readings = mapper.convert(message, node.now())
        except PathError as error:
            node.notify([Notice(f"path {topic}", f"{topic}: {error}")])
            return
        for reading in readings:
            take(node.stamped(reading, topic))

    def subscribe(spec: Input, topic: str) -> None:
        mapper = Mapper(spec, node.site, spec.match(topic) or {})
        listen_when_published(node, topic, partial(receive, topic, mapper), watch)

    def is_ours(spec: Input, topic: str) -> bool:
        inside = spec.topic.startswith("/") or topic.startswith(node.get_namespace().rstrip("/") + "/")
        return inside and spec.match(topic) is not None

    for spec in node.site.inputs:
        if spec.is_pattern:
            on_topics(node, partial(is_ours, spec), partial(subscribe, spec))
        else:
            subscribe(spec, spec.topic)
