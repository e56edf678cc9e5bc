"""Evaluates a folder of results, and writes the verdict into it."""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.geometry import Array, quaternion_from_rpy
from radar_loc.core.measurements import Phases, Radio, Ramps, TowerPhase, TwoWay
from radar_loc.evaluation.animation import Scene
from radar_loc.evaluation.beacons import TRUTH_FILE, measure_beacons
from radar_loc.evaluation.inspection import Inspection, inspect
from radar_loc.evaluation.metrics import Comparison, Metrics, compare, summarize
from radar_loc.evaluation.report import inspection_sections, render_inspection, render_report
from radar_loc.recordings.manifest import read_manifest
from radar_loc.recordings.reader import open_recording
from radar_loc.recordings.recording import Recording
from radar_loc.recordings.results import Summary, read_rejections, read_series
from radar_loc.recordings.trajectory import BEACONS_FILE, WALL_TAGS_FILE
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.site import Site, Topics
from radar_loc.site.file import load_site

log = logging.getLogger(__name__)


def evaluate_folder(folder: Path, recording: Path, site: Site | None = None, other: Path | None = None) -> Metrics:
    """Write metrics.json, report.html and truth.tum. `site` takes the place of what summary.json says of the site."""
    result = _inspected(folder, site)
    trajectory, summary = result.trajectory, result.summary
    site = site or _site_of(summary)
    source = open_recording(recording, site)
    truths = list(source.truth())
    try:
        comparison = compare(trajectory, truths, summary.unknown)
    except InputError as error:
        raise InputError(f"{folder / 'trajectory.csv'} against {recording}: {error}") from None
    metrics = summarize(comparison)

    def series(file: str, key: str, *columns: str) -> dict[str, Array]:
        return read_series(folder / file, key, columns) if file in summary.tables else {}

    beacons = series(BEACONS_FILE, "beacon", "relative_x", "relative_y", "vx", "vy")
    people = measure_beacons(beacons, read_series(recording / TRUTH_FILE, "beacon", ()), truths)
    links, tags = _links(source) if summary.anchors else (), series(WALL_TAGS_FILE, "sensor", "normal")
    scene = Scene(summary.anchors, _background(summary.map), links, list(read_rejections(folder)), tags, beacons)
    manifest = read_manifest(recording)
    simulation = f"scenario {manifest.get('scenario')}, seed {manifest.get('seed')}" if manifest else ""
    sections = inspection_sections(result, inspect(other) if other else None, scene.grid, with_path=False)
    page = render_report(recording.resolve().name, comparison, metrics, summary, scene, people, simulation, sections)
    figures = asdict(metrics) | {"simulated": bool(manifest)}
    figures |= {"beacons": {name: asdict(errors) for name, errors in people.items()}}
    with staged_folder(folder) as stage:
        (stage / "metrics.json").write_text(json.dumps(figures, indent=2) + "\n", encoding="utf-8")
        (stage / "report.html").write_text(page, encoding="utf-8", errors="replace")
        if not folder.samefile(recording) or (folder / "truth.csv").exists():  # or that file may be the truth itself
            _write_truth(comparison, stage / "truth.tum")
    return metrics


def inspect_folder(folder: Path, site: Site | None = None, other: Path | None = None) -> dict[str, Any]:
    """Write metrics.json and report.html with no truth, and return the former's content."""
    result, compared = _inspected(folder, site), inspect(other) if other else None
    page = render_inspection(result, compared, _background(result.summary.map), read_rejections(folder))
    figures = result.figures()
    if compared:
        apart = result.distances_to(compared)[:, 1]
        figures["compared"] = {"median_distance": float(np.median(apart)), "max_distance": float(apart.max())}
    with staged_folder(folder) as stage:
        (stage / "metrics.json").write_text(json.dumps(figures, indent=2) + "\n", encoding="utf-8")
        (stage / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return figures


def _inspected(folder: Path, site: Site | None) -> Inspection:
    result = inspect(folder)
    if not site:
        return result
    anchors = {name: anchor.pose for name, anchor in site.anchors.items()}
    return result._replace(summary=result.summary._replace(anchors=anchors, map=site.map))


def _site_of(summary: Summary) -> Site:
    """The replay's site says how to read the recording. If it is gone, the truth's topic is enough."""
    topics = Topics({"truth": summary.truth_topic} if summary.truth_topic else {})
    with suppress(InputError):
        if summary.site and summary.site.is_file():
            site = load_site(summary.site)
            return replace(site, topics=replace(site.topics, names={**site.topics.names, **topics.names}))
    return Site({}, {}, topics=topics)


def _links(recording: Recording) -> Iterator[tuple[float, str, str]]:
    """A recording may hold nothing but the truth, which is no reason to refuse a report."""
    try:
        for reading in recording.readings((Radio, Phases, Ramps, TwoWay, TowerPhase)):
            if isinstance(reading, Radio | Phases | Ramps | TwoWay | TowerPhase):
                yield reading.t, reading.observer, reading.target
    except InputError as error:
        log.warning("the animation lacks accepted rays: %s", error)


def _background(path: Path | None) -> Grid | None:
    try:
        return load_map(path) if path else None
    except InputError as error:
        log.warning("the report has no map: %s; --site names the site anew", error)
        return None


def _write_truth(comparison: Comparison, path: Path) -> None:
    """At the estimate's stamps, and at its height in a 2D comparison, so that evo finds the same errors."""
    position = comparison.position.copy()
    if comparison.dimensions == 2:
        position[:, 2] = np.nan_to_num(comparison.estimate.position[:, 2])
    attitude = [quaternion_from_rpy(*rpy) for rpy in np.nan_to_num(comparison.rpy).tolist()]
    np.savetxt(path, np.column_stack((comparison.estimate.t, position, attitude)), ["%.6f"] + ["%.9f"] * 7)
