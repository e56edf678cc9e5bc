"""An inclinometer: how far the base's x and y axes point above the horizontal."""

import math

from radar_loc.core.measurements import Tilt
from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.ekf import Filter, MotionModel
from radar_loc.site import Site


def tilt_sines(tilt: Tilt, sigma: float) -> list[tuple[int, float, float]]:
    """Per measured axis: its number, and the sine with its sigma. Unlike the angle, the sine is smooth straight up."""
    return [
        (axis, math.sin(angle), sigma * math.sqrt(math.cos(angle) ** 2 + 2 * sigma**2))
        for axis, angle in enumerate((tilt.tilt_x, tilt.tilt_y))
        if angle is not None
    ]


def tilt_residuals(tilt: Tilt, frame: Frame, site: Site, ekf: Filter[MotionModel]) -> list[Residual]:
    source, residuals = ekf.noise.source("tilt"), []
    for axis, sine, sigma in tilt_sines(tilt, site.sigma("tilt")):
        x, y, z = (line[axis] for line in frame.rotation)
        noise = [(source, sigma**2 * ekf.noise.scale[source])]
        residuals.append(Residual(f"tilt_{'xy'[axis]}", sine - z, (0.0, 0.0, 0.0, y, -x, 0.0), (), noise, math.inf))
    return residuals
