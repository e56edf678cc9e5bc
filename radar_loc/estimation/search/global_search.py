"""Keeps the recent measurements, and searches them for the pose when asked."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Radio
from radar_loc.core.records import quick
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.search.base import Observation, Search
from radar_loc.estimation.sensors.links import QUANTITIES, Link
from radar_loc.estimation.sensors.radio import RadioModel

KEPT = 600  # measurements
USED = 40
MAX_AGE, MAX_TRAVEL = 30.0, 15.0  # s and m
DRIFT, TURN_DRIFT = 0.04, 0.06  # of the odometry between a measurement and now: per metre, and per radian
VOTE_LENGTH = 0.3  # m of travel after which a link's error counts as new
REPEATS = 3.0  # how many votes one link's measurements from one place have together, at the most


@quick
class _Entry(NamedTuple):
    t: float
    source: tuple[str, ...]
    base: Pose2 | None  # in the odometry's frame; None with no odometry
    radio: tuple[Radio, Link] | None = None
    observations: Sequence[Observation] = ()  # of another kind, as if the robot had not moved since


class GlobalSearch:
    """`make_search` turns the observations at a time into a search."""

    def __init__(
        self,
        model: RadioModel,
        odometry: OdometryBuffer,
        make_search: Callable[[list[Observation], float], Search],
        speed: float,
        scale: float = 1.0,
    ) -> None:
        self._model, self._odometry, self._make_search = model, odometry, make_search
        self.speed = speed * scale  # that is allowed for where there is no odometry
        self._scale = scale
        self._entries: deque[_Entry] = deque(maxlen=KEPT)
        self._rng: np.random.Generator | None = None
        self.has_new_data = False  # since the last search

    @property
    def rng(self) -> "np.random.Generator":
        """Made on first use: with a given pose there may be no search, and NumPy's `random` is slow to import."""
        self._rng = self._rng or np.random.default_rng(0)
        return self._rng

    @rng.setter
    def rng(self, rng: "np.random.Generator") -> None:
        self._rng = rng

    def add(self, radio: Radio, link: Link) -> None:
        self._entries.append(_Entry(radio.t, (radio.observer, radio.target), self._base(radio.t), (radio, link)))
        self.has_new_data = True

    def add_observations(self, t: float, source: tuple[str, ...], observations: Sequence[Observation]) -> None:
        self._entries.append(_Entry(t, source, self._base(t), None, observations))
        self.has_new_data = True

    def clear(self) -> None:
        self._entries.clear()

    def latest_anchors(self, t: float) -> list[str]:
        """Up to three that were measured within the last second."""
        latest = [e.radio[1].anchor for e in islice(reversed(self._entries), USED) if e.radio and t - e.t < 1]
        return list(dict.fromkeys(latest))[:3]

    def search(self, t: float, since: float, fresh: bool = False) -> Search | None:
        """The search over the measurements from `since` to `t`; with `fresh`, on the calibration of the start."""
        self.has_new_data = False
        now = self._base(t)
        recent = []
        for entry in self._entries:
            if entry.t >= max(since, t - MAX_AGE):
                base = now.step_to(entry.base) if now and entry.base else None
                if math.hypot(base.x, base.y) < MAX_TRAVEL * self._scale if base else t - entry.t < 1:
                    recent.append((entry, base))
        if len(recent) > USED:  # the newest, and a random draw of the others, which no regular schedule can alias
            older = self.rng.choice(len(recent) - 4, USED - 4, replace=False)
            recent = [recent[index] for index in sorted(older)] + recent[-4:]
        steps = (VOTE_LENGTH * self._scale, VOTE_LENGTH * self._scale, VOTE_LENGTH)
        places = [
            (entry.source, *(round(v / step) for v, step in zip(base or (), steps, strict=False)))
            for entry, base in recent
        ]
        votes = Counter(places)
        observations = [
            observation
            for (entry, base), place in zip(recent, places, strict=True)
            for observation in self._observations(entry, base, t, min(REPEATS / votes[place], 1.0), fresh)
        ]
        return self._make_search(observations, t) if observations else None

    def _base(self, t: float) -> Pose2 | None:
        return self._odometry.at(t) if t < self._odometry.end + self._odometry.patience else None

    def _observations(
        self, entry: _Entry, base: Pose2 | None, t: float, weight: float, fresh: bool
    ) -> list[Observation]:
        slip = DRIFT * math.hypot(base.x, base.y) if base else self.speed * (t - entry.t)
        swing = math.hypot(TURN_DRIFT * base.yaw, slip / 2 / self._scale) if base else slip / self._scale
        if entry.radio is None:
            return [
                _aged(one, slip, swing)._replace(base=base or Pose2(), weight=one.weight * weight)
                for one in entry.observations
            ]
        radio, link = entry.radio
        distance = radio.range or 5.0 * self._scale
        observations = []
        for quantity in QUANTITIES:
            value = getattr(radio, quantity)
            if value is not None:
                bias, sigma = self._model.expectation(radio, link, quantity, distance, fresh)
                drift = slip if quantity == "range" else math.hypot(slip / max(distance, 1.0), swing * link.on_robot)
                observations.append(
                    Observation(link, quantity, value - bias, math.hypot(sigma, drift), base or Pose2(), weight)
                )
        return observations


def _aged(observation: Observation, slip: float, swing: float) -> Observation:
    """With the odometry's doubt since it was made. Only a value in metres can take that as noise of its own."""
    if observation.model:
        return observation._replace(model=observation.model._replace(slip=slip, swing=swing))
    return observation._replace(sigma=math.hypot(observation.sigma, slip))
