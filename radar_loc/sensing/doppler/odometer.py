"""Odometry from a Doppler radar's speed and a gyroscope's heading."""

import math

import numpy as np

from radar_loc.core.errors import InputError, Notices
from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose, Pose2
from radar_loc.core.measurements import MAX_STAMP, Doppler, Imu, Odometry
from radar_loc.sensing.doppler.gyroscope import HOLD, MAX_GAP, Gyroscope
from radar_loc.sensing.doppler.shift import MIN_SAMPLES, doppler_shift
from radar_loc.site import Site
from radar_loc.site.doppler_defaults import with_doppler_defaults

MIN_FORWARD = 0.1  # the least share of the beam that points along the base's x axis
BRAKING = 4.0  # m/s^2: an echo that vanishes sooner than this allows has faded, and the body moves on
SCATTER = 0.15  # m/s, and share of the speed: by which a wide beam's echo differs from block to block
INTRUDER = 12.0  # times the usual power: a reflector this strong hides the ground
MAX_INTRUSION = 2.0  # s for which the speed is held against one
MAX_PASSING = 5.0  # s for which an echo that no acceleration explains is passed over
MAX_TURN_RATE = 100.0  # rad/s, beyond any gyroscope's scale
_MAX_SAMPLE = 1e12
_CLOCK_RESET = 3  # readings in a row from over a second ago


