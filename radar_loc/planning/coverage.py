"""The bound over a floor or a volume."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Pose2
from radar_loc.planning.bounds import bound, clock_information, information, link_noise, without_clock
from radar_loc.planning.sight import Visibility
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, Grid
from radar_loc.site import Site

_SAMPLES = 30_000


def room(x_min: float, y_min: float, x_max: float, y_max: float) -> Grid:
    """The map of an empty rectangle with a wall around it."""
    resolution = max(x_max - x_min, y_max - y_min) / 400
    shape = [max(round(side / resolution), 1) for side in (y_max - y_min, x_max - x_min)]
    cells = np.pad(np.full(shape, FREE, np.int8), 4, constant_values=OCCUPIED)
    return Grid(cells, resolution, Pose2(x_min - 4 * resolution, y_min - 4 * resolution))


@dataclass(frozen=True)
class Region:
    """Where the robot's radio may be: the free cells of a map, at some heights."""

    floor: Grid
    heights: Sequence[float]
    dimensions: int  # of the bound: 2 takes the height as known

    @cached_property
    def stride(self) -> int:
        """Cells from one sample to the next."""
        return max(math.ceil(math.sqrt((self.floor.cells == FREE).sum() * len(self.heights) / _SAMPLES)), 1)

    @cached_property
    def sampled(self) -> NDArray[np.bool_]:
        """Which of every `stride`th row and column are floor."""
        return np.asarray(self.floor.cells[:: self.stride, :: self.stride] == FREE)

    @cached_property
    def points(self) -> Array:
        """The samples (n, 3), one height after another."""
        rows, columns = np.nonzero(self.sampled)
        x, y = self.floor.to_world(columns * self.stride + 0.5, rows * self.stride + 0.5)
        return np.vstack([np.column_stack([x, y, np.full_like(x, height)]) for height in self.heights])


@dataclass(frozen=True)
class Coverage:
    """The bound at each point of a region, and how many anchors measure it."""

    sigma: Array
    anchors: NDArray[np.int_]

    def share(self, accuracy: float) -> float:
        return float(np.mean(self.sigma <= accuracy))

    def summary(self, accuracy: float) -> dict[str, float | None]:
        median = float(np.median(self.sigma))
        return {
            "share": self.share(accuracy),
            "degenerate": float(np.mean(np.isinf(self.sigma) & (self.anchors > 0))),
            "unseen": float(np.mean(self.anchors == 0)),
            "median": median if math.isfinite(median) else None,
        }


def site_sums(
    site: Site, kinds: Iterable[str], sight: Visibility, points: Array
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """The anchors' `information` and `clock_information`, and which points each of them sees (anchors, n)."""
    total, seen = np.zeros((len(points), 3, 3)), np.zeros((len(site.anchors), len(points)), bool)
    clock = np.zeros((len(points), 4))
    for row, (name, anchor) in zip(seen, site.anchors.items(), strict=True):
        row[:], noise = sight.sees(anchor.pose, points), link_noise(site, name, kinds)
        total[row] += information(anchor.pose, noise, points[row])
        clock[row] += clock_information(anchor.pose, noise, points[row])
    return total, clock, seen


def site_information(
    site: Site, kinds: Iterable[str], sight: Visibility, points: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """The information (n, 3, 3) from all anchors, and which points each of them sees (anchors, n)."""
    total, clock, seen = site_sums(site, kinds, sight, points)
    return without_clock(total, clock), seen


def cover(site: Site, kinds: Sequence[str], sight: Visibility, region: Region) -> Coverage:
    total, seen = site_information(site, kinds, sight, region.points)
    return Coverage(bound(total, region.dimensions), seen.sum(axis=0))
