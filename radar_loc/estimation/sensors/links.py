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

    def __init__(self, link: Link, frame: Frame) -> None:
        self._look(link, frame)

    def _look(self, link: Link, frame: Frame) -> None:
        _, (ax, ay, az), (x, y, z), self._on_robot, self._mount = link
        (px, py, pz), self._rotation = frame
        lx, ly, lz = times(self._rotation, x, y, z)
        dx, dy, dz = px + lx - ax, py + ly - ay, pz + lz - az  # from the anchor to the robot
        if self._on_robot:  # turning the observer is like swinging the anchor about the base the other way
            self._arm = ax - px, ay - py, az - pz
            x, y, z = transposed_times(self._rotation, -dx, -dy, -dz)
        else:
            self._arm = lx, ly, lz
            x, y, z = dx, dy, dz
        x, y, z = transposed_times(self._mount, x, y, z)
        self._offset, self._local = (dx, dy, dz), (x, y, z)
        self.flat = max(math.hypot(x, y), _NEAR)  # the distance in the observer's xy plane
        self.range = math.hypot(self.flat, z)

    def predict(self, quantity: str) -> tuple[float, tuple[float, ...]]:
        """A quantity's value, and its Jacobian as in `Residual`."""
        x, y, z = self._local
        flat, distance = self.flat, self.range
        if quantity == "range":
            dx, dy, dz = self._offset
            value, gx, gy, gz = distance, dx / distance, dy / distance, dz / distance
        else:
            if quantity == "azimuth":
                value, gx, gy, gz = math.atan2(y, x), -y / flat**2, x / flat**2, 0.0
            else:
                k = z / (flat * distance**2)
                value, gx, gy, gz = math.atan2(z, flat), -x * k, -y * k, flat / distance**2
            gx, gy, gz = times(self._mount, gx, gy, gz)
            if self._on_robot:
                gx, gy, gz = times(self._rotation, -gx, -gy, -gz)
        wx, wy, wz = self._arm
        return value, (gx, gy, gz, wy * gz - wz * gy, wz * gx - wx * gz, wx * gy - wy * gx)
