"""`radar-loc fingerprint`."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

from radar_loc.cli.inputs import refuse_input, site_files
from radar_loc.cli.progress import with_progress
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import TowerPhase
from radar_loc.estimation.methods.fingerprints.database import save_database
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.recordings.reader import open_recording, recording_files
from radar_loc.site.file import load_site

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="tower phases, and the truth of their places")
    parser.add_argument("--site", type=Path, required=True, help="the site file, whose anchors are the towers")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DATABASE", help="the JSON file to write")


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    named = site_files(replace(site, fingerprints=None))  # its database is what this command renews
    refuse_input(args.output, [args.site, *named, *recording_files(args.recording)])
    recording = open_recording(args.recording, site)
    readings = with_progress(recording.readings((TowerPhase,)), lambda: recording.progress, "read")
    rows, truth = [row for row in readings if isinstance(row, TowerPhase)], recording.truth()
    try:
        database = build_database(rows, truth, site)
    except InputError as error:
        raise InputError(f"{args.recording}: {error}") from None
    save_database(database, args.output)
    for name in site.anchors:
        if name not in database.towers:
            _log.warning("%s: tower %r was never heard, so is not in the database", args.recording, name)
    if skipped := len(rows) - int(database.counts.sum()):
        _log.warning("%s: skipped %d phases with an unknown id, no truth or too few towers", args.recording, skipped)
    for name, sigma, counts in zip(database.towers, database.sigmas, database.counts.T, strict=True):
        print(f"tower {name:12} noise {sigma:7.4f} rad, heard at {(counts > 0).sum()} places")
    print(f"wrote {len(database.places)} fingerprints to {args.output}")
