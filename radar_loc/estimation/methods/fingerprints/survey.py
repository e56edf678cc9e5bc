"""From a survey recording to a database."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import TowerPhase, Truth, defect
from radar_loc.estimation.methods.fingerprints.clock import ReceiverClock
from radar_loc.estimation.methods.fingerprints.database import MAX_PLACES, Database
from radar_loc.estimation.methods.fingerprints.towers import MIN_SIGMA, Indices, Towers, unwrap
from radar_loc.site import Site

PLACE_RADIUS = 0.5  # m: readings this close share a fingerprint; more, if there would be too many
MAX_TRUTH_GAP = 2.0  # s
_ROUNDS = 30


def build_database(readings: Iterable[object], truth: Sequence[Truth], site: Site) -> Database:
    """Average the sanitised phases at each place that the truth names, and learn how noisy each tower is."""
    towers = Towers(site)
    times, points, phases = _placed(readings, truth, site, towers)
    residuals = _continuous(times, phases - towers.phases(points[:, :2].T, points[:, 2]).T, towers)
    labels, heard = _group(points), np.isfinite(residuals)
    counts = _totals(labels, heard.astype(float))
    patterns, kinds = np.unique(heard, axis=0, return_inverse=True)
    variances, clean = towers.variances, np.zeros(residuals.shape)
    means = np.zeros(counts.shape)
    repeats = np.where(heard, 1 - 1 / np.maximum(counts[labels], 1), 0.0)  # the share that a place's mean leaves
    for _ in range(_ROUNDS):  # the clock's line is fitted by weight, and the weights come from what it leaves
        freedom = np.zeros(residuals.shape)
        for kind, pattern in enumerate(patterns):
            rows, columns = np.flatnonzero(kinds.ravel() == kind), np.flatnonzero(pattern)
            sanitiser = variances[columns, None] * towers.precision(columns, np.diag(variances[columns]))
            cells, expected = np.ix_(rows, columns), means[np.ix_(labels[rows], columns)]
            clean[cells] = expected + (residuals[cells] - expected) @ sanitiser.T
            freedom[cells] = sanitiser.diagonal()
        means = _totals(labels, clean) / np.maximum(counts, 1)
        squares = (heard * (clean - means[labels]) ** 2).sum(axis=0)
        variances = (squares + towers.variances) / ((freedom * repeats).sum(axis=0) + 1)  # the site's counts as one
        variances = variances.clip(MIN_SIGMA**2, math.pi**2)
    constants = (means * counts).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    for mean, count in zip(means, counts, strict=True):  # the first round's even weights left a line in each
        columns = np.flatnonzero(count)
        noise = np.diag(variances[columns] / count[columns])
        mean[columns] = constants[columns] + noise @ towers.precision(columns, noise) @ (mean - constants)[columns]
    places = _totals(labels, points) / np.bincount(labels)[:, None]
    stored = np.where(counts > 0, wrap_all(means + towers.phases(places[:, :2].T, places[:, 2]).T), np.nan)
    kept = np.flatnonzero(counts.any(axis=0))
    names = tuple(towers.names[index] for index in kept)
    sigmas, stamps = np.sqrt(variances[kept]), np.bincount(labels, times) / np.bincount(labels)
    return Database(names, towers.frequencies[kept], sigmas, places, stored[:, kept], counts[:, kept], stamps)


def _placed(
    readings: Iterable[object], truth: Sequence[Truth], site: Site, towers: Towers
) -> tuple[Array, Array, Array]:
    """The stamp, the antenna's position and the phases, for each fingerprint that the truth covers."""
    heard: dict[tuple[float, str], Array] = {}
    for row in readings:
        if isinstance(row, TowerPhase) and row.observer in site.radios and row.target in site.anchors:
            phases = heard.setdefault((row.t, row.observer), np.full(len(towers.names), np.nan))
            phases[towers.index[row.target]] = np.nan if defect(row) else row.phase
    heard = {key: row for key, row in heard.items() if towers.redundancy(np.flatnonzero(np.isfinite(row))) > 0}
    if not heard:
        raise InputError(
            "no fingerprints: one takes the phases of two of the site's anchors at one stamp, three if carriers differ"
        )
    if not truth:
        raise InputError("a survey needs the truth, which gives the places of its fingerprints")
    times, stamps = np.array([t for t, _ in heard]), np.array([pose.t for pose in truth])
    poses = np.array([(pose.x, pose.y, pose.z or 0.0, pose.yaw or 0.0) for pose in truth])
    poses[:, 3] = np.unwrap(poses[:, 3])
    before = (np.searchsorted(stamps, times, "right") - 1).clip(0)
    after = np.searchsorted(stamps, times).clip(0, len(stamps) - 1)
    stood = np.linalg.norm(poses[after, :2] - poses[before, :2], axis=1) < PLACE_RADIUS
    covered = (times >= stamps[0]) & (times <= stamps[-1]) & (stood | (stamps[after] - stamps[before] <= MAX_TRUTH_GAP))
    if not covered.any():
        raise InputError(f"the truth, from {stamps[0]:.3f} to {stamps[-1]:.3f} s, gives the place of no fingerprint")
    x, y, z, yaw = (np.interp(times, stamps, column) for column in poses.T)
    ahead, left, up = np.array([site.radios[name].pose.position for _, name in heard]).T
    c, s = np.cos(yaw), np.sin(yaw)
    points = np.column_stack((x + c * ahead - s * left, y + s * ahead + c * left, z + up))
    return times[covered], points[covered], np.array(list(heard.values()))[covered]


def _continuous(times: Array, residuals: Array, towers: Towers) -> Array:
    """Unwrap every row against the same reference, since each transmitter may have a phase of its own."""
    reference, result = np.full(residuals.shape[1], np.nan), residuals.copy()
    clock, first = ReceiverClock(towers), int(np.isnan(residuals).sum(axis=1).argmin())
    reference[:] = residuals[first]
    for index, row in enumerate(residuals):
        shared = np.flatnonzero(np.isfinite(row - reference))
        row = clock.aligned(times.item(index), row, shared, reference[:, None], towers.variances)
        heard, offset = np.isfinite(row), np.angle(np.exp(1j * (row - reference)[shared]).sum())
        reference = np.where(np.isnan(reference), row - offset, reference)
        result[index, heard] = unwrap((row - reference)[heard])
    return np.asarray(result + reference)


def _group(points: Array) -> Indices:
    """The number of each point's place."""
    radius = PLACE_RADIUS
    while True:
        labels = np.full(len(points), -1, dtype=np.intp)
        for label in range(MAX_PLACES):
            free = np.flatnonzero(labels < 0)
            labels[free[np.linalg.norm(points[free] - points[free[0]], axis=1) <= radius]] = label
            if labels.min() >= 0:
                return labels
        radius *= 1.5


def _totals(labels: Indices, values: Array) -> Array:
    return np.column_stack([np.bincount(labels, column) for column in values.T])
