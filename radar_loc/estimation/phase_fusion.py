"""The phase EKF: raw phases go straight into the filter, beside everything that `Fusion` takes."""

import math
from collections import Counter, deque
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from radar_loc.errors import Notices
from radar_loc.estimate import Rejection, Status
from radar_loc.estimation.free_motion import UNKNOWN
from radar_loc.estimation.fusion import Fusion
from radar_loc.estimation.gating import gate_limit
from radar_loc.estimation.hindsight import Hindsight
from radar_loc.estimation.links import Link
from radar_loc.estimation.models import Frame
from radar_loc.estimation.phase_model import Antenna, Aperture, by_pose, phase_rows, place_antenna, source_point
from radar_loc.estimation.phase_search import Lobe, beats_chance, lobe_anywhere, lobe_near
from radar_loc.estimation.roster import Roster
from radar_loc.estimation.rotations import from_vector
from radar_loc.estimation.supervisor import HANDOVER, LONG_PAUSE, MAX_START_SIGMA, PATIENCE, PAUSE
from radar_loc.geometry import Array, Vector
from radar_loc.measurements import Phases, Radio
from radar_loc.radar.calibration_file import station_calibration
from radar_loc.radar.stream import SAME_STAMP, phases_fault
from radar_loc.site import Site

if TYPE_CHECKING:
    from radar_loc.radar.beamformer import Beamformer

MAX_BLUR = 0.6  # rad rms: a prediction that leaves the phases vaguer than this may wrap the wrong way
SLACK = 1.5  # on the gate for a row's misfit, since reflections come and go faster than the level is learned
SLIP = 3  # rows of one array that fail in a row
STREAK = 5  # ambiguous steps in a row that earn a warning
LESSON = 30  # degrees of freedom of misfit from which the noise level is learned at a time
FRESH = 0.5  # s for which a row can serve in a search
DRIFT = 0.5  # m/s that a search allows for between the rows of different stamps
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class _Heard(NamedTuple):
    row: Phases
    link: Link
    antenna: Antenna


