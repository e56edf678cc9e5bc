"""Floor plans drawn from rectangles."""

from collections.abc import Sequence

import numpy as np

from radar_loc.core.documents import Value
from radar_loc.core.geometry import Pose2
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, UNKNOWN, Grid
from radar_loc.sensing.walls.map_file import load_map

Rectangle = tuple[float, float, float, float]  # x and y of the lower left corner, then of the upper right

WALL = 0.15  # m
MAX_CELLS = 50_000_000


def draw_floor(rooms: Sequence[Rectangle], obstacles: Sequence[Rectangle] = (), resolution: float = 0.05) -> Grid:
    """Rooms are free and walled in; those that touch or overlap are open to each other, so a door is a small room."""
    wall = max(1, round(WALL / resolution))
    corners = np.rint(np.array([*rooms, *obstacles]).reshape(-1, 2, 2) / resolution).astype(int)
    low = corners.min(axis=(0, 1)) - 2 * wall
    corners -= low
    cells = np.full(corners.max(axis=(0, 1))[::-1] + 2 * wall, UNKNOWN, np.int8)
    free, solid = corners[: len(rooms)], corners[len(rooms) :]
    for boxes, grow, value in ((free, wall, OCCUPIED), (free, 0, FREE), (solid, 0, OCCUPIED)):
        for (left, bottom), (right, top) in boxes:
            cells[bottom - grow : max(top, bottom + 1) + grow, left - grow : max(right, left + 1) + grow] = value
    return Grid(cells, resolution, Pose2(*(round(float(value), 9) for value in low * resolution)))


def parse_floor(value: Value) -> Grid:
    """Read the path of a Nav2 map, or `{rooms: ..., obstacles: ..., resolution: ...}`."""
    if value.is_scalar:
        return load_map(value.file())
    keys = value.fields(("rooms", "obstacles", "resolution"), required=("rooms",))
    rooms = [parse_rectangle(item) for item in keys["rooms"].items()]
    obstacles = [parse_rectangle(item) for item in keys["obstacles"].items()] if "obstacles" in keys else []
    resolution = keys["resolution"].number(0.001, 10) if "resolution" in keys else 0.05
    if not rooms:
        keys["rooms"].fail("needs at least one room")
    if np.prod(np.ptp(np.reshape(rooms + obstacles, (-1, 2)), axis=0) / resolution + 1) > MAX_CELLS:
        value.fail(f"needs more than the limit of {MAX_CELLS:,} cells; choose a coarser resolution")
    return draw_floor(rooms, obstacles, resolution)


def parse_rectangle(value: Value) -> Rectangle:
    numbers = [item.number(-1e8, 1e8) for item in value.items()]
    if len(numbers) != 4 or numbers[0] >= numbers[2] or numbers[1] >= numbers[3]:
        value.fail("expected [x_min, y_min, x_max, y_max]")
    return numbers[0], numbers[1], numbers[2], numbers[3]
