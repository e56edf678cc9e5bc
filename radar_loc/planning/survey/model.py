"""The unknowns of a survey, and what they predict of the odometry and the radios."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.estimation.motion.planar import MAX_DELAY, STRIDE
from radar_loc.estimation.motion.planar import TERMS as MOTION_TERMS
from radar_loc.planning.survey.evidence import AZIMUTH, RANGE, Drive, Index, Rows

TERMS = (*MOTION_TERMS, "range_scale", "range_offset")
DISTANCE_SCALE, TURN_SCALE, DRIFT, SLIP, DELAY, RANGE_SCALE, RANGE_OFFSET = range(len(TERMS))
WIDTH = 9  # per station: position, rpy, and an offset for each quantity


def per_station(values: Array) -> Array:
    """A view of the stations' part of a vector like `State.fixed`, one row each."""
    return values[len(TERMS) :].reshape(-1, WIDTH)


@dataclass(frozen=True)
class State:
    path: Array  # x, y and yaw at the drive's nodes, or at the first of them
    fixed: Array  # what does not change along the path: `TERMS`, then the stations
    anchors: int  # how many of the stations

    @property
    def stations(self) -> Array:
        return per_station(self.fixed)


class Ends(NamedTuple):
    """Both antennas of each row in the map frame, and the observer's rotation."""

    observer: Array
    target: Array
    rotation: Array
    node: Index
    base: Array  # the robot's pose at the row's time


def turned(points: Array, angle: Array | float) -> Array:
    """Turn the first two coordinates about z."""
    c, s, result = np.cos(angle), np.sin(angle), points.copy()
    result[..., 0], result[..., 1] = c * points[..., 0] - s * points[..., 1], s * points[..., 0] + c * points[..., 1]
    return result


def _steps(drive: Drive, terms: Array) -> tuple[Array, Array]:
    """Each step's scale and turn, calibrated as the filter does it."""
    scale = 1 + terms[DISTANCE_SCALE] - terms[SLIP] * drive.turning
    return scale, drive.turn * (1 + terms[TURN_SCALE]) + terms[DRIFT] * drive.moving


def extended(state: State, drive: Drive, nodes: int) -> State:
    """Continue the path by dead reckoning."""
    new = slice(len(state.path) - 1, nodes - 1)
    scale, turn = (column[new] for column in _steps(drive, state.fixed))
    yaw = state.path[-1, 2] + np.cumsum(turn)
    steps = turned(np.column_stack([drive.forward[new], drive.left[new]]) * scale[:, None], yaw - turn / 2)
    return replace(state, path=np.vstack([state.path, np.c_[state.path[-1, :2] + np.cumsum(steps, axis=0), yaw]]))


def ends(state: State, drive: Drive, rows: Rows) -> Ends:
    """A row hangs from its nearest node, by the odometry in between."""
    t = rows.t + np.clip(state.fixed[DELAY], -MAX_DELAY, MAX_DELAY)
    node = np.minimum(np.searchsorted(drive.t[:-1] + drive.dt / 2, rows.t), len(state.path) - 1)
    at_node = state.path[node]
    base = at_node + turned(drive.at(t) - drive.poses[node], at_node[:, 2] - drive.poses[node, 2])
    antennas = []
    for station in (rows.observer, rows.target):
        position, carried = state.stations[station, :3], station >= state.anchors
        position[carried] = turned(position[carried], base[carried, 2]) + base[carried] * (1, 1, 0)
        antennas.append(position)
    axes = np.array([Pose(rpy=tuple(rpy)).rotation.T for rpy in state.stations[:, 3:6]])[rows.observer]
    rotation = turned(axes, (base[:, 2] * (rows.observer >= state.anchors))[:, None]).transpose(0, 2, 1)
    return Ends(antennas[0], antennas[1], rotation, node, base)


def errors(state: State, rows: Rows, local: Array) -> Array:
    """Predicted minus measured, for targets at `local` in their observers' frames."""
    x, y, z = np.moveaxis(local, -1, 0)
    flat, terms = np.hypot(x, y), state.fixed
    offset = state.stations[rows.observer, 6 + rows.quantity] - rows.value
    ranges = np.hypot(flat, z) * (1 + terms[RANGE_SCALE]) + terms[RANGE_OFFSET] + state.stations[rows.target, 6]
    angles = np.where(rows.quantity == AZIMUTH, np.arctan2(y, x), np.arctan2(z, flat))
    return np.where(rows.quantity == RANGE, ranges + offset, wrap_all(angles + offset))


def radio_errors(state: State, rows: Rows, link: Ends) -> Array:
    return errors(state, rows, np.einsum("nij,ni->nj", link.rotation, link.target - link.observer))


