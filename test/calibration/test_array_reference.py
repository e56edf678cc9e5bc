import pytest
from numpy.testing import assert_allclose

from radar_loc.calibration.array_reference import sources_from_truth
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Truth
from skewed import BOTH_WAYS, SITE, TILTED, exact, seen


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_the_truth_places_a_source_from_antenna_to_antenna(ends):
    truth = [Truth(t, *TILTED.position, *TILTED.rpy) for t in (1.0, 1.1, 1.2)]
    (source,) = sources_from_truth(truth, SITE, ends[0], ends[1:], [1.1])
    assert_allclose(seen(Pose(), source), exact(TILTED, *ends).values)
