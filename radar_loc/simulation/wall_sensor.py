"""A sensor that reports the distance and the direction of the nearest wall."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Wall
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.simulation.world import World
from radar_loc.site import Site

REACH, HALF_VIEW = 3.0, math.radians(40)

_STEP, _SPAN = math.radians(3), 5  # between rays; rays on each side of the nearest that must meet one flat face
_FLAT = 0.05  # m by which a face may stray from its line, or a cell of the map if that is more
_CONFUSED = 5.0  # how much larger the errors are where no single wall answers


@dataclass(frozen=True)
class WallSettings:
    """The size of the ordinary errors is the site's `noise`."""

    rate: float = 5.0  # readings per second, of each sensor
    confusion: float = 0.5  # at a door frame or a corner, the share of readings that are wrong; the others are missing
    level: str = "measurements"  # with "samples", the sensors give echoes
    primary_rate: float = 0.0  # sweeps per second, of each of the robot's radios that has an array
    temperature: float = 20.0  # of the air, in degrees Celsius
    handrail: float = 0.0  # its echo, as a share of the wall's


class WallSensor:
    """It cannot tell a wall from the side of a bed, or from a person."""

    def __init__(self, settings: WallSettings, site: Site, world: World, name: str, phase: float) -> None:
        self._settings, self._world, self._name, self._phase = settings, world, name, phase
        self._mount, self._latency = site.wall_sensors[name], site.latency.get("walls", 0.0)
        self._sigmas = np.array([site.sigma("wall_distance"), site.sigma("wall_angle")])
        self._noise, self._luck = stream(world.seed, "wall", name), stream(world.seed, "confusion", name)

    def read(self, start: float, end: float) -> Iterator[Wall]:
        stamps, world = ticks(start, end, self._settings.rate, self._phase), self._world
        half = round(HALF_VIEW / _STEP) + _SPAN
        angles = _STEP * np.arange(-half, half + 1)
        distances = world.look(stamps - self._latency, self._mount, angles, 1.2 * REACH)
        nearest = _SPAN + distances[:, _SPAN:-_SPAN].argmin(axis=1)
        rays = nearest[:, None] + np.arange(-_SPAN, _SPAN + 1)
        around = np.take_along_axis(distances, rays, axis=1)
        faces, flat = fit_faces(around, angles[rays], world)
        values = np.where(flat[:, None], faces, np.column_stack((around[:, _SPAN], angles[nearest])))
        heard = flat | (self._luck.random(len(stamps)) < self._settings.confusion)
        heard &= (values[:, 0] <= REACH) & (np.abs(values[:, 1]) <= HALF_VIEW)
        values += np.where(flat, 1, _CONFUSED)[:, None] * self._sigmas * self._noise.normal(size=values.shape)
        for t, (distance, angle) in zip(stamps[heard].tolist(), values[heard].tolist(), strict=True):
            yield Wall(t, self._name, abs(distance), math.remainder(angle, math.tau))


def fit_faces(distances: Array, angles: Array, world: World) -> tuple[Array, NDArray[np.bool_]]:
    """For each row of rays, the distance and direction of the line through their ends, and whether they lie on it."""
    met = np.isfinite(distances)
    points = np.where(met, distances, 0) * np.exp(1j * angles)
    centres = points.mean(axis=1, keepdims=True)
    normals = 1j * np.exp(0.5j * np.angle(((points - centres) ** 2).sum(axis=1, keepdims=True)))
    feet = ((centres / normals).real * normals)[:, 0]
    stray = np.abs(((points - centres) / normals).real).max(axis=1)
    flat = met.all(axis=1) & (stray < max(_FLAT, world.grid.resolution if world.grid else 0.0))
    return np.column_stack((np.abs(feet), np.angle(feet))), flat
