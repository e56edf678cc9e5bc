"""Places spread evenly over an area, and a route that stops at each."""

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.simulation.floor import Rectangle
from radar_loc.simulation.route import Route, Waypoint

_PLASTIC = 1.324717957244746  # multiples of its inverse powers fill a square evenly, however many are taken


def survey_route(area: Rectangle, stops: int, pause: float = 10.0, speed: float = 1.4) -> Route:
    """Goes on to the nearest place that is left. A survey with more stops has all those of one with fewer."""
    shares = (0.5 + np.arange(stops)[:, None] / [_PLASTIC, _PLASTIC**2]) % 1
    left: Array = area[:2] + shares * np.subtract(area[2:], area[:2])
    here, waypoints = np.array(area[:2]), []
    while len(left):
        nearest = np.linalg.norm(left - here, axis=1).argmin()
        here, left = left[nearest], np.delete(left, nearest, axis=0)
        waypoints.append(Waypoint(float(here[0]), float(here[1]), pause=pause))
    return Route(tuple(waypoints), speed=speed, turn_rate=1.5)
