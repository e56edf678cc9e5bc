"""Surveys anchors in a map's frame, from the poses that a SLAM system or a localizer gave during the drive."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Odometry, Reading
from radar_loc.estimation.motion.planar import TERMS
from radar_loc.planning.survey.anchors import Progress, Survey, survey
from radar_loc.recordings.csv_reader import CsvRecording
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site

STIFF = 1e-3  # the path's noise, m or rad after 1 m: the poses are taken as they are


def read_poses(path: Path, site: Site, source: str) -> list[Odometry]:
    """`source` is `tf`, a topic, or for a folder of logs `truth`."""
    is_folder = isinstance(open_recording(path, site), CsvRecording)
    if is_folder != (source == "truth"):
        raise InputError(f"{path}: --poses takes `truth` for a folder of logs, and `tf` or a topic for a bag")
    if source == "tf":
        frames = {**site.frames, "odom": site.frames.get("global", "map")}
        recording = open_recording(path, replace(site, frames=frames, odometry_source="tf"))
        return [pose for pose in recording.readings([Odometry]) if isinstance(pose, Odometry)]
    topics = replace(site.topics, names={**site.topics.names, "truth": source})
    poses = open_recording(path, replace(site, topics=topics)).truth()
    if any(pose.yaw is None for pose in poses) and any(any(r.pose.position[:2]) for r in site.radios.values()):
        raise InputError(f"{path}: the poses on {source!r} have no heading, which the radio's lever arm needs")
    return [Odometry(pose.t, pose.x, pose.y, pose.yaw or 0.0) for pose in poses]


def survey_in_map(readings: Sequence[Reading], poses: Sequence[Odometry], site: Site, progress: Progress) -> Survey:
    noises = {f"odometry_{part}": STIFF for part in ("forward", "sideways", "pivot", "veer", "turn")}
    exact = replace(
        site,
        tuning=replace(site.tuning, max_speed=1e3, max_turn_rate=1e3, **noises),
        calibration={**site.calibration, **dict.fromkeys(TERMS, (0.0, 0.0))},
        noise_factors={name: factor for name, factor in site.noise_factors.items() if name not in noises},
        latency={**site.latency, "odometry": 0.0},
        initial_pose=Pose((poses[0].x, poses[0].y, 0.0), (0.0, 0.0, poses[0].yaw)),
    )
    result = survey([*poses, *(r for r in readings if not isinstance(r, Odometry))], exact, progress, in_map=True)
    return replace(result, site=replace(site, anchors=result.site.anchors))
