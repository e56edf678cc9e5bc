"""People, beds and furniture: what stands or moves on the floor, and is in no map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array
from radar_loc.simulation.antennas import Complex
from radar_loc.simulation.route import GroundTrack, Route

PERSON, BED = (0.3, 0.5, 1.75), (2.1, 0.9, 1.3)  # length, width, height

CARRIED_AT = 0.7  # of a person's height
_STRIDES = 0.9  # a second


@dataclass(frozen=True)
class Body:
    """An upright box or, if `rounded`, an elliptic cylinder. Its length lies along its heading."""

    route: Route
    size: tuple[float, float, float] = BED
    rounded: bool = False
    beacon: str | None = None  # the id of the one that it carries
    sway: float = 0.0  # m by which the beacon swings sideways with each stride, and half that along the path


def carried_at(body: Body, track: GroundTrack, times: Array) -> tuple[Array, Array]:
    """The x and the y of its beacon."""
    x, y, yaw = track.poses(times)
    if not body.sway:
        return x, y
    before_x, before_y, _ = track.poses(times - 0.1)
    pace, stride = np.minimum(np.hypot(x - before_x, y - before_y) / 0.1, 1.0), 2 * np.pi * _STRIDES * times
    swing = body.sway * pace * (np.sin(2 * stride) / 2 + 1j * np.sin(stride)) * np.exp(1j * yaw)
    return x + swing.real, y + swing.imag


class Crowd:
    """All the bodies of a run. Points on the floor are complex numbers."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self._members = [(body, GroundTrack(body.route)) for body in bodies]

    def beacon(self, name: str, times: Array) -> Array:
        """Where a carried beacon is, time by (x, y, z)."""
        body, track = next(member for member in self._members if member[0].beacon == name)
        x, y = carried_at(body, track, times)
        return np.column_stack((x, y, np.full(len(x), CARRIED_AT * body.size[2])))

    def cast(self, times: Array, origins: Complex, headings: Complex, height: float) -> Array:
        """The distance along level rays, time by ray, to the first body; infinity if there is none."""
        nearest = np.full(headings.shape, np.inf)
        for body, track in self._members:
            if body.size[2] > height:
                enter, leave = _crossing(body, track, times, origins, headings)
                nearest = np.where((enter > 0) & (enter < leave), np.minimum(nearest, enter), nearest)
        return nearest

    def shades(self, times: Array, starts: Array, ends: Array, beacon: str) -> NDArray[np.bool_]:
        """Whether a body stands between each pair of points in space. The carrier of `beacon` does not count."""
        shaded, way = np.zeros(len(times), bool), ends - starts
        origins, spans = starts[:, 0] + 1j * starts[:, 1], (way[:, 0] + 1j * way[:, 1])[:, None]
        for body, track in self._members:
            if body.beacon != beacon:
                enter, leave = np.clip(_crossing(body, track, times, origins, spans), 0, 1)[..., 0]
                lowest = starts[:, 2] + np.minimum(enter * way[:, 2], leave * way[:, 2])
                shaded |= (enter < leave) & (lowest < body.size[2])
        return shaded

    def forget(self, before: float) -> None:
        for _, track in self._members:
            track.forget(before)


def _crossing(body: Body, track: GroundTrack, times: Array, origins: Complex, steps: Complex) -> tuple[Array, Array]:
    """After how many `steps` each line enters the outline and leaves it. For a miss, the first is not the smaller."""
    x, y, yaw = track.poses(times)
    turn = np.exp(-1j * yaw)[:, None]
    start, step = (origins - x - 1j * y)[:, None] * turn, steps * turn
    # Scaled so that the outline is the unit circle, or the square around it.
    u, du = 2 * start.real / body.size[0], 2 * step.real / body.size[0] + 1e-12
    v, dv = 2 * start.imag / body.size[1], 2 * step.imag / body.size[1] + 1e-12
    if body.rounded:
        square = du**2 + dv**2
        middle, half = -(u * du + v * dv) / square, np.sqrt(np.maximum(square - (u * dv - v * du) ** 2, 0)) / square
        return middle - half, middle + half
    along, across, reach_along, reach_across = -u / du, -v / dv, 1 / np.abs(du), 1 / np.abs(dv)
    return np.maximum(along - reach_along, across - reach_across), np.minimum(
        along + reach_along, across + reach_across
    )
