"""Measurements and beacons as RViz's messages, in the map frame."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Radio, WallTag
from radar_loc.nodes.scene import LABEL_SIZE
from radar_loc.site import Site

LINE_WIDTH = 0.03  # m
FACE_LENGTH = 0.6  # m of wall drawn for a tag
BEACON_SIZE = 0.4  # m

_COLOURS = {
    "accepted": (0.0, 0.62, 0.45),
    "rejected": (0.84, 0.2, 0.0),
    "tracked": (0.8, 0.3, 0.65),
    "lost": (0.5, 0.5, 0.5),
}


def radar_point(site: Site, radio: Radio, base: Pose | None) -> Array | None:
    """Where a range and an azimuth put the target. With no elevation, that is in the observer's own plane."""
    observer = _station(site, radio.observer, base)
    if observer is None or radio.range is None or radio.azimuth is None:
        return None
    return (
        observer[0] + radio.range * observer[1] @ Pose(rpy=(0, -(radio.elevation or 0), radio.azimuth)).rotation[:, 0]
    )


def ray(site: Site, radio: Radio, base: Pose | None) -> list[Array]:
    """The two ends of a link, or nothing if one is unknown. A beacon is where it was measured."""
    observer, target = (_station(site, name, base) for name in (radio.observer, radio.target))
    end = radar_point(site, radio, base) if radio.target in site.beacons else target[0] if target else None
    return [] if observer is None or end is None else [observer[0], end]


def wall_lines(site: Site, tag: WallTag, base: Pose | None) -> list[Array]:
    """The ends of two lines: from the sensor to the tag, and along the wall's face."""
    mount = site.wall_sensor(tag.sensor)
    if mount is None or base is None:
        return []
    sensor = base.position + base.rotation @ mount.position
    place = np.array([tag.x, tag.y, sensor[2]])
    along = FACE_LENGTH / 2 * np.array([-math.sin(tag.normal), math.cos(tag.normal), 0])
    return [sensor, place, place - along, place + along]


def line_markers(header: Header, ends: Mapping[str, Sequence[Array]]) -> MarkerArray:
    """One list of lines for each verdict, under its name, so that RViz can hide either."""
    return _replacing(header, [_lines(header, verdict, 0, points) for verdict, points in ends.items() if points])


def beacon_markers(header: Header, beacons: Iterable[Any]) -> MarkerArray:
    """A ball, a name and a second's travel for each of the Beacon messages that has a place in the map."""
    markers = []
    for index, beacon in enumerate(beacon for beacon in beacons if beacon.in_map):
        group, p, v = "tracked" if beacon.tracked else "lost", beacon.position, beacon.velocity
        ball = _marker(header, group, 3 * index, Marker.SPHERE)
        label = _marker(header, group, 3 * index + 1, Marker.TEXT_VIEW_FACING)
        ball.pose.position, ball.scale.x, ball.scale.y, ball.scale.z = p, BEACON_SIZE, BEACON_SIZE, BEACON_SIZE
        label.pose.position = Point(x=p.x, y=p.y + 1.5 * LABEL_SIZE, z=p.z + LABEL_SIZE)
        label.text, label.scale.z = beacon.id, LABEL_SIZE
        markers += [ball, label, _lines(header, group, 3 * index + 2, [(p.x, p.y, p.z), (p.x + v.x, p.y + v.y, p.z)])]
    return _replacing(header, markers)


def cloud(header: Header, points: Sequence[Array]) -> PointCloud2:
    fields = [PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1) for k, name in enumerate("xyz")]
    message = PointCloud2(header=header, height=1, width=len(points), fields=fields, is_dense=True)
    message.point_step, message.row_step = 12, 12 * len(points)
    message.data.frombytes(np.asarray(points, "<f4").tobytes())
    return message


def _station(site: Site, name: str, base: Pose | None) -> tuple[Array, Array] | None:
    """A radio's position and rotation in the map."""
    station, parent = site.station(name), Pose() if name in site.anchors else base
    if station is None or parent is None:
        return None
    rotation = parent.rotation
    return parent.position + rotation @ station.pose.position, rotation @ station.pose.rotation


def _marker(header: Header, group: str, index: int, kind: int) -> Marker:
    r, g, b = _COLOURS[group]
    return Marker(header=header, ns=group, id=index, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=1.0))


def _lines(header: Header, group: str, index: int, ends: Iterable[Iterable[float]]) -> Marker:
    marker = _marker(header, group, index, Marker.LINE_LIST)
    marker.scale.x, marker.points = LINE_WIDTH, [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in ends]
    return marker


def _replacing(header: Header, markers: list[Marker]) -> MarkerArray:
    return MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL), *markers])
