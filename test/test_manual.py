import importlib
import re
import runpy
from pathlib import Path

import pytest

from radar_loc.cli.main import COMMANDS
from radar_loc.kinds.table import KINDS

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


def test_the_example_sensors_are_the_real_ones():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/adding_a_sensor.md").read_text(), re.DOTALL)
    sources = ["radar_loc/kinds/compass.py"] * 3 + ["test/kinds/signal_strength.py"] * 2
    for block, source in zip(blocks, sources, strict=True):
        assert block in (ROOT / source).read_text()


@pytest.mark.parametrize("kind", KINDS.values(), ids=lambda kind: kind.stream)
def test_the_tables_list_every_kind(kind):
    page = (ROOT / "docs/recordings.md").read_text()
    assert f"\n| `{kind.stream}` | `{kind.topic or kind.stream}`" in page
    if kind.csv:
        row = next(line for line in page.splitlines() if line.startswith(f"| `{kind.csv.file}`"))
        assert set(kind.csv.scalars) <= set(re.findall(r"\w+", row))


def test_the_api_page_names_what_exists():
    rows = re.findall(r"^\| (`[^|]*)\|([^|]*)\|", (ROOT / "docs/python_api.md").read_text(), re.MULTILINE)
    assert len(rows) > 10
    for modules, names in rows:
        found = [importlib.import_module(f"radar_loc.{name}") for name in re.findall(r"`([\w.]+)`", modules)]
        assert [name for name in re.findall(r"`(\w+)`", names) if not any(name in vars(m) for m in found)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_generated_tables_are_current(page):
    updated = runpy.run_path(str(ROOT / "tools/update_docs.py"))["updated"]
    assert updated(page.read_text()) == page.read_text(), "run tools/update_docs.py"
