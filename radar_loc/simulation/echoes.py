"""Raw returns from the surroundings: an ultrasonic array's echoes, and a radar's ramps in primary mode."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import SPEED_OF_SOUND, Echoes, Ramps
from radar_loc.simulation.antennas import receive, transmit_gain
from radar_loc.simulation.radio import RadioSettings
from radar_loc.simulation.ramps import array_errors
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.simulation.wall_sensor import REACH, WallSettings, fit_faces
from radar_loc.simulation.waveform import noise_sigma, sample
from radar_loc.simulation.world import World
from radar_loc.site import Site
from radar_loc.site.arrays import boresights

_STEP, _SPAN = math.radians(1), 8  # between rays; rays on each side that must be further away
_EDGE, _CORNER = 0.3, 0.5  # of a flat face's amplitude

_SAMPLE_RATE, _SPACING = 20e3, 0.1
_CARRIER = 40e3  # Hz
_RING = 1.25e-4  # s: the time constant of a transducer, which rings when it sends and when it receives
_BURST = 2e-4  # s
_BOUNCE = 0.2  # of a face's echo, which the sensor sends back to it
_RAIL = 0.09  # m before the wall
_BEAM = math.radians(30)  # at which an echo has fallen to 1 / e
_HISS = 0.004  # beside a wall at one metre and at boresight

_RADAR_REACH, _RADAR_GAIN = 8.0, 0.1  # m; a wall's amplitude at one metre
_RADAR_SCATTER = 0.058, math.radians(3.1)


class Reflectors(NamedTuple):
    """In the sensor's frame."""

    distances: Array
    angles: Array
    gains: Array
    flat: NDArray[np.bool_]


def reflectors(
    world: World, t: float, mount: Pose, view: float, reach: float, scatter: tuple[float, float], name: str
) -> Reflectors:
    """What sends a wave back: faces met squarely, edges and people, and the insides of corners.

    Each is moved at random by `scatter` in distance and angle, for what real walls and real hardware add.
    """
    half = round(view / 2 / _STEP)
    angles = _STEP * np.arange(-half - _SPAN, half + _SPAN)
    windows = sliding_window_view(world.look(np.array([t]), mount, angles, reach)[0], 2 * _SPAN + 1)
    directions = sliding_window_view(angles, 2 * _SPAN + 1)
    nearest = (windows.argmin(axis=1) == _SPAN) & np.isfinite(windows[:, _SPAN])
    unbroken = np.abs(np.diff(np.minimum(windows, 2 * reach))).max(axis=1) < 5 * _STEP * windows[:, _SPAN]
    found = nearest | ((windows.argmax(axis=1) == _SPAN) & np.isfinite(windows[:, _SPAN]) & unbroken)
    faces, flat = fit_faces(windows[found], directions[found], world)
    points = np.column_stack((windows[found, _SPAN], directions[found, _SPAN]))
    flat &= nearest[found] & (np.abs(np.angle(np.exp(1j * (faces - points)[:, 1]))) < _SPAN * _STEP)
    places = np.where(flat[:, None], faces, points)
    places += scatter * stream(world.seed, "reflectors", name, repr(t)).normal(size=places.shape)
    gains = np.where(flat, 1.0, np.where(nearest[found], _EDGE, _CORNER))
    return Reflectors(np.maximum(places[:, 0], 0.05), places[:, 1], gains, flat)


def _envelope(times: Array) -> Array:
    """Of a burst that began at zero, through two resonators. Its peak is about 1."""
    on, off = (np.maximum(times - start, 0) / _RING for start in (0.0, _BURST))
    return np.asarray(((1 + off) * np.exp(-off) - (1 + on) * np.exp(-on)) / 0.53)


class UltrasonicArray:
    """Three transducers, each of which hears its own pulse."""

    def __init__(self, settings: WallSettings, site: Site, world: World, name: str, phase: float) -> None:
        self._rate, self._world, self._name, self._phase = settings.rate, world, name, phase
        self._mount, self._latency = site.wall_sensors[name], site.latency.get("walls", 0.0)
        self._scatter = site.sigma("wall_distance"), site.sigma("wall_angle")
        self._random, self._rail = stream(world.seed, "echoes", name), settings.handrail
        self._speed = 20.05 * math.sqrt(273.15 + settings.temperature)

    def read(self, start: float, end: float) -> Iterator[Echoes]:
        reach, offsets = 1.1 * REACH, _SPACING * np.array([[-1], [0], [1]])
        times = np.arange(0, 2 * reach / SPEED_OF_SOUND, 1 / _SAMPLE_RATE)
        for t in ticks(start, end, self._rate, self._phase).tolist():
            distances, angles, gains, flat = reflectors(
                self._world, t - self._latency, self._mount, 4 * _BEAM, reach, self._scatter, self._name
            )
            to_points = np.abs(distances * np.exp(1j * angles) - 1j * offsets)
            ways = np.where(flat, distances - offsets * np.sin(angles), to_points)[..., None]
            gains = gains * np.exp(-((angles / _BEAM) ** 2))
            gains = np.concatenate((gains, _BOUNCE * gains * flat, self._rail * gains * flat))
            ways = np.concatenate((ways, 2 * ways, np.maximum(ways - _RAIL, 0.01)), axis=1)
            phasors = np.exp(2j * math.tau * _CARRIER / self._speed * ways) / ways
            heard = gains @ (_envelope(times - 2 * ways / self._speed) * phasors)
            heard = heard + _HISS * self._random.normal(size=(3, len(times), 2)) @ [1, 1j]
            yield Echoes(t, self._name, np.abs(heard).round(5), _SAMPLE_RATE, _SPACING)


class PrimaryRadar:
    """A radio with an array that hears its own sweep come back. Its leakage and its cable's delay count as removed."""

    def __init__(self, rate: float, settings: RadioSettings, site: Site, world: World, name: str) -> None:
        self._rate, self._site, self._world, self._name = rate, site, world, name
        self._station, self._noise = site.radios[name], noise_sigma(settings.snr_db)
        self._latency = settings.latency + site.latency.get("radio", 0.0) + self._station.latency
        self._errors = array_errors(settings.arrays, site, world.seed, name)
        self._random = stream(world.seed, "primary", name)

    def read(self, start: float, end: float) -> Iterator[Ramps]:
        drawn, rng = np.array(self._station.array), self._random
        elements, facing = drawn + self._errors.displacements, boresights(drawn)
        for t in ticks(start, end, self._rate, 0.6).tolist():
            distances, angles, gains, _ = reflectors(
                self._world, t - self._latency, self._station.pose, math.tau, _RADAR_REACH, _RADAR_SCATTER, self._name
            )
            if not len(distances):  # open floor: noise alone
                distances, angles, gains = np.ones(1), np.zeros(1), np.zeros(1)
            directions = np.column_stack((np.cos(angles), np.sin(angles), np.zeros(len(angles))))
            gains = _RADAR_GAIN * gains * transmit_gain(directions, facing)
            heard = receive(
                elements, facing, directions * distances[:, None], gains.astype(complex), np.zeros(len(gains))
            )
            ramps = sample(
                self._site.radar, heard, distances, np.zeros(2), self._noise, None, self._errors.coupling, rng
            )
            yield Ramps(t, self._name, self._name, *ramps)