class PhaseFusion(Fusion):
    """Holds the rows of a stamp until `flush`, so that all arrays that heard one source make one update."""

    def __init__(self, site: Site, thesis: bool, roster: Roster, rejections: deque[Rejection], notices: Notices):
        super().__init__(site, thesis, roster, rejections, notices)
        self._reporter = notices
        self._antennas: dict[tuple[str, bool], Antenna] = {}
        for name, station in {**site.anchors, **site.radios}.items():
            calibration = station_calibration(name, station)
            for from_ramps in (False, True) if len(station.array) > 1 else ():
                self._antennas[name, from_ramps] = place_antenna(site, name, calibration, from_ramps)
        self._apertures = lru_cache(256)(self._aperture)
        self._phase_noise = self.filter.noise.source("phase", 0.1)
        self._held: list[_Heard] = []
        self._latest: dict[tuple[str, str], _Heard] = {}
        self._failures: Counter[tuple[str, str]] = Counter()
        self._steps: dict[tuple[str, str], tuple[float, Vector, int]] = {}
        self._lesson = (0.0, 0)
        self._unlocked_since: float | None = None
        self._next_search = -math.inf
        self._beamformer: Beamformer | None = None
        self.counts = dict.fromkeys(("searches", "slips", "ambiguous"), 0)
        self._hear_radio = self.handlers[Radio]
        self.handlers |= {Phases: self._hold, Radio: self._hear_beside}

    def flush(self) -> None:
        """Fuse the rows that are held. Call once no more of their stamp can come."""
        if not self._held:
            return
        held, self._held = self._held, []
        if self.supervisor.filtering:
            self._fuse_all(held)
        failing = any(self._failures[heard.row[1:3]] >= SLIP for heard in held)
        if self.supervisor.status is Status.TRACKING and not failing:
            self._unlocked_since = None
        else:
            self._relock(held)

    def _hold(self, row: Phases) -> None:
        link, antenna = self._roster.link(row.observer, row.target), self._antennas.get((row.observer, row.from_ramps))
        if link is None:
            return
        fault = phases_fault(row.phases, len(antenna.elements)) if antenna else "the site gives it no `array`"
        if antenna and not fault:
            row = row._replace(phases=row.phases[: len(antenna.elements)])
            fault = None if np.count_nonzero(np.isfinite(row.phases)) > 1 else "fewer than two were measured"
        if fault or not antenna:
            self._reporter.notify(f"phases {row.observer}", f"phases of {row.observer!r} skipped: {fault}")
            return
        if self._held and self._held[0].row.t != row.t:
            self.flush()
        last = self._latest.get(row[1:3])
        if last and row.t - last.row.t < SAME_STAMP and row.from_ramps != last.row.from_ramps:
            return  # one exchange, recorded both ways
        if self.blind_spots and not last:
            upright = bool(np.ptp(antenna.elements[:, 2]) > 1e-3)
            self.blind_spots.hear(Radio(*row[:3], azimuth=0.0, elevation=0.0 if upright else None), link)
        self._latest[row[1:3]] = heard = _Heard(row, link, antenna)
        self._held.append(heard)

    def _hear_beside(self, radio: Radio) -> None:
        """Angles that were made from phases already fused would count them twice."""
        self.flush()
        twin = self._latest.get(radio[1:3])
        if twin and radio.t - twin.row.t < SAME_STAMP:
            radio = radio._replace(azimuth=None, elevation=None)
        self._hear_radio(radio)

    def _aperture(self, keys: tuple[tuple[str, bool], ...], live: bytes) -> Aperture:
        return Aperture([self._antennas[key] for key in keys], np.frombuffer(live, bool))

    def _joined(self, group: list[_Heard]) -> tuple[Aperture, Array]:
        phases = np.concatenate([heard.row.phases for heard in group])
        live = np.isfinite(phases)
        keys = tuple([(heard.row.observer, heard.row.from_ramps) for heard in group])
        return self._apertures(keys, live.tobytes()), np.where(live, phases, 0.0)

    def _fuse_all(self, held: list[_Heard]) -> None:
        t = held[0].row.t
        self.filter.motion.advance(t)
        groups: dict[str, list[_Heard]] = {}
        for heard in held:
            if self.health.record(heard.link.anchor).isolated:
                self._book(heard, self._update([heard], test_only=True))
            else:
                groups.setdefault(heard.row.target, []).append(heard)
        for group in groups.values():
            together = self._update(group)
            for heard in group:  # one bad array must not take the others with it
                self._book(heard, together or (len(group) > 1 and self._update([heard])))

    def _update(self, group: list[_Heard], test_only: bool = False) -> bool:
        """Gate and fuse rows of one source. Returns whether they agree with the pose."""
        (row, link, _), level = group[0], self.filter.noise.scale[self._phase_noise]
        aperture, phases = self._joined(group)
        frame = self.filter.motion.frame(row.t)
        source, arm = source_point(link, frame)
        point = np.array(source)
        sums, covariance = aperture.sums(point, phases), self._source_covariance(row.t, link, frame, arm)
        blur = math.sqrt(abs(np.vdot(sums[:3, :3], covariance)) * aperture.variance / aperture.differences)
        if not math.isfinite(blur):
            return False
        shift = None
        if blur > MAX_BLUR:
            lobe = lobe_near(aperture, phases, level, point, covariance, blur, len(self.filter.kalman.tape))
            if not lobe.alone:
                return False
            sums, shift = aperture.sums(lobe.point, phases), np.eye(4)
            shift[:3, 3] = lobe.point - point  # linear about the lobe, but as an innovation on the prediction
            sums = shift.T @ sums @ shift
        rows, misfit = phase_rows(sums, link, frame, arm, (self._phase_noise, level))
        spare = aperture.differences - len(rows)
        if not rows or (spare > 0 and misfit > SLACK * level * gate_limit(self._site.tuning.gate, spare)):
            return False
        before = self.filter.kalman.x[:9].copy()
        kept = self.filter.fuse(rows, test_only).kept
        if len(self._latest) == 1 and self.blind_spots and not link.on_robot:
            self._keep_scale_unknown(before, point - group[0].antenna.centre)
        if spare > 0 and kept and not test_only:
            self._learn(misfit, spare)
        return len(kept) == len(rows) or (len(group) > 1 and bool(kept))  # what was fused must not be again

    def _keep_scale_unknown(self, before: Array, ray: Array) -> None:
        """A lone array barely sees depth. Unless the covariance turns with the ray, corrections pass for parallax."""
        kalman, jacobian = self.filter.kalman, np.eye(9)
        jacobian[:, :3] += np.outer(kalman.x[:9] - before, ray / ray.dot(ray))
        kalman.move(kalman.x[:9].tolist(), jacobian, np.zeros((9, 0)), ())

    def _source_covariance(self, t: float, link: Link, frame: Frame, arm: Vector) -> Array:
        motion = self.filter.motion
        if self.blind_spots and not any(arm):
            return self.filter.kalman.P[:3, :3]
        jacobian = np.array([by_pose(axis, link, frame, arm) for axis in _AXES])[:, list(motion.POSE_AXES)]
        return np.asarray(jacobian @ motion.output(t).covariance @ jacobian.T)

    def _learn(self, misfit: float, spare: int) -> None:
        """Most of what phases say about their noise is in the misfit, which never reaches the tape."""
        misfit, spare = self._lesson = self._lesson[0] + misfit, self._lesson[1] + spare
        if spare >= LESSON and self._site.tuning.noise_memory:
            noise, source, self._lesson = self.filter.noise, self._phase_noise, (0.0, 0)
            noise.learn(Hindsight({source: misfit / noise.scale[source]}, {source: spare}, []))

    def _book(self, heard: _Heard, agrees: bool) -> None:
        row, link, _ = heard
        record = self.health.record(link.anchor)
        if agrees and not record.isolated:
            record.accepted += 1
        else:
            self._reject(Radio(*row[:3]), link, "phase", "isolated" if record.isolated else "gate")
        self._failures[row[1:3]] = 0 if agrees else self._failures[row[1:3]] + 1
        self.health.observe(row.t, link.anchor, agrees)
        self._watch_step(heard, source_point(link, self.filter.motion.frame(row.t))[0])

    def _watch_step(self, heard: _Heard, point: Vector) -> None:
        """Warn when one step turns the widest pair's phase by more than pi: only the prediction then holds the lobe."""
        row, _, antenna = heard
        t, before, streak = self._steps.get(row[1:3], (row.t, point, 0))
        distance, step = math.dist(point, antenna.centre), math.dist(point, before)
        limit = math.pi * max(distance, antenna.width / 2) / (antenna.wavenumber * max(antenna.width, 1e-9))
        streak = streak + 1 if step > limit and row.t > t else 0
        self._steps[row[1:3]] = row.t, point, streak
        if streak >= STREAK:
            self.counts["ambiguous"] += 1
            self._reporter.notify(
                f"phase ambiguous {row.observer}",
                f"the phases of {row.observer!r} are ambiguous at {row.t:.1f} s: {step / (row.t - t):.2f} m/s at "
                f"{1 / (row.t - t):.1f} Hz is {step:.3f} m a step, but an array {antenna.width:.3f} m wide at "
                f"{distance:.1f} m allows {limit:.3f} m; measure more often, move slower or use a smaller array",
            )

    def _relock(self, held: list[_Heard]) -> None:
        """Search the anchors' phases for the position. Failing that, their angles join the usual search."""
        t, target = held[0].row.t, held[0].row.target
        since = self._unlocked_since = t if self._unlocked_since is None else self._unlocked_since
        direct = self.blind_spots is not None and not held[0].link.on_robot
        group = [h for h in self._latest.values() if h.row.target == target and t - h.row.t < FRESH]
        # Arrays that take turns should all have spoken before the first search.
        complete = len(group) >= min(sum(len(a.array) > 1 for a in self._site.anchors.values()), 3)
        if direct and t >= self._next_search and (complete or t - since > FRESH / 2):
            self._next_search = t + (0.0 if t - since < FRESH / 2 else PAUSE if t - since < PATIENCE else LONG_PAUSE)
            lobe = self._find(group, t)
            if lobe and self._lock(lobe, group, t):
                return
        if not direct or t - since > FRESH:
            self._lend_angles(held)

    def _find(self, group: list[_Heard], t: float) -> Lobe | None:
        joined, phases = self._joined(group)
        antennas = []
        for row, _, antenna in group:  # the source has moved since an older row; some two metres off, that blurs it
            blur = DRIFT * (t - row.t) * antenna.wavenumber * antenna.width / 8
            antennas.append(antenna._replace(sigma=math.hypot(antenna.sigma, blur)))
        aperture, spare = Aperture(antennas, joined.live), joined.differences - 3
        mirror, level = self.blind_spots and self.blind_spots.mirror, self.filter.noise.scale[self._phase_noise]
        self.counts["searches"] += 1
        lobe = lobe_anywhere(aperture, phases, level, mirror or None, self.counts["searches"])
        fits = beats_chance(joined, phases, lobe.point)
        if not (lobe.alone and fits and lobe.covariance.trace() < MAX_START_SIGMA**2):
            return None
        if spare > 0 and lobe.misfit > level * spare:  # a level that is far too low would shut every row out
            self._learn(lobe.misfit, spare)
        return lobe

    def _lock(self, lobe: Lobe, group: list[_Heard], t: float) -> bool:
        """Move the filter to a lobe, unless it is there already. The attitude is kept."""
        motion, link, running = self.filter.motion, group[0].link, self.supervisor.filtering
        spread = lobe.covariance + np.eye(3) * (DRIFT * (t - min(heard.row.t for heard in group))) ** 2
        turn, covariance = [0.0, 0.0, 0.0], np.diag([0.0, 0.0, 0.0, 0.1, 0.1, UNKNOWN])
        if running:
            pose, known, _ = motion.output(t)
            away = lobe.point - source_point(link, motion.frame(t))[0]
            near = away @ np.linalg.solve(spread, away) < gate_limit(self._site.tuning.gate, 3)
            if near and self.supervisor.status is Status.TRACKING:
                return True
            turn, covariance[3:, 3:] = list(pose[3:]), known[3:, 3:] + 1e-9 * np.eye(3)
            self.counts["slips"] += 1
            text = f"the phases slipped; locked again at {t:.1f} s, {np.linalg.norm(away):.2f} m away"
            self._reporter.notify("cycle slip", text)
        # These rows are fused next, so the search itself must count for little.
        covariance[:3, :3] = spread * HANDOVER
        arm, swing = np.array(from_vector(*turn)) @ link.lever, np.eye(6)
        swing[:3, 3:] = np.cross(np.eye(3), arm)
        self.supervisor.place(t, [*(lobe.point - arm).tolist(), *turn], swing @ covariance @ swing.T)
        self._failures.clear()
        if self.supervisor.filtering:
            self._fuse_all([heard for heard in group if heard.row.t == t])
        return True

    def _lend_angles(self, held: list[_Heard]) -> None:
        if self._beamformer is None:
            from radar_loc.radar.beamformer import Beamformer  # which imports SciPy

            self._beamformer = Beamformer(self._site)
        for row, link, _ in held:
            radio = self._beamformer.process(row)
            if radio and (radio.quality or 0.0) >= self._site.tuning.min_quality:
                self._finder.hear(radio, link)
