"""Free motion on paths given in closed form, so that any attitude can be asked for."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.calibration.tune import learn_site
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio, Tilt
from radar_loc.core.models import Frame
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.filter.kalman import Kalman
from radar_loc.estimation.motion.free import free_filter, moved
from radar_loc.estimation.sensors.links import QUANTITIES, LinkGeometry, find_link
from radar_loc.estimation.sensors.tilt import tilt_residuals
from radar_loc.estimation.sensors.wheels import wheel_residuals
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.replay import Replay
from radar_loc.site import Site, Station
from radar_loc.site.tuning import Tuning
from simulated import record, scenario

NOISE = {"range": 0.05, "azimuth": 0.015, "elevation": 0.02, "tilt": 0.004}
CORNERS = [(-5, -5, 0.3), (5, -5, 4.0), (5, 5, 0.3), (-5, 5, 4.0)]
CEILING = [(x, y, 4.0) for x, y, _ in CORNERS]
ONE, TWO, THREE = [(0, 0, 0)], [(0.5, 0, 0), (-0.5, 0, 0)], [(0.6, 0, 0), (-0.4, 0.5, 0), (-0.4, -0.5, 0)]
ATTITUDES = [(0.1, -0.2, 2.0), (0.3, math.pi / 2, 1.0), (math.pi, 0.1, -2.0)]
RANGES = {"anchors": ("range",), "ring": (), "tilt": False}


def hall(anchors=CORNERS, tags=ONE, **changes):
    return Site(
        {f"a{i}": Station(Pose(p, (0, 0.1, math.atan2(-p[1], -p[0])))) for i, p in enumerate(anchors)},
        {f"t{i}": Station(Pose(p)) for i, p in enumerate(tags)},
        "free",
        noise=NOISE,
        **changes,
    )


def circle(rpy=lambda t: (0, 0, 0.3 * t)):
    return lambda t: Pose((2 * math.cos(0.3 * t), 2 * math.sin(0.3 * t), 1.5 + 0.3 * math.sin(0.5 * t)), rpy(t))


def sense(site, path, seconds, anchors=QUANTITIES, ring=("azimuth",), tilt=True, still=None, rate=10):
    rng, readings = np.random.default_rng(1), []

    def radio(t, observer, target, seen, kinds):
        x, y, z = seen
        values = math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        noisy = {k: v + NOISE[k] * rng.normal() for k, v in zip(QUANTITIES, values, strict=True) if k in kinds}
        return [Radio(t, observer, target, **noisy)] if kinds else []

    for t in (np.arange(seconds * rate) / rate).tolist():
        pose = path(t)
        rotation = pose.rotation
        if tilt:
            angles = np.arcsin(rotation[2, :2].clip(-1, 1)) + NOISE["tilt"] * rng.normal(size=2)
            readings.append(Tilt(t, *angles.clip(-math.pi / 2, math.pi / 2).tolist(), still and still(t)))
        for name, anchor in site.anchors.items():
            for tag, station in site.radios.items():
                offset = pose.position + rotation @ station.pose.position - anchor.pose.position
                readings += radio(t, name, tag, offset @ anchor.pose.rotation, anchors)
                readings += radio(t, tag, name, -offset @ rotation, ring)
    return readings


def errors(estimates, path, since=1.0):
    """In position and in attitude."""
    late = [e for e in estimates if e.t >= since]
    truth = [path(e.t) for e in late]
    turns = Rotation.from_euler("xyz", [e.rpy for e in late]) * Rotation.from_euler("xyz", [p.rpy for p in truth]).inv()
    moves = np.subtract([e.position for e in late], [p.position for p in truth])
    return np.linalg.norm(moves, axis=1), turns.magnitude()


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def slopes(function, size):
    return np.transpose([(function(step) - function(-step)) / 2e-6 for step in np.eye(size) * 1e-6])


def nudged(rpy, step):
    rotation = Rotation.from_rotvec(step[3:]).as_matrix() @ Pose(rpy=rpy).rotation
    return Frame(tuple(step[:3] + np.array([1.0, -2.0, 1.5])), rotation.tolist())


@pytest.mark.parametrize("rpy", ATTITUDES)
def test_the_motion_jacobian(rpy):
    state, attitude = np.array([1, 2, 3, 0, 0, 0, 0.5, -1, 0.2, 0.4, -0.7, 0.9]), Pose(rpy=rpy).rotation.tolist()
    _, end, jacobian = moved(state, attitude, 0.05)

    def after(step):
        mean, turned, _ = moved(state + step, attitude, 0.05)
        return np.array([*mean[:3], *Rotation.from_matrix(turned @ np.transpose(end)).as_rotvec(), *mean[6:]])

    assert jacobian == pytest.approx(slopes(after, 12), abs=2e-5)


@pytest.mark.parametrize("rpy", ATTITUDES)
@pytest.mark.parametrize("ends", [("a1", "t0"), ("t0", "a1")])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_the_radio_jacobians(rpy, ends, quantity):
    link = find_link(replace(hall(), radios={"t0": Station(Pose((0.3, -0.2, 0.5), (0.2, -0.3, 1.0)))}), *ends)
    expected = slopes(lambda step: LinkGeometry(link, nudged(rpy, step)).predict(quantity)[0], 6)
    assert LinkGeometry(link, nudged(rpy, np.zeros(6))).predict(quantity)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("rpy", ATTITUDES)
def test_the_tilt_jacobian(rpy):
    def rows(step):
        return tilt_residuals(Tilt(0, 0.1, 0.2), nudged(rpy, step), hall(), free_filter(hall(), ProbabilityGate(0.99)))

    expected = slopes(lambda step: -np.array([row.innovation for row in rows(step)]), 6)
    assert np.array([row.jacobian for row in rows(np.zeros(6))]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("rpy", ATTITUDES)
def test_the_wheel_jacobian(rpy):
    def rows(step):
        return wheel_residuals(
            nudged(rpy, step[:6]), Kalman([*[0] * 6, *step[6:] + np.array([1, -2, 3])], [0] * 9), 0.02
        )

    expected = slopes(lambda step: -np.array([row.innovation for row in rows(step)]), 9)
    found = [[*row.jacobian, *dict(row.terms).values()] for row in rows(np.zeros(9))]
    assert np.array(found) == pytest.approx(expected, abs=1e-6)


def test_wheels_help_on_a_ramp():
    def path(t):
        return Pose((0.5 * t * math.cos(0.2) - 2, 0, 0.5 * t * math.sin(0.2)), (0, -0.2, 0))

    readings = sense(hall(), path, 6)
    free, wheeled = (errors(Replay(readings, hall(tuning=Tuning(wheel_slip=s))), path)[0] for s in (0, 0.02))
    assert rms(wheeled) < 0.85 * rms(free)


@pytest.mark.parametrize(
    "rpy",
    [lambda t: (0, 0.9 * t, 0.5), lambda t: (0.2, -1.45, 0.2 * t), lambda t: (math.pi, 0.1, 0.3 * t)],
    ids=["loop", "steep", "upside down"],
)
def test_no_attitude_is_singular(rpy):
    site, path = hall(), circle(rpy)
    position, attitude = errors(Replay(sense(site, path, 8), site), path)
    assert rms(position) < 0.08
    assert attitude.max() < 0.08


def test_yaw_is_right_on_a_slope():
    def rpy(t):
        return tuple((Rotation.from_euler("y", 0.6) * Rotation.from_euler("z", 0.8 * t)).as_euler("xyz"))

    site, path = hall(), circle(rpy)
    assert rms(errors(Replay(sense(site, path, 8), site), path)[1]) < math.radians(1.2)


@pytest.mark.parametrize(
    ("tags", "sensors", "unknown"),
    [
        (ONE, RANGES, ["roll", "pitch", "yaw"]),
        (TWO, RANGES, ["roll"]),
        (THREE, RANGES, []),
        (TWO, RANGES | {"tilt": True}, []),
        ([(0.4, 0, 0.3)], RANGES | {"tilt": True}, ["yaw"]),
        ([(0, 0, 0), (0, 0, 0.8)], RANGES | {"tilt": True}, ["yaw"]),
        (ONE, {"anchors": ("azimuth", "elevation"), "ring": ()}, ["yaw"]),
        (ONE, {"tilt": False}, []),
    ],
)
def test_subsets_work_and_say_what_they_cannot_see(tags, sensors, unknown):
    site, path = hall(tags=tags), circle(lambda t: (0, 0, 0))
    run = Replay(sense(site, path, 5, **sensors), site)
    estimates = list(run)
    position, attitude = errors(estimates, path, 2)
    sigmas = np.sqrt(estimates[-1].covariance[::7])
    assert run.summary()["unknown"] == unknown
    assert position[-1] < 3 * np.linalg.norm(sigmas[:3])
    assert rms(position) < (0.9 if len(tags) == 1 and any(tags[0]) else 0.2)
    assert unknown or rms(attitude) < 0.25


@pytest.mark.parametrize("kind", [Replay, SmoothReplay])
def test_the_mirror_and_an_unseen_attitude_are_called_out(kind):
    site, path = hall(CEILING), circle()
    run = kind(sense(site, path, 4, **RANGES), site)
    estimates = list(run)
    assert errors(estimates, path)[0].max() < 1  # the mirror is 5 m off; here a range offset looks like height
    assert run.summary()["mirror"]
    assert any("mirror position" in notice.text for notice in run.take_notices())
    assert {e.status for e in estimates} == {Status.AMBIGUOUS}
    assert min(min(e.covariance[14::7]) for e in estimates) > 3


def test_an_initial_pose_picks_the_side_and_gives_the_first_pose():
    def path(t):
        return Pose((0.3 * t, 0, 6.5), (0.2, 0.4, 1.0))

    site = hall(CEILING, initial_pose=path(0))
    estimates = list(Replay(sense(site, path, 3, **RANGES), site))
    assert estimates[0].t == 0
    assert estimates[0].rpy == pytest.approx(path(0).rpy, abs=1e-3)
    assert errors(estimates, path, 0)[0].max() < 0.3
    assert estimates[-1].status is Status.TRACKING


@pytest.mark.parametrize("after", [Pose((-3, 2, 0.5), (0.5, -0.4, 2.5)), Pose((2, 0, 1.5), (0, 0, 2.5))])
def test_it_recovers_from_a_kidnapping(after):
    def path(t):
        return Pose((2, 0, 1.5)) if t < 2 else after

    site = hall()
    position, attitude = errors(Replay(sense(site, path, 6), site), path, 4.5)
    assert position.max() < 0.2
    assert attitude.max() < 0.1


def test_smoothing_tuning_and_the_thesis_estimator():
    site, path = hall(), circle(lambda t: (0.2 * math.sin(t), 0.3, 0.5 * t))
    readings = sense(site, path, 5)
    filtered, smoothed = errors(Replay(readings, site), path), errors(SmoothReplay(readings, site), path)
    assert rms(smoothed[0]) < 0.8 * rms(filtered[0])
    assert rms(smoothed[1]) < rms(filtered[1])
    position, attitude = errors(Replay(readings, site, "thesis"), path)
    assert rms(position) < 0.15
    assert rms(attitude) < 0.08
    learned = learn_site(readings, replace(site, noise=NOISE | {"range": 0.015}), range(3))
    assert 0.04 < learned.noise["range"] < 0.07


@pytest.mark.parametrize(("still", "since"), [(None, 7.0), (lambda t: t < 10, 3.0)], ids=["velocity", "imu"])
def test_a_standing_body_gets_a_constant_pose_until_it_leaves(still, since):
    def path(t):
        return Pose((1 + 0.25 * max(t - 10, 0) ** 2, 0, 1), (0.1, 0.2, 1.0))

    site = hall()
    estimates = list(Replay(sense(site, path, 12, still=still), site))
    standing = [e for e in estimates if since <= e.t < 10]
    assert len({(e.position, e.rpy) for e in standing}) == 1
    assert errors(standing, path)[0][0] < 0.04
    assert errors(standing, path)[1][0] < 0.01
    assert errors(estimates, path, 10)[0].max() < 0.25


@pytest.mark.parametrize(("speed", "turn"), [(0.01, 0), (0.04, 0), (0, 0.02)])
def test_the_hold_does_not_hurt_a_slow_mover(speed, turn):
    def path(t):
        return Pose((speed * t, 0, 1), (0, 0, turn * t))

    site = hall()
    held, free = (
        errors(Replay(sense(site, path, 15, still=still, rate=5), site), path) for still in (None, lambda t: False)
    )
    assert rms(held[0]) < 1.1 * rms(free[0])
    assert rms(held[1]) < 1.1 * rms(free[1])


def test_a_vague_height_is_no_excuse_to_hold_a_mover():
    def path(t):
        return Pose((0.1 * t, 0, 3.7))

    site = hall(CEILING)
    estimates = Replay(sense(site, path, 10, **RANGES), site)
    assert max(math.dist(e.position[:2], path(e.t).position[:2]) for e in estimates if e.t > 1) < 0.2


@pytest.mark.parametrize("distance", [20, 100])
def test_one_radar_rides_out_a_sidelobe(distance):
    def path(t):
        return Pose((0.8 * distance + 3 * math.sin(0.3 * t), 2 * t, 0.6 * distance))

    site = replace(hall(), anchors={"ground": Station()})
    readings = [
        r._replace(azimuth=r.azimuth + 0.35) if 6 < r.t < 9 else r for r in sense(site, path, 12, ring=(), tilt=False)
    ]
    estimates = list(Replay(readings, site))
    assert estimates[0].t < 1
    assert errors(estimates, path, 2)[0].max() < 1 + 0.04 * distance
    assert estimates[-1].status is Status.TRACKING


def test_the_wheels_hold_the_velocity_to_the_heading():
    site, readings, _ = record(scenario("rover", duration=8.0))
    sigmas = []
    for slip in (0.0, 0.02):
        replay = Replay(readings, replace(site, tuning=replace(site.tuning, wheel_slip=slip)))
        replay.finish()
        sigmas.append(replay.localizer.rates()[1][2, 2] ** 0.5)
    assert sigmas[1] < 0.7 * sigmas[0]
