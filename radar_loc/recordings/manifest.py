"""simulation.json, which marks a recording as simulated."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

MANIFEST_FILE = "simulation.json"


def write_manifest(folder: Path, scenario: str, seed: int, duration: float, files: Iterable[str] = ()) -> None:
    """`files` are all that a later `simulate` may replace or remove."""
    manifest = {"scenario": scenario, "seed": seed, "duration": duration, "files": sorted(files)}
    (folder / MANIFEST_FILE).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def read_manifest(recording: Path) -> dict[str, Any] | None:
    """The manifest of a recording's folder, or of a bag's file that it lists. None if there is no sound one."""
    try:
        manifest = json.loads(((recording if recording.is_dir() else recording.parent) / MANIFEST_FILE).read_bytes())
        files = [str(name) for name in manifest["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return manifest | {"files": files} if recording.is_dir() or recording.name in files else None
