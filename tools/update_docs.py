"""Rewrites the manual's reference tables from the code: ./run python tools/update_docs.py

Each stands between `<!-- table: NAME -->` and `<!-- end -->`. A test fails if one is stale.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from radar_loc.cli.main import COMMANDS
from radar_loc.nodes import graph
from radar_loc.site import DEFAULT_NOISE
from radar_loc.site.inputs import MEASURED, presets
from radar_loc.site.tuning import Tuning

DOCS = Path(__file__).resolve().parents[1] / "docs"
_REGION = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |".replace("|  |", "| |") for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:], ""])


def parameters() -> str:
    rows = []
    for name, parameter in graph.PARAMETERS.items():
        shown = str(parameter.default).lower() if isinstance(parameter.default, bool) else str(parameter.default)
        limits = "{:g} to {:g}".format(*parameter.limits) if parameter.limits else ", ".join(parameter.choices)
        nodes = ", ".join(node for node, names in graph.NODES.items() if name in names)
        default = f"`{shown}`" if shown else "required" if parameter.required else "empty"
        rows.append([f"`{name}`", nodes, default, limits, parameter.meaning])
    return table(["Parameter", "Nodes", "Default", "Range", "Meaning"], rows)


def tuning() -> str:
    rows = ([f"`{f.name}`", f"{f.default:g}", f.metadata["meaning"]] for f in fields(Tuning))
    return table(["Setting", "Default", "Meaning"], rows)


def noise() -> str:
    return table(["Kind", *(f"`{kind}`" for kind in DEFAULT_NOISE)], [["Default", *map(str, DEFAULT_NOISE.values())]])


def commands() -> str:
    return table(["Command", "Does"], ([f"`{name}`", text[0].upper() + text[1:]] for name, text in COMMANDS.items()))


def drivers() -> str:
    rows = []
    for name, preset in presets().items():
        keys = preset.plain()
        types = ", ".join(f"`{word}`" for word in keys["types"])
        rows.append([f"`{name}`", types, ", ".join(word for word in MEASURED if word in keys)])
    return table(["Preset", "Message types", "Gives"], rows)


TABLES: dict[str, Callable[[], str]] = {make.__name__: make for make in (parameters, tuning, noise, commands, drivers)}


def updated(text: str) -> str:
    return _REGION.sub(lambda match: match[1] + TABLES[match[2]]() + match[3], text)


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
