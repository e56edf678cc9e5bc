"""The scene that RViz would show, as data for the report's player (animation.js)."""

import base64
import io
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.image import imsave

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Array, Pose
from radar_loc.evaluation.metrics import Comparison
from radar_loc.sensing.walls.grid import UNKNOWN, Grid

MAX_FRAMES = 1500  # a longer run gets fewer per second, so that the page stays small
MIN_STEP = 0.1  # s
WINDOW = 0.3  # s before a frame from which it shows rays, wall tags and beacons
MAX_TAGS = 12  # in a frame
MAX_PIXELS = 2000  # along the map


class Scene(NamedTuple):
    """What is drawn besides the robot."""

    anchors: Mapping[str, Pose]
    grid: Grid | None
    links: Iterable[tuple[float, str, str]]  # of each radio measurement: stamp, observer, target
    rejections: Sequence[Rejection]
    wall_tags: Mapping[str, Array]  # by sensor: t, x, y, normal
    beacons: Mapping[str, Array]  # by id: t, x, y, relative x and y, vx, vy


def render_animation(comparison: Comparison, scene: Scene) -> str:
    return (
        '<canvas id="scene" role="img" aria-label="The run, seen from above"></canvas><div class="controls">'
        '<button id="play" type="button">Play</button>'
        '<input id="frame" type="range" min="0" value="0" aria-label="Time"><output id="clock"></output></div>'
    ) + embedded("scene-data", _data(comparison, scene), Path(__file__).with_suffix(".js"))


def embedded(name: str, data: Any, script: Path) -> str:
    """HTML. The data is JSON in which no `<` is left, and the scripts draw names as text."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script id="{name}" type="application/json">{text}</script><script>{script.read_text("utf-8")}</script>'


def _data(comparison: Comparison, scene: Scene) -> dict[str, Any]:
    estimate = comparison.estimate
    step = max(MIN_STEP, float(np.ptp(estimate.t)) / (MAX_FRAMES - 1))
    shown = np.unique(np.floor((estimate.t - estimate.t[0]) / step + 1e-3), return_index=True)[1]
    times, (xx, xy, yy) = estimate.t[shown], estimate.covariance[shown, :3].T
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    radii = 3 * np.sqrt(np.maximum([middle + spread, middle - spread], 0))
    poses = (*estimate.position[shown, :2].T, estimate.rpy[shown, 2], *radii, np.arctan2(2 * xy, xx - yy) / 2)
    tags = np.concatenate([np.zeros((0, 4)), *scene.wall_tags.values()])
    return {
        "t": short(times - comparison.truth_start),
        "poses": short(np.column_stack(poses)),
        "status": estimate.status[shown].tolist(),
        "truth": short(comparison.position[shown, :2]),
        "anchors": [[name, *short(np.array(pose.position[:2]))] for name, pose in scene.anchors.items()],
        "rays": _rays(times, scene),
        "tags": [short(rows[-MAX_TAGS:, 1:]) for rows in _recent(tags[np.argsort(tags[:, 0])], times)],
        "beacons": [
            [name, [short(rows[-1, [1, 2, 5, 6]]) if len(rows) else None for rows in _recent(table, times)]]
            for name, table in scene.beacons.items()
        ],
        "map": map_picture(scene.grid) if scene.grid else None,
    }


def short(values: Array) -> Any:
    """Lists to the millimetre, with None for what is not finite."""
    return np.where(np.isfinite(values), np.round(values, 3).astype(object), np.array(None)).tolist()


def _recent(rows: Array, times: Array) -> list[Array]:
    starts, stops = (np.searchsorted(rows[:, 0], times + shift, side="right") for shift in (-WINDOW, 1e-6))
    return [rows[start:stop] for start, stop in zip(starts, stops, strict=True)]


def _rays(times: Array, scene: Scene) -> list[list[tuple[int, int, int]]]:
    """For each frame: an anchor's number, and how many of its measurements were used whole and how many were not."""
    numbers = {name: number for number, name in enumerate(scene.anchors)}

    def count(links: Iterable[tuple[float, str, str]]) -> Counter[tuple[int, int]]:
        counts: Counter[tuple[int, int]] = Counter()
        for t, observer, target in links:
            if (observer in numbers) != (target in numbers):
                anchor = numbers[observer if observer in numbers else target]
                counts.update((frame, anchor) for frame in range(*times.searchsorted((t - 1e-6, t + WINDOW))))
        return counts

    heard, rejected = count(scene.links), count({rejection[:3] for rejection in scene.rejections})
    rays: list[list[tuple[int, int, int]]] = [[] for _ in times]
    for key in sorted(heard.keys() | rejected.keys()):
        rays[key[0]].append((key[1], max(heard[key] - rejected[key], 0), rejected[key]))
    return rays


def map_picture(grid: Grid) -> dict[str, Any]:
    """Free floor is white."""
    grid = grid.shrunk(MAX_PIXELS)
    shade = np.where(grid.walls, 2, grid.cells == UNKNOWN).astype(np.uint8)
    image = io.BytesIO()
    colours = np.array([(255, 255, 255), (233, 237, 242), (110, 123, 139)], np.uint8)
    imsave(image, colours[shade], format="png", origin="upper")
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return {"source": source, "cell": grid.resolution, "origin": list(grid.origin)}
