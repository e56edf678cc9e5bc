"""`radar-loc survey`."""

import argparse
import logging
import math
from pathlib import Path

from radar_loc.calibration.tune import TooLittleDataError
from radar_loc.cli.inputs import refuse_input, site_files
from radar_loc.cli.progress import progress_meter, with_progress
from radar_loc.core.errors import InputError
from radar_loc.pipeline.sensing import WALL_KINDS, Sensing, kinds_for
from radar_loc.planning.survey.anchors import Survey, survey
from radar_loc.planning.survey.in_map import read_poses, survey_in_map
from radar_loc.recordings.reader import open_recording, recording_files
from radar_loc.sensing.radar.raw_data import naming
from radar_loc.site.editing import save_edited
from radar_loc.site.file import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a drive, or anchors measuring each other; no truth is read"
    )
    parser.add_argument("--site", type=Path, required=True, help="a site file with anchors marked `surveyed: false`")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="NEW_SITE", help="the site file to write")
    parser.add_argument(
        "--poses", metavar="SOURCE", help="the robot's poses in the map frame: a topic, `tf` or `truth`"
    )


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    recording, sensing = open_recording(args.recording, site), Sensing(site)
    refuse_input(args.output, [args.site, *site_files(site), *recording_files(args.recording)])
    if all(anchor.surveyed for anchor in site.anchors.values()):
        raise InputError(f"{args.site}: anchors: none is marked `surveyed: false`, so there is nothing to find")
    kinds = tuple(kind for kind in kinds_for(site) if kind not in WALL_KINDS)
    with naming(args.recording):
        readings = list(sensing.convert(with_progress(recording.readings(kinds), lambda: recording.progress, "read")))
    for notice in sensing.take_notices():
        logging.getLogger(__name__).warning("%s: %s", args.recording, notice.text)
    try:
        poses = read_poses(args.recording, site, args.poses) if getattr(args, "poses", None) else None
        with progress_meter("survey", quiet=True) as show:
            result = survey_in_map(readings, poses, site, show) if poses else survey(readings, site, show)
    except TooLittleDataError as error:
        raise InputError(f"{args.recording}: {error}") from None
    save_edited(result.site, args.site, args.output)
    _report(result)
    print(f"wrote {args.output}")


def _report(result: Survey) -> None:
    for name, finding in result.findings.items():
        if finding.doubt:
            print(f"anchor {name} stays unsurveyed: {finding.doubt}.")
            continue
        values = (*finding.pose.position, *finding.pose.rpy)
        parts = zip(("x", "y", "z", "roll", "pitch", "yaw"), values, finding.sigma, strict=True)
        cells = [f"{axis} {value:.3f} +- {sigma:.3f}" for axis, value, sigma in parts if not math.isnan(sigma)]
        print(f"anchor {name}: {', '.join(cells) or 'fixes the frame'}")
    for name, (value, sigma) in result.calibration.items():
        print(f"{name:36}{value:9.4f} +- {sigma:.4f}")
    for note in result.notes:
        print(note)
    print(
        f"surveyed {sum(not finding.doubt for finding in result.findings.values())} of {len(result.findings)} anchors"
    )
