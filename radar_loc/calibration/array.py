"""Calibrates one station's array from a recording, and checks the result on directions that the fit never saw."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.calibration.array_fit import Complex, Fit, FitError, Samples, angles_of, fit_array
from radar_loc.calibration.array_reference import sources_from_table, sources_from_truth
from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Phases, Ramps
from radar_loc.recordings.reader import Recording
from radar_loc.recordings.recording import Skipped
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.calibration_file import save_calibration
from radar_loc.sensing.radar.ranging import Reply, shape_fault
from radar_loc.site import Site
from radar_loc.site.arrays import boresights, is_ring

MAX_FITTED = 3000  # measurements; more add time, not accuracy
HELD_OUT_EVERY = 5  # directions
SAME_DIRECTION = 0.03  # rad: the cell within which measurements are held out together

_log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """A calibration and its check. Errors are angles in radians, NaN where the beamformer gave none."""

    station: str
    nominal: Array
    fit: Fit
    fitted: Array  # the sources, in the station's frame
    held_out: Array
    before: Array  # per held-out measurement, with the nominal array
    after: Array


def calibrate(
    recording: Recording,
    site: Site,
    path: Path,
    station: str | None = None,
    directions: Path | None = None,
    model: str = "positions",
) -> Outcome:
    """Write the calibration to `path`. Without a table of `directions`, they come from the truth and the site."""
    station = _choose(recording, site, station)
    nominal = np.array({**site.radios, **site.anchors}[station].array)
    kind = Ramps if next(_readings(recording, station, Ramps), None) else Phases
    skipped = Skipped(recording.path, "measurement")
    rows = []
    for index, reading in enumerate(_readings(recording, station, kind)):
        try:
            rows.append((index, reading.t, reading.target, *_values(reading, site, len(nominal))))
        except InputError as error:
            skipped.add(f"t = {reading.t:.3f}", str(error))
    skipped.report()
    if not rows:
        raise InputError(f"{recording.path}: holds no usable ramps or phases observed by {station!r}")
    indices, stamps, targets, ranges, values = (np.array(column) for column in zip(*rows, strict=True))

    if directions:
        if len(set(targets)) > 1:
            raise InputError(f"{directions}: a table describes one target, but {station!r} observes several")
        sources = sources_from_table(directions, stamps, ranges)
    else:
        sources = _from_truth(recording, site, station, targets.tolist(), stamps)
    known = np.flatnonzero(np.linalg.norm(sources, axis=1) > np.linalg.norm(nominal, axis=1).max())
    if not len(known):
        raise InputError(f"{directions or recording.path}: no measurement by {station!r} has a known direction")
    if len(known) < len(rows):
        _log.warning("%s: only %d of %d measurements have a known direction", recording.path, len(known), len(rows))

    held = _held_out(sources[known])
    fitted, checked = known[~held], known[held]
    fitted = fitted[np.linspace(0, len(fitted) - 1, min(len(fitted), MAX_FITTED)).round().astype(int)]
    looks = boresights(nominal) if kind is Ramps and is_ring(nominal) else None
    wavelength = site.radar.centre_wavelength if kind is Ramps else site.radar.wavelength
    samples = Samples(values[fitted], sources[fitted], wavelength, kind is Ramps, looks)
    try:
        fit = fit_array(samples, nominal, model)
    except FitError as error:
        raise FitError(f"{recording.path}: station {station!r}: {error}") from None
    if (np.abs(fit.calibration.coupling).argmax(axis=1) != np.arange(len(nominal))).any():
        _log.warning("a channel follows another's element: are cables swapped, or the directions mirrored?")
    save_calibration(fit.calibration, path)

    beamformers = [Beamformer(with_calibration(site, station, file)) for file in (None, path)]
    wanted = dict(zip(indices[checked], sources[checked], strict=True))
    errors = [
        [angle_error(beamformer, reading, wanted[index]) for beamformer in beamformers]
        for index, reading in enumerate(_readings(recording, station, kind))
        if index in wanted
    ]
    before, after = np.reshape(errors, (-1, 2)).T
    return Outcome(station, nominal, fit, sources[fitted], sources[checked], before, after)


def with_calibration(site: Site, station: str, path: Path | None) -> Site:
    """The site, with that station's calibration file replaced."""
    anchors, radios = (
        {name: replace(item, array_calibration=path) if name == station else item for name, item in group.items()}
        for group in (site.anchors, site.radios)
    )
    return replace(site, anchors=anchors, radios=radios)


