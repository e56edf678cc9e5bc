"""The few operations on small arrays of floats that the filters are written in.

At these sizes NumPy's time is all overhead, and loops are only quick when compiled. So this module has two
forms: dense.pyx has the same functions as C loops. A vector counts as a matrix of one row, and stays a vector.
"""

from collections.abc import Sequence

import numpy as np

from radar_loc.core.geometry import Array


def zeros(rows: int, columns: int) -> Array:
    return np.zeros((rows, columns))


def identity(rows: int, columns: int) -> Array:
    array = np.zeros((rows, columns))
    array.ravel()[: columns * min(rows, columns) : columns + 1] = 1.0
    return array


def vector(values: Sequence[float]) -> Array:
    return np.array(values, float)


def matrix(rows: Sequence[Sequence[float]]) -> Array:
    return np.array(rows, float)


def head(array: Array, count: int) -> list[float]:
    """The first values of a vector."""
    return array[:count].tolist()


def lists(array: Array) -> list[list[float]]:
    """The rows of a matrix."""
    return array.tolist()


def item(array: Array, index: int) -> float:
    return array.item(index)


def entry(array: Array, row: int, column: int) -> float:
    return array.item(row, column)


def set_head(array: Array, values: Sequence[float]) -> None:
    array[: len(values)] = values


def set_item(array: Array, index: int, value: float) -> None:
    array[index] = value


def set_entry(array: Array, row: int, column: int, value: float) -> None:
    array[row, column] = value


def dot(left: Array, right: Array) -> Array:
    """`left` times as many of the first rows of `right` as it has columns."""
    return left.dot(right[: left.shape[-1]])


def dot_rows(left: Array, right: Array) -> Array:
    """`left` times the transpose of `right`, without the columns of `left` that `right` lacks."""
    return left[..., : right.shape[1]].dot(right.T)


def add(total: Array, part: Array, factor: float) -> None:
    """To the top left of `total`."""
    view = total if total.shape == part.shape else total[tuple(map(slice, part.shape))]
    view += part if factor == 1 else factor * part


def add_outer(total: Array, left: Array, right: Array, factor: float) -> None:
    """Add the outer products of the rows of two matrices, pair by pair."""
    total += left.T.dot(right if factor == 1 else factor * right)


def centre(array: Array) -> None:
    """Take each column's mean off."""
    array -= array.sum(axis=0) / len(array)


def transform(square: Array, jacobian: Array) -> None:
    """Replace the first axes of a symmetric matrix by linear functions of its first axes, one for each row."""
    moved, used = jacobian.shape
    rows = jacobian.dot(square[:used])
    rows[:, :moved] = rows[:, :used].dot(jacobian.T)
    square[:moved] = rows
    square[:, :moved] = rows.T


def scale_axis(square: Array, axis: int, factor: float) -> None:
    """Multiply one row of a symmetric matrix, and its column."""
    row = square[axis] * factor
    row[axis] = row.item(axis) * factor
    square[axis] = square[:, axis] = row
