"""A link at phase level: what each element of the observer's array makes of the other end's carrier."""

import math
from collections.abc import Iterator

import numpy as np

from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Phases
from radar_loc.simulation.ramps import ArrayLink


class PhaseLink(ArrayLink):
    """Spherical waves along all paths add up. On top comes the site's phase noise, independent at each element."""

    def measure(self, stamps: Array) -> Iterator[Phases]:
        sigma = self._settings.noise_scale * self._site.sigma("phase", *self._ends)
        for t, paths, directions, speeds, _ in self._exchanges(stamps):
            heard = self._heard_by(0, paths, directions, speeds)
            waves = heard.amplitudes * np.exp(1j * math.tau * heard.lengths / self._site.radar.wavelength)
            phases = np.angle(self._errors[0].coupling @ waves.sum(axis=1))
            phases += self._white.uniform(0, math.tau) + sigma * self._white.normal(size=len(phases))
            yield Phases(t, *self._ends, wrap_all(phases))
