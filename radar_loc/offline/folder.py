"""Replay from files to files."""

import logging
from pathlib import Path
from typing import Any

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Estimate
from radar_loc.core.files import staged_folder
from radar_loc.core.ledger import require_replaceable
from radar_loc.core.measurements import Reading
from radar_loc.evaluation.residuals import ResidualLog
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.passes import Progress
from radar_loc.pipeline.replay import Replay
from radar_loc.pipeline.sensing import Sensing
from radar_loc.recordings.reader import Recording, open_recording
from radar_loc.recordings.trajectory import ResultWriter
from radar_loc.sensing.radar.raw_data import naming
from radar_loc.site import Site
from radar_loc.site.file import load_site

_log = logging.getLogger(__name__)


def replay_to_folder(
    recording_path: Path,
    site_path: Path,
    folder: Path,
    estimator: str = "ekf",
    smooth: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write the results into `folder`, all of them or none, and return the summary."""
    site = load_site(site_path)
    recording = open_recording(recording_path, site)
    readings = recording.inputs(site)
    if progress:
        readings = progress(readings, lambda: recording.progress, "replay")
    require_replaceable([folder / "trajectory.csv"])
    with naming(recording_path), staged_folder(folder) as stage, ResultWriter(stage) as results:
        run = SmoothReplay(readings, site, estimator, progress) if smooth else Replay(readings, site, estimator)
        residuals = ResidualLog(site, results.residuals, lambda: run.localizer.integrity.clock.offset)
        run.listener = residuals.add

        def write_beacons(t: float, estimate: Estimate | None = None) -> None:
            for state in run.beacons.states(t, estimate) if run.beacons else ():
                results.beacon(state, unplaced=True)

        run.on_beacons = write_beacons
        for estimate in run:
            results.pose(estimate)
            residuals.pose(estimate)
            for rejection in run.localizer.take_rejections():
                results.rejection(rejection)
            for tag in run.take_wall_tags():
                results.wall_tag(tag)
            if run.beacons:
                write_beacons(estimate.t, estimate)
        residuals.flush()
        summary = run.summary() | {"poses": results.poses, "status_shares": results.status_shares(run.start)}
        summary["findings"] = [*recording.findings.values(), *summary["findings"]]
        _report(recording_path, run.take_notices(), summary)
        if not results.poses:
            cause = _why_no_pose(recording, site, estimator, summary)
            if not results.has_beacons:
                raise InputError(f"{recording_path}: the robot was never localized: {cause}")
            _log.warning("%s: the beacons are relative to a robot that was never localized: %s", recording_path, cause)
        results.summary(site, site_path, summary)
    return summary


def sensed(recording: Recording, site: Site, progress: Progress | None = None) -> list[Reading]:
    """All of a recording's input, with measurements in place of raw data."""
    readings, sensing = recording.inputs(site), Sensing(site)
    if progress:
        readings = progress(readings, lambda: recording.progress, "read")
    with naming(recording.path):
        converted = list(sensing.convert(readings))
    for notice in sensing.take_notices():
        _log.warning("%s: %s", recording.path, notice.text)
    return converted


def _why_no_pose(recording: Recording, site: Site, estimator: str, summary: dict[str, Any]) -> str:
    from radar_loc.calibration.check.drive import check_drive

    logging.disable(logging.WARNING)  # the replay has given them all
    try:
        findings = check_drive(sensed(recording, site), site).findings
    finally:
        logging.disable(logging.NOTSET)
    own = (finding["message"] for finding in summary["findings"] if finding["active"])
    other = f"the estimator {estimator!r} finds no pose in these measurements; try the default one, or an initial_pose"
    return findings[0].message if findings else next(own, other)


def site_beside(recording: Path) -> Path:
    """The site.yaml in a recording's folder."""
    if not recording.exists():
        raise InputError(f"{recording}: No such file or directory")
    site = (recording if recording.is_dir() else recording.parent) / "site.yaml"
    if not site.is_file():
        raise InputError(f"{recording}: there is no {site}; name the site file with --site")
    return site


def _report(path: Path, notices: list[Notice], summary: dict[str, Any]) -> None:
    for notice in notices:
        is_cause = not summary["poses"] and notice.key.startswith("finding")  # which the error will give
        if notice.warning and notice.key != "unknown id" and not is_cause:
            _log.warning("%s: %s", path, notice.text)
    unknown = sorted(summary["unknown_ids"].items(), key=lambda entry: -entry[1])
    if unknown:
        listed = ", ".join(f"{name!r} ({count})" for name, count in unknown[:10]) + (", ..." if unknown[10:] else "")
        _log.warning("%s: skipped measurements with ids that are not in the site: %s", path, listed)
    if summary["late"]:
        _log.warning("%s: %d measurements came too late for the delay window", path, summary["late"])
    if summary["poses"] and not any(anchor["accepted"] for anchor in summary["anchors"].values()):
        _log.warning("%s: the filter used no radio measurement", path)
