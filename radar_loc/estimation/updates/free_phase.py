"""The phase update of a free body, which can also lock on to the phases with no angles."""

import math

import numpy as np

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Array, Vector
from radar_loc.core.models import Frame, Residual
from radar_loc.core.rotations import from_vector
from radar_loc.estimation.filter.gating import gate_limit
from radar_loc.estimation.integrity.supervisor import HANDOVER, LONG_PAUSE, MAX_START_SIGMA, PATIENCE, PAUSE
from radar_loc.estimation.motion.free import ATTITUDE, POSE_AND_VELOCITY, POSITION, UNKNOWN
from radar_loc.estimation.search.phase import Lobe, beats_chance, lobe_anywhere
from radar_loc.estimation.sensors.links import Link
from radar_loc.estimation.sensors.phase import Aperture, source_point
from radar_loc.estimation.updates.phase import PhaseEntry, PhaseUpdate

FRESH = 0.5  # s for which a row can serve in a search
DRIFT = 0.5  # m/s that a search allows for between the rows of different stamps


class FreePhaseUpdate(PhaseUpdate):
    _next_search = -math.inf

    def _fuse(self, residuals: list[Residual], test_only: bool, entry: PhaseEntry, source: Array) -> list[int]:
        before = self._context.filter.kalman.x[POSE_AND_VELOCITY].copy()
        kept = super()._fuse(residuals, test_only, entry, source)
        if len(self._latest) == 1 and not entry.link.on_robot:
            self._keep_scale_unknown(before, source - entry.antenna.centre)
        return kept

    def _keep_scale_unknown(self, before: Array, ray: Array) -> None:
        """A lone array barely sees depth. Unless the covariance turns with the ray, corrections pass for parallax."""
        kalman, jacobian = self._context.filter.kalman, np.eye(9)
        jacobian[:, POSITION] += np.outer(kalman.x[POSE_AND_VELOCITY] - before, ray / ray.dot(ray))
        kalman.predict(kalman.x[POSE_AND_VELOCITY].tolist(), jacobian, np.zeros((9, 0)), ())

    def _source_covariance(self, t: float, link: Link, frame: Frame, arm: Vector) -> Array:
        if any(arm):
            return super()._source_covariance(t, link, frame, arm)
        return self._context.filter.kalman.P[POSITION, POSITION]

    def _relock(self, held: list[PhaseEntry]) -> None:
        """Search the anchors' phases for the position. Failing that, their angles join the usual search."""
        t, target = held[0].row.t, held[0].row.target
        since = self._unlocked_since = t if self._unlocked_since is None else self._unlocked_since
        direct = not held[0].link.on_robot
        group = [h for h in self._latest.values() if h.row.target == target and t - h.row.t < FRESH]
        # Arrays that take turns should all have measured before the first search.
        complete = len(group) >= min(sum(len(a.array) > 1 for a in self._context.site.anchors.values()), 3)
        if direct and t >= self._next_search and (complete or t - since > FRESH / 2):
            self._next_search = t + (0.0 if t - since < FRESH / 2 else PAUSE if t - since < PATIENCE else LONG_PAUSE)
            lobe = self._find(group, t)
            if lobe and self._lock(lobe, group, t):
                return
        if not direct or t - since > FRESH:
            self._search_by_angles(held)

    def _find(self, group: list[PhaseEntry], t: float) -> Lobe | None:
        joined, phases = self._joined(group)
        antennas = []
        for row, _, antenna in group:  # the source has moved since an older row; some two metres off, that blurs it
            blur = DRIFT * (t - row.t) * antenna.wavenumber * antenna.width / 8
            antennas.append(antenna._replace(sigma=math.hypot(antenna.sigma, blur)))
        aperture, spare = Aperture(antennas, joined.live), joined.differences - 3
        mirror, level = self._context.observability.mirror, self._context.filter.noise.scale[self._phase_noise]
        self.counts["searches"] += 1
        lobe = lobe_anywhere(aperture, phases, level, mirror, self.counts["searches"])
        fits = beats_chance(joined, phases, lobe.point)
        if not (lobe.alone and fits and lobe.covariance.trace() < MAX_START_SIGMA**2):
            return None
        if spare > 0 and lobe.misfit > level * spare:  # a level that is far too low would shut every row out
            self._adapt_noise(lobe.misfit, spare)
        return lobe

    def _lock(self, lobe: Lobe, group: list[PhaseEntry], t: float) -> bool:
        """Move the filter to a lobe, unless it is there already. The attitude is kept."""
        motion, link, running = self._context.filter.motion, group[0].link, self._context.supervisor.filtering
        spread = lobe.covariance + np.eye(3) * (DRIFT * (t - min(entry.row.t for entry in group))) ** 2
        turn, covariance = [0.0, 0.0, 0.0], np.diag([0.0, 0.0, 0.0, 0.1, 0.1, UNKNOWN])
        if running:
            pose, known, _ = motion.output(t)
            away = lobe.point - source_point(link, motion.frame(t))[0]
            near = away @ np.linalg.solve(spread, away) < gate_limit(self._context.site.tuning.gate, 3)
            if near and self._context.supervisor.status is Status.TRACKING:
                return True
            turn, covariance[ATTITUDE, ATTITUDE] = list(pose[ATTITUDE]), known[ATTITUDE, ATTITUDE] + 1e-9 * np.eye(3)
            self.counts["slips"] += 1
            text = f"the phases slipped; locked again at {t:.1f} s, {np.linalg.norm(away):.2f} m away"
            self._context.notices.notify("cycle slip", text)
        # These rows are fused next, so the search itself must count for little.
        covariance[POSITION, POSITION] = spread * HANDOVER
        arm, swing = np.array(from_vector(*turn)) @ link.lever, np.eye(6)
        swing[POSITION, ATTITUDE] = np.cross(np.eye(3), arm)
        self._context.supervisor.place(t, [*(lobe.point - arm).tolist(), *turn], swing @ covariance @ swing.T)
        self._failures.clear()
        if self._context.supervisor.filtering:
            self._fuse_all([entry for entry in group if entry.row.t == t])
        return True
