"""What a vendor's system makes of the ranges' errors: time differences of arrival, or its own position fixes."""

from collections.abc import Iterator, Mapping

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Radio
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.simulation.radio import RadioLink
from radar_loc.simulation.sampling import ticks
from radar_loc.simulation.world import World
from radar_loc.site import Site

_STEPS = 6  # of Gauss-Newton


def _ranges(link: RadioLink, stamps: Array) -> dict[float, float]:
    heard = link.measure(stamps)
    return {radio.t: radio.range for radio in heard if isinstance(radio, Radio) and radio.range is not None}


class DifferenceReceiver:
    """The anchors send in turn, and each arrival is set against the one before. `links` are by anchor."""

    def __init__(self, rate: float, radio: str, links: Mapping[str, RadioLink]) -> None:
        self._rate, self._radio, self._links = rate, radio, links

    def read(self, start: float, end: float) -> Iterator[TimeDifference]:
        names = list(self._links)
        slots = [ticks(start, end, self._rate, (slot + 0.25) / len(names)) for slot in range(len(names))]
        arrivals = [
            _ranges(self._links[name], np.sort(np.r_[slots[slot], slots[(slot + 1) % len(names)]]))
            for slot, name in enumerate(names)
        ]
        yield from sorted(
            TimeDifference(t, self._radio, names[slot - 1], name, arrivals[slot][t] - arrivals[slot - 1][t])
            for slot, name in enumerate(names)
            for t in slots[slot].tolist()
            if t in arrivals[slot] and t in arrivals[slot - 1]
        )


class PositionSolver:
    """Least squares on each round of ranges. It starts from the truth, so never takes a mirror solution."""

    def __init__(self, rate: float, radio: str, links: Mapping[str, RadioLink], site: Site, world: World) -> None:
        self._rate, self._radio, self._links, self._site, self._track = rate, radio, links, site, world.track

    def read(self, start: float, end: float) -> Iterator[PositionFix]:
        stamps, axes = ticks(start, end, self._rate, 0.25), 3 if self._site.motion == "free" else 2
        heard = {name: _ranges(link, stamps) for name, link in self._links.items()}
        frames = self._track.frames(stamps)
        antennas = frames.position + frames.rotation @ self._site.radios[self._radio].pose.position
        for t, place in zip(stamps.tolist(), antennas, strict=True):
            names = [name for name, ranges in heard.items() if t in ranges]
            if len(names) <= axes:
                continue
            anchors = np.array([self._site.anchors[name].pose.position for name in names])
            for _ in range(_STEPS):
                distances = np.linalg.norm(place - anchors, axis=1)
                slopes = ((place - anchors) / distances[:, None])[:, :axes]
                misses = np.array([heard[name][t] for name in names]) - distances
                place[:axes] += np.linalg.solve(slopes.T @ slopes + 1e-3 * np.eye(axes), slopes.T @ misses)
            yield PositionFix(t, self._radio, *place[:axes].tolist())
