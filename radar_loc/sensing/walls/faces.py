"""Fits lines to the faces of a grid's walls: the edges between wall cells and the cells before them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.sensing.walls.grid import Grid

MIN_LENGTH = 0.3  # m of face
MAX_FACES = 4
SPECKLED = 0.004  # the share of stray cells among the walls' outer ones, above which a laser built the map

_TILE = 2.0  # m
_HOLE = 0.12  # m: a shorter gap in a face is a flaw of the map, and a longer one is an opening


class Face(NamedTuple):
    """A line through (x, y), whose `normal` points into the wall. `runs` are its unbroken parts, leftward of there."""

    x: float
    y: float
    normal: float
    sigma: float
    normal_sigma: float
    runs: tuple[tuple[float, float], ...]


class Faces:
    """A drawn map has its faces on the cells' edges. A laser marks the cell that it ends in, so they lie inside."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.laser_built = _stray_share(grid.walls) > SPECKLED
        self._edges = lru_cache(maxsize=256)(self._find_edges)

    def near(self, x: float, y: float, normal: float, half: float, depth: float, turn: float) -> list[Face]:
        """The faces within `turn` of `normal`, in a box that reaches `half` along the wall and `depth` across it."""
        cell = self._grid.resolution
        places, inward = self._edges(round(x / _TILE), round(y / _TILE), math.ceil(math.hypot(half, depth) / _TILE))
        frame = complex(math.cos(normal), math.sin(normal))
        local, weight = (places - complex(x, y)) / frame, (inward / frame).real
        inside = (weight > 0.3) & (np.abs(local.real) < depth + half * turn) & (np.abs(local.imag) < half)
        across, along, weight = local.real[inside], local.imag[inside], weight[inside] * cell
        steps = min(math.ceil(turn * half / cell), 12)
        slopes = np.linspace(-math.tan(turn), math.tan(turn), 2 * steps + 1, dtype=float)
        faces: list[Face] = []
        while len(faces) < MAX_FACES and weight.sum() >= MIN_LENGTH:
            off = _strongest_line(across, along, weight, slopes, cell)
            on = np.abs(off) <= 1.01 * cell
            if weight[on].sum() < MIN_LENGTH:
                break
            for _ in range(2):
                w, u, v = weight[on], along[on], across[on]
                length = float(w.sum())
                middle, offset = float(w @ u) / length, float(w @ v) / length
                u = u - middle
                spread = float(w @ (u * u)) + cell**3
                slope = float(w @ (u * v)) / spread
                off = across - offset - slope * (along - middle)
                used, on = on, np.abs(off) <= (1.5 if self.laser_built else 0.9) * cell
                if not on.any() or (on == used).all():
                    break
            rough = math.sqrt(float(w @ off[used] ** 2) / length)
            inset = cell / 2 if self.laser_built else 0.0
            point = complex(x, y) + complex(offset + inset, middle) * frame
            sigma = math.hypot(cell / math.sqrt(12), inset / 2, rough / 2)
            # The cells' errors are alike over a few cells, and a face along the grid hides a slant of one cell.
            tilt = math.hypot(rough * math.sqrt(3 * cell / spread), cell / 12 * math.sqrt(length / spread))
            runs = _runs(np.sort(u) * math.hypot(1, slope), cell)
            faces.append(Face(point.real, point.imag, normal - math.atan(slope), sigma, tilt, runs))
            rest = ~(on | used)
            across, along, weight = across[rest], along[rest], weight[rest]
        return faces

    def _find_edges(self, tile_x: int, tile_y: int, tiles: int) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each edge around a tile and the direction into its wall, as complex numbers in the map."""
        grid = self._grid
        column, row = (int(value) for value in grid.to_cells(tile_x * _TILE, tile_y * _TILE))
        reach = math.ceil((tiles + 0.75) * _TILE / grid.resolution)
        left, low = max(column - reach, 0), max(row - reach, 0)
        walls = grid.walls[low : max(row + reach, 0), left : max(column + reach, 0)].view(np.int8)
        places, inward = [], []
        for axis, direction, middle in ((1, 1 + 0j, 1 + 0.5j), (0, 1j, 0.5 + 1j)):
            change = np.diff(walls, axis=axis)
            rows, columns = np.nonzero(change)
            places.append(columns + left + 1j * (rows + low) + middle)
            inward.append(change[rows, columns] * direction)
        turn = complex(math.cos(grid.origin.yaw), math.sin(grid.origin.yaw))
        return np.concatenate(places) * (turn * grid.resolution) + complex(*grid.origin[:2]), np.hstack(inward) * turn


def _strongest_line(across: Array, along: Array, weight: Array, slopes: Array, cell: float) -> Array:
    """How far each point lies behind the line that most of them vote for."""
    offsets = across - slopes[:, None] * along
    least = float(offsets.min()) - cell
    bins = ((offsets - least) * (2 / cell)).astype(int)
    width = int(bins.max()) + 3
    bins += width * np.arange(len(slopes))[:, None]
    votes = np.bincount(bins.ravel(), np.tile(weight, len(slopes)), width * len(slopes))
    slope, best = divmod(int(np.convolve(votes, (1.0, 2.0, 3.0, 2.0, 1.0), "same").argmax()), width)
    return np.asarray(offsets[slope] - (least + (best + 0.5) * cell / 2))


def _runs(along: Array, cell: float) -> tuple[tuple[float, float], ...]:
    breaks = np.flatnonzero(along[1:] - along[:-1] > max(_HOLE, 1.1 * cell) + cell).tolist()
    ends = zip([0, *(index + 1 for index in breaks)], [*breaks, -1], strict=True)
    return tuple((along.item(first) - cell / 2, along.item(last) + cell / 2) for first, last in ends)


def _stray_share(walls: np.ndarray) -> float:
    """Of the wall cells that border on something else, the share that has at most one wall cell around it."""
    padded = np.pad(walls, 1, mode="edge").view(np.int8)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    around = (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:])[walls] - 1
    return int((around <= 1).sum()) / max(int((around < 8).sum()), 100 / SPECKLED / 10)
