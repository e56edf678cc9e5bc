"""Small 3 x 3 algebra on tuples, which is several times quicker than arrays at this size."""

import math

from radar_loc.core.geometry import Vector, quaternion_from_rpy

Matrix = tuple[Vector, Vector, Vector]


def times(matrix: Matrix, x: float, y: float, z: float) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def transposed_times(matrix: Matrix, x: float, y: float, z: float) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z


def product(left: Matrix, right: Matrix) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = left
    return transposed_times(right, a, b, c), transposed_times(right, d, e, f), transposed_times(right, g, h, i)


def from_vector(x: float, y: float, z: float) -> Matrix:
    """The rotation about this axis by its length."""
    angle = math.sqrt(x * x + y * y + z * z)
    c = math.cos(angle)
    s, k = (math.sin(angle) / angle, (1 - c) / angle**2) if angle > 1e-4 else (1 - angle**2 / 6, 0.5)
    return (
        (c + k * x * x, k * x * y - s * z, k * x * z + s * y),
        (k * x * y + s * z, c + k * y * y, k * y * z - s * x),
        (k * x * z - s * y, k * y * z + s * x, c + k * z * z),
    )


def vector_from_rpy(roll: float, pitch: float, yaw: float) -> Vector:
    """The rotation vector, which is at most pi long."""
    x, y, z, w = quaternion_from_rpy(roll, pitch, yaw)
    sine = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine else 2.0, w)
    return x * scale, y * scale, z * scale


def from_rpy(roll: float, pitch: float, yaw: float) -> Matrix:
    return product(from_vector(0.0, 0.0, yaw), product(from_vector(0.0, pitch, 0.0), from_vector(roll, 0.0, 0.0)))


def to_rpy(matrix: Matrix) -> Vector:
    """Pointing straight up or down, roll and yaw are one turn; it goes to the yaw."""
    (a, b, _), (d, e, _), (g, h, i) = matrix
    level = math.hypot(a, d)
    if level < 1e-9:
        return 0.0, math.atan2(-g, level), math.atan2(-b, e)
    return math.atan2(h, i), math.atan2(-g, level), math.atan2(d, a)
