"""The phase EKF's update: raw phases go straight into the filter."""

import math
from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from radar_loc.core.estimate import Rejection, Status
from radar_loc.core.geometry import Array, Vector
from radar_loc.core.measurements import Phases, Radio
from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.gating import gate_limit
from radar_loc.estimation.filter.smoother import SmootherResult
from radar_loc.estimation.search.phase import lobe_near
from radar_loc.estimation.sensors.links import Link
from radar_loc.estimation.sensors.phase import Antenna, Aperture, by_pose, phase_residuals, place_antenna, source_point
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.estimation.updates.radio import RadioUpdate
from radar_loc.sensing.radar.calibration_file import station_calibration
from radar_loc.sensing.radar.raw_data import SAME_STAMP, phases_fault

if TYPE_CHECKING:
    from radar_loc.sensing.radar.beamformer import Beamformer

MAX_BLUR = 0.6  # rad rms: a prediction that leaves the phases vaguer than this may wrap the wrong way
SLACK = 1.5  # on the gate for a row's misfit, since reflections come and go faster than the level is learned
SLIP = 3  # rows of one array that fail in a row
STREAK = 5  # ambiguous steps in a row that earn a warning
WINDOW = 30  # degrees of freedom of misfit from which the noise level is learned at a time
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class PhaseEntry(NamedTuple):
    row: Phases
    link: Link
    antenna: Antenna