def angle_error(beamformer: Beamformer, reading: Ramps | Phases, source: Array) -> float:
    """The angle between the measured and the true direction; in azimuth alone where no elevation is measured."""
    radio = beamformer.process(reading)
    if radio is None or radio.azimuth is None:
        return np.nan
    azimuth, elevation = angles_of(source)
    turn = wrap_all(radio.azimuth - azimuth)
    if radio.elevation is None:
        return float(abs(turn))
    cosine = np.sin(elevation) * np.sin(radio.elevation) + np.cos(elevation) * np.cos(radio.elevation) * np.cos(turn)
    return float(np.arccos(np.clip(cosine, -1, 1)))


def _choose(recording: Recording, site: Site, station: str | None) -> str:
    arrays = [name for name, item in {**site.anchors, **site.radios}.items() if item.array]
    if not arrays:
        raise InputError("the site gives no anchor or radio an `array`, so there is nothing to calibrate")
    if station is not None:
        if station not in arrays:
            raise InputError(f"--station: the site has no array called {station!r}; {suggestion(station, arrays)}")
        return station
    if len(arrays) > 1:
        heard = {item.observer for item in recording.readings((Ramps, Phases)) if isinstance(item, Ramps | Phases)}
        arrays = [name for name in arrays if name in heard]
    if not arrays:
        raise InputError(f"{recording.path}: holds no ramps or phases observed by an array of the site")
    if len(arrays) > 1:
        raise InputError(f"{recording.path}: holds several arrays; choose one with --station: {', '.join(arrays)}")
    return arrays[0]


def _readings(recording: Recording, station: str, kind: type[Ramps | Phases]) -> Iterator[Ramps | Phases]:
    readings = recording.readings((Ramps, Phases))
    return (item for item in readings if isinstance(item, kind) and item.observer == station)


def _values(reading: Ramps | Phases, site: Site, count: int) -> tuple[float, Complex]:
    """The range, if measured, and a complex value per channel."""
    if isinstance(reading, Phases):
        padded = np.isnan(reading.phases[count:]).all()  # a table is as wide as the site's largest array
        distance, values = np.nan, np.exp(1j * reading.phases[: count if padded else None])
    elif fault := shape_fault(reading.up, reading.down):
        raise InputError(fault)
    else:
        reply = Reply(site.radar, reading.up, reading.down)
        if reply.clipped().any():
            raise InputError("is clipped")
        distance, values = reply.range(), reply.values
    if len(values) != count:
        raise InputError(f"has {len(values)} channels, but the array has {count} elements")
    if len(silent := np.flatnonzero(~(np.abs(values) > 0))):
        raise InputError(f"channel {silent[0]} has no value")
    return distance, values


def _from_truth(recording: Recording, site: Site, station: str, targets: list[str], stamps: Array) -> Array:
    try:
        return sources_from_truth(recording.truth(), site, station, targets, stamps)
    except InputError as error:
        place = "" if str(error).startswith(str(recording.path)) else f"{recording.path}: "
        raise InputError(f"{place}{error}; a table given with --directions can stand in for the truth") from None


def _held_out(sources: Array) -> NDArray[np.bool_]:
    """Whole directions are held out: the repeat of a fitted one would test nothing."""
    cells = np.round(np.column_stack(angles_of(sources)) / SAME_DIRECTION).astype(int)
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    return np.asarray(np.random.default_rng(0).permutation(cell.max() + 1)[cell] % HELD_OUT_EVERY == 1)
