"""Keeps the recent measurements, and searches them for the pose when asked."""

import math
from collections import Counter, deque
from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from radar_loc.estimation.links import QUANTITIES, Link
from radar_loc.estimation.radio_model import RadioModel
from radar_loc.estimation.search import Clue, Search
from radar_loc.estimation.track import Track
from radar_loc.geometry import Pose2
from radar_loc.measurements import Radio

KEPT = 600  # measurements
USED = 40
MAX_AGE, MAX_TRAVEL = 30.0, 15.0  # s and m
DRIFT, TURN_DRIFT = 0.04, 0.06  # of the odometry between a measurement and now: per metre, and per radian
VOTE_LENGTH = 0.3  # m of travel after which a link's error counts as new
REPEATS = 3.0  # how many votes one link's measurements from one place have together, at the most


class _Heard(NamedTuple):
    radio: Radio
    link: Link
    base: Pose2 | None  # on the track; None with no odometry


class Finder:
    """`make_search` turns the clues at a time into a search."""

    def __init__(
        self, model: RadioModel, track: Track, make_search: Callable[[list[Clue], float], Search], speed: float
    ) -> None:
        self._model, self._track, self._make_search = model, track, make_search
        self._speed = speed  # that is allowed for where there is no odometry
        self._heard: deque[_Heard] = deque(maxlen=KEPT)
        self.has_news = False  # since the last search

    @cached_property
    def rng(self) -> "np.random.Generator":
        """Made on first use: with a given pose there may be no search, and NumPy's `random` is slow to import."""
        return np.random.default_rng(0)

    def hear(self, radio: Radio, link: Link) -> None:
        self._heard.append(_Heard(radio, link, self._base(radio.t)))
        self.has_news = True

    def clear(self) -> None:
        self._heard.clear()

    def latest_anchors(self, t: float) -> list[str]:
        """Up to three that were heard within the last second."""
        latest = [heard.link.anchor for heard in islice(reversed(self._heard), USED) if t - heard.radio.t < 1]
        return list(dict.fromkeys(latest))[:3]

    def search(self, t: float, since: float, fresh: bool = False) -> Search | None:
        """The search over what was heard from `since` to `t`; with `fresh`, on the calibration of the start."""
        self.has_news = False
        now = self._base(t)
        recent = []
        for heard in self._heard:
            if heard.radio.t >= max(since, t - MAX_AGE):
                base = now.step_to(heard.base) if now and heard.base else None
                if math.hypot(base.x, base.y) < MAX_TRAVEL if base else t - heard.radio.t < 1:
                    recent.append((heard, base))
        if len(recent) > USED:  # the newest, and a random draw of the others, which no regular schedule can alias
            older = self.rng.choice(len(recent) - 4, USED - 4, replace=False)
            recent = [recent[index] for index in sorted(older)] + recent[-4:]
        places = [(heard.radio[1:3], *(round(v / VOTE_LENGTH) for v in base or ())) for heard, base in recent]
        votes = Counter(places)
        clues = [
            clue
            for (heard, base), place in zip(recent, places, strict=True)
            for clue in self._clues(heard, base, t, min(REPEATS / votes[place], 1.0), fresh)
        ]
        return self._make_search(clues, t) if clues else None

    def _base(self, t: float) -> Pose2 | None:
        return self._track.at(t) if t < self._track.end + self._track.patience else None

    def _clues(self, heard: _Heard, base: Pose2 | None, t: float, weight: float, fresh: bool) -> list[Clue]:
        radio, link, _ = heard
        slip = DRIFT * math.hypot(base.x, base.y) if base else self._speed * (t - radio.t)
        swing = math.hypot(TURN_DRIFT * base.yaw, slip / 2) if base else slip
        distance = radio.range or 5.0
        clues = []
        for quantity in QUANTITIES:
            value = getattr(radio, quantity)
            if value is not None:
                bias, sigma = self._model.expectation(radio, link, quantity, distance, fresh)
                drift = slip if quantity == "range" else math.hypot(slip / max(distance, 1.0), swing * link.on_robot)
                clues.append(Clue(link, quantity, value - bias, math.hypot(sigma, drift), base or Pose2(), weight))
        return clues
