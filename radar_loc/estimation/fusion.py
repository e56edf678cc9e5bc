"""Takes each kind of measurement to the filter, and keeps the books on what became of it."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from radar_loc.errors import Notices
from radar_loc.estimate import Estimate, Rejection
from radar_loc.estimation.blind_spots import BlindSpots
from radar_loc.estimation.filter import Filter
from radar_loc.estimation.finder import Finder
from radar_loc.estimation.floor import Shadows
from radar_loc.estimation.floor_search import FloorSearch
from radar_loc.estimation.free_motion import START_SPEED, START_TURN_RATE, FreeMotion
from radar_loc.estimation.gating import ProbabilityGate
from radar_loc.estimation.health import Health
from radar_loc.estimation.links import Link
from radar_loc.estimation.lobes import Lobes
from radar_loc.estimation.planar_motion import BLIND_SPEED, PlanarMotion
from radar_loc.estimation.radio_model import RadioModel, screen
from radar_loc.estimation.roster import Roster
from radar_loc.estimation.search import Clue, Search
from radar_loc.estimation.standstill import Standstill
from radar_loc.estimation.supervisor import PROBATION_SIGMAS, Supervisor
from radar_loc.estimation.thesis import ThesisGate, thesis_updates
from radar_loc.estimation.tilt_model import tilt_rows, tilt_sines
from radar_loc.estimation.track import Track
from radar_loc.estimation.wall_model import WallModel
from radar_loc.estimation.wheels import PERIOD, wheel_rows
from radar_loc.measurements import Radio, Tilt, WallTag
from radar_loc.site import Site
from radar_loc.walls.grid import Grid


class Fusion:
    """All that is known since the clock last started. A new sensor is a method here and an entry in `handlers`."""

    def __init__(self, site: Site, thesis: bool, roster: Roster, rejections: deque[Rejection], notices: Notices):
        self._site, self._thesis, self._roster, self._rejections = site, thesis, roster, rejections
        free = site.motion == "free"
        self.track = Track()
        self.filter = Filter(site, self.track, ThesisGate() if thesis else ProbabilityGate(site.tuning.gate))
        self.blind_spots = self.filter.blind_spots = BlindSpots(site, notices) if free else None
        self._standstill, self._rolled = Standstill(), -math.inf
        self._lobes: dict[tuple[str, str], Lobes] = {}
        self.health = Health(notices, site.tuning.isolation_share)
        self.wall_counts = {"accepted": 0, "rejected": 0}
        self._radio = RadioModel(site, self.filter.kalman, self.filter.terms, self.filter.noise)
        self._walls = WallModel(site, self.filter)
        self._shadows: Shadows | None = None
        self._tilt: Tilt | None = None  # the latest
        self._finder = Finder(self._radio, self.track, self._search, START_SPEED if free else BLIND_SPEED)
        self.supervisor = Supervisor(site, self.filter, self._finder, self.health, notices, not thesis)
        self.handlers: dict[type, Callable[[Any], None]] = {Radio: self._hear}
        self.handlers |= {Tilt: self._lean} if free else {WallTag: self._touch}

    def set_map(self, grid: Grid | None) -> None:
        self.supervisor.grid = grid
        self._shadows = Shadows(grid) if grid and not self._thesis else None

    def finish(self, estimate: Estimate) -> Estimate:
        """The filter's estimate as the user gets it."""
        motion = self.filter.motion
        if self.blind_spots is None or not isinstance(motion, FreeMotion):
            return estimate
        return self.blind_spots.widen(self._standstill.hold(estimate, motion.velocity, bool(self.blind_spots.unknown)))

    def _hear(self, radio: Radio) -> None:
        link = self._roster.link(radio.observer, radio.target)
        if link is None:
            return
        radio, dropped = screen(radio, self._site.tuning)
        for quantity, reason in dropped:
            self._reject(radio, link, quantity, reason)
        if radio[3:6] == (None, None, None):
            return
        self._finder.hear(radio, link)
        if self.blind_spots:
            self.blind_spots.hear(radio, link)
        if self.supervisor.filtering:
            for update in thesis_updates(radio, link, not self.blind_spots) if self._thesis else (radio,):
                self._fuse(update, link)
            self._roll(radio.t)

    def _roll(self, t: float) -> None:
        slip, spots = self._site.tuning.wheel_slip, self.blind_spots
        if slip and spots and spots.sees_attitude and not self._thesis and t - self._rolled >= PERIOD:
            self._rolled = t
            if rows := wheel_rows(self.filter.motion.frame(t), self.filter.kalman, slip):
                self.filter.fuse(rows)

    def _fuse(self, radio: Radio, link: Link) -> None:
        motion, record = self.filter.motion, self.health.record(link.anchor)
        motion.advance(radio.t)
        frame = motion.frame(radio.t)
        hidden = self._shadows is not None and self._shadows.hide(link.anchor_position, frame.position)
        rows = self._radio.rows(radio, link, frame, hidden)
        lobes = self._lobes_of(radio, link) if len(rows) > 1 else None
        if lobes and (mended := lobes.mend(radio, rows)) is not radio:
            for row in rows[1:]:
                self._reject(radio, link, row.quantity, "sidelobe")
            rows = self._radio.rows(mended, link, frame)
        on_probation = self.supervisor.probation > 0
        if on_probation:
            self.supervisor.probation -= 1
            if rows[0].quantity == "range":
                rows[0] = rows[0]._replace(limit=PROBATION_SIGMAS)
        verdict = self.filter.fuse(rows, test_only=record.isolated)
        if lobes and not verdict.kept:
            lobes.doubt()
        used = () if record.isolated else verdict.kept
        record.accepted += len(used)
        if len(used) < len(rows):
            for index, row in enumerate(rows):
                if index not in used:
                    self._reject(radio, link, row.quantity, "isolated" if record.isolated else "gate")
        agrees = len(verdict.kept) == len(rows)
        # A detour that only the hidden path's lax gate let through says nothing for the pose or against it.
        excused = hidden and agrees and abs(rows[0].innovation) > 4 * self._site.sigma(rows[0].quantity, *radio[1:3])
        if not (self._thesis or excused or on_probation):
            self.health.observe(radio.t, link.anchor, agrees)

    def _lobes_of(self, radio: Radio, link: Link) -> Lobes | None:
        """Only a range can vouch for a track while its angles jump."""
        if not self.blind_spots or self._thesis or link.on_robot or radio.range is None:
            return None
        key = radio.observer, radio.target
        if key not in self._lobes:
            self._lobes[key] = Lobes(max(self._site.sigma(kind, *key) for kind in ("azimuth", "elevation")))
        return self._lobes[key]

    def _reject(self, radio: Radio, link: Link, quantity: str, reason: str) -> None:
        self.health.record(link.anchor).rejected += 1
        self._rejections.append(Rejection(radio.t, radio.observer, radio.target, quantity, reason))

    def _touch(self, tag: WallTag) -> None:
        mount, motion = self._site.wall_sensor(tag.sensor), self.filter.motion
        if mount is None:
            self._roster.stranger(tag.sensor)
        elif self.supervisor.filtering:
            motion.advance(tag.t)
            rows = self._walls.rows(tag, mount, motion.frame(tag.t))
            accepted = 0 in self.filter.fuse(rows).kept
            self._walls.judged(tag, rows[0], accepted)
            self.wall_counts["accepted" if accepted else "rejected"] += 1
            if not accepted:
                self._rejections.append(Rejection(tag.t, tag.sensor, "", "wall_distance", "gate"))

    def _lean(self, tilt: Tilt) -> None:
        self._standstill.hear(tilt)
        if not self.blind_spots or tilt[1:3] == (None, None):
            return
        self._tilt, motion = tilt, self.filter.motion
        self.blind_spots.level_seen()
        if self.supervisor.filtering:
            motion.advance(tilt.t)
            rows = tilt_rows(tilt, motion.frame(tilt.t), self._site, self.filter)
            if len(self.filter.fuse(rows).kept) < len(rows):
                # An inclinometer meets no multipath: a surprise is more likely the foot of a ramp.
                motion.loosen(np.eye(6)[:, 3:5] * max(abs(row.innovation) for row in rows))
                self._rejections.append(Rejection(tilt.t, "", "", "tilt", "gate"))

    def _search(self, clues: list[Clue], t: float) -> Search:
        if isinstance(self.filter.motion, PlanarMotion):
            return FloorSearch(clues, self.filter.motion.height)
        from radar_loc.estimation.space_search import SpaceSearch  # which imports SciPy

        tilt, mirror = self._tilt, self.blind_spots.mirror if self.blind_spots else None
        sigma = math.hypot(self._site.sigma("tilt"), 0.02, START_TURN_RATE * (t - tilt.t)) if tilt else 0.0
        return SpaceSearch(clues, tilt_sines(tilt, sigma) if tilt else [], mirror)
