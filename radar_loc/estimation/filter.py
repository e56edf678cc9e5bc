"""The extended Kalman filter: a motion model, sensor rows and a gate on one state."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from radar_loc.estimation import free_motion
from radar_loc.estimation.blind_spots import BlindSpots
from radar_loc.estimation.gating import Square, Verdict, part
from radar_loc.estimation.hindsight import look_back
from radar_loc.estimation.kalman import Kalman, Step, invert
from radar_loc.estimation.models import Row
from radar_loc.estimation.noise import NoiseLevels
from radar_loc.estimation.planar_motion import PlanarMotion
from radar_loc.estimation.terms import Terms
from radar_loc.estimation.track import Track
from radar_loc.site import Site
from radar_loc.tuning import FREE_PRIORS

# Noise is learned from stretches of the tape: long enough for a heading error to show, short enough to cost no latency.
LESSON_TIME, LESSON_UPDATES, MAX_TAPE = 3.0, 15, 2000
# Looking back costs as much as filtering. After so many updates, so many a second are enough to follow the levels.
FIRST_STUDY, STUDY_RATE = 2000.0, 6.0


class Gate(Protocol):
    def judge(self, rows: Sequence[Row], covariance: Square) -> Verdict: ...


class Filter:
    def __init__(self, site: Site, track: Track, gate: Gate) -> None:
        size = free_motion.SIZE if site.motion == "free" else 3
        self.kalman = Kalman([0.0] * size, [0.0] * size)
        self.noise = NoiseLevels(site.noise_factors, site.tuning.noise_memory)
        usual = {name: (0.0, sigma) for name, sigma in FREE_PRIORS.items() if site.motion == "free"}
        self.terms = Terms(self.kalman, self.noise, site.tuning, {**usual, **site.calibration})
        self.motion = (
            free_motion.FreeMotion(self.kalman, self.terms, self.noise, site)
            if site.motion == "free"
            else PlanarMotion(self.kalman, self.terms, self.noise, site.tuning, track)
        )
        self.blind_spots: BlindSpots | None = None  # what its covariance leaves out, in free motion
        self.history: list[Step] | None = None  # set to a list to keep the whole tape
        self._gate, self._learns = gate, site.tuning.noise_memory > 0
        self._updates, self._lesson_start, self._allowance = 0, -math.inf, FIRST_STUDY

    def fuse(self, rows: Sequence[Row], test_only: bool = False) -> Verdict:
        """Gate the rows of one measurement, and fuse those that pass. They are for the latest `motion.frame`."""
        kalman = self.kalman
        jacobian = np.zeros((len(rows), len(kalman.x)))
        noise = []
        for index, row in enumerate(rows):
            line = jacobian[index]
            variance = self.motion.spread(row, line)
            for state, derivative in row.terms:
                line[state] = derivative
            for _, share in row.noise:
                variance += share
            noise.append(variance)
        cross = jacobian.dot(kalman.P)
        covariance = cross.dot(jacobian.T).tolist()
        for index, variance in enumerate(noise):
            covariance[index][index] += variance

        verdict = self._gate.judge(rows, covariance)
        kept = verdict.kept
        if kept and not test_only:
            if len(kept) < len(rows):
                jacobian, cross, covariance = jacobian[kept], cross[kept], part(covariance, kept)
                rows = [rows[index] for index in kept]
            for index, extra in enumerate(verdict.extra):
                covariance[index][index] += extra
            innovation = np.array([row.innovation for row in rows])
            kalman.correct(jacobian, cross, np.array(invert(covariance)), innovation, [row.noise for row in rows])
            self._updates += 1
        if verdict.loosen > 1:
            self.loosen(verdict.loosen)
        return verdict

    def loosen(self, factor: float) -> None:
        """Multiply the pose's covariance."""
        size = len(self.motion.POSE_AXES)
        values, vectors = np.linalg.eigh(self.kalman.P[:size, :size])
        self.motion.loosen(vectors * np.sqrt((factor - 1) * values.clip(0.0, 1e4)))

    def whole_tape(self) -> list[Step]:
        return (self.history or []) + self.kalman.tape

    def review(self, t: float) -> None:
        """Call often: when enough has happened, learns the noise levels from it."""
        due = self._updates >= LESSON_UPDATES and t - self._lesson_start >= LESSON_TIME
        if due or len(self.kalman.tape) > MAX_TAPE:
            tape = self.kalman.cut_tape()
            self._allowance = min(self._allowance + STUDY_RATE * min(t - self._lesson_start, 60.0), FIRST_STUDY)
            if self._learns and self._updates and self._allowance > 0:
                self.noise.learn(look_back(tape, len(self.kalman.x)))
                self._allowance -= self._updates
            if self.history is not None:
                self.history += tape
            self._updates, self._lesson_start = 0, t
