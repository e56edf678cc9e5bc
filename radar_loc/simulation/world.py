"""What is really there: the robot on its way, the walls, and the bodies between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Pose
from radar_loc.sensing.walls.grid import Grid
from radar_loc.simulation.crowd import Crowd
from radar_loc.simulation.route import AirTrack, GroundTrack
from radar_loc.simulation.sampling import RandomField, stream

_MAP_ERROR_LENGTH = 3.0  # m over which the map's error changes
_GRAZING = 0.1  # the cosine of incidence below which a displaced wall lengthens a ray no further


class World(NamedTuple):
    track: GroundTrack | AirTrack
    crowd: Crowd
    grid: Grid | None
    seed: int
    map_error: float = 0.0  # one sigma of how far a true wall is from the map's

    def forget(self, before: float) -> None:
        """Free what only earlier times need."""
        if isinstance(self.track, GroundTrack):
            self.track.forget(before)
        self.crowd.forget(before)

    def look(self, times: Array, mount: Pose, angles: NDArray[np.floating], reach: float) -> Array:
        """The true distances from a sensor on the robot, time by angle; infinity beyond `reach`."""
        x, y, yaw = self.track.poses(times)
        origins = x + 1j * y + np.exp(1j * yaw) * complex(*mount.position[:2])
        level = (np.column_stack((np.cos(angles), np.sin(angles))) @ mount.rotation[:2, :2].T) @ [1, 1j]
        directions = yaw[:, None] + np.angle(level)
        distances = self.crowd.cast(times, origins, np.exp(1j * directions), mount.position[2])
        if self.grid:
            east, north = np.broadcast_arrays(origins.real[:, None], origins.imag[:, None], directions)[:2]
            distances = np.minimum(distances, self._walls(self.grid, east, north, directions, reach))
        return np.where(distances <= reach, distances, np.inf)

    def _walls(self, grid: Grid, x: Array, y: Array, directions: Array, reach: float) -> Array:
        """Each face of the map is displaced along its normal, by a smooth function of the place."""
        distances = grid.cast(x, y, directions, reach)
        if self.map_error:
            hit = np.isfinite(distances)
            run, way = distances[hit], directions[hit]
            x, y = x[hit] + run * np.cos(way), y[hit] + run * np.sin(way)
            column, row = grid.to_cells(x, y)
            between_rows = np.abs(row - np.rint(row)) < np.abs(column - np.rint(column))
            cosine = np.cos(way - grid.origin.yaw - between_rows * math.pi / 2)
            shift = self.map_error * RandomField(stream(self.seed, "map"), _MAP_ERROR_LENGTH)(x, y)
            distances[hit] = np.maximum(run + shift / np.copysign(np.maximum(np.abs(cosine), _GRAZING), cosine), 0)
        return distances
