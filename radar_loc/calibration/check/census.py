"""Mistakes that show in a count of who was heard."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from radar_loc.calibration.check.mistake import Mistake
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Phases, Radio, Reading, TowerPhase
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.table import LOCATING
from radar_loc.site import Site

MIN_COUNT = 10  # measurements of an id, below which it is a misread one
FAR = 100.0  # times the longest range
MIN_SPREAD = 1.0  # m across which the robot must have moved for an id's ranges to show a fixed place


def listed(names: Iterable[str]) -> str:
    shown = list(names)
    return ", ".join(map(repr, shown[:10])) + ", ..." * (len(shown) > 10)


class Census:
    def __init__(self, readings: Iterable[Reading], site: Site) -> None:
        self._site, known = site, set(site.ids)
        self.heard: Counter[str] = Counter()  # by anchor: usable measurements with the robot
        self.unknown: Counter[str] = Counter()
        self.strangers: dict[str, list[tuple[float, float]]] = defaultdict(list)  # the stamps and ranges of each
        self._longest = 0.0  # range
        self.total = self.fixes = self.failed = self.angles = self.others = 0
        for reading in readings:
            if isinstance(reading, PositionFix):
                self.fixes += bool(site.radio_named(reading.radio))
            if not isinstance(reading, (Phases, TowerPhase, *LOCATING)):
                continue
            ids = [field for field in reading[1:4] if isinstance(field, str)]
            self.total += 1
            strange = [] if isinstance(reading, PositionFix) and self.fixes else [id for id in ids if id not in known]
            self.unknown.update(strange)
            if isinstance(reading, Radio) and reading.azimuth is None and not (reading.range or 0) > 0:
                self.failed += 1
            elif not strange and any(name in site.radios for name in ids):
                self.heard.update(name for name in ids if name in site.anchors)
                self.angles += isinstance(reading, Radio) and reading.azimuth is not None
                self.fixes += any(name in site.moving_anchors for name in ids)  # which have no fixed geometry either
                self._longest = max(self._longest, (reading.range or 0.0) if isinstance(reading, Radio) else 0.0)
                self.others += isinstance(reading, Phases | TowerPhase)
            elif isinstance(reading, Radio) and reading.range and len(strange) == 1 and site.radios.keys() & ids:
                self.strangers[strange[0]].append((reading.t, reading.range))

    def fatal(self) -> Mistake | None:
        """Why nothing can be localized, if the count says so."""
        site = self._site
        if self.heard or self.fixes:
            return self._far_anchor()
        if not self.total:
            text = "the recording holds no radio measurement; `radar-loc init` shows how to read a driver's messages"
            return Mistake("no_measurements", text)
        if self.failed == self.total:
            text = f"all {self.total} ranges are zero, negative or empty; check the driver, and the field that is read"
            return Mistake("no_measurements", text)
        if not site.anchors:
            return Mistake("unknown_ids", f"the site has no anchors; add those heard: {listed(self.unknown)}")
        if self.unknown:
            text = (
                f"the measurements name {listed(name for name, _ in self.unknown.most_common())}, but the site's "
                f"anchors are {listed(site.anchors)} and its radios {listed(site.radios)}; use the driver's ids"
            )
            return Mistake("unknown_ids", text, tuple(self.unknown)[:10])
        text = f"no measurement joins an anchor with a radio on the robot ({listed(site.radios)}); check which is which"
        return Mistake("no_measurements", text)

    def _far_anchor(self) -> Mistake | None:
        """One that is much further from all others than any range reaches, as after a slip of the decimal point."""
        places = {name: self._site.anchors[name].pose.position for name in self.heard}
        gaps = {a: min((math.dist(places[a], places[b]) for b in places if b != a), default=0.0) for a in places}
        far = [name for name, gap in gaps.items() if gap > FAR * self._longest > 0]
        if not far or len(far) > len(places) / 3:
            return None
        text = (
            f"anchor {far[0]!r} is {gaps[far[0]]:.3g} m from the others in the site file, but no range is longer than "
        )
        return Mistake("anchor_position", f"{text}{self._longest:.3g} m; check its position", (far[0],))

    def unknown_ids(self, path: Sequence[Estimate]) -> Iterator[Mistake]:
        """Other robots' tags are no mistake: an id counts if it stands still, or if an anchor is silent."""
        frequent = [name for name, count in self.unknown.most_common() if count >= MIN_COUNT]
        silent = [name for name in self._site.anchors if name not in self.heard]
        places = {name: place for name in frequent[:20] if (place := self._fixed_place(name, path))}
        suspects = list(places) or (frequent if silent else [])
        if suspects:
            text = f"the site lacks {listed(suspects)}, heard {sum(self.unknown[name] for name in suspects)} times"
            text += "".join(f"; {name!r} stands near ({x:.1f}, {y:.1f})" for name, (x, y) in places.items())
            fix = (
                f"the anchors {listed(silent)} are never heard, so check their ids" if silent else "add it as an anchor"
            )
            yield Mistake("unknown_ids", f"{text}; {fix}", tuple(suspects))

    def _fixed_place(self, name: str, path: Sequence[Estimate]) -> tuple[float, float] | None:
        from scipy.optimize import least_squares

        poses = np.array([(pose.t, *pose.position[:2]) for pose in path if pose.status is Status.TRACKING])
        samples = np.array(self.strangers.get(name, ())).reshape(-1, 2)
        if len(poses) < 2:
            return None
        samples = samples[(samples[:, 0] >= poses[0, 0]) & (samples[:, 0] <= poses[-1, 0])]
        t, ranges = samples[:: max(len(samples) // 300, 1)].T
        places = np.column_stack([np.interp(t, poses[:, 0], column) for column in poses.T[1:]])
        if len(t) < MIN_COUNT or np.ptp(places, axis=0).min() < MIN_SPREAD:
            return None
        fits = (
            least_squares(
                lambda at: np.sqrt(((places - at[:2]) ** 2).sum(axis=1) + at[2] ** 2) - ranges,
                [*(places.mean(axis=0) + np.median(ranges) * np.array([math.cos(way), math.sin(way)])), 1.0],
                loss="soft_l1",
                f_scale=0.2,
            )
            for way in (0.0, 2.1, 4.2)
        )
        best = min(fits, key=lambda fit: fit.cost)
        fixed = np.percentile(np.abs(best.fun), 90) < max(3 * self._site.sigma("range"), 0.3)
        fixed &= np.ptp(t) > np.ptp(poses[:, 0]) / 2  # and not as a robot that waits for a while
        return (float(best.x[0]), float(best.x[1])) if fixed else None
