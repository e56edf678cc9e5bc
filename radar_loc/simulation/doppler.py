"""The I and Q samples of a Doppler radar that looks at the ground or at still surroundings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import SPEED_OF_LIGHT, Array, Pose
from radar_loc.core.measurements import Doppler
from radar_loc.simulation.route import GroundTrack
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.site import DopplerRadar

_POINTS = 8  # per block, at which the track is looked up
_MAINS = 50.0  # Hz
_MEETINGS, _APPROACH, _PACE, _ASIDE = 30.0, 4.0, 1.2, 0.7  # s between two, s in view, m/s, and m at which they pass


@dataclass(frozen=True)
class DopplerSettings:
    """Amplitudes are shares of the echo's RMS."""

    rate: float = 10.0  # blocks per second, with no gap between them
    samples: int = 128  # per block
    spread: float = 0.1  # one sigma of the spectrum, over the shift
    snr_db: float = 15.0  # per sample
    dc_offset: float = 1.0  # leakage, at a phase that the seed draws
    gain_imbalance: float = 1.1  # Q over I
    phase_imbalance: float = 0.1  # rad
    speed_scale: float = 1.03  # reported over true, as from a mount that is not quite where the site says
    hum: float = 0.0  # from the mains, in I and Q alike
    passer_by: float = 0.0  # the echo of somebody who comes the other way every half minute, at 1 m


class DopplerSensor:
    """Many scatterers pass through the beam, so the echo is a tone that fades at random with the distance covered."""

    def __init__(self, settings: DopplerSettings, radar: DopplerRadar, track: GroundTrack, seed: int) -> None:
        self._settings, self._track = settings, track
        along = float(Pose(rpy=radar.rpy).rotation[0, 0])
        self._wavenumber = 2 * math.tau * radar.frequency / SPEED_OF_LIGHT * along * settings.speed_scale
        self._white, self._ground = stream(seed, "doppler"), stream(seed, "ground")
        self._leakage = settings.dc_offset * np.exp(1j * stream(seed, "leakage").uniform(0, math.tau))
        self._t = self._phase = self._between = 0.0
        self._knots = _complex_noise(self._ground, 2)

    def read(self, start: float, end: float) -> Iterator[Doppler]:
        settings, stamps = self._settings, ticks(start, end, self._settings.rate)
        if not len(stamps):
            return
        coarse = np.linspace(self._t, stamps[-1], _POINTS * len(stamps) + 1)
        fine = np.linspace(self._t, stamps[-1], settings.samples * len(stamps) + 1)
        driven = np.concatenate(([0.0], np.cumsum(self._track.advances(coarse)[0])))
        turns = self._wavenumber * np.diff(np.interp(fine, coarse, driven))
        phase = self._phase + np.cumsum(turns)
        signal = self._fading(np.abs(turns)) * np.exp(1j * phase)
        if settings.passer_by:
            signal += settings.passer_by * self._passer_by(fine[1:], phase)
        signal += settings.hum * (1 + 1j) * np.sin(math.tau * _MAINS * fine[1:])
        signal += 10 ** (-settings.snr_db / 20) * _complex_noise(self._white, len(signal))
        signal.imag = settings.gain_imbalance * (signal * np.exp(1j * settings.phase_imbalance)).imag
        self._t, self._phase = float(stamps[-1]), float(phase[-1] % math.tau)
        blocks = (signal + self._leakage).astype(np.complex64).reshape(len(stamps), -1)
        for t, block in zip(stamps.tolist(), blocks, strict=True):
            yield Doppler(t, block, settings.rate * settings.samples)

    def _passer_by(self, times: Array, phase: Array) -> NDArray[np.complex128]:
        """They fade as they leave the beam."""
        left = -times % _MEETINGS
        ahead = 2 * _PACE * left
        gain = (left < _APPROACH) * np.exp(-2 * (_ASIDE / (ahead + 1e-6)) ** 2) / (ahead**2 + _ASIDE**2)
        return np.asarray(gain * np.exp(1j * (phase + self._wavenumber * _PACE * times)))

    def _fading(self, turns: Array) -> NDArray[np.complex128]:
        """Straight lines between random knots: their power is 2/3, and their RMS bandwidth √3 radians per knot."""
        place = self._between + np.cumsum(turns) * self._settings.spread / math.sqrt(3)
        passed = int(place[-1])
        knots = np.concatenate((self._knots, _complex_noise(self._ground, passed)))
        self._knots, self._between = knots[-2:], place[-1] - passed
        return math.sqrt(1.5) * np.interp(place, np.arange(len(knots)), knots)


def _complex_noise(random: np.random.Generator, count: int) -> NDArray[np.complex128]:
    return random.normal(scale=math.sqrt(0.5), size=2 * count).view(np.complex128)