def radio_jacobian(state: State, drive: Drive, rows: Rows, link: Ends) -> sparse.csr_matrix:
    """By the path, then by `State.fixed`."""
    sight, is_range = link.target - link.observer, rows.quantity == RANGE
    x, y, z = np.einsum("nij,ni->jn", link.rotation, sight)
    flat = np.maximum(np.hypot(x, y), 1e-6)
    distance = np.hypot(flat, z)
    by_range = np.array([x, y, z]) * (1 + state.fixed[RANGE_SCALE]) / distance
    by_azimuth = np.array([-y, x, 0 * z]) / flat**2
    by_elevation = np.array([-x * z / flat, -y * z / flat, flat]) / distance**2
    move = np.einsum("nij,jn->ni", link.rotation, np.choose(rows.quantity, [by_range, by_azimuth, by_elevation]))
    spin = np.cross(move, sight)  # by a turn of the observer
    sees, seen = rows.observer >= state.anchors, rows.target >= state.anchors
    push = move[:, :2] * (1.0 * seen - sees)[:, None]
    antenna = np.where(sees[:, None], link.observer, link.target)

    def by_yaw(pivot: Array) -> Array:
        arm = antenna - pivot
        return np.asarray(arm[:, 0] * push[:, 1] - arm[:, 1] * push[:, 0] + sees * spin[:, 2])

    t = rows.t + state.fixed[DELAY]
    rate = (drive.at(t + STRIDE / 2) - drive.at(t - STRIDE / 2)) / STRIDE
    rate = turned(rate, state.path[link.node, 2] - drive.poses[link.node, 2])
    first, yaw = state.path.size, state.stations[rows.observer, 5]
    observer, target = (first + len(TERMS) + WIDTH * station for station in (rows.observer, rows.target))
    entries = [
        *((3 * link.node + axis, push[:, axis]) for axis in range(2)),
        (3 * link.node + 2, by_yaw(state.path[link.node])),
        (first + DELAY, (push * rate[:, :2]).sum(axis=1) + by_yaw(link.base) * rate[:, 2]),
        (first + RANGE_SCALE, distance * is_range),
        (first + RANGE_OFFSET, is_range),
        *((observer + axis, -move[:, axis] * ~sees) for axis in range(3)),
        *((target + axis, move[:, axis] * ~seen) for axis in range(3)),
        (observer + 3, (spin * link.rotation[:, :, 0]).sum(axis=1) * ~sees),
        (observer + 4, (np.cos(yaw) * spin[:, 1] - np.sin(yaw) * spin[:, 0]) * ~sees),
        (observer + 5, spin[:, 2] * ~sees),
        (observer + 6 + rows.quantity, 1.0),
        (target + 6, is_range),
    ]
    return _matrix(entries, len(rows), state)


def odometry_errors(state: State, drive: Drive) -> tuple[Array, sparse.csr_matrix]:
    """In sigmas, with their Jacobian: all forward errors, then the sideways ones, then the turns'."""
    count = len(state.path) - 1
    scale, turn = (column[:count] for column in _steps(drive, state.fixed))
    course, step = (state.path[1:, 2] + state.path[:-1, 2]) / 2, np.diff(state.path, axis=0)
    along, across, _ = turned(step, -course).T
    c, s, node, first = np.cos(course), np.sin(course), 3 * np.arange(count), state.path.size
    forward, left = drive.forward[:count], drive.left[:count]
    blocks = []
    for by_x, by_y, by_yaw, driven in ((c, s, across / 2, forward), (-s, c, -along / 2, left)):
        entries = [(node + k, value) for k, value in enumerate((-by_x, -by_y, by_yaw, by_x, by_y, by_yaw))]
        terms = [(first + DISTANCE_SCALE, -driven), (first + SLIP, driven * drive.turning[:count])]
        blocks.append(_matrix([*entries, *terms], count, state))
    terms = [(first + TURN_SCALE, -drive.turn[:count]), (first + DRIFT, -drive.moving[:count])]
    blocks.append(_matrix([(node + 2, -1.0), (node + 5, 1.0), *terms], count, state))
    sigma = drive.sigma[:count].T.ravel()
    error = np.r_[along - forward * scale, across - left * scale, step[:, 2] - turn]
    return error / sigma, scaled(sparse.vstack(blocks, format="csr"), 1 / sigma)


def scaled(matrix: sparse.csr_matrix, factors: Array) -> sparse.csr_matrix:
    """Multiply each row, in place."""
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    return matrix


def _matrix(entries: list[tuple[Any, Any]], count: int, state: State) -> sparse.csr_matrix:
    """From pairs of a column and a value for every row."""
    columns, values = np.empty((count, len(entries)), np.int32), np.empty((count, len(entries)))
    for index, (column, value) in enumerate(entries):
        columns[:, index], values[:, index] = column, value
    starts = np.arange(count + 1) * len(entries)
    matrix = sparse.csr_matrix((values.ravel(), columns.ravel(), starts), (count, state.path.size + state.fixed.size))
    matrix.eliminate_zeros()
    return matrix