class DopplerOdometer(Notices):
    """Dead reckons a body that moves along its x axis. The filter learns what is left of bias and scale."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        if site.doppler is None:
            raise InputError("Doppler samples need a `doppler` section in the site file")
        forward = Pose(rpy=site.doppler.rpy).rotation.item(0, 0)
        if abs(forward) < MIN_FORWARD:
            raise InputError(f"doppler.rpy {list(site.doppler.rpy)} points the beam across the direction of travel")
        self._speed_per_hertz = SPEED_OF_LIGHT / site.doppler.frequency / 2 / forward
        self._max_speed = site.tuning.max_speed
        self._gyroscope = Gyroscope(
            with_doppler_defaults(site).calibration["heading_drift"], "heading_drift" not in site.calibration
        )
        self._pose = Pose2()
        self._t = self._heard = -math.inf  # of the last block, and of the last with an echo
        self._intruded = -math.inf  # since when somebody else has given the strongest echo
        self._speed = self._usual = 0.0  # the last, and the mean of the last few
        self._power = math.inf  # of the echo while moving, as a rule
        self._behind = {Doppler: 0, Imu: 0}

    def step(self, reading: Doppler | Imu) -> Odometry | None:
        """The pose at the end of each usable block. None while the body moves and the gyroscope is silent."""
        if isinstance(reading, Imu):
            if reading.turn_rate is not None:
                rate = reading.turn_rate[2]
                if not abs(rate) <= MAX_TURN_RATE:
                    self.notify("gyroscope refused", f"IMU reading refused: its turn rate is {rate:g} rad/s")
                elif self._in_order(reading, self._gyroscope.t):
                    self._gyroscope.add(reading.t, rate)
            return None
        if cause := _defect(reading):
            self.notify("doppler refused", f"Doppler block refused: {cause}")
            return None
        return self._advance(reading) if self._in_order(reading, self._t) else None

    def _in_order(self, reading: Doppler | Imu, last: float) -> bool:
        kind, t = type(reading), reading.t
        if not last < t <= MAX_STAMP or t < -MAX_STAMP:
            self._behind[kind] += -MAX_STAMP < t < last - 1
            if self._behind[kind] < _CLOCK_RESET:
                self.notify("doppler order", f"{kind.__name__} stamped {t:.3f} skipped: it is not after {last:.3f}")
                return False
            self._t = self._heard = self._intruded = -math.inf
            self._gyroscope.rewind()
        self._behind[kind] = 0
        return True

    def _advance(self, block: Doppler) -> Odometry | None:
        t, before, started = block.t, self._speed, self._t > -math.inf
        dt, self._t = t - self._t if started else 0.0, t
        speed = self._measure(block, dt)
        covered = min(len(block.samples) / block.sample_rate, dt)
        missed = dt - covered
        if missed > MAX_GAP:
            self.notify("doppler gap", f"no Doppler samples for {missed:.1f} s before {t:.1f} s; that travel is lost")
        distance = speed * covered + (0.0 if missed > MAX_GAP else (before + speed) / 2 * missed)
        turn = self._gyroscope.turn(t, dt, stopped=not distance and missed < HOLD)
        if distance or turn:
            self._pose = self._pose.compose(Pose2(distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn))
        if speed and t - self._gyroscope.t > HOLD:
            if started:
                self.notify("gyroscope gap", f"no turn rate from the IMU at {t:.1f} s; Doppler odometry waits for it")
            return None
        return Odometry(t, *self._pose)

    def _reach(self, dt: float) -> float:
        """By how much the ground's speed may differ from the usual one."""
        return SCATTER * (1 + abs(self._usual)) + BRAKING * min(dt, HOLD) / (2 if self._usual else 1)

    def _measure(self, block: Doppler, dt: float) -> float:
        """Somebody who walks through the beam gives a stronger echo than the ground, at a speed of their own."""
        shift, age = doppler_shift(block.samples, block.sample_rate), block.t - self._heard
        power, usual = float(np.var(block.samples)), self._usual
        if shift is not None and usual and age < MAX_INTRUSION and power > INTRUDER * self._power:
            return usual
        reach = self._reach(age if usual else dt)
        if shift is None or abs(shift * self._speed_per_hertz) <= abs(usual) + reach:
            self._intruded = -math.inf
        else:
            low, high = sorted((usual + side * reach) / self._speed_per_hertz for side in (-1, 1))
            ground = doppler_shift(block.samples, block.sample_rate, (low, high))
            # A sudden echo with the ground's power, and no other beside it, is the ground's all the same.
            is_odd = ground is not None or (self._power < math.inf and not 1 / 3 < power / self._power < 3)
            if self._intruded == -math.inf and is_odd:
                self._intruded = block.t
            if block.t - self._intruded < MAX_PASSING:
                if ground is None and abs(usual) > 2 * SCATTER and age < MAX_INTRUSION and power > 3 * self._power:
                    return usual
                shift = ground
        if shift is not None and abs(shift * self._speed_per_hertz) <= self._max_speed:
            self._speed, self._heard = shift * self._speed_per_hertz, block.t
            self._usual += (self._speed - usual) * (0.5 if usual * self._speed > 0 and age < MAX_INTRUSION else 1.0)
            if abs(self._speed) > 2 * SCATTER:  # a slower echo is partly taken for the offset
                ratio = min(power / self._power, 3.0)
                self._power = self._power * (1 + 0.05 * (ratio - 1)) if ratio and not (usual and age > 1) else power
        elif self._speed and abs(self._speed) <= BRAKING * (block.t - self._heard):
            if abs(self._speed) > 2 * BRAKING * len(block.samples) / block.sample_rate:
                text = f"the Doppler echo vanished at {self._speed:.1f} m/s, at {self._heard:.1f} s; taken for a stop"
                self.notify("doppler echo", text)
            self._speed = self._usual = 0.0
        return self._speed


def _defect(block: Doppler) -> str | None:
    samples = block.samples
    if samples.ndim != 1 or len(samples) < MIN_SAMPLES or not np.iscomplexobj(samples):
        return f"it needs a row of at least {MIN_SAMPLES} complex samples, and has {samples.shape} of {samples.dtype}"
    if not 0 < block.sample_rate < math.inf:
        return f"its sample rate is {block.sample_rate:g}"
    return None if np.abs(samples).max() < _MAX_SAMPLE else "a sample is NaN, infinite or huge"
