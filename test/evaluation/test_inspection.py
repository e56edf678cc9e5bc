"""The report with no truth."""

import json
import math
from urllib.parse import unquote

import pytest

from browser import needs_browser, title_in_browser
from radar_loc.cli.main import main
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio
from radar_loc.evaluation.residuals import ResidualLog
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.recordings.trajectory import ResultWriter
from radar_loc.site import Site, Station

NAME = "=</script><b>x"
SITE = Site(
    {NAME: Station(Pose((1.0, 7.0, 0.0), (0.0, 0.0, math.pi))), "b": Station(Pose((4.0, 7.0, 0.0)))},
    {"tag": Station(Pose((1.0, 0.0, 0.0)))},
)


def drive(folder, y=2.0):
    """The robot faces north and slides east. Halfway, its antenna is at (1, 3), 4 and 5 m from the anchors."""
    with ResultWriter(folder) as writer:
        log = ResidualLog(SITE, writer.residuals)
        log.add(Radio(1.05, "tag", NAME, 4.25, -0.1))
        log.add(Radio(1.05, NAME, "tag", None, math.pi / 2 + 0.3, 0.2))
        log.add(TimeDifference(1.05, "tag", NAME, "b", 0.5))
        log.add(PositionFix(1.05, "tag", 1.5, 2.0))
        log.add(Radio(9.0, "tag", "b", 1.0))
        for step in range(21):
            pose = Estimate(step / 10, (step / 10 - 0.05, y, 0.0), (0.0, 0.0, math.pi / 2), (0.01,) * 36)
            writer.pose(pose)
            log.pose(pose)
        log.flush()
        writer.summary(SITE, None, {"findings": [{"message": f"mind {NAME}"}]})
    return str(folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert main(["evaluate", drive(folder), "--compare", drive(folder / "other", 2.5)]) == 0
    return folder


def test_the_residuals_and_the_comparison(folder):
    figures = json.loads((folder / "metrics.json").read_text())
    residuals = {(name, kind): entry for name, kinds in figures["residuals"].items() for kind, entry in kinds.items()}
    expected = {(NAME, "range"): 0.25, (NAME, "azimuth"): 0.1, (NAME, "elevation"): 0.2, ("b", "difference"): -0.5}
    expected |= {("tag", "x"): 0.5, ("tag", "y"): -1.0}
    assert {key: entry["median"] for key, entry in residuals.items()} == pytest.approx(expected, abs=1e-3)
    assert figures["compared"]["median_distance"] == pytest.approx(0.5) and figures["length"] == pytest.approx(2.0)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert NAME not in page and page.index("Findings") < page.index("<canvas") and "http" not in page


@needs_browser
def test_the_charts_in_a_browser(folder, tmp_path):
    user = """<script>
        const [path, link, residuals] = ["path", "link", "residuals"].map((id) => document.getElementById(id));
        const width = () => { const [low, high] = path.dataset.view.split(" "); return high - low; };
        const whole = width(), before = residuals.toDataURL(), seen = [link.options[0].text];
        path.dispatchEvent(new WheelEvent("wheel", { deltaY: -1, clientX: 300, clientY: 300 }));
        seen.push((width() / whole).toFixed(2));
        path.dispatchEvent(new MouseEvent("dblclick"));
        link.selectedIndex = 2; link.dispatchEvent(new Event("change"));
        document.title = encodeURIComponent([...seen, width() / whole, residuals.toDataURL() !== before].join("|"));
    </script>"""
    page = tmp_path / "page.html"
    page.write_text((folder / "report.html").read_text(encoding="utf-8") + user, encoding="utf-8")
    assert unquote(title_in_browser(page)) == f"{NAME}: azimuth|0.80|1|true"
