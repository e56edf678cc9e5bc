"""A link at sample level: the observer's array records the other end's reply."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Ramps
from radar_loc.simulation.antennas import ArrayErrors, Reception, Tolerances, receive, transmit_gain
from radar_loc.simulation.multipath import Paths, Surroundings
from radar_loc.simulation.radio import RadioLink
from radar_loc.simulation.sampling import stream
from radar_loc.simulation.synchronization import synchronize
from radar_loc.simulation.waveform import noise_sigma, sample
from radar_loc.site import Site
from radar_loc.site.arrays import boresights

_INSTANT = 1e-3  # s over which the antenna's velocity is taken
_FASTEST = 200.0  # m/s; anything above is a kidnapping
_NEAREST = 0.1  # m: no path counts as shorter


class _Antenna(NamedTuple):
    elements: Array  # where they really are
    boresights: Array | None


def array_errors(tolerances: Tolerances, site: Site, seed: int, name: str) -> ArrayErrors:
    """The true errors of a station's array. They depend on its id and the seed, and not on the rest of the run."""
    return tolerances.draw(len({**site.anchors, **site.radios}[name].array), stream(seed, "array", name))


class ArrayLink(RadioLink):
    """The paths between two ends, and what their elements receive."""

    @cached_property
    def _surroundings(self) -> Surroundings:
        surfaces = self._settings.surfaces
        return Surroundings(surfaces, self._grid if surfaces.reflectivity else None, self._anchor.position)

    @cached_property
    def _errors(self) -> list[ArrayErrors]:
        return [array_errors(self._settings.arrays, self._site, self._seed, name) for name in self._ends]

    @cached_property
    def _antennas(self) -> list[_Antenna]:
        drawn = [np.array({**self._site.anchors, **self._site.radios}[name].array) for name in self._ends]
        return [
            _Antenna(elements + errors.displacements, boresights(elements))
            if len(elements)
            else _Antenna(np.zeros((1, 3)), None)
            for elements, errors in zip(drawn, self._errors, strict=True)
        ]

    def _exchanges(self, stamps: Array) -> Iterator[tuple[float, Paths, tuple[Array, Array], Array, float]]:
        """Of each that succeeds: the stamp, the paths, their directions and speeds, and the range's offset.

        The directions are those at the observer and at the responder, each in its own frame.
        """
        times = stamps - self._latency
        antenna, _, heard, blocked, _ = self._sight(times)
        velocity = (self._geometry(times + _INSTANT)[0] - antenna) / _INSTANT
        velocity[np.linalg.norm(velocity, axis=1) > _FASTEST] = 0.0
        rotation = self._track.frames(times).rotation
        range_offset, knock = self._fault_offsets(times).T[:2]
        for index in np.flatnonzero(heard):
            paths = self._surroundings.paths(antenna[index], blocked[index])
            at_anchor = paths.at_anchor @ self._anchor.rotation @ Pose(rpy=(0, 0, -knock[index])).rotation
            at_robot = paths.at_point @ rotation[index] @ self._radio.rotation
            directions = (at_anchor, at_robot) if self._from_anchor else (at_robot, at_anchor)
            speeds = -paths.at_point @ velocity[index]
            yield float(stamps[index]), paths, directions, speeds, range_offset[index]

    def _heard_by(self, end: int, paths: Paths, directions: tuple[Array, Array], speeds: Array) -> Reception:
        """End 0 is the observer."""
        gains = paths.gains * transmit_gain(directions[1 - end], self._antennas[1 - end].boresights)
        if self._antennas[end].boresights is None:
            gains = gains * transmit_gain(directions[end], None)
        sources = directions[end] * np.maximum(paths.lengths, _NEAREST)[:, None]
        return receive(*self._antennas[end], sources, gains, speeds)


class RampsLink(ArrayLink):
    """Errors come from the signal's way and the hardware, and none from the site's `noise`."""

    def measure(self, stamps: Array) -> Iterator[Ramps]:
        return (self._record(*exchange) for exchange in self._exchanges(stamps))

    def _record(self, t: float, paths: Paths, directions: tuple[Array, Array], speeds: Array, offset: float) -> Ramps:
        settings, radar = self._settings, self._site.radar
        rng, noise = stream(self._seed, "samples", *self._ends, repr(t)), noise_sigma(settings.snr_db)
        length = max(paths.lengths[0], _NEAREST)
        reply, call = (self._heard_by(end, paths, directions, speeds) for end in (0, 1))
        offsets = synchronize(radar, settings.oscillator, call, noise, rng)
        bias = (settings.range_scale - 1) * length + settings.range_offset + offset
        outward, coupling = length + 2 * bias, self._errors[0].coupling
        ramps = sample(radar, reply, outward, offsets, noise, settings.oscillator, coupling, rng)
        return Ramps(t, *self._ends, *ramps)
