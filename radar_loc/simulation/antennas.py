"""What an antenna array receives from a set of paths, and how it differs from its drawing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array

Complex = NDArray[np.complex128]

_BACK_LOBE = 0.03  # of the amplitude at boresight


class ArrayErrors(NamedTuple):
    """The channels give `coupling @` what the elements receive, and the elements are off by `displacements`."""

    coupling: Complex  # its diagonal is the channels' mismatch
    displacements: Array


@dataclass(frozen=True)
class Tolerances:
    """How well arrays are built. The defaults are what a calibration might leave."""

    phase_mismatch: float = 0.03  # rad, one sigma; also of the coupling's phases
    gain_mismatch: float = 0.02  # one sigma of the gain's logarithm
    coupling: float = 0.01  # the amplitude between two channels is uniform from 0 to this
    position_error: float = 1e-4  # m, one sigma on each axis

    def draw(self, count: int, rng: np.random.Generator) -> ArrayErrors:
        magnitudes = rng.uniform(0, self.coupling, (count, count))
        np.fill_diagonal(magnitudes, np.exp(rng.normal(0, self.gain_mismatch, count)))
        phases = rng.normal(0, self.phase_mismatch, (count, count))
        return ArrayErrors(magnitudes * np.exp(1j * phases), rng.normal(0, self.position_error, (count, 3)))


class Reception(NamedTuple):
    """Element by path, the direct path first."""

    lengths: Array  # one way
    amplitudes: Complex
    speeds: Array  # how fast each path grows


def patch_gain(cosine: Array) -> Array:
    """The amplitude at this cosine from boresight: a squared cardioid, 93 degrees wide at half power."""
    return _BACK_LOBE + (1 - _BACK_LOBE) * ((1 + cosine) / 2) ** 2


def transmit_gain(directions: Array, boresights: Array | None) -> Array:
    """The transmitter covers what the elements do. That of a radio with no array is alike all round its z axis."""
    if boresights is None:
        return patch_gain(np.hypot(directions[:, 0], directions[:, 1]))
    return patch_gain((boresights @ directions.T).max(axis=0))


def receive(elements: Array, boresights: Array | None, sources: Array, gains: Complex, speeds: Array) -> Reception:
    """Spherical waves from `sources`, of amplitude `gains` at one metre. With no boresights, elements are isotropic."""
    rays = sources - elements[:, None]
    lengths = np.maximum(np.sqrt((rays**2).sum(axis=2)), math.ulp(1.0))
    amplitudes = gains / lengths
    if boresights is not None:
        amplitudes = amplitudes * patch_gain((rays * boresights[:, None]).sum(axis=2) / lengths)
    return Reception(lengths, amplitudes, speeds)
