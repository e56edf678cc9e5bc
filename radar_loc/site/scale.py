"""The defaults suit UWB radios in a building. This scales those that hold a length to coarser radios and larger sites.

A radio's errors go with its stated noise. A robot's motion does not: a walker with Wi-Fi is no faster than one with
UWB. So the motion is scaled only on a site that is too large to be a building, and never by more than the noise.
"""

import math
from dataclasses import replace

from radar_loc.site import Site
from radar_loc.site.tuning import Tuning

USUAL_NOISE = {"range": 0.1, "tdoa": 0.15, "position": 0.15}  # m, of UWB
ROOM = 15.0  # m across the anchors, on a usual site
BUILDING = 100.0  # m across the anchors, up to which the motion is that of a robot indoors
# The power of a length in each setting's unit. Noise that grows with the root of the distance has a half.
_MOTION_SETTINGS = {
    "max_speed": 1.0,
    "odometry_forward": 0.5,
    "odometry_sideways": 0.5,
    "odometry_pivot": 1.0,
    "odometry_veer": -0.5,
    "acceleration": 1.0,
    "climb": 0.5,  # no law of similarity, but what is a hundred times faster climbs only some ten times faster
    "angle_reach": 1.0,
    "free_angle_reach": 1.0,
    "multipath_length": 1.0,
    "free_multipath_length": 1.0,
    "survey_sigma": 1.0,
}
_RADIO_SETTINGS = ("lost_sigma", "max_range_sigma")
_RADIO_TERMS = ("range_offset", "anchor_range_offset", "anchor_tdoa_offset")
_BODY_TERMS = ("range_elevation", "range_front", "range_side")  # of the robot's antenna, and so as large as the robot


def extent(site: Site) -> float:
    """The diagonal of the anchors' box."""
    places = [anchor.pose.position for anchor in site.anchors.values()]
    return math.hypot(*(max(values) - min(values) for values in zip(*places, strict=True)))


def radio_scale(site: Site) -> float:
    """How many times coarser than UWB the site's best radios are; at least 1."""
    ratios = [site.noise[kind] / usual for kind, usual in USUAL_NOISE.items() if kind in site.noise]
    if not ratios and "azimuth" in site.noise:  # angles alone say nothing of the size, so it is that of the site
        ratios = [min((extent(site) / BUILDING) ** 2, extent(site) / ROOM)]
    return max(min(ratios, default=1.0), 1.0)


def motion_scale(site: Site) -> float:
    """How many times faster and farther than a robot indoors this one is taken to go; at least 1."""
    return max(min((extent(site) / BUILDING) ** 2, radio_scale(site)), 1.0)


def scaled_tuning(site: Site) -> Tuning:
    """The site's settings. One that it gives itself is taken as it stands."""
    motion = motion_scale(site)
    factors = {name: motion**power for name, power in _MOTION_SETTINGS.items()}
    factors |= dict.fromkeys(_RADIO_SETTINGS, radio_scale(site))
    usual = Tuning()
    untouched = [name for name in factors if getattr(site.tuning, name) == getattr(usual, name)]
    return replace(site.tuning, **{name: getattr(usual, name) * factors[name] for name in untouched})


def prior_scales(site: Site) -> dict[str, float]:
    """The factors on the usual priors of the calibration terms that are lengths."""
    fineness = min(site.sigma("range") / USUAL_NOISE["range"], 1.0)  # a sensor finer than UWB has next to no pattern
    antenna = motion_scale(site) * fineness**2
    return dict.fromkeys(_RADIO_TERMS, radio_scale(site)) | dict.fromkeys(_BODY_TERMS, antenna)
