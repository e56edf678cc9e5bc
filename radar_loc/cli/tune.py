"""`radar-loc tune`."""

import argparse
from pathlib import Path

from radar_loc.calibration.tune import TooLittleDataError, learn_site
from radar_loc.cli.inputs import refuse_input, site_files
from radar_loc.cli.progress import with_progress
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Radio
from radar_loc.offline.folder import sensed
from radar_loc.recordings.reader import open_recording, recording_files
from radar_loc.site.editing import save_edited
from radar_loc.site.file import load_site

BUDGET = 120_000  # radio measurements over all passes: a long recording needs fewer of them


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="an ordinary drive; no truth is read")
    parser.add_argument("--site", type=Path, required=True, help="the site file to start from")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="NEW_SITE", help="the site file to write")


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    if args.output.exists() and args.output.samefile(args.site):
        raise InputError(f"{args.output}: is the input; write to a new file")
    refuse_input(args.output, [*site_files(site), *recording_files(args.recording)])
    readings = sensed(open_recording(args.recording, site), site, with_progress)
    count = min(max(BUDGET // max(sum(isinstance(reading, Radio) for reading in readings), 1), 3), 6)
    try:
        learned = learn_site(readings, site, with_progress(range(count), None, "tune"))
    except TooLittleDataError as error:
        raise InputError(f"{args.recording}: {error}") from None
    save_edited(learned, args.site, args.output)
    for kind, sigma in learned.noise.items():
        print(f"{'noise ' + kind:36}{sigma:9.4f}  (was {site.sigma(kind):.4f})")
    for name, (value, sigma) in learned.calibration.items():
        print(f"{name:36}{value:9.4f} +- {sigma:.4f}")
    print(f"wrote {args.output}")
