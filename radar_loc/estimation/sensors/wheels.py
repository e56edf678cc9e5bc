"""The nonholonomic constraint of wheels: the base moves along its x axis, so its attitude steers it, up slopes too."""

import math

from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.motion.free import ATTITUDE, VELOCITY

PERIOD = 0.1  # s between two uses
MAX_ATTITUDE_SIGMA = 0.1  # rad


def wheel_residuals(frame: Frame, kalman: Kalman, slip: float) -> list[Residual]:
    """The velocity along the base's y and z is zero, give or take `slip`. No residuals while the attitude is vague."""
    if kalman.P.diagonal()[ATTITUDE].sum() > MAX_ATTITUDE_SIGMA**2:
        return []
    (u, v, w), residuals = kalman.x[VELOCITY].tolist(), []
    for axis in (1, 2):
        x, y, z = (line[axis] for line in frame.rotation)
        jacobian = (0.0, 0.0, 0.0, y * w - z * v, z * u - x * w, x * v - y * u)
        speed, states = x * u + y * v + z * w, list(enumerate((x, y, z), VELOCITY.start))
        residuals.append(Residual("slip", -speed, jacobian, states, [(UNLEARNED, slip**2)], math.inf))
    return residuals
