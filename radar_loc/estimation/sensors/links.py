"""The geometry of a radio link between the robot and an anchor, in either direction."""

import math
from typing import NamedTuple

from radar_loc.core.geometry import Vector
from radar_loc.core.models import Frame
from radar_loc.core.rotations import Matrix, times, transposed_times
from radar_loc.site import Site

QUANTITIES = ("range", "azimuth", "elevation")
_NEAR = 1e-6  # m: keeps the derivatives finite at and straight above an antenna


class Link(NamedTuple):
    anchor: str
    anchor_position: Vector
    lever: Vector  # the robot's antenna, in the base frame
    on_robot: bool  # whether the observer is
    mount: Matrix  # the observer's rotation, in the base frame or in the map


def find_link(site: Site, observer: str, target: str) -> Link | None:
    """None unless one end is an anchor and the other is on the robot."""
    on_robot = observer in site.radios
    anchor, radio = (target, observer) if on_robot else (observer, target)
    if anchor not in site.anchors or radio not in site.radios:
        return None
    fixed, carried = site.anchors[anchor].pose, site.radios[radio].pose
    x, y, z = ((a, b, c) for a, b, c in (carried if on_robot else fixed).rotation.tolist())
    return Link(anchor, fixed.position, carried.position, on_robot, (x, y, z))


class LinkGeometry:
    """The target as the observer sees it when the base is at `frame`."""

    __slots__ = ("_arm", "_frame", "_link", "_local", "_offset", "flat", "range")

    def __init__(self, link: Link, frame: Frame) -> None:
        self._link, self._frame = link, frame
        (px, py, pz), (ax, ay, az) = frame.position, link.anchor_position
        lx, ly, lz = times(frame.rotation, *link.lever)
        self._offset = dx, dy, dz = px + lx - ax, py + ly - ay, pz + lz - az  # from the anchor to the robot
        if link.on_robot:  # turning the observer is like swinging the anchor about the base the other way
            self._arm = ax - px, ay - py, az - pz
            self._local = x, y, z = transposed_times(link.mount, *transposed_times(frame.rotation, -dx, -dy, -dz))
        else:
            self._arm = lx, ly, lz
            self._local = x, y, z = transposed_times(link.mount, dx, dy, dz)
        self.flat = max(math.hypot(x, y), _NEAR)  # the distance in the observer's xy plane
        self.range = math.hypot(self.flat, z)

    def predict(self, quantity: str) -> tuple[float, tuple[float, ...]]:
        """A quantity's value, and its Jacobian as in `Residual`."""
        (x, y, z), flat, distance = self._local, self.flat, self.range
        if quantity == "range":
            dx, dy, dz = self._offset
            value, gx, gy, gz = distance, dx / distance, dy / distance, dz / distance
        else:
            if quantity == "azimuth":
                value, gradient = math.atan2(y, x), (-y / flat**2, x / flat**2, 0.0)
            else:
                k = z / (flat * distance**2)
                value, gradient = math.atan2(z, flat), (-x * k, -y * k, flat / distance**2)
            gx, gy, gz = times(self._link.mount, *gradient)
            if self._link.on_robot:
                gx, gy, gz = times(self._frame.rotation, -gx, -gy, -gz)
        wx, wy, wz = self._arm
        return value, (gx, gy, gz, wy * gz - wz * gy, wz * gx - wx * gz, wx * gy - wy * gx)
