"""What wheels say with no odometry: the base moves along its x axis, so its attitude steers it, up slopes too."""

import math

from radar_loc.estimation.kalman import UNLEARNED, Kalman
from radar_loc.estimation.models import Frame, Row

PERIOD = 0.1  # s between two uses
MAX_ATTITUDE_SIGMA = 0.1  # rad


def wheel_rows(frame: Frame, kalman: Kalman, slip: float) -> list[Row]:
    """The velocity along the base's y and z is zero, give or take `slip`. No rows while the attitude is vague."""
    if kalman.P.diagonal()[3:6].sum() > MAX_ATTITUDE_SIGMA**2:
        return []
    (u, v, w), rows = kalman.x[6:9].tolist(), []
    for axis in (1, 2):
        x, y, z = (line[axis] for line in frame.rotation)
        jacobian = (0.0, 0.0, 0.0, y * w - z * v, z * u - x * w, x * v - y * u)
        speed, states = x * u + y * v + z * w, [(6, x), (7, y), (8, z)]
        rows.append(Row("slip", -speed, jacobian, states, [(UNLEARNED, slip**2)], math.inf))
    return rows
