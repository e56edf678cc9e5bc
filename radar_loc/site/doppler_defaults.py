"""What the filter should assume of Doppler odometry, its own defaults being those of wheels; and of measured air."""

from dataclasses import replace

from radar_loc.site import Site
from radar_loc.site.tuning import Tuning

# A gyroscope does not skid, and a standstill leaves little of its bias. On laps, a loose turn scale and a loose drift
# explain each other, and wander off together. UWB ranges are times of flight, so their scale is nearly exact.
_PRIORS = {"heading_drift": 0.001, "turn_scale": 0.01, "turn_slip": 0.02, "odometry_delay": 0.03, "range_scale": 0.005}
_NOISES = {"odometry_veer": 0.002, "odometry_turn": 0.003, "odometry_sideways": 0.005, "odometry_pivot": 0.005}
_KNOWN_AIR = 0.004  # the sigma of `wall_scale` with a stated temperature


def with_doppler_defaults(site: Site) -> Site:
    """A site with `doppler` gets these where its `calibration` and `tuning` are silent."""
    if site.air_temperature is not None:
        site = replace(site, calibration={"wall_scale": (0.0, _KNOWN_AIR), **site.calibration})
    if site.doppler is None:
        return site
    usual = Tuning()
    noises = {name: sigma for name, sigma in _NOISES.items() if getattr(site.tuning, name) == getattr(usual, name)}
    calibration = {name: (0.0, sigma) for name, sigma in _PRIORS.items()} | dict(site.calibration)
    return replace(site, calibration=calibration, tuning=replace(site.tuning, **noises))
