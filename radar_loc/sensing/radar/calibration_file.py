"""The file that `calibrate` writes and the beamformer loads."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.documents import Value, read_document, write_document
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array
from radar_loc.site import Station

FORMAT = 1
MAX_CONDITION = 1e6  # of the coupling: beyond it, some channel carries nothing of its own

_KEYS = ("format", "elements", "coupling_real", "coupling_imaginary")


class ArrayCalibration(NamedTuple):
    """An array as built: its channel values are `coupling @` the ideal steering vector of `elements`."""

    elements: Array  # (n, 3), in the station's frame
    coupling: NDArray[np.complex128]  # (n, n); the diagonal holds each channel's gain and phase mismatch


def load_calibration(path: Path) -> ArrayCalibration:
    """Read and check a calibration file."""
    document = read_document(Path(path))
    version = next((value for name, value in document.entries().items() if name.lower() == "format"), None)
    if version and version.integer() != FORMAT:
        version.fail(f"this version reads format {FORMAT}, not {version.text()}")
    fields = document.fields(_KEYS, _KEYS)
    elements = np.array([item.point() for item in fields["elements"].items()])
    if len(elements) < 2:
        fields["elements"].fail(f"an array needs at least 2 elements, not {len(elements)}")
    real, imaginary = (_square(fields[key], len(elements)) for key in ("coupling_real", "coupling_imaginary"))
    coupling = real + 1j * imaginary
    gains = np.linalg.svd(coupling, compute_uv=False)
    if gains[-1] * MAX_CONDITION <= gains[0]:
        fields["coupling_real"].fail("the coupling matrix is singular, so it cannot be undone")
    return ArrayCalibration(elements, coupling)


def station_calibration(name: str, station: Station) -> ArrayCalibration | None:
    """The calibration that a station names, checked against its array."""
    if not station.array_calibration:
        return None
    calibration = load_calibration(station.array_calibration)
    if len(calibration.elements) != len(station.array):
        raise InputError(
            f"{station.array_calibration}: has {len(calibration.elements)} elements, but the array of "
            f"{name!r} has {len(station.array)}"
        )
    return calibration


def save_calibration(calibration: ArrayCalibration, path: Path) -> None:
    """Write a calibration file in one step."""
    tables = (calibration.elements, calibration.coupling.real, calibration.coupling.imag)
    write_document(Path(path), dict(zip(_KEYS, (FORMAT, *(np.round(t, 9).tolist() for t in tables)), strict=True)))


def _square(value: Value, size: int) -> Array:
    rows = value.items()
    for part in (value, *rows):
        if len(part.items()) != size:
            part.fail(f"expected {size} entries, one per element, but found {len(part.items())}")
    return np.array([[cell.number() for cell in row.items()] for row in rows])
