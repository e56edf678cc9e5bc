"""Chooses anchors among the mounts on the walls: greedily, then by exchanging one at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, Pose, Pose2, wrap
from radar_loc.planning.bounds import bound, clock_information, information, link_noise, without_clock
from radar_loc.planning.coverage import Region, site_sums
from radar_loc.planning.mounts import wall_mounts
from radar_loc.planning.sight import Visibility
from radar_loc.site import Site, Station

MAX_ANCHORS = 200
_POINTS = 5000  # of the region's, on which the search works
_LINKS = 250_000  # pairs of a candidate and a point in its sight: open halls get by with fewer points
_SWEEPS = 3
_SOFT, _SHARP = (4, 0.3), (16, 0.02)  # how steeply a point's worth falls at the accuracy, and its credit short of it
_RETRIES = 120  # divided by the number of anchors: the more there are, the less one bad choice matters
_UPPER = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])  # a symmetric matrix as xx, yy, zz, xy, xz, yz


def _variance(fisher: Array, dimensions: int, prior: float) -> Array:
    """The trace of the inverse of packed matrices plus `prior` times the identity, in closed form for speed."""
    if len(fisher) > 6:  # with the clock's four
        shared = fisher[6:9] / np.sqrt(np.maximum(fisher[9], 1e-30))
        fisher = fisher[:6] - shared[_UPPER[0]] * shared[_UPPER[1]]
    a, b, c = fisher[:3] + prior
    d, e, f = fisher[3:]
    if dimensions == 2:
        return np.asarray((a + b) / np.maximum(a * b - d * d, prior**2))
    minor = b * c - f * f
    determinant = a * minor - d * (d * c - e * f) + e * (d * f - b * e)
    return np.asarray((minor + a * c - e * e + a * b - d * d) / np.maximum(determinant, prior**3))


def _poses(mount: Pose2, heights: Sequence[float], sight: Visibility) -> Iterator[Pose]:
    """The ways to hang an anchor there, rounded as the site file will have them."""
    slack = max(math.pi - sight.horizontal, 0.0) / 2  # a narrow view may turn until its edge runs along the wall
    turns = np.linspace(-slack, slack, 2 * min(math.ceil(2 * slack / sight.horizontal), 3) + 1)
    for height, turn in itertools.product(heights, sorted(turns.tolist(), key=abs)):
        yield Pose((round(mount.x, 3), round(mount.y, 3), height), (0.0, 0.0, round(wrap(mount.yaw + turn), 3) + 0.0))


class Placer:
    """Adds anchors to those of `site`, for the largest share of `region` with a bound under `accuracy`."""

    def __init__(
        self,
        site: Site,
        kinds: Sequence[str],
        sight: Visibility,
        region: Region,
        accuracy: float,
        heights: Sequence[float],
    ) -> None:
        self._site, self._sight, self._region, self._accuracy = site, sight, region, accuracy
        self._noise = link_noise(site, "", kinds)
        points = np.random.default_rng(0).permutation(region.points)[:_POINTS]
        self.candidates: list[Pose] = []
        seen = []
        for mount in wall_mounts(region.floor):
            poses = list(_poses(mount, heights, sight))
            clear = np.flatnonzero(sight.clear(poses[0], points))
            for pose in poses:
                self.candidates.append(pose)
                seen.append(clear[sight.covers(pose, points[clear])])
        links = sum(map(len, seen))
        if not links:
            raise InputError("no place on a wall sees the floor: check the map, the reach and the field of view")
        points = points[: max(len(points) * _LINKS // links, 300)]
        self._seen = [indices[indices < len(points)] for indices in seen]
        pairs = zip(self.candidates, self._seen, strict=True)
        self._gives = [self._packed(*self._of(pose, points[indices])) for pose, indices in pairs]
        self._spots = np.unique([pose.position for pose in self.candidates], axis=0, return_inverse=True)[1].ravel()
        self._link_point, self._link_gives = np.concatenate(self._seen), np.ascontiguousarray(np.hstack(self._gives))
        self._link_owner = np.repeat(np.arange(len(seen)), [len(indices) for indices in self._seen])
        self._fixed = self._packed(*site_sums(site, kinds, sight, points)[:2])
        self._last: dict[tuple[int, float], tuple[Array, Array]] = {}
        self._full: dict[int, NDArray[np.bool_]] = {}
        self._full_fixed = site_sums(site, kinds, sight, region.points)[:2]

    def place(self, count: int, progress: Callable[[float], object] = lambda done: None) -> Site:
        """The site with `count` more anchors."""
        if count > (spots := self._spots.max() + 1):
            raise InputError(f"the walls have {spots} places for anchors, not {count}")
        chosen: list[int] = []
        while len(chosen) < count:
            chosen.append(self._best(chosen))
        best, rng = self._polish(chosen), np.random.default_rng(0)
        retries = min(_RETRIES // count, 12)
        for retry in range(retries):  # ranges pay in groups, which single exchanges cannot move
            progress((retry + 1) / (retries + 1))
            others = np.flatnonzero(~np.isin(self._spots, self._spots[best]))
            chosen = rng.permutation(best)[: count // 2].tolist()
            chosen += rng.permutation(others)[:1].tolist()
            while len(chosen) < count:
                chosen.append(self._best(chosen))
            best = max(best, self._polish(chosen), key=lambda some: self._worth(self._sum(some), _SHARP).sum())
        return self.with_anchors(best)

    def attain(self, share: float, progress: Callable[[float], object] = lambda done: None) -> Site:
        """The site with as few more anchors as the search finds for `share`; short of it if more do not help."""
        chosen: list[int] = []
        shares = [self._share(chosen)]
        while shares[-1] < share and len(chosen) < min(MAX_ANCHORS, self._spots.max() + 1):
            chosen.append(self._best(chosen))
            shares.append(self._share(chosen))
            progress(0.7 * shares[-1] / share)
            if len(shares) > 10 and 0 < shares[-1] <= shares[-11]:
                break
        chosen = chosen[: shares.index(max(shares))]
        while len(chosen) > 1:
            spare = max(chosen, key=lambda one: self._worth(self._sum([i for i in chosen if i != one])).sum())
            fewer = self._polish([index for index in chosen if index != spare])
            if self._share(fewer) < min(share, max(shares)):
                break
            chosen = fewer
        return self.with_anchors(chosen)

    def with_anchors(self, chosen: Sequence[int]) -> Site:
        """The site with these of `candidates` added. They are not surveyed: nobody mounts to the centimetre."""
        taken = set(self._site.ids)
        names = (name for name in map(str, itertools.count(1)) if name not in taken)
        added = {next(names): Station(self.candidates[index], surveyed=False) for index in sorted(chosen)}
        return replace(self._site, anchors={**self._site.anchors, **added})

    def _of(self, pose: Pose, points: Array) -> tuple[Array, Array]:
        return information(pose, self._noise, points), clock_information(pose, self._noise, points)

    def _packed(self, fisher: Array, clock: Array) -> Array:
        packed = fisher[:, _UPPER[0], _UPPER[1]].T
        return np.vstack([packed, clock.T]) if "tdoa" in self._noise else packed

    def _worth(self, fisher: Array, shape: tuple[int, float] = _SOFT) -> Array:
        """A soft "under the accuracy", with some credit for each known direction, or no first range would pay."""
        dimensions, wanted = self._region.dimensions, self._accuracy**2
        ratio = _variance(fisher, dimensions, 1e-3 / wanted) / wanted
        known = 1 - _variance(fisher, dimensions, dimensions / wanted) / wanted
        steepness, credit = shape
        return np.asarray(1 / (1 + ratio**steepness) + credit * np.minimum(known, 0.6))

    def _sum(self, chosen: Sequence[int]) -> Array:
        total = self._fixed.copy()
        for index in chosen:
            total[:, self._seen[index]] += self._gives[index]
        return total

    def _best(self, chosen: list[int], shape: tuple[int, float] = _SOFT) -> int:
        """The candidate that adds most. Only links whose point has changed since the last call are worked out again."""
        total = self._sum(chosen)
        known, by_link = self._last.get(shape) or (np.full_like(total, np.nan), np.zeros(len(self._link_point)))
        stale = np.flatnonzero(~np.isclose(total, known, rtol=1e-9).all(axis=0).take(self._link_point))
        points, self._last[shape] = self._link_point[stale], (total, by_link)
        with_link = total.take(points, axis=1) + self._link_gives.take(stale, axis=1)
        by_link[stale] = self._worth(with_link, shape) - self._worth(total, shape)[points]
        gains = np.bincount(self._link_owner, by_link, len(self.candidates))
        return int(np.where(np.isin(self._spots, self._spots[chosen]), -np.inf, gains).argmax())

    def _polish(self, chosen: list[int]) -> list[int]:
        return self._exchange(self._exchange(chosen, _SOFT), _SHARP)

    def _exchange(self, chosen: list[int], shape: tuple[int, float]) -> list[int]:
        for _ in range(_SWEEPS):
            before = chosen
            for _ in before:
                chosen = [*chosen[1:], self._best(chosen[1:], shape)]
            if chosen == before:
                break
        return chosen

    def _share(self, chosen: Sequence[int]) -> float:
        """On all of the region's points, so that the search stops on the figure that the user is shown."""
        (total, clock), points = (part.copy() for part in self._full_fixed), self._region.points
        for index in chosen:
            if index not in self._full:
                self._full[index] = self._sight.sees(self.candidates[index], points)
            seen = self._full[index]
            fisher, arrival = self._of(self.candidates[index], points[seen])
            total[seen] += fisher
            clock[seen] += arrival
        return float(np.mean(bound(without_clock(total, clock), self._region.dimensions) <= self._accuracy))
