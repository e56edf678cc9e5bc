"""A bag's frames, and its odometry from whichever source it has."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from radar_loc.core.measurements import Odometry
from radar_loc.pipeline.odometry_source import OdometrySource
from radar_loc.recordings.bag_storage import Record
from radar_loc.recordings.bag_types import decoder
from radar_loc.recordings.frames import StaticFrames
from radar_loc.site import Site

_log = logging.getLogger(__name__)
_decoder = cache(decoder)


def decoded(records: Iterable[Record]) -> list[Any]:
    """The messages of those that decode."""
    messages = []
    for record in records:
        with suppress(Exception):  # what rosbags raises for bytes that do not fit depends on its version
            messages.append(_decoder(record.channel)(record.data))
    return messages


class BagFrames:
    """The base is the site's; or `base_link`, if that is fixed to the odometry's child frame; or else that frame."""

    def __init__(self, site: Site | None, static: Iterable[Record], odometry: Record | None) -> None:
        self._static, named = decoded(static), site.frames if site else {}
        self._choice, self.tree = site.odometry_source if site else "auto", self._new_tree()
        first = decoded([odometry] if odometry else [])
        self._child = first[0].child_frame_id.lstrip("/") if first else ""
        fixed = not self._child or self.tree.lookup("base_link", self._child)
        self.base, self.odom = named.get("base", "base_link" if fixed else self._child), named.get("odom", "odom")

    def moves_base(self, records: Iterable[Record]) -> bool:
        """Whether these messages of tf lead from the odometry frame to the base."""
        source = OdometrySource("tf", self.odom, self.base, self._new_tree())
        return any(source.from_tf(message) for message in decoded(records))

    def converter(self, path: Path, from_tf: bool) -> Callable[[Any], Odometry | None]:
        known = self.tree.lookup(self.base, self._child or self.base)
        if not (from_tf or known):
            _log.warning(
                "%s: tf_static does not join %r to the base %r; taking them as one", path, self._child, self.base
            )
        base = self.base if from_tf or known else self._child
        source = OdometrySource("tf" if from_tf else self._choice, self.odom, base, self._new_tree())

        def convert(message: Any) -> Odometry | None:
            odometry = source.from_tf(message) if from_tf else source.from_topic(message)
            for notice in source.take_notices():
                if notice.warning or (source.source != "pose" and self._choice == "auto"):
                    _log.warning("%s: %s", path, notice.text)
            return odometry

        return convert

    def _new_tree(self) -> StaticFrames:
        tree = StaticFrames()
        for message in self._static:
            tree.add_static(message)
        return tree
