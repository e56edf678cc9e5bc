"""The table of sums and its compression, against phase differences with their dense covariance."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.geometry import Pose
from radar_loc.estimation.sensors.links import find_link
from radar_loc.estimation.sensors.phase import Aperture, compress, phase_residuals, place_antenna, source_point
from radar_loc.sensing.radar.calibration_file import ArrayCalibration
from skewed import BOTH_WAYS, SITE, TILTED, by_pose, carried, frame_of, spread

RNG = np.random.default_rng(0)
ELEMENTS = RNG.normal(0, 0.03, (6, 3))
COUPLING = np.eye(6) + 0.1 * np.exp(1j * RNG.uniform(-3, 3, (6, 6)))
ARRAY = tuple(map(tuple, ELEMENTS))
SITE = replace(
    SITE,
    anchors={name: replace(anchor, array=ARRAY) for name, anchor in SITE.anchors.items()},
    radios={"tag": replace(SITE.radios["tag"], array=ARRAY)},
)


def phases_at(base, ends, coupling=None):
    places = {name: anchor.pose for name, anchor in SITE.anchors.items()} | {
        "tag": carried(base, SITE.radios["tag"].pose)
    }
    paths = [math.dist(carried(places[ends[0]], Pose(e)).position, places[ends[1]].position) for e in ARRAY]
    waves = np.exp(1j * math.tau / SITE.radar.wavelength * np.array(paths))
    return np.angle(waves if coupling is None else coupling @ waves)


@pytest.mark.parametrize("ends", BOTH_WAYS)
@pytest.mark.parametrize("coupling", [None, COUPLING], ids=["ideal", "coupled"])
def test_the_rows_hold_what_the_phase_differences_do(ends, coupling):
    link, frame, live = find_link(SITE, *ends), frame_of(TILTED), np.arange(6) != 2
    calibration = None if coupling is None else ArrayCalibration(ELEMENTS, coupling)
    aperture = Aperture([place_antenna(SITE, ends[0], calibration, False)], live)
    expected, noise = phases_at(TILTED, ends, coupling), np.array([0.1, -0.2, 3.0, 0.05, 0.3, -0.15])
    source, arm = source_point(link, frame)
    sums = aperture.sums(np.array(source), expected + noise + 3.1)
    rows, misfit = phase_residuals(sums, link, frame, arm, (1, 1.0))

    def turned(base):
        return np.angle(np.exp(1j * (phases_at(base, ends, coupling) - expected)))

    differences = np.diff(np.eye(6)[live], axis=0)
    dense = differences @ np.column_stack([by_pose(turned, TILTED), noise])
    table = dense.T @ np.linalg.solve(differences @ differences.T * 0.2**2, dense)
    compressed = np.array([(*row.jacobian, row.innovation) for row in rows])
    assert_allclose(compressed.T @ compressed + np.diag([0] * 6 + [misfit]), table, rtol=1e-3, atol=1e-2)
    assert (aperture.differences, aperture.variance) == (4, pytest.approx(0.04))


def test_compressing_is_choleskys_factoring():
    table = spread(4)
    factor, (rows, misfit) = np.linalg.cholesky(table).T, compress(table.tolist())
    assert_allclose([(*gradient, value) for gradient, value in rows], factor[:3])
    assert misfit == pytest.approx(factor[3, 3] ** 2)


@pytest.mark.parametrize("unseen", range(3))
def test_a_direction_with_next_to_no_information_gives_no_row(unseen):
    for seen_axis in {0, 1, 2} - {unseen}:
        information = np.zeros(4)
        information[[seen_axis, unseen]] = 4.0, 1e-12
        assert compress(np.diag(information).tolist()) == ([(tuple(2 * np.eye(3)[seen_axis]), 0.0)], 0.0)


@pytest.mark.parametrize("coupling", [None, COUPLING], ids=["ideal", "coupled"])
def test_coherence_is_the_share_of_elements_in_phase(coupling):
    calibration = None if coupling is None else ArrayCalibration(ELEMENTS, coupling)
    aperture = Aperture([place_antenna(SITE, name, calibration, False) for name in "ab"], np.ones(12, bool))
    phases = np.array([phases_at(TILTED, (name, "tag"), coupling) for name in "ab"])
    noise = np.random.default_rng(1).normal(0, 0.6, (2, 6))
    point = np.array([carried(TILTED, SITE.radios["tag"].pose).position])
    expected = np.abs(np.exp(1j * noise).sum(axis=1)).sum() / 12
    assert aperture.coherence(point, (phases + noise + [[1], [-2]]).ravel()) == pytest.approx([expected], abs=1e-3)


def test_an_antenna_knows_its_centre_its_width_and_where_a_flat_one_looks():
    flat = ((0.0, 0.01, 0.02), (0.0, 0.04, -0.02), (0.0, 0.025, 0.0))
    anchor = replace(SITE.anchors["b"], array=flat)
    antenna = place_antenna(replace(SITE, anchors={"b": anchor}), "b", None, False)
    assert_allclose(antenna.centre, carried(anchor.pose, Pose(flat[2])).position)
    assert_allclose(antenna.front + anchor.pose.position, carried(anchor.pose, Pose((1, 0, 0))).position)
    assert antenna.width == pytest.approx(0.05)
    assert not place_antenna(SITE, "b", None, False).front.any()
