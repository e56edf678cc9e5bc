"""Whole updates, on a base whose radio is mounted askew."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Motion, Phases
from radar_loc.estimation.integrity.supervisor import HANDOVER
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.estimation.search.phase import Lobe
from radar_loc.estimation.sensors.links import find_link
from radar_loc.estimation.updates.free_phase import DRIFT
from radar_loc.estimation.updates.phase import PhaseEntry
from radar_loc.kinds.compass import Compass
from radar_loc.site.arrays import NAMED_ARRAYS
from radar_loc.site.tuning import Tuning
from skewed import LEVEL, SITE, TAG, TILTED, attitude, by_pose, carried, frame_of, in_six, spread

ARRAY = 3 * np.array(NAMED_ARRAYS["planar"])
FREE = replace(
    SITE,
    motion="free",
    anchors={name: replace(anchor, array=tuple(map(tuple, ARRAY))) for name, anchor in SITE.anchors.items()},
)
SOURCE = np.array(carried(TILTED, TAG).position)


def row(t, name, source=SOURCE):
    anchor = FREE.anchors[name].pose
    paths = np.linalg.norm(attitude(anchor).apply(ARRAY) + anchor.position - source, axis=1)
    return Phases(t, name, "tag", np.angle(np.exp(1j * math.tau * paths / FREE.radar.wavelength)))


def placed(known):
    """A free body at `TILTED` at 100 s, and its phase update."""
    localizer = Localizer(FREE, "phase")
    localizer.set_pose(TILTED, known.ravel())
    localizer.process(Motion(100.0, Pose2(), 100.0))
    return localizer, localizer.fusion.handlers[Phases].__self__


def swing():
    return by_pose(lambda base: carried(base, TAG).position, TILTED)


def test_the_sources_covariance_has_the_attitudes_through_the_lever_arm():
    known = spread(6, 0.1)
    update, arm = placed(known)[1], tuple(SOURCE - TILTED.position)
    covariance = update._source_covariance(100.0, find_link(FREE, "a", "tag"), frame_of(TILTED), arm)
    assert_allclose(covariance, swing() @ known @ swing().T, atol=1e-7)


def test_a_lock_puts_the_antenna_on_the_lobe_and_keeps_the_attitude():
    known, away = spread(6, 0.1), np.array([0.9, -0.5, 0.3])
    localizer, update = placed(known)
    entry = PhaseEntry(row(99.9, "a"), find_link(FREE, "a", "tag"), update._antennas["a", False])
    update._fuse_all = lambda entries: None
    assert update._lock(Lobe(SOURCE + away, spread(3, 0.02), 0.0, True), [entry], 100.0)
    estimate = localizer.estimate()
    assert_allclose((estimate.position, estimate.rpy), (TILTED.position + away, TILTED.rpy))
    covariance = np.reshape(estimate.covariance, (6, 6))
    expected = HANDOVER * (spread(3, 0.02) + (0.1 * DRIFT) ** 2 * np.eye(3))
    assert_allclose(swing() @ covariance @ swing().T, expected, atol=1e-7)
    assert_allclose(covariance[3:, 3:], known[3:, 3:], atol=1e-7)
    assert update.counts["slips"] == 1 and "1.07 m away" in localizer.take_notices()[-1].text


@pytest.mark.parametrize("sigma", [0.02, 0.3])
def test_phases_draw_the_antenna_to_their_source_from_a_sharp_or_a_vague_prediction(sigma):
    known, moved = np.diag([sigma**2] * 3 + [1e-6] * 3), SOURCE + sigma * np.array([0.9, -0.5, 0.3])
    localizer, _ = placed(known)
    information = np.zeros((3, 3))
    for name in "abc":
        localizer.process(row(100.0, name, moved))
        anchor = FREE.anchors[name].pose
        rays = moved - attitude(anchor).apply(ARRAY) - anchor.position
        rays *= math.tau / FREE.radar.wavelength / 0.2 / np.linalg.norm(rays, axis=1, keepdims=True)
        information += len(rays) * np.cov(rays.T, ddof=0)
    step = np.linalg.solve(information + np.eye(3) / sigma**2, information @ (moved - SOURCE))
    assert_allclose(np.subtract(localizer.estimate().position, TILTED.position), step, atol=0.03 * sigma)


@pytest.mark.parametrize("laps", [0, -1])
def test_a_compass_is_compared_less_its_offset_and_the_short_way_round(laps):
    site = replace(SITE, calibration={"compass_offset": (0.4, 0.03)}, tuning=Tuning(multipath=0.5))
    localizer, known = Localizer(site), spread(3, 0.1)
    localizer.set_pose(LEVEL, in_six(known))
    localizer.process(Compass(100.0, 2.3 + 0.4 + 0.06 + laps * math.tau))
    gain, estimate = known[2] / (known[2, 2] + 0.03**2 + 1.25 * 0.05**2), localizer.estimate()
    assert_allclose(np.subtract((*estimate.position[:2], estimate.rpy[2]), LEVEL.planar), 0.06 * gain, atol=1e-6)
