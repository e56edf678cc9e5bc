"""The keys of the robot's own sensors."""

from radar_loc.core.documents import Value
from radar_loc.simulation.compass import CompassSettings
from radar_loc.simulation.doppler import DopplerSettings
from radar_loc.simulation.inclinometer import TiltSettings
from radar_loc.simulation.inertial import ImuSettings
from radar_loc.simulation.keys.values import (
    Reader,
    as_latency,
    as_pose,
    as_rate,
    as_scale,
    as_share,
    as_time,
    list_of,
    read_keys,
    within,
)
from radar_loc.simulation.laser import LaserSettings
from radar_loc.simulation.odometry import OdometrySettings, Slip
from radar_loc.simulation.radio import LEVELS
from radar_loc.simulation.towers import TowerSettings
from radar_loc.simulation.wall_sensor import WallSettings
from radar_loc.site import Site


def parse_walls(value: Value, site: Site) -> WallSettings:
    readers = {
        "rate": as_rate,
        "confusion": as_share,
        "level": lambda item: item.choice(LEVELS),
        "primary_rate": as_rate,
        "temperature": within(-60, 60),
        "handrail": as_share,
    }
    settings = WallSettings(**read_keys(value, readers))
    if settings.primary_rate and not any(radio.array for radio in site.radios.values()):
        value.fail("`primary_rate` needs a radio with an `array`")
    if not settings.primary_rate and not site.wall_sensors:
        value.fail("the site has no `wall_sensors`")
    return settings


def parse_laser(value: Value, site: Site) -> LaserSettings:
    if not site.laser:
        value.fail("the site has no `laser`")
    readers = {"rate": as_rate, "reach": within(0.1, 1e3), "noise": as_share, "dropouts": as_share}
    return LaserSettings(**read_keys(value, readers | {"beams": lambda item: item.integer(2, 10_000)}))


def _slip(value: Value) -> Slip:
    readers = {"start": as_time, "end": as_time, "speed": within(-10, 10), "scale": within(0, 10)}
    slip = Slip(**read_keys(value, readers, required=("start", "end")))
    if slip.end <= slip.start:
        value.fail("`end` must come after `start`")
    return slip


def parse_odometry(value: Value) -> OdometrySettings | None:
    if value.is_scalar:
        return OdometrySettings() if value.flag() else None
    readers = {
        "rate": as_rate,
        **dict.fromkeys(("distance_noise", "lateral_noise", "heading_noise", "turn_noise"), as_share),
        **dict.fromkeys(("distance_scale", "turn_scale"), as_scale),
        **dict.fromkeys(("heading_drift", "gyro_bias"), within(-1, 1)),
        "origin": as_pose,
        "resets": list_of(as_time),
        "latency": as_latency,
        "slips": list_of(_slip),
        "mirrored": Value.flag,
    }
    return OdometrySettings(**read_keys(value, readers))


def parse_imu(value: Value, site: Site) -> ImuSettings:
    readers = dict.fromkeys(("gyro_noise", "gyro_bias", "gyro_drift"), as_share)
    readers |= {"acceleration_noise": within(0, 100), "rate": within(1, 1000)}
    if site.makes_odometry:
        return ImuSettings(**read_keys(value, readers | {"step_sigma": as_share, "bounce": within(0, 100)}))
    readers |= {"acceleration_bias": within(0, 10), "latency": as_latency, "end": as_time}
    return ImuSettings(fused=True, **read_keys(value, readers))


def parse_doppler(value: Value, site: Site) -> DopplerSettings:
    if not site.doppler:
        value.fail("the site has no `doppler`")
    readers: dict[str, Reader] = {
        "rate": within(1, 100),
        "samples": lambda item: item.integer(100, 10_000),
        "spread": as_share,
        "snr_db": within(-100, 200),
        **dict.fromkeys(("dc_offset", "hum", "passer_by"), within(0, 1e3)),
        **dict.fromkeys(("gain_imbalance", "speed_scale"), as_scale),
        "phase_imbalance": within(-1, 1),
    }
    return DopplerSettings(**read_keys(value, readers))


def parse_towers(value: Value, site: Site) -> TowerSettings:
    if not site.fingerprints:
        value.fail("the site has no `fingerprints`")
    readers = {"rate": as_rate, "noisy": as_share, "distortion_length": within(0.001, 1e5), "standing": Value.flag}
    readers |= dict.fromkeys(("least_noise", "most_noise", "distortion", "drift"), within(0, 1e3))
    readers["clock_error"] = within(-1e-4, 1e-4)
    settings = TowerSettings(**read_keys(value, readers))
    if settings.most_noise < settings.least_noise:
        value.fail("`most_noise` must be at least `least_noise`")
    return settings


def parse_tilt(value: Value) -> TiltSettings:
    return TiltSettings(**read_keys(value, {"rate": as_rate, "still": Value.flag}))


def parse_compass(value: Value) -> CompassSettings:
    return CompassSettings(**read_keys(value, {"rate": as_rate, "offset": Value.angle, "distortion": as_share}))
