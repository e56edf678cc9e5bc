"""The filter's settings: the `tuning` section of a site file. The defaults are meant to be left alone."""

from dataclasses import dataclass, field

from radar_loc.kinds.table import KINDS, PARAMETERS, QUANTITIES

# What is believed of each term before any data: zero, with this sigma. One of a single radio is named `term/id`.
PRIORS = {parameter.name: parameter.sigma for parameter in PARAMETERS}
# These start as any angle at all, unless the site gives them. Their prior above only bounds how they drift.
ARBITRARY_ANGLES = {parameter.name for parameter in PARAMETERS if parameter.any_angle}
# With no odometry as a yardstick, a loose range scale soaks up the anchors' own offsets, and bends the height.
# Nor can one anchor's angle offsets be told from the position: loose ones would wander, and take it along.
FREE_PRIORS = {"range_scale": 0.005, "anchor_range_offset": 0.06, "azimuth_offset": 0.003, "elevation_offset": 0.003}
# The noises of motion that no sensor measures. Every other noise is declared by its kind.
_MOTION_NOISE_SOURCES = ("no_odometry", "acceleration", "climb", "spin", "tumble", "jerk", "climb_jerk")
# The noises whose level is learned.
NOISE_SOURCES = (
    *_MOTION_NOISE_SOURCES,
    *(name for kind in KINDS.values() for name in kind.noise_sources),
    *(name for quantity in QUANTITIES for name in (quantity.name, quantity.slow_source)),
)


def _setting(default: float, low: float, high: float, meaning: str) -> float:
    return field(default=default, metadata={"low": low, "high": high, "meaning": meaning})


@dataclass(frozen=True)
class Tuning:
    """Each field carries its range and meaning, which the site reader and the manual's test use."""

    delay_window: float = _setting(0.1, 0, 10, "How long a measurement may take to arrive, s")
    max_speed: float = _setting(10.0, 0.01, 1e3, "An odometry step faster than this is a jump, m/s")
    max_turn_rate: float = _setting(10.0, 0.01, 1e3, "An odometry turn faster than this is a jump, rad/s")

    odometry_forward: float = _setting(0.03, 0, 10, "Noise along the path after 1 m, m")
    odometry_sideways: float = _setting(0.02, 0, 10, "Noise across the path after 1 m, m")
    odometry_pivot: float = _setting(0.02, 0, 10, "Position noise after turning 1 rad, m")
    odometry_veer: float = _setting(0.015, 0, 10, "Heading noise after 1 m, rad")
    odometry_turn: float = _setting(0.03, 0, 10, "Heading noise after turning 1 rad, rad")
    radio_lag_share: float = _setting(
        0.3, 0, 1, "Where radio stamps trail the odometry's, the share that is their fault"
    )

    acceleration: float = _setting(0.7, 1e-6, 1e3, "With `motion: free`, how much the velocity changes in 1 s, m/s")
    climb: float = _setting(0.4, 1e-6, 1e3, "The same for the vertical velocity, m/s")
    spin: float = _setting(0.5, 1e-6, 1e3, "The same for the turn rate about the base's z, rad/s")
    tumble: float = _setting(0.3, 1e-6, 1e3, "The same for the other turn rates, rad/s")
    gyro_noise: float = _setting(0.001, 1e-7, 10, "An IMU's attitude noise after 1 s, rad")
    accelerometer_noise: float = _setting(0.03, 1e-7, 100, "An IMU's velocity noise after 1 s, m/s")
    wheel_slip: float = _setting(0.0, 0, 1e3, "For a free body on wheels, its speed along its y and z, m/s; 0 is off")

    angle_reach: float = _setting(10.0, 0.1, 1e6, "Beyond this distance angles count for ever less, m")
    free_angle_reach: float = _setting(1000.0, 0.1, 1e6, "The same with `motion: free`, in halls and outdoors, m")
    multipath: float = _setting(0.7, 0, 100, "A link's slowly varying error, as a multiple of its noise; 0 is off")
    multipath_length: float = _setting(2.5, 0.01, 1e6, "The travel over which that error changes, m")
    free_multipath_length: float = _setting(0.8, 0.01, 1e6, "The same with `motion: free`, m")
    multipath_time: float = _setting(60.0, 0.01, 1e6, "The time over which it changes at standstill, s")

    survey_sigma: float = _setting(0.03, 0, 1e3, "How well the anchors' positions were measured, m")
    map_sigma: float = _setting(0.03, 0, 1e3, "How well the map's walls line up with the anchors, m")

    gate: float = _setting(0.9999, 0.5, 1, "The share of good walls, phases and headings that pass the gate")
    long_range_tail: float = _setting(1.5, 0.5, 1e3, "Ranges more than this many sigmas too long count for less")
    isolation_share: float = _setting(0.5, 0.1, 1, "An anchor is reported once this share of its measurements fails")
    min_quality: float = _setting(0.2, 0, 1, "Angles of a lower beamformer quality are dropped")
    min_power: float = _setting(-200.0, -1e3, 1e3, "Weaker measurements are dropped, dBm")
    max_range_sigma: float = _setting(2.0, 0, 1e6, "A range whose own sigma is larger is dropped, m")
    noise_memory: float = _setting(200.0, 0, 1e9, "How many errors a noise level is learned from; 0 keeps it fixed")
    lost_sigma: float = _setting(3.0, 0.01, 1e6, "With a position sigma above this the robot counts as lost, m")
    particles: float = _setting(1000, 10, 1e6, "How many particles track the robot in a particle filter")
    max_range_scatter: float = _setting(
        0.0, 0, 1e3, "A link whose six last ranges scatter more is dropped, m; 0 is off"
    )
