"""Fixtures with no symmetry for a wrong sign to hide in, and geometry by SciPy to check the package's against."""

import numpy as np
from scipy.spatial.transform import Rotation

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio
from radar_loc.core.models import Frame
from radar_loc.site import Site, Station

TAG = Pose((0.35, -0.2, 0.55), (0.05, -0.1, 0.7))
ANCHORS = {
    "a": Pose((-3.0, 1.0, 2.5), (0.1, 0.2, -0.4)),
    "b": Pose((7.0, -4.0, 1.9), (-0.05, 0.15, 2.2)),
    "c": Pose((5.0, 6.0, 3.1), (0.15, -0.1, -2.0)),
    "d": Pose((-1.0, -6.0, 0.3), (-0.2, 0.05, 1.1)),
}
SITE = Site(
    {name: Station(pose) for name, pose in ANCHORS.items()},
    {"tag": Station(TAG)},
    noise={"range": 0.06, "azimuth": 0.02, "elevation": 0.03},
)
# The site of the live nodes' tests.
NODE_TAG = Pose((0.35, -0.2, 0.55), (0.0, 0.0, 0.7))
NODE_ANCHORS = {
    "a": Pose((-0.6, 0.4, 1.9), (0.0, 0.0, 0.5)),
    "b": Pose((10.0, -0.8, 2.4), (0.0, 0.0, 2.2)),
    "c": Pose((4.3, 8.0, 1.2), (0.0, 0.0, -1.3)),
}
LEVEL = Pose((1.5, -0.7, 0.25), (0.0, 0.0, 2.3))  # the base on a floor
TILTED = Pose((1.5, -0.7, 1.2), (0.3, -0.4, 2.3))  # and in space
BOTH_WAYS = [("tag", "a"), ("a", "tag")]
MANY = 40_000  # samples
PLANAR = np.ix_((0, 1, 5), (0, 1, 5))


def spread(size, sigma=1.0, seed=0):
    """A covariance whose entries all differ, and whose correlations are strong."""
    root = np.random.default_rng(seed).normal(size=(size, size))
    return sigma**2 * (root @ root.T + 0.3 * np.eye(size)) / size


def assert_moments(samples, mean, covariance):
    """Of about `MANY` columns, to a few sigmas of the sampling error."""
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), samples - np.array(mean)[:, None])
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(whitened), np.eye(len(mean)), atol=0.04)


def slopes(function, at, step=1e-6):
    """The Jacobian by central differences."""
    at = np.array(at, float)
    return np.transpose([np.subtract(function(at + d), function(at - d)) / (2 * step) for d in step * np.eye(len(at))])


def turn(angle):
    """The 2 x 2 rotation."""
    return Rotation.from_euler("z", angle).as_matrix()[:2, :2]


def attitude(pose):
    return Rotation.from_euler("xyz", pose.rpy)


def pose_of(position, rotation):
    return Pose(tuple(np.asarray(position, float).tolist()), tuple(rotation.as_euler("xyz").tolist()))


def on_floor(x, y, yaw, height=0.0):
    return Pose((x, y, height), (0.0, 0.0, yaw))


def frame_of(pose):
    return Frame(pose.position, attitude(pose).as_matrix().tolist())


def nudged(pose, step):
    """Moved by the first three numbers, and turned about the map's axes by the others."""
    return pose_of(np.add(pose.position, step[:3]), Rotation.from_rotvec(step[3:]) * attitude(pose))


def by_pose(function, pose):
    """The Jacobian as a `Residual` states it."""
    return slopes(lambda step: function(nudged(pose, step)), np.zeros(6))


def carried(base, mount):
    """Where in the map something on the robot is."""
    return pose_of(base.position + attitude(base).apply(mount.position), attitude(base) * attitude(mount))


def seen(observer, point):
    """The range, the azimuth and the elevation."""
    x, y, z = local = attitude(observer).inv().apply(np.subtract(point, observer.position))
    return np.array([np.linalg.norm(local), np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def exact(base, observer, target, t=0.0, site=SITE):
    """What a perfect radio measures."""
    near, far = (
        carried(base, site.radios[name].pose) if name in site.radios else site.anchors[name].pose
        for name in (observer, target)
    )
    return Radio(t, observer, target, *seen(near, far.position).tolist())


def node_radio(t, base, anchor):
    """The range and the azimuth that the nodes' tag measures when the base is at this x, y and yaw."""
    return Radio(
        t, "tag", anchor, *seen(carried(on_floor(*base), NODE_TAG), NODE_ANCHORS[anchor].position)[:2].tolist()
    )


def in_six(covariance):
    """That of x, y and yaw, as an `Estimate` has it."""
    full = np.zeros((6, 6))
    full[PLANAR] = covariance
    return tuple(full.ravel().tolist())


def estimate_at(base, covariance, t=0.0):
    return Estimate(t, *base, in_six(covariance))


def crab(t, forward=0.8, left=0.3, rate=0.5):
    """The x, y and yaw of a base that drives, slides and turns at once, from the origin."""
    place = complex(forward, left) * (np.exp(1j * rate * t) - 1) / (1j * rate)
    return float(place.real), float(place.imag), rate * t