class PhaseUpdate(Update):
    """Holds the rows of a stamp until `flush`, so that all arrays that heard one source make one update."""

    def __init__(self, context: UpdateContext[MotionModel], radio: RadioUpdate) -> None:
        self._context, self._radio, site = context, radio, context.site
        self._antennas: dict[tuple[str, bool], Antenna] = {}
        for name, station in {**site.anchors, **site.radios}.items():
            calibration = station_calibration(name, station)
            for from_ramps in (False, True) if len(station.array) > 1 else ():
                self._antennas[name, from_ramps] = place_antenna(site, name, calibration, from_ramps)
        self._apertures = lru_cache(256)(self._aperture)
        self._phase_noise = self._context.filter.noise.source("phase", 0.1)
        self._held: list[PhaseEntry] = []
        self._latest: dict[tuple[str, str], PhaseEntry] = {}
        self._failures: Counter[tuple[str, str]] = Counter()
        self._steps: dict[tuple[str, str], tuple[float, Vector, int]] = {}
        self._window = (0.0, 0)
        self._unlocked_since: float | None = None
        self._beamformer: Beamformer | None = None
        self.counts = dict.fromkeys(("searches", "slips", "ambiguous"), 0)
        self.handlers = {Phases: self._hold, Radio: self._update_radio}

    def summary(self) -> dict[str, Any]:
        return {"phase": dict(self.counts)}

    def flush(self) -> None:
        """Fuse the rows that are held. Call once no more of their stamp can come."""
        if not self._held:
            return
        held, self._held = self._held, []
        if self._context.supervisor.filtering:
            self._fuse_all(held)
        failing = any(self._failures[entry.row.ends] >= SLIP for entry in held)
        if self._context.supervisor.status is Status.TRACKING and not failing:
            self._unlocked_since = None
        else:
            self._relock(held)

    def _hold(self, row: Phases) -> None:
        link, antenna = (
            self._context.links.link(row.observer, row.target),
            self._antennas.get((row.observer, row.from_ramps)),
        )
        if link is None:
            return
        fault = phases_fault(row.phases, len(antenna.elements)) if antenna else "the site gives it no `array`"
        if antenna and not fault:
            row = row._replace(phases=row.phases[: len(antenna.elements)])
            fault = None if np.count_nonzero(np.isfinite(row.phases)) > 1 else "fewer than two were measured"
        if fault or not antenna:
            self._context.notices.notify(f"phases {row.observer}", f"phases of {row.observer!r} skipped: {fault}")
            return
        if self._held and self._held[0].row.t != row.t:
            self.flush()
        last = self._latest.get(row.ends)
        if last and row.t - last.row.t < SAME_STAMP and row.from_ramps != last.row.from_ramps:
            return  # one exchange, recorded both ways
        if not last:
            upright = bool(np.ptp(antenna.elements[:, 2]) > 1e-3)
            self._context.observability.observe(
                Radio(row.t, *row.ends, azimuth=0.0, elevation=0.0 if upright else None), link
            )
        self._latest[row.ends] = entry = PhaseEntry(row, link, antenna)
        self._held.append(entry)

    def _update_radio(self, radio: Radio) -> None:
        """Angles that were made from phases already fused would count them twice."""
        self.flush()
        twin = self._latest.get(radio.ends)
        if twin and radio.t - twin.row.t < SAME_STAMP:
            radio = radio._replace(azimuth=None, elevation=None)
        self._radio.process(radio)

    def _aperture(self, keys: tuple[tuple[str, bool], ...], live: bytes) -> Aperture:
        return Aperture([self._antennas[key] for key in keys], np.frombuffer(live, bool))

    def _joined(self, group: list[PhaseEntry]) -> tuple[Aperture, Array]:
        phases = np.concatenate([entry.row.phases for entry in group])
        live = np.isfinite(phases)
        keys = tuple([(entry.row.observer, entry.row.from_ramps) for entry in group])
        return self._apertures(keys, live.tobytes()), np.where(live, phases, 0.0)

    def _fuse_all(self, held: list[PhaseEntry]) -> None:
        t = held[0].row.t
        self._context.filter.motion.advance(t)
        groups: dict[str, list[PhaseEntry]] = {}
        for entry in held:
            if self._context.health.record(entry.link.anchor).isolated:
                self._record(entry, self._update([entry], test_only=True))
            else:
                groups.setdefault(entry.row.target, []).append(entry)
        for group in groups.values():
            together = self._update(group)
            for entry in group:  # one bad array must not take the others with it
                self._record(entry, together or (len(group) > 1 and self._update([entry])))

    def _update(self, group: list[PhaseEntry], test_only: bool = False) -> bool:
        """Gate and fuse rows of one source. Returns whether they agree with the pose."""
        (row, link, _), level = group[0], self._context.filter.noise.scale[self._phase_noise]
        aperture, phases = self._joined(group)
        frame = self._context.filter.motion.frame(row.t)
        source, arm = source_point(link, frame)
        point = np.array(source)
        sums, covariance = aperture.sums(point, phases), self._source_covariance(row.t, link, frame, arm)
        blur = math.sqrt(abs(np.vdot(sums[:3, :3], covariance)) * aperture.variance / aperture.differences)
        if not math.isfinite(blur):
            return False
        shift = None
        if blur > MAX_BLUR:
            lobe = lobe_near(aperture, phases, level, point, covariance, blur, len(self._context.filter.kalman.steps))
            if not lobe.alone:
                return False
            sums, shift = aperture.sums(lobe.point, phases), np.eye(4)
            shift[:3, 3] = lobe.point - point  # linear about the lobe, but as an innovation on the prediction
            sums = shift.T @ sums @ shift
        residuals, misfit = phase_residuals(sums, link, frame, arm, (self._phase_noise, level))
        spare = aperture.differences - len(residuals)
        if not residuals or (spare > 0 and misfit > SLACK * level * gate_limit(self._context.site.tuning.gate, spare)):
            return False
        kept = self._fuse(residuals, test_only, group[0], point)
        if spare > 0 and kept and not test_only:
            self._adapt_noise(misfit, spare)
        return len(kept) == len(residuals) or (len(group) > 1 and bool(kept))  # what was fused must not be again

    def _fuse(self, residuals: list[Residual], test_only: bool, entry: PhaseEntry, source: Array) -> list[int]:
        return self._context.filter.fuse(residuals, test_only).kept

    def _source_covariance(self, t: float, link: Link, frame: Frame, arm: Vector) -> Array:
        motion = self._context.filter.motion
        jacobian = np.array([by_pose(axis, link, frame, arm) for axis in _AXES])[:, list(motion.POSE_AXES)]
        return np.asarray(jacobian @ motion.output(t).covariance @ jacobian.T)

    def _adapt_noise(self, misfit: float, spare: int) -> None:
        """Most of what phases say about their noise is in the misfit, which never reaches the filter's history."""
        misfit, spare = self._window = self._window[0] + misfit, self._window[1] + spare
        if spare >= WINDOW and self._context.site.tuning.noise_memory:
            noise, source, self._window = self._context.filter.noise, self._phase_noise, (0.0, 0)
            noise.adapt(SmootherResult({source: misfit / noise.scale[source]}, {source: spare}, []))

    def _record(self, entry: PhaseEntry, agrees: bool) -> None:
        row, link, _ = entry
        record = self._context.health.record(link.anchor)
        if agrees and not record.isolated:
            record.accepted += 1
        else:
            reason = "isolated" if record.isolated else "gate"
            self._context.reject(Rejection(row.t, *row.ends, "phase", reason), link.anchor)
        self._failures[row.ends] = 0 if agrees else self._failures[row.ends] + 1
        self._context.health.observe(row.t, link.anchor, agrees)
        self._watch_step(entry, source_point(link, self._context.filter.motion.frame(row.t))[0])

    def _watch_step(self, entry: PhaseEntry, point: Vector) -> None:
        """Warn when one step turns the widest pair's phase by more than pi: only the prediction then holds the lobe."""
        row, _, antenna = entry
        t, before, streak = self._steps.get(row.ends, (row.t, point, 0))
        distance, step = math.dist(point, antenna.centre), math.dist(point, before)
        limit = math.pi * max(distance, antenna.width / 2) / (antenna.wavenumber * max(antenna.width, 1e-9))
        streak = streak + 1 if step > limit and row.t > t else 0
        self._steps[row.ends] = row.t, point, streak
        if streak >= STREAK:
            self.counts["ambiguous"] += 1
            self._context.notices.notify(
                f"phase ambiguous {row.observer}",
                f"the phases of {row.observer!r} are ambiguous at {row.t:.1f} s: {step / (row.t - t):.2f} m/s at "
                f"{1 / (row.t - t):.1f} Hz is {step:.3f} m a step, but an array {antenna.width:.3f} m wide at "
                f"{distance:.1f} m allows {limit:.3f} m; measure more often, move slower or use a smaller array",
            )

    def _relock(self, held: list[PhaseEntry]) -> None:
        self._search_by_angles(held)

    def _search_by_angles(self, held: list[PhaseEntry]) -> None:
        if self._beamformer is None:
            from radar_loc.sensing.radar.beamformer import Beamformer  # which imports SciPy

            self._beamformer = Beamformer(self._context.site)
        for row, link, _ in held:
            radio = self._beamformer.process(row)
            if radio and (radio.quality or 0.0) >= self._context.site.tuning.min_quality:
                self._context.search.add(radio, link)
