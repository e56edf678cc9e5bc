import re
from pathlib import Path

import pytest

from radar_loc.cli.main import COMMANDS
from radar_loc.estimation.localizer import Localizer
from radar_loc.geometry import Pose, Pose2
from radar_loc.measurements import Motion
from radar_loc.site import Site, Station

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not heading or heading in headings(target), f"{file}#{heading}"


def test_the_readme_names_every_page_and_command():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    assert [name for name in COMMANDS if f"`{name}`" not in readme] == []


def test_the_example_sensor_turns_the_heading():
    localizer = Localizer(Site({"a": Station()}, {"r": Station()}, initial_pose=Pose()))
    localizer.process(Motion(0.0, Pose2(), 0.0))
    names = {"ekf": localizer.filter, "t": 0.0, "heading": 0.1}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/adding_a_sensor.md").read_text(), re.DOTALL):
        exec(code, names)
    assert localizer.estimate().rpy[2] == pytest.approx(0.1 * 0.1**2 / (0.1**2 + 0.05**2), abs=1e-3)
